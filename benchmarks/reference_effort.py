"""What the newest suite's central references gain with ten times their effort, on validation networks.

python benchmarks/reference_effort.py "office-*" macro-scheduled-42 --episodes 2    # by default, every load
"""

from __future__ import annotations

import argparse
import time
from fnmatch import fnmatch

from policies.evaluation.rollout import play
from policies.specs import join_options, split_options
from policies.suite.tasks import CENTRAL, Suite

EFFORTS = ("rounds", "kicks", "passes")  # A reference with none of these options has no effort to raise.

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("loads", nargs="*", default=["*"])
    parser.add_argument("--episodes", type=int, default=2)
    given = parser.parse_args()
    for task in Suite.named().tasks.values():
        for name, scenario in task.loads.items():
            target, options = split_options(task.baselines_at(name)[CENTRAL] + ":tuned=false")
            more = options | {key: 10 * int(options[key]) for key in EFFORTS if key in options}
            if more != options and any(fnmatch(name, pattern) for pattern in given.loads):
                started = time.process_time()
                runs = (
                    play(join_options(target, each), scenario, 0, given.episodes, stream="validation")
                    for each in (options, more)
                )
                usual, longer = (run.metrics()[scenario.objective] for run in runs)
                each = " ".join(f"{ratio - 1:+.1%}" for ratio in longer / usual)
                print(
                    f"{name}: {longer.mean() / usual.mean() - 1:+.2%} ({each}), {time.process_time() - started:.0f} s",
                    flush=True,
                )
