"""Every speed target, side by side with its rival in one run. Run it on a quiet machine."""

from __future__ import annotations

import argparse
import contextlib
import tempfile
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rivals
import scale
import workloads
from contenders import RELEASE, ROOT, Contender, unpack_release
from timing import Work, duration, each_of, machine, markdown, side_by_side

import jaspa_env

TOLERANCE = 1e-6
RELEASED_POLICIES = "jaspa,se-jaspa,si-jaspa,j-jaspa,closest,strongest,best-response,learned"
HEADER = ("Work", "Ours", "Rival", "Its figure", "Ratio", "Target", "Met")
Row = tuple[str, ...]


@dataclass(frozen=True)
class Run:
    ours: Contender
    release: Contender
    quick: bool

    def size(self, full: int, quick: int) -> int:
        return quick if self.quick else full

    def race(self, *contenders: Work, rounds: int = 5) -> list[float]:
        return list(side_by_side(dict(enumerate(contenders)), self.size(rounds, 1), warm_up=False).values())

    def both(self, name: str, *arguments: Any) -> tuple[Work, Work]:
        return self.ours.work(name, *arguments), self.release.work(name, *arguments)


def _verdict(met: bool) -> str:
    return "yes" if met else "**no**"


def _faster(work: str, ours: float, rival: str, theirs: float, target: float | None = None) -> Row:
    ratio = theirs / ours
    aim = ("", "") if target is None else (f"{target:,g}x", _verdict(ratio >= target))
    return work, duration(ours), rival, duration(theirs), f"{ratio:,.0f}x" if ratio >= 100 else f"{ratio:.2f}x", *aim


def _warm(work: Work) -> Work:
    work[0]()
    return work


def steps(run: Run) -> Iterator[Row]:
    """Times are for one step of one network."""
    length = run.size(100, 3)
    vmas = _warm(rivals.vmas_spread(run.size(8192, 256), run.size(20, 2)))
    ours, old, agent = run.race(*run.both("batched", "paper-20x4", 256, length), vmas)
    yield _faster("Batch of 256, `paper-20x4`", ours, RELEASE, old, 2)
    yield _faster("The same, per agent-step", ours / 20, "VMAS `simple_spread`, 8,192 copies", agent, 1)
    ours, old = run.race(*run.both("batched", "mobile", 256, length))
    yield _faster("Batch of 256, `mobile`", ours, RELEASE, old, 2)
    office, large = run.ours.work("batched", "office", 256, length), _warm(rivals.mobile_env_large(run.size(30, 2)))
    ours, old, shared, other = run.race(*run.both("batched", "paper-30x16", 256, length), office, large)
    yield _faster("Batch of 256, `paper-30x16`", ours, RELEASE, old, 1.7)
    yield _faster("The same", ours, "mobile-env, large", other, 3000)
    yield _faster("Batch of 256, `office`", shared, "mobile-env, large", other, 500)
    ours, old = run.race(*run.both("batched", "campus", 16, length), rounds=3)
    yield _faster("Batch of 16, `campus`", ours, RELEASE, old, 3)
    ours, old = run.race(*run.both("single", "paper-20x4", run.size(10, 1), 100), rounds=9)
    yield _faster("PettingZoo, `paper-20x4`", ours, RELEASE, old, 1)


def traffic(run: Run) -> Iterator[Row]:
    for name in ("paper-traffic", "office-traffic"):
        changes = ({}, {"traffic": None, "reward": "sum-rate"})
        cases = (run.ours.work("batched", name, 256, run.size(40, 3), **each) for each in changes)
        ours, without = run.race(*cases, rounds=3)
        yield _faster(f"Batch of 256, `{name}`", ours, "itself without traffic", without, 0.5)


def policy(run: Run) -> Iterator[Row]:
    ours, old = run.race(*run.both("deciding", "learned", 256, run.size(10, 2)))
    yield _faster("`learned.act`, batch of 256, for one network", ours, RELEASE, old, 3)


def _cells(count: int, **settings: Any) -> list[list[np.ndarray]]:
    return [
        [net.snr()[np.ix_(association == ap, net.channel_ap == ap)].copy() for ap in np.unique(association)]
        for net, association in workloads.networks(count, **settings)
    ]


def solvers(run: Run) -> Iterator[Row]:
    count = run.size(1000, 100)
    ours, old, siwf = run.race(
        *run.both("solving", count), _warm(rivals.fast_siwf(_cells(count), TOLERANCE)), rounds=15
    )
    yield _faster("Cold `solve_power`, `paper-20x4`", ours, "tuned S-IWF", siwf, 3)
    yield _faster("The same", ours, RELEASE, old)

    gains, links = np.random.default_rng(0).exponential(size=(run.size(100, 10), 30, 30)), np.arange(30)
    networks = [jaspa_env.Network(each, links, 1.0, channel_frequency=0 * links) for each in gains]
    compiled = _warm(each_of(jaspa_env.solve_power, [(each, links, "wmmse") for each in networks]))
    ours, plain = run.race(compiled, each_of(rivals.numpy_wmmse, [(each, TOLERANCE) for each in gains]), rounds=15)
    yield _faster("WMMSE, 30 links", ours, "plain NumPy", plain, 20)


def _bench(run: Run, contender: Contender, cache: str | None = None) -> Work:
    return contender.command("bench", "--policies", RELEASED_POLICIES, "--episodes", str(run.size(100, 2)), cache=cache)


def bench(run: Run) -> Iterator[Row]:
    """A run of one episode first compiles whatever is missing."""
    for contender in (run.ours, run.release):
        contender.command("bench", "--policies", RELEASED_POLICIES, "--episodes", "1")[0]()
    ours, old = run.race(_bench(run, run.ours), _bench(run, run.release), rounds=5)
    yield _faster("`jaspa bench`, compiled", ours, RELEASE, old, 2)


def first_bench(run: Run) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        ours, old = run.race(_bench(run, run.ours, cache), _bench(run, run.release, cache), rounds=1)
    yield _faster("`jaspa bench`, empty cache", ours, RELEASE, old, 1.5)


def optimum(run: Run) -> Iterator[Row]:
    count, sizes = run.size(10, 1), {"n_users": 100, "n_aps": 16, "n_channels": 256}
    ours, old = (sum(each[0] for each in side.ask("optima", count, 1, **sizes)) for side in (run.ours, run.release))
    proved, before = (f"{each} of {count} proved" for each in (ours, old))
    yield "`optimum`, 100 x 16 x 256, 1 s", proved, RELEASE, before, "", "9 of 10", _verdict(ours >= 0.9 * count)
    [(_, seconds)] = run.ours.ask("optima", 1, 1, n_users=2000, n_aps=100, n_channels=1600)
    yield "`optimum`, 2,000 x 100 x 1,600, 1 s", duration(seconds), "", "", "", "1.1 s", _verdict(seconds <= 1.1)


def size(run: Run) -> Iterator[Row]:
    small, large = ({"n_users": 20 * aps, "n_aps": aps, "reuse": 3, "channels_per_ap": 8} for aps in (10, 100))
    times = run.race(*(_warm(workloads.batched("paper-20x4", 1, run.size(10, 1), **each)) for each in (large, small)))
    peaks = [scale.peak_bytes("paper-20x4", **each) for each in (large, small)]
    for what, (more, less), shown in (("A step", times, duration), ("Memory", peaks, lambda n: f"{n / 1e6:.3g} MB")):
        growth = f"{more / less:.0f}x", "at most 100x, as the links", _verdict(more <= 100 * less)
        yield f"{what} of 2,000 users, 100 APs, `reuse=3`", shown(more), "200 users, 10 APs", shown(less), *growth


def memory(run: Run) -> Iterator[Row]:
    count = run.size(1_000_000, 2000)
    early, late = scale.overloaded(count)
    work, flat = f"Resident memory after {count:,} overloaded steps", _verdict(late < early + 1)
    yield work, f"{late:.1f} MB", f"after {count // 100:,}", f"{early:.1f} MB", "", "within 1 MB", flat


def others(run: Run) -> Iterator[Row]:
    """Figures that have no target."""
    count = run.size(100, 2)
    for title, settings in (("`paper-20x4`", {}), ("20 users, 1 AP, 64 channels", {"n_aps": 1})):
        networks = _cells(count, **settings)
        quick = workloads.solving(count, **settings), rivals.fast_siwf(networks, TOLERANCE)
        slow = (rivals.cell_by_cell(solve, networks, TOLERANCE) for solve in (rivals.convex_solver, rivals.numpy_siwf))
        ours, *theirs = *run.race(*map(_warm, quick), rounds=9), *run.race(*slow, rounds=1)
        for name, seconds in zip(("tuned S-IWF", "CVXPY", "plain NumPy S-IWF"), theirs, strict=True):
            if settings or name != "tuned S-IWF":  # That one has a target, and its row is among those.
                yield _faster(f"Cold `solve_power`, {title}", ours, name, seconds)
    for name in ("mobile", "campus"):
        [ours] = run.race(run.ours.work("single", name, 1, count, True), rounds=3)
        yield f"A step and its picture, `{name}`", duration(ours), "", "", "", "", ""
    for name in ("paper-8x4", "paper-20x4", "paper-30x16"):
        proved, seconds = zip(*run.ours.ask("optima", count, 5, scenario=name), strict=True)
        found = (
            f"{sum(proved)} of {count} proved; median {duration(np.median(seconds))}, longest {duration(max(seconds))}"
        )
        yield f"`optimum`, `{name}`, 5 s", found, "", "", "", "", ""


TARGETS = (steps, traffic, policy, solvers, bench, first_bench, optimum, size, memory)
SECTIONS = {section.__name__.replace("_", "-"): section for section in (*TARGETS, others)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all but the last")
    parser.add_argument("--out", type=Path, default=ROOT / "results" / "speed.md", help="where the table is written")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to try the script; its figures mean nothing")
    parser.add_argument("--release", type=Path, help=f"a folder that holds {RELEASE} already")
    options = parser.parse_args()
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"There is no section {unknown[0]}. Choose from {', '.join(SECTIONS)}.")
    warnings.filterwarnings("ignore", module="cvxpy|gymnasium")
    title, rows = machine("cvxpy", "mobile-env", "vmas", "torch") + ". A quick trial." * options.quick, []
    options.out.parent.mkdir(parents=True, exist_ok=True)
    print(f"{title}\n\n{markdown(HEADER, [])}", flush=True)
    with contextlib.ExitStack() as stack:
        folders = ROOT, (options.release or unpack_release()).resolve()
        ours, release = (stack.enter_context(contextlib.closing(Contender(folder))) for folder in folders)
        took = {}
        for name in options.sections or list(SECTIONS)[: len(TARGETS)]:
            started = time.perf_counter()
            for row in SECTIONS[name](Run(ours, release, options.quick)):
                rows.append(row)
                print(f"| {' | '.join(row)} |", flush=True)
                options.out.write_text(f"{title}\n\n{markdown(HEADER, rows)}\n", encoding="utf-8")
            took[name] = time.perf_counter() - started
    print(f"\nWrote {options.out}. Seconds: " + ", ".join(f"{name} {each:.0f}" for name, each in took.items()))


if __name__ == "__main__":
    main()
