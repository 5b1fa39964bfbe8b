"""From the comparisons at a task's loads to each policy's score on that task."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from policies.evaluation.metrics import HIGHER, LOWER
from policies.evaluation.results import Results
from policies.report.rows import Row, columns_of, ranked
from policies.report.summary import Summary
from policies.statistics import Estimate, Interval
from policies.suite.tasks import CENTRAL, JASPA, SCRIPT


class Scoring(NamedTuple):
    """How a report words a suite's score."""

    definition: str
    scale: str
    missing: str  # when there is none


SCORINGS = {
    "gap": Scoring(
        "A run's score on a task is its mean, over the networks, of the logarithm of its objective over JASPA's, "
        "divided by the same for the central reference. So JASPA has 0, the central reference has 1, and higher is "
        "always better.",
        "where JASPA has 0 and the central reference 1",
        "an objective is zero on some network, or the central reference does not beat JASPA on these networks",
    ),
    "share": Scoring(
        "At each load, a run's mean objective is divided by the central reference's. Its score on a task is the mean "
        "of these ratios, or for a delay one over that mean. So the reference has 1, and higher is always better.",
        "where the central reference has 1",
        "an objective has no value on some network",
    ),
}


def objective_of(results: Results, label: str) -> np.ndarray:
    """(runs, networks)"""
    return np.atleast_2d(results.metrics(label)[results.outline.lead[0]])


class TaskScores:
    """`rows` has one for each policy, and `load_rows` one for each load and policy."""

    def __init__(self, name: str, loads: Sequence[Results], users: Sequence[int], score: str) -> None:
        self.name, self.users, self.summaries = name, users, [Summary(results) for results in loads]
        self.objective, self.labels, self._gap = self.summaries[0].lead[0], list(loads[0]), score == "gap"
        self.inverse = not self._gap and self.objective.better == LOWER  # The score is the reference's over the run's.
        self._shares = {label: Estimate.of_mean(self._share(label)) for label in self.labels}
        self.load_rows = [
            {"task": name, "users": count} | row
            for count, summary in zip(users, self.summaries, strict=True)
            for row in summary.rows
        ]
        self.rows = [self._row(row) for row in self.summaries[0].rows]

    def objectives(self, label: str) -> np.ndarray:
        """(loads, runs, networks)"""
        return np.array([objective_of(summary.results, label) for summary in self.summaries])

    def _share(self, label: str) -> np.ndarray:
        """(runs, networks). The networks of one seed at all the loads count as one, and are resampled together."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return (self.objectives(label) / self.objectives(CENTRAL).mean((1, 2), keepdims=True)).mean(0)

    def values(self, label: str) -> np.ndarray:
        """(runs, networks). A run's score is their mean over the central reference's, unless it is the `inverse`."""
        if not self._gap:
            return self._share(label)
        with np.errstate(divide="ignore", invalid="ignore"):
            gains = np.log(self.objectives(label)[0] / self.objectives(JASPA)[0])
        return self.objective.better * np.where(np.isfinite(gains), gains, np.nan)

    def score(self, label: str) -> Interval:
        own, unit = self.values(label), self.values(CENTRAL)
        if not unit.mean() > 0 or np.isnan(own).any():
            return Interval(math.nan, math.nan, math.nan)
        if self._gap:
            return (Estimate.of_mean(own) / Estimate.of_mean(unit)).interval()
        return self.lead(label, CENTRAL)

    def ratio(self, label: str, other: str) -> Interval:
        """Of the objective, with an equal weight for each load."""
        if len(self.summaries) == 1:  # This is the figure of the task's own comparison, to the last bit.
            own, theirs = (self.summaries[0].estimate(each, self.objective) for each in (label, other))
            return (own / theirs).interval()
        return (self._shares[label] / self._shares[other]).interval()

    def lead(self, label: str, other: str) -> Interval:
        """The same, turned so that above 1 is better."""
        return self.ratio(other, label) if self.objective.better == LOWER else self.ratio(label, other)

    @property
    def best(self) -> Row | None:
        """Of the policies that are not central."""
        return next(iter(ranked(self.rows, "score", HIGHER)), None)

    @property
    def room(self) -> str:
        """A sentence on how far the best policy is from the central reference."""
        if self.best is None or self.best["central"]:
            return ""
        value, low, high = (100 * (each - 1) for each in self.ratio(CENTRAL, self.best["policy"]))
        if self.objective.better == LOWER:
            value, low, high = -value, -high, -low
        interval = "" if math.isnan(low) else f" ({low:z.1f} to {high:z.1f}%)"
        side = "below" if self.objective.better == LOWER else "above"
        return f"The central reference is {value:z.1f}%{interval} {side} {self.best['policy']}."

    def _row(self, first: Row) -> Row:
        """A task of one load also has all that its comparison measures."""
        label = first["policy"]
        row = {"task": self.name, "policy": label, "objective": self.objective.key}
        row |= columns_of("score", self.score(label)) | {"locality": self.summaries[0].outline.entry(label).locality}
        row |= columns_of("script_ratio", self.ratio(label, SCRIPT))
        row |= columns_of("central_ratio", self.ratio(label, CENTRAL))
        if len(self.summaries) == 1:
            return row | first
        return row | {key: first[key] for key in ("power", "central", "seeds", "episodes")}
