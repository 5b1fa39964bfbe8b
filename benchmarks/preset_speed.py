"""The speeds of docs/results/learners.md: what the learning preset and the SB3 adapter cost.

    python benchmarks/preset_speed.py

Rivals take turns on one thread and are timed in CPU seconds, so other work on the machine matters little.
"""

from __future__ import annotations

import argparse
import statistics
import time
import tracemalloc
from collections.abc import Sequence
from typing import Any

import numpy as np
from markdown_tables import table
from timing import Work, duration, machine

import jaspa_env

PRESET = {"preset": "learning"}
STEPS = 32  # an episode of the preset; the plain batch gets the same, so both reset as often
N_ENVS = 64


def office_of(side: int) -> dict[str, Any]:
    """`office` with side x side APs, at its own density of APs and users."""
    return {"scenario": "office", "n_aps": side**2, "n_users": round(side**2 * 30 / 9), "area": 20 * side}


def ratio_of(ours: Work, theirs: Work, rounds: int) -> tuple[float, float, float]:
    """The CPU seconds of a unit of each, and their ratio: medians over rounds, after a round that compiles."""
    times = np.zeros((1 + rounds, 2))
    for row in times:
        for index, (work, units) in enumerate((ours, theirs)):
            started = time.process_time()
            work()
            row[index] = (time.process_time() - started) / units
    first, second = times[1:].T
    return statistics.median(first), statistics.median(second), statistics.median(first / second)


def batch_of(n_envs: int, steps: int, **settings: Any) -> tuple[jaspa_env.BatchEnv, np.ndarray]:
    """A batch, and random actions for one of its episodes."""
    batch = jaspa_env.BatchEnv(n_envs, threads=1, autoreset=False, max_cycles=steps, **settings)
    batch.reset(seed=0)
    return batch, np.random.default_rng(0).integers(batch.n_actions, size=(steps, n_envs, batch.n_users))


def episode(n_envs: int, steps: int = STEPS, **settings: Any) -> Work:
    """An episode and a reset. A unit is one step of one network."""
    batch, actions = batch_of(n_envs, steps, **settings)

    def work() -> None:
        for action in actions:
            batch.step(action)
        batch.reset()

    return work, steps * n_envs


def adapted_episode(info_keys: Sequence[str] | None, **settings: Any) -> Work:
    """The same through `SharedPolicyVecEnv`, which resets by itself."""
    from jaspa_env.adapters.sb3 import SharedPolicyVecEnv

    batch, actions = batch_of(N_ENVS, STEPS, **settings)
    env = SharedPolicyVecEnv(batch) if info_keys is None else SharedPolicyVecEnv(batch, info_keys=info_keys)
    env.seed(0)
    env.reset()

    def work() -> None:
        for action in actions:
            env.step(action.ravel())

    return work, STEPS * N_ENVS


def peak_bytes(**settings: Any) -> int:
    """The most that is allocated at once, over two resets and a step of one network."""
    tracemalloc.start()
    try:
        episode(1, 1, **settings)[0]()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def steps(rounds: int) -> None:
    rows = []
    for name, n_envs, size, target in (("`office`", N_ENVS, 3, "at most 1.3"), ("25 APs", 16, 5, "below 1")):
        settings = office_of(size)
        ours, plain, ratio = ratio_of(episode(n_envs, **settings, **PRESET), episode(n_envs, **settings), rounds)
        rows.append((name, duration(ours), duration(plain), f"{ratio:.2f}", target))
    table("A step of one network", ("Scenario", "Preset", "Plain", "Ratio", "Target"), rows)


def growth(rounds: int) -> None:
    """Ten times the users and ten times the APs are 100 times the links."""
    small = {"scenario": "office"} | PRESET
    large = small | {"n_users": 300, "n_aps": 90, "area": 100}  # The path loss holds up to 150 m.
    # Many small networks at once, so that Python's cost for each call does not flatter the large one.
    slower = ratio_of(episode(1, **large), episode(N_ENVS, **small), rounds)[2]
    factors = slower, peak_bytes(**large) / peak_bytes(**small)
    table("With 100 times the links", ("Time of a step", "Peak memory"), [[f"{each:.0f} times" for each in factors]])


def adapter(rounds: int) -> None:
    rows = []
    for name in ("paper-20x4", "office"):
        for label, preset in (("preset", PRESET), ("plain", {})):
            settings = {"scenario": name} | preset
            bare = episode(N_ENVS, **settings)
            speeds = (ratio_of(bare, adapted_episode(keys, **settings), rounds)[2] for keys in (None, ()))
            rows.append((f"`{name}`, {label}", *(f"{each:.2f}" for each in speeds)))
    table("The SB3 adapter's speed over its batch's; the target is 0.8", ("Scenario", "Default", "No info keys"), rows)


SECTIONS = {section.__name__: section for section in (steps, growth, adapter)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=SECTIONS)
    parser.add_argument("--rounds", type=int, default=15)
    given = parser.parse_args()
    print(machine())
    for section in [SECTIONS[given.only]] if given.only else SECTIONS.values():
        section(given.rounds)
