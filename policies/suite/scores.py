"""From the comparisons at a task's loads to each policy's score on that task."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from policies.evaluation.metrics import LOWER
from policies.evaluation.results import Results
from policies.report.compliance import BROKEN, states_of, worst
from policies.report.estimates import Estimates
from policies.report.ranking import Ranking
from policies.report.rows import Row, columns_of
from policies.statistics import NOT_NEGATIVE, Estimate, Interval
from policies.suite.tasks import CENTRAL, SuiteTask

DEFINITION = (
    "At each load, a run's mean objective is divided by the central reference's. Its score on a task is the mean of "
    "these ratios, or one over that mean where lower is better. So the reference has 1, and a higher score is "
    "always better. A policy that breaks a task's constraint at any load scores 0 on that task, and cannot win."
)
_NOTHING = 1e-12  # the score of a broken constraint, whose inverse must be finite
SCALE = "where the central reference has 1"


class TaskScores:
    """`rows` has one for each policy, and `load_rows` one for each load and policy."""

    def __init__(self, task: SuiteTask, loads: Iterable[Results]) -> None:
        self.task, self.name, self.summaries = task, task.name, [Estimates(results) for results in loads]
        first = self.summaries[0]
        self.objective, self.labels = first.objective, list(first.results)
        self.points = [  # the first columns of each load's rows
            {"task": task.name, "users": scenario.n_users, "load": value}
            for value, scenario in zip(task.values, task.loads.values(), strict=True)
        ]
        self.inverse = self.objective.better == LOWER  # The score is the reference's over the run's.
        by_load = [states_of(each.rows) for each in self.summaries]
        self.states = {label: worst([each[label] for each in by_load]) for label in by_load[0]}  # of the constraint
        self._shares = {label: Estimate.of_mean(self.values(label)).within(NOT_NEGATIVE) for label in self.labels}
        self.load_rows = [
            point | row for point, summary in zip(self.points, self.summaries, strict=True) for row in summary.rows
        ]
        self.rows = [self._row(row) for row in first.rows]

    def objectives(self, label: str) -> np.ndarray:
        """(loads, runs, networks)"""
        return np.array([np.atleast_2d(each.results.metrics(label)[self.objective.key]) for each in self.summaries])

    def values(self, label: str) -> np.ndarray:
        """(runs, networks), as shares of the reference's mean. A run's score is their mean, or its `inverse`.

        The networks of one seed at all the loads count as one, and are resampled together.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = (self.objectives(label) / self.objectives(CENTRAL).mean((1, 2), keepdims=True)).mean(0)
        if self.states.get(label) == BROKEN and label != CENTRAL:  # That one is the scale.
            return np.full_like(shares, 1 / _NOTHING if self.inverse else _NOTHING)
        return shares

    def score(self, label: str) -> Interval:
        if np.isnan(self.values(label)).any():
            return Interval(math.nan, math.nan, math.nan)
        return self.lead(label, CENTRAL)

    def ratio(self, label: str, other: str) -> Interval:
        """Of the objective, with an equal weight for each load."""
        return self._shares[label].ratio(self._shares[other])

    def lead(self, label: str, other: str) -> Interval:
        """The same, turned so that above 1 is better."""
        return self.ratio(other, label) if self.inverse else self.ratio(label, other)

    @cached_property
    def ranking(self) -> Ranking:
        scored = {row["policy"]: self._shares[row["policy"]] for row in self.rows if math.isfinite(row["score"])}
        by_load = [summary.zeros(self.objective) for summary in self.summaries]
        zeros = {label: float(np.mean([each.get(label, 0) for each in by_load])) for label in self.labels}
        return Ranking(
            self.objective, scored, {row["policy"] for row in self.rows if row["central"]}, zeros, self.states
        )

    @property
    def best(self) -> Row | None:
        """Of the policies that are not central."""
        return next((row for row in self.rows if [row["policy"]] == self.ranking.order[:1]), None)

    @property
    def gap(self) -> str:
        """A sentence on how far the best policy is from the central reference."""
        if self.best is None or self.best["central"]:
            return ""
        value, low, high = (100 * (each - 1) for each in self.ratio(CENTRAL, self.best["policy"]))
        if self.inverse:
            value, low, high = -value, -high, -low
        interval = "" if math.isnan(low) else f" ({low:z.1f} to {high:z.1f}%)"
        side, best = "below" if self.inverse else "above", self.best["policy"]
        return f"The reference's {self.objective.noun} is {value:z.1f}%{interval} {side} that of {best}."

    def _row(self, first: Row) -> Row:
        label = first["policy"]
        row = {"task": self.name, "policy": label, "objective": self.objective.key}
        row |= columns_of("score", self.score(label)) | {"locality": self.summaries[0].outline.entry(label).locality}
        for key, other in ((self.task.ratio_column, self.task.heuristic), ("central_ratio", CENTRAL)):
            broken = BROKEN in (self.states.get(label), self.states.get(other))
            row |= columns_of(key, Interval(math.nan, math.nan, math.nan) if broken else self.ratio(label, other))
        if self.states:
            row["compliance"] = self.states[label]
        return row | {key: first[key] for key in ("power", "central", "seeds", "episodes")}
