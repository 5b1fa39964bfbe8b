"""Trains the entries of the leaderboard: one policy for a task's three loads. It trains only what is missing.

    python benchmarks/train_entries.py --tasks "office*" --learners train,ppo,mappo --seeds 0-2
    python benchmarks/train_entries.py --shipped learned-scheduled

`train` is `jaspa train` with its defaults. `ppo` and `mappo` are the examples of Stable-Baselines3 and TorchRL.
"""

from __future__ import annotations

import argparse
import importlib
import itertools
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from actor import save_actor

import policies
from jaspa_env import BatchEnv
from jaspa_env.errors import check_choice
from policies.evaluation.drawing import choose_draw
from policies.registry import resolve
from policies.suite.tasks import Suite
from policies.trained.weights import load_policy, save_policy
from train.learning.seeds import parse_seeds

HERE = Path(__file__).parent
SAMPLES = {  # of `ppo` and `mappo`, in place of those of examples/settings.toml
    "hetnet-energy": 1_500_000,
    "hetnet-traffic": 2_000_000,
    "highway": 7_000_000,
    "macro-scheduled": 12_000_000,
    "office-scheduled": 5_000_000,
    "office-scheduled-traffic": 9_000_000,
}
SHIPPED = {
    "learned-scheduled": "--tasks office-scheduled,macro-scheduled --samples 1500000",
    "learned-scheduled-traffic": "--tasks office-scheduled-traffic",
    "learned-hetnet-traffic": "--tasks hetnet-traffic --samples 1000000",
    "learned-highway": "--tasks highway",
    "learned-dense": "--tasks dense --samples 20000000",
    "learned-energy": "--tasks hetnet-energy",
}


def cpu_seconds() -> float:
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(each.ru_utime + each.ru_stime for each in usages)


def example(name: str) -> Any:
    torch.set_num_threads(1)
    sys.path.insert(0, str(HERE.parent / "examples"))
    return importlib.import_module(name)


def jaspa_train(path: Path, flags: str) -> None:
    """The weights get the CPU time of the whole command."""
    with tempfile.TemporaryDirectory() as folder:
        started = cpu_seconds()
        subprocess.run(
            [sys.executable, "-m", "jaspa_env", "train", *flags.split(), "--out", "run"], cwd=folder, check=True
        )
        found = load_policy(Path(folder, "run", "policy.npz"))
    path.parent.mkdir(parents=True, exist_ok=True)
    save_policy(replace(found, training=found.training | {"cpu_seconds": cpu_seconds() - started}), path)


def train_entry(path: Path, learner: str, task: str, seed: int, samples: int | None = None) -> None:
    """Twenty validation networks of each load decide whether the entry draws its actions."""
    loads = policies.task_scenarios(task, preset="learning")
    samples = samples or SAMPLES.get(task) or example("tuned").settings("ppo")["samples"]
    train = example("sb3_ppo" if learner == "ppo" else "torchrl_ippo_mappo").train
    BatchEnv(1, loads[0]).reset()  # Compiling is no part of training.
    started = time.process_time()
    if learner == "ppo":
        policy = train(loads, seed, samples=samples)
        layers = [*policy.network.mlp_extractor.policy_net, policy.network.action_net]
    else:
        policy = train(loads, seed, central=True, samples=samples)
        layers = [*policy.actor.modules()]
    record = {"samples": samples, "cpu_seconds": time.process_time() - started}
    (chosen,), note = choose_draw([resolve(policy)], policies.task_scenarios(task), episodes=200)
    path.parent.mkdir(parents=True, exist_ok=True)
    save_actor(path, layers, bool(chosen.draw), record)
    print(f"{path.name}: {samples:,} samples in {record['cpu_seconds']:.0f} CPU-seconds. It {note}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--tasks", default="*")
    parser.add_argument("--learners", default="train,ppo,mappo")
    parser.add_argument("--shipped", choices=SHIPPED, help="train this one in their place")
    parser.add_argument("--seeds", default="0-2")
    parser.add_argument("--samples", type=lambda text: int(float(text)), help="of ppo and mappo")
    parser.add_argument("--out", type=Path, default=HERE / "entries" / Suite.named().name)
    given = parser.parse_args()
    learners = [check_choice("learner", each, ("train", "ppo", "mappo")) for each in given.learners.split(",")]
    tasks = [] if given.shipped else Suite.named().matching(given.tasks.split(","))
    for seed, task, learner in itertools.product(parse_seeds(given.seeds), tasks, learners):
        if (path := given.out / f"{task}.{learner}.s{seed}.npz").exists():
            continue
        if learner == "train":
            jaspa_train(path, f"--tasks {task} --seed {seed}")
        else:
            train_entry(path, learner, task, seed, given.samples)
    if given.shipped:
        jaspa_train(HERE.parent / "policies" / "trained" / "shipped" / f"{given.shipped}.npz", SHIPPED[given.shipped])
