"""Prints the tables of docs/results/speed.md. Run it on a quiet machine with two cores or more.

Work on one thread is timed in CPU seconds, and work on two by the clock.
"""

from __future__ import annotations

import argparse
import statistics
import time
import tracemalloc
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import rivals
import workloads
from contenders import RELEASE, ROOT, VERSION, demo_seconds, pettingzoo_seconds, unpack_release
from markdown_tables import table
from timing import Work, duration, each_of, machine, side_by_side

import jaspa_env

TOLERANCE = 1e-6
FRESH_SEED = 10_000  # The search of `optimum` was not developed on the evaluation networks from this seed on.
PRESET: dict[str, Any] = {"preset": "learning"}
LEARNER = PRESET | {"reads": ("observations", "reward")}  # as in the trainer and the SB3 adapter
SCENARIOS = ("office-scheduled", "office-scheduled-traffic", "macro-scheduled", "hetnet-traffic", "highway", "dense")
OUR_BATCHES, VMAS_BATCHES = (64, 128, 256), (1024, 4096, 16384, 65536)


def on_one_thread(works: Sequence[Work], rounds: int) -> list[float]:
    return side_by_side(works, rounds, time.process_time)


def fastest(works: dict[int, Work], threads: int, rounds: int) -> tuple[float, int]:
    """The seconds at the best of these batch sizes, and that size."""
    clock = time.process_time if threads == 1 else time.perf_counter
    return min(zip(side_by_side(list(works.values()), rounds, clock), works, strict=True))


def steps_per_second(threads: int, quick: bool) -> dict[str, tuple[float, int]]:
    """Of the users or VMAS's agents, each at its fastest batch size, and that size."""
    import torch

    torch.set_num_threads(threads)
    rounds = 1 if quick else 3

    def vmas(sizes: Sequence[int]) -> tuple[float, int]:
        return fastest({size: rivals.simple_spread(size, max(2**17 // size, 4)) for size in sizes}, threads, rounds)

    found, peer = {}, [vmas(VMAS_BATCHES[: 1 if quick else None])]
    for name in SCENARIOS:
        sizes = (2,) if quick else OUR_BATCHES
        works = {size: workloads.batched(name, size, threads=threads, **LEARNER) for size in sizes}
        seconds, size = fastest(works, threads, rounds)
        found[f"`{name}`"] = jaspa_env.load_scenario(name).n_users / seconds, size
        peer.append(vmas([peer[0][1]]))  # It takes turns with ours, since a machine's speed drifts.
    return {"VMAS": (1 / statistics.median(seconds for seconds, _ in peer), peer[0][1])} | found


def vmas(options: argparse.Namespace) -> None:
    runs = [steps_per_second(threads, options.quick) for threads in (1, 2)]
    rows = []
    for name in runs[0]:
        cells = [
            (f"{run[name][0] / 1e6:.2f} ({run[name][1]:,})", f"{run[name][0] / run['VMAS'][0]:.2f}") for run in runs
        ]
        rows.append((name, *cells[0], *cells[1]))
    header = ("Scenario", "One thread", "Over VMAS", "Two threads", "Over VMAS")
    table("Millions of steps a second, and the batch size", header, rows)


def simulators(options: argparse.Namespace) -> None:
    (steps, rounds), sizes = ((10, 1), (2,)) if options.quick else ((1000, 5), OUR_BATCHES)
    rows = []
    for threads, clock in ((1, time.process_time), (2, time.perf_counter)):
        halls = {size: workloads.hall_with_handovers(size, steps, threads) for size in sizes}
        size = fastest(halls, threads, 1)[1]
        times = side_by_side([halls[size], rivals.handoverlab_hall(12 * steps)], rounds, clock)
        rows.append(("The hall with A3 and failures", threads, size, "HandoverLab", *compared(*times)))
    office = workloads.batched("office", sizes[0], max_cycles=steps // 10, threads=1)
    times = on_one_thread([office, rivals.mobile_env_large(min(steps, 30))], rounds)
    rows.append(("`office`", 1, sizes[0], "mobile-env, large", *compared(*times)))
    header = ("Ours", "Our threads", "Our batch", "Peer, on one thread", "Our time", "Its time", "Times as fast")
    table("A step of one network", header, rows)


def compared(ours: float, theirs: float) -> tuple[str, str, str]:
    return duration(ours), duration(theirs), f"{theirs / ours:,.{1 if theirs < 100 * ours else 0}f}"


def interfaces(options: argparse.Namespace) -> None:
    import torch

    torch.set_num_threads(1)
    size, rounds = (2, 1) if options.quick else (64, 5)
    rows = []
    for name in ("paper-20x4", "office-scheduled", "hetnet-traffic", "dense"):
        adapters = workloads.batched, workloads.through_sb3, workloads.through_torchrl
        works = [each(name, size, threads=1, **PRESET) for each in adapters]
        times = on_one_thread([*works, workloads.through_pettingzoo(name, **PRESET)], rounds)
        rows.append((f"`{name}`", *map(duration, times)))
    table("A step of one network", ("Scenario", "`BatchEnv`", "SB3", "TorchRL", "PettingZoo"), rows)


def release(options: argparse.Namespace) -> None:
    old, (rounds, turns) = (options.release or unpack_release()).resolve(), (1, 1) if options.quick else (15, 3)
    sides = (ROOT, ""), (ROOT, "v2"), (old, "")
    times = [[pettingzoo_seconds(source, rounds, suite) for source, suite in sides] for _ in range(turns)]
    ours, on_v2, theirs = np.median(times, axis=0)
    rows = [
        ("A PettingZoo step of `hetnet-traffic`", *compared(ours, theirs)),
        ("The same on the isolated site of suite v2", *compared(on_v2, theirs)),
    ]
    if not options.quick:
        first, second = zip(demo_seconds(ROOT), demo_seconds(old), strict=True)
        rows += [("`make demo`, with empty caches", *compared(*first)), ("`make demo` again", *compared(*second))]
    table("Against the last release", ("Work", "Now", VERSION, "Times as fast"), rows)


def peak_bytes(settings: dict[str, Any]) -> int:
    """The most that is allocated at once, over two resets and a step of one network."""
    tracemalloc.start()
    try:
        workloads.batched(n_envs=1, max_cycles=1, **settings)[0]()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def growth(options: argparse.Namespace) -> None:
    rings = {"type": "hexagonal", "rings": 2}
    larger: dict[str, dict[str, Any]] = {
        "office-scheduled": {"n_users": 300, "n_aps": 90, "area": 100},  # The path loss holds up to 150 m.
        "macro-scheduled": {"n_users": 570, "ap_placement": rings},
        "hetnet-traffic": {"n_users": 420, "ap_placement": rings | {"rings": 1, "picos_per_cell": 4}},
        "dense": {"n_users": 400, "n_aps": 80, "area": 1580, "min_users_per_ap": 0},
    }
    rows = []
    for name, changes in larger.items():
        sizes = [{"scenario": name} | PRESET | each for each in ({}, changes)]
        # Many small networks at once, so that Python's cost for each call does not flatter the large one.
        works = [
            workloads.batched(n_envs=n, max_cycles=8, threads=1, **each) for n, each in zip((32, 1), sizes, strict=True)
        ]
        times, (small, large) = on_one_thread(works, 1 if options.quick else 5), map(peak_bytes, sizes)
        built = [jaspa_env.load_scenario(**each) for each in sizes]
        links = [each.n_users * each.n_channels for each in built]
        factors = (f"{after / before:.0f}" for before, after in (links, times, (small, large)))
        rows.append((f"`{name}`", f"{built[1].n_users}, {built[1].n_aps}", *factors, f"{large / 1e6:.0f} MB"))
    header = ("Scenario", "Users and APs", "Links", "Time of a step", "Memory", "Memory in all")
    table("The factors of growth", header, rows)


def solvers(options: argparse.Namespace) -> None:
    count, rounds = (10, 1) if options.quick else (500, 9)
    cases = workloads.networks(count)
    cells = [workloads.cells(*case) for case in cases]
    solving, work = each_of(jaspa_env.solve_power, cases), "`solve_power` on `paper-20x4`"
    rows = [(work, "Compiled S-IWF", *compared(*on_one_thread([solving, rivals.fast_siwf(cells, TOLERANCE)], rounds)))]
    for rival, solve in (("S-IWF in NumPy", rivals.numpy_siwf), ("CVXPY with Clarabel", rivals.convex_solver)):
        theirs = rivals.cell_by_cell(solve, cells[: count // 10], TOLERANCE)
        rows.append((work, rival, *compared(*on_one_thread([solving, theirs], 1))))

    gains, links = np.random.default_rng(0).exponential(size=(count // 10, 30, 30)), np.arange(30)
    networks = [jaspa_env.Network(each, links, 1.0, channel_frequency=0 * links) for each in gains]
    compiled = each_of(jaspa_env.solve_power, [(each, links, "wmmse") for each in networks])
    plain = each_of(rivals.numpy_wmmse, [(each, TOLERANCE) for each in gains])
    rows.append(("WMMSE on 30 Rayleigh links at 0 dB", "NumPy", *compared(*on_one_thread([compiled, plain], rounds))))
    table("The powers of one network", ("Ours", "Peer", "Our time", "Its time", "Times as fast"), rows)


def proofs(count: int, seconds: float, **settings: Any) -> tuple[str, ...]:
    """The networks whose optimum is proved within `seconds`, the median time, and the widest gap that is left."""
    batch = jaspa_env.BatchEnv(count, stream="evaluation", **settings)
    batch.reset(seed=FRESH_SEED)
    jaspa_env.optimum(batch.network(0), 0.1)  # This compiles it.
    found, times = [], []
    for network in map(batch.network, range(count)):
        started = time.perf_counter()
        found.append(jaspa_env.optimum(network, seconds))
        times.append(time.perf_counter() - started)
    gap = max(best.upper_bound / best.capacity - 1 for best in found)
    return f"{sum(best.proved for best in found)} of {count}", duration(float(np.median(times))), f"{gap:.3%}"


def optimum(options: argparse.Namespace) -> None:
    sizes = {
        "`paper-20x4`": {"scenario": "paper-20x4"},
        "`paper-30x16`": {"scenario": "paper-30x16"},
        "100 users, 16 APs, 256 channels": {"n_users": 100, "n_aps": 16, "n_channels": 256},
    }
    rows = [(name, *proofs(1 if options.quick else 30, 1, **settings)) for name, settings in sizes.items()]
    table("`optimum`, with a limit of 1 s", ("Network", "Proved", "Median time", "Largest gap"), rows)


SECTIONS = {each.__name__: each for each in (vmas, simulators, interfaces, release, growth, solvers, optimum)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to try the script; its figures mean nothing")
    parser.add_argument("--release", type=Path, help=f"a folder that holds {RELEASE} already")
    options = parser.parse_args()
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"There is no section {unknown[0]}. Choose from {', '.join(SECTIONS)}.")
    warnings.filterwarnings("ignore", module="cvxpy|gymnasium")
    print(f"{machine()}. A quick trial." if options.quick else machine(), flush=True)
    for name in options.sections or SECTIONS:
        SECTIONS[name](options)


if __name__ == "__main__":
    main()
