"""Searches the plans of the newest suite's `time-sharing` references, for the networks that have none yet.

python benchmarks/plan_suite.py "office-*" macro-scheduled-42    # by default, every load
"""

from __future__ import annotations

import re
import sys
from fnmatch import fnmatch

import policies
from jaspa_env import BatchEnv
from policies.central.plans import FOLDER, read_file, write_plans
from policies.suite.tasks import CENTRAL, Suite

if __name__ == "__main__":
    suite = Suite.named()
    for task in (each for each in suite.tasks.values() if "plans=" in each.baselines[CENTRAL]):
        for name, scenario in task.loads.items():
            if not any(fnmatch(name, pattern) for pattern in sys.argv[1:] or "*"):
                continue
            path = FOLDER / suite.name / f"{scenario.name}-{scenario.n_users}.npz"
            plans = read_file(path) if path.exists() else []
            for seed in range(suite.seed + len(plans), suite.seed + suite.episodes):
                batch = BatchEnv(1, scenario, stream="evaluation")
                policy = policies.make(re.sub(r":plans=\w+", "", task.baselines_at(name)[CENTRAL]), batch, seed)
                policy.act(batch.reset(seed)[0])
                write_plans(path, plans := plans + policy.found)
