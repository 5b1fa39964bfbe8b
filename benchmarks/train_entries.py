"""Trains the standard learners of the leaderboard: one policy for a task's three loads, with the learning preset.

    python benchmarks/train_entries.py --tasks "office*" --learners ppo,mappo --seeds 0-2

It trains only what benchmarks/entries/v2 lacks. Seed 0 also has a run of half the samples, which shows convergence.
"""

from __future__ import annotations

import argparse
import itertools
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from actor import save_actor
from learners import example

import policies
from jaspa_env import BatchEnv
from policies.evaluation.metrics import objective_of
from policies.evaluation.rollout import play
from policies.suite.tasks import Suite
from train.learning.seeds import parse_seeds

HERE = Path(__file__).parent
LEARNERS = {"ppo": "sb3-ppo", "ippo": "torchrl", "mappo": "torchrl"}  # their tables in examples/settings.toml


def trained(learner: str, task: str, seed: int, samples: int) -> list[Any]:
    """The modules of the actor."""
    loads = policies.task_scenarios(task, preset="learning")
    if learner == "ppo":
        network = example("sb3_ppo").train(loads, seed, samples=samples).network
        return [*network.mlp_extractor.policy_net, network.action_net]
    return [*example("torchrl_ippo_mappo").train(loads, seed, learner == "mappo", samples=samples).actor.modules()]


def validate(network: list[Any], task: str) -> dict[bool, float]:
    """With and without drawn actions: the geometric mean of the objective over the loads. Higher is better."""
    loads, found = policies.task_scenarios(task), {}
    metric, count = objective_of(loads[0]), 6 if loads[0].traffic else 30
    with tempfile.TemporaryDirectory() as folder:
        for draw in (False, True):
            save_actor(path := Path(folder, "actor.npz"), network, draw, {})
            policy = f"{HERE / 'actor.py'}:Actor:weights={path}"
            means = [play(policy, each, 0, count, stream="validation").metrics()[metric.key].mean() for each in loads]
            found[draw] = float(np.prod(means) ** (metric.better / len(means)))
    return found


def train_entry(path: Path, learner: str, task: str, seed: int) -> None:
    scenario = policies.task_scenarios(task, preset="learning")[0]
    samples = example("tuned").settings(LEARNERS[learner], scenario)["samples"]
    BatchEnv(1, scenario).reset()  # Compiling is no part of training.
    started = time.process_time()
    network = trained(learner, task, seed, samples)
    record, found = {"samples": samples, "cpu_seconds": time.process_time() - started}, validate(network, task)
    if seed == 0:
        half = validate(trained(learner, task, seed, samples // 2), task)
        record["over_half_the_samples"] = max(found.values()) / max(half.values())
    path.parent.mkdir(parents=True, exist_ok=True)
    save_actor(path, network, found[True] > found[False], record)
    print(path.name, found, record, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--tasks", default="*")
    parser.add_argument("--learners", default=",".join(LEARNERS))
    parser.add_argument("--seeds", default="0-2")
    parser.add_argument("--out", type=Path, default=HERE / "entries" / "v2")
    given = parser.parse_args()
    tasks = Suite.named("v2").matching(given.tasks.split(","))
    for seed, task, learner in itertools.product(parse_seeds(given.seeds), tasks, given.learners.split(",")):
        if not (path := given.out / f"{task}.{learner}.s{seed}.npz").exists():
            train_entry(path, learner, task, seed)
