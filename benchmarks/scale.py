"""Size, memory, start-up and the optimum. Memory is read from /proc, so this needs Linux."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from timing import Work, duration, machine, side_by_side, table

import jaspa_env

FIRST_STEP = "import jaspa_env; e = jaspa_env.parallel_env(); e.reset(); e.step(dict.fromkeys(e.agents, 0))"


def resident_mb(key: str) -> float:
    return (
        next(int(line.split()[1]) for line in Path("/proc/self/status").read_text().splitlines() if key in line) / 1e3
    )


def episode(users: int, aps: int, channels: int, repeats: int = 1) -> tuple[Work, int]:
    """Random episodes of one network, and the number of observed values."""
    batch = jaspa_env.BatchEnv(1, n_users=users, n_aps=aps, n_channels=channels)
    actions = np.random.default_rng(0).integers(aps, size=(100, 1, users))

    def work() -> None:
        for seed in range(repeats):
            batch.reset(seed)
            for action in actions:
                batch.step(action)

    return (work, 100 * repeats), users * batch.layout.size


def growth() -> None:
    sizes = {(20, 4, 64): 30, (200, 40, 640): 1, (1000, 50, 800): 1}
    cases = {" x ".join(f"{n:,}" for n in size): episode(*size, repeats) for size, repeats in sizes.items()}
    times, figures = side_by_side({name: work for name, (work, _) in cases.items()}, 5), {}
    for name, size in zip(cases, sizes, strict=True):
        tracemalloc.start()
        (work, _), observed = episode(*size)
        work()
        figures[name] = np.array([observed, times[name], tracemalloc.get_traced_memory()[1]])
        tracemalloc.stop()
    rows = []
    for name, (observed, seconds, peak) in figures.items():
        ratios = figures[name] / next(iter(figures.values()))
        shown = f"{observed:,.0f}", duration(seconds), f"{peak / 1e6:.2f} MB"
        rows.append((name, *(f"{text} ({ratio:.0f}x)" for text, ratio in zip(shown, ratios, strict=True))))
    table("Size", ("Users x APs x channels", "Observed values", "Step", "Peak allocation"), rows)
    print(f"\nThe whole process peaked at {resident_mb('VmHWM'):.0f} MB.")


def long_run() -> None:
    env = jaspa_env.parallel_env()
    env.reset(seed=0)
    draws = np.random.default_rng(0).integers(4, size=(100, 20)).tolist()
    actions, readings = [dict(zip(env.agents, row, strict=True)) for row in draws], []
    for count in range(1, 10_001):
        env.reset()
        for action in actions:
            env.step(action)
        if count in (100, 5_000, 10_000):
            readings.append((f"{100 * count:,}", f"{resident_mb('VmRSS'):.1f} MB"))
    table("Memory over a million PettingZoo steps", ("Steps", "Resident"), readings)


def start_up() -> None:
    with tempfile.TemporaryDirectory() as cache:

        def run() -> None:
            subprocess.run([sys.executable, "-c", FIRST_STEP], check=True, env=os.environ | {"NUMBA_CACHE_DIR": cache})

        started = time.perf_counter()
        run()
        cold = time.perf_counter() - started
        warm = side_by_side({"warm": (run, 1)}, 5)["warm"]
    table("A new process, to the end of its first step", ("First ever", "Later"), [(duration(cold), duration(warm))])


def optimum() -> None:
    rows = []
    for scenario in ("paper-8x4", "paper-20x4", "paper-30x16"):
        batch = jaspa_env.BatchEnv(100, scenario)
        batch.reset(seed=0)
        jaspa_env.optimum(batch.network(0), 0.1)
        seconds, proved = [], 0
        for network in map(batch.network, range(100)):
            started = time.perf_counter()
            proved += jaspa_env.optimum(network, time_limit=5).proved
            seconds.append(time.perf_counter() - started)
        rows.append((f"`{scenario}`", proved, *(duration(f(seconds)) for f in (np.median, np.mean, np.max))))
    table("The optimum of 100 networks, with 5 s for each", ("Scenario", "Proved", "Median", "Mean", "Longest"), rows)


if __name__ == "__main__":
    print(machine())
    for section in (growth, long_run, start_up, optimum):
        section()
