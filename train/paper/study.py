"""What each experiment is made of: points to measure, then rows, a figure and verdicts."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from jaspa_env import Scenario, load_scenario
from policies.running.task import Arrays
from policies.statistics import Interval

HOLDS, IN_PART, FAILS, OPEN = "holds", "holds in part", "does not hold", "not settled"


class Point(NamedTuple):
    """One measurement on each network of one size: `measure(argument, scenario, seed, count)`.

    Points of one size meet the same networks. Studies that name the same point share its result.
    """

    measure: Callable[..., Arrays]
    argument: Any
    users: int = 20
    aps: int = 4
    channels: int = 64
    steps: int = 1
    settings: tuple[tuple[str, Any], ...] = ()

    @property
    def scenario(self) -> Scenario:
        """An AP's memory lasts the whole run, as the paper has it, unless `settings` bound it."""
        sizes = {"n_users": self.users, "n_aps": self.aps, "n_channels": self.channels}
        keywords: dict[str, Any] = sizes | {"max_cycles": self.steps, "ap_memory": self.steps} | dict(self.settings)
        return load_scenario(**keywords)


Data = Mapping[Point, Arrays]


class Claim(NamedTuple):
    text: str
    measured: str
    verdict: str


@dataclass(frozen=True)
class Study:
    name: str  # of its files
    caption: str
    points: list[Point]
    rows: Callable[[Data], list[dict[str, Any]]]
    draw: Callable[[Data], Figure]
    claims: Callable[[Data], list[Claim]]


def above(interval: Interval, level: float) -> str:
    return HOLDS if interval.low > level else FAILS if interval.high < level else OPEN


def below(interval: Interval, level: float) -> str:
    return HOLDS if interval.high < level else FAILS if interval.low > level else OPEN


def every(*verdicts: str) -> str:
    """The verdict on a claim with several parts."""
    if HOLDS in verdicts:
        return HOLDS if set(verdicts) == {HOLDS} else IN_PART
    return FAILS if FAILS in verdicts else OPEN
