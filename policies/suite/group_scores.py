"""From the scores on each task to the standings of one group of tasks."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from operator import itemgetter

import numpy as np

from policies.evaluation.metrics import HIGHER, Metric
from policies.report.compliance import MET, worst
from policies.report.ranking import Ranking
from policies.report.rows import Row, columns_of
from policies.statistics import NOT_NEGATIVE, Estimate, Interval
from policies.suite import aggregate
from policies.suite.scores import TaskScores
from policies.suite.tasks import CENTRAL

IQM = Metric("iqm", "interquartile mean score", itemgetter("iqm"), better=HIGHER)


class GroupScores:
    """`rows` are those of suite.csv, and `improvements` those of improvement.csv."""

    def __init__(self, agents: str, by_name: Mapping[str, TaskScores]) -> None:
        self.agents, self.tasks, tasks = agents, by_name, by_name.values()
        self.heuristic = next(iter(tasks)).task.heuristic  # its label
        self.task_rows = [row for task in tasks for row in task.rows]
        self.episodes = min(row["episodes"] for row in self.task_rows)
        labels = list(dict.fromkeys(row["policy"] for row in self.task_rows))
        self.complete = [label for label in labels if all(label in task.labels for task in tasks)]
        values = {label: [task.values(label) for task in tasks] for label in self.complete}
        inverse = [index for index, task in enumerate(tasks) if task.inverse]
        self._resampled = aggregate.resample(values, [each[0] for each in values[CENTRAL]], inverse=inverse)
        self.rows = [self._row(label) for label in self.complete]
        self.improvements = [
            {"policy": label, "over": other}
            | columns_of("probability", self.improvement(label, other))
            | {"agents": agents}
            for label, other in itertools.permutations(self.complete, 2)
        ]
        self.partial = [label for label in labels if label not in self.complete]

    def _estimate(self, statistic: Callable[..., np.ndarray], *labels: str) -> Estimate:
        """`statistic` of the policies' scores, and of their stratified resamples."""
        scores, draws = zip(*(self._resampled[label] for label in labels), strict=True)
        return Estimate(float(statistic(*scores)), statistic(*draws), self.episodes)

    def _iqm(self, label: str) -> Estimate:
        spreads = aggregate.seed_spreads(aggregate.interquartile_mean, self._resampled[label].scores)
        return replace(self._estimate(aggregate.interquartile_mean, label), spreads=spreads, limits=NOT_NEGATIVE)

    def _row(self, label: str) -> Row:
        own = [row for row in self.task_rows if row["policy"] == label]
        row = {"policy": label, "central": any(each["central"] for each in own)}
        row |= {"tasks": len(own), "episodes": self.episodes, "seeds": min(each["seeds"] for each in own)}
        return row | columns_of("iqm", self._iqm(label).interval()) | {"agents": self.agents}

    def scores(self, label: str) -> dict[str, np.ndarray]:
        """By task, the scores (runs,) of a policy that plays every task."""
        return dict(zip(self.tasks, self._resampled[label].scores, strict=True))

    def improvement(self, label: str, other: str) -> Interval:
        """The probability that a run of `label` beats one of `other`, on a task drawn at random."""
        return self._estimate(aggregate.improvement, label, other).interval()

    def profile(self, label: str, thresholds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The share of the runs that score above each threshold, and the ends of its 95% intervals."""
        share, draws = (aggregate.performance_profile(each, thresholds) for each in self._resampled[label])
        low, high = np.quantile(draws, [0.025, 0.975], axis=0)
        return share, low, high

    @cached_property
    def ranking(self) -> Ranking:
        central, tasks = {row["policy"] for row in self.rows if row["central"]}, self.tasks.values()
        zeros = {label: float(np.mean([task.ranking.zeros[label] for task in tasks])) for label in self.complete}
        states = {label: worst([task.states.get(label, MET) for task in tasks]) for label in self.complete}
        return Ranking(IQM, {label: self._iqm(label) for label in self.complete}, central, zeros, states)
