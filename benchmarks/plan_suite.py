"""Searches the plans of suite v2's `time-sharing` reference, for the networks of these tasks that have none yet.

python benchmarks/plan_suite.py office-nr macro hall
"""

from __future__ import annotations

import re
import sys

import policies
from jaspa_env import BatchEnv
from policies.central.plans import FOLDER, read_file, write_plans
from policies.suite.tasks import Suite

if __name__ == "__main__":
    suite = Suite.named("v2")
    for task in (suite.tasks[name] for name in suite.matching(sys.argv[1:])):
        for name, scenario in task.loads.items():
            path = FOLDER / suite.name / f"{name}.npz"
            plans = read_file(path) if path.exists() else []
            for seed in range(suite.seed + len(plans), suite.seed + suite.episodes):
                batch = BatchEnv(1, scenario, stream="evaluation")
                policy = policies.make(re.sub(r":plans=\w+", "", task.central), batch, seed)
                policy.act(batch.reset(seed)[0])
                write_plans(path, plans := plans + policy.plans)
