"""Tunes the baselines of the newest suite on validation networks, with one set of options for a task's three loads.

    python benchmarks/tune_suite.py TASK [POLICY ...]

By default it goes on from the options of the task's tuned JASPA and best heuristic. It prints the start and the
result, each with its objective at each load on further validation networks. Name other heuristics to set them against
these.
"""

from __future__ import annotations

import argparse

import policies
from policies.evaluation.rollout import play
from policies.registry import resolve
from policies.suite.tasks import JASPA, Suite

USERS = 400  # A candidate meets enough networks to hold this many at each load.
TRAFFIC_STEPS = 250  # in tuning; the printed figures are of whole episodes

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("task")
    parser.add_argument("policies", nargs="*")
    parser.add_argument("--generations", type=int, default=15, help="of 12 candidates")
    parser.add_argument("--spread", type=float, default=0.1, help="the first step, as a share of each range")
    parser.add_argument("--episodes", type=int, default=40, help="the networks of the printed figures")
    given = parser.parse_args()
    loads, task = policies.task_scenarios(given.task), Suite.named(None, [given.task]).tasks[given.task]
    short = loads
    if loads[0].traffic and not loads[0].constraint:
        short = [each.replace(max_cycles=TRAFFIC_STEPS) for each in loads]
    episodes, key = max(USERS // loads[1].n_users, 2), loads[0].objective.metric
    for name in given.policies or [task.baselines[JASPA], task.baselines[task.heuristic]]:
        start = resolve(name).untuned().name
        tuned = policies.tune(start, short, generations=given.generations, episodes=episodes, spread=given.spread)
        for label, text in (("Start", start), ("Tuned", tuned)):
            rollouts = (play(text, each, 10**6, given.episodes, stream="validation", metrics=[key]) for each in loads)
            print(f"{label}: {text}", *(f"{each.metrics()[key].mean():.4g}" for each in rollouts), flush=True)
        if not tuned.meets_constraint:
            print("No options that were tried meet the task's constraint.")
