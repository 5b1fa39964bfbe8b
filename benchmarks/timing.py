"""Timing that stays fair on a machine whose speed drifts, and the tables that show it."""

from __future__ import annotations

import os
import platform
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

Work = tuple[Callable[[], object], int]  # a function, and the number of units that one call does


def side_by_side(contenders: Mapping[str, Work], rounds: int) -> dict[str, float]:
    """Seconds for one unit: the median over rounds in which the contenders take turns, after a warm-up."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + 1):
        for name, (work, units) in contenders.items():
            started = time.perf_counter()
            work()
            times[name].append((time.perf_counter() - started) / units)
    return {name: statistics.median(seconds[1:]) for name, seconds in times.items()}


def duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * scale:.3g} {unit}"


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print(f"\n## {title}\n\n" + "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines), flush=True)


def machine(*packages: str) -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    processor = names[0].split(": ")[1] if names else platform.processor()
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", *packages))
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {versions}"
