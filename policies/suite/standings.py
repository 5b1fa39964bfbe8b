"""From the scores on each task to the standings over the suite."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from jaspa_env.files.escaping import counted, listing
from policies.evaluation.metrics import HIGHER
from policies.evaluation.results import Results
from policies.report.rows import Row, columns_of, marked, ranked
from policies.report.summary import sampling_warnings
from policies.statistics import Estimate, Interval
from policies.suite import aggregate
from policies.suite.locality import NOT_CHECKED, NOT_LOCAL
from policies.suite.scores import SCORINGS, TaskScores
from policies.suite.tasks import CENTRAL, REFERENCES, SCRIPT, Suite

_LOCALITY = {
    NOT_LOCAL: "{} is not local on {}, and is marked central: a user's action changes with other users' observations.",
    NOT_CHECKED: "The locality of {} is not checked on {}: with one seed and the same input, it does not repeat.",
}


class Standings:
    """`rows` are those of suite.csv, and so on for `task_rows`, `load_rows` and `improvements`."""

    def __init__(self, suite: str, loads: Mapping[str, Results], caveats: Sequence[str] = ()) -> None:
        known = Suite.named(suite)
        self.suite, self.scoring, self.tasks = suite, SCORINGS[known.score], dict[str, TaskScores]()
        for task in known.tasks_among(loads):
            users = [scenario.n_users for scenario in task.loads.values()]
            self.tasks[task.name] = TaskScores(task.name, [loads[name] for name in task.loads], users, known.score)
        tasks = self.tasks.values()
        self.summaries = dict(zip(loads, (each for task in tasks for each in task.summaries), strict=True))
        self.by_task = {task.name: task.rows for task in tasks}
        self.task_rows = [row for task in tasks for row in task.rows]
        self.load_rows = [row for task in tasks for row in task.load_rows]
        self.episodes = min(row["episodes"] for row in self.task_rows)
        labels = list(dict.fromkeys(row["policy"] for row in self.task_rows))
        self.complete = [label for label in labels if all(label in task.labels for task in tasks)]
        values = {label: [task.values(label) for task in tasks] for label in self.complete}
        inverse = [index for index, task in enumerate(tasks) if task.inverse]
        self._resampled = aggregate.resample(values, [each[0] for each in values[CENTRAL]], inverse=inverse)
        self.rows = [self._row(label) for label in self.complete]
        self.improvements = [
            {"policy": label, "over": other} | columns_of("probability", self.improvement(label, other))
            for label, other in itertools.permutations(self.complete, 2)
        ]
        self.warnings = [*caveats, *self._warnings([label for label in labels if label not in self.complete])]

    def _estimate(self, statistic: Callable[..., np.ndarray], *labels: str) -> Estimate:
        """`statistic` of the policies' scores, and of their stratified resamples."""
        scores, draws = zip(*(self._resampled[label] for label in labels), strict=True)
        return Estimate(float(statistic(*scores)), statistic(*draws), self.episodes)

    def _iqm(self, label: str) -> Estimate:
        return self._estimate(aggregate.interquartile_mean, label)

    def _row(self, label: str) -> Row:
        own = [row for row in self.task_rows if row["policy"] == label]
        row = {"policy": label, "central": any(each["central"] for each in own)}
        row |= {"tasks": len(own), "episodes": self.episodes, "seeds": min(each["seeds"] for each in own)}
        return row | columns_of("iqm", self._iqm(label).interval())

    def scores(self, label: str) -> dict[str, np.ndarray]:
        """By task, the scores (runs,) of a policy that plays every task."""
        return dict(zip(self.tasks, self._resampled[label].scores, strict=True))

    def lead(self, label: str, other: str) -> Interval:
        """The difference of their interquartile means, paired on the networks."""
        return (self._iqm(label) - self._iqm(other)).interval()

    def improvement(self, label: str, other: str) -> Interval:
        """The probability that a run of `label` beats one of `other`, on a task drawn at random."""
        return self._estimate(aggregate.improvement, label, other).interval()

    def profile(self, label: str, thresholds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The share of the runs that score above each threshold, and the ends of its 95% intervals."""
        share, draws = (aggregate.performance_profile(each, thresholds) for each in self._resampled[label])
        low, high = np.quantile(draws, [0.025, 0.975], axis=0)
        return share, low, high

    def _warnings(self, partial: list[str]) -> list[str]:
        warnings = [each for summary in self.summaries.values() for each in sampling_warnings(summary.outline)]
        for verdict, reason in _LOCALITY.items():
            for label in dict.fromkeys(row["policy"] for row in self.task_rows if row["locality"] == verdict):
                tasks = [row["task"] for row in self.task_rows if (row["policy"], row["locality"]) == (label, verdict)]
                warnings.append(reason.format(label, listing(tasks)))
        if partial:
            warnings.append(f"The standings leave out {listing(partial)}, for not playing every task.")
        if unscored := list(dict.fromkeys(row["task"] for row in self.task_rows if math.isnan(row["score"]))):
            warnings.append(f"Scores are missing on {listing(unscored)}: {self.scoring.missing}.")
        return list(dict.fromkeys(warnings))

    @property
    def about(self) -> str:
        more = "at least " * any(row["episodes"] > self.episodes for row in self.task_rows)
        size = f"{counted(len(self.tasks), 'task')}, each on {more}{counted(self.episodes, 'evaluation network')}"
        loads = len(self.summaries) // len(self.tasks)
        return f"Suite {self.suite}: {size}{f' at each of {loads} loads' * (loads > 1)}."

    @property
    def verdict(self) -> str:
        """On the best of the user's policies, against the best script."""
        known = {row["policy"]: row for row in self.rows if math.isfinite(row["iqm"])}
        if SCRIPT not in known:
            return "The scores have no interquartile mean."
        own = [row for label, row in known.items() if label not in REFERENCES]
        scale = self.scoring.scale
        if not own:
            return f"The best script has an interquartile mean score of {known[SCRIPT]['iqm']:.3f}, {scale}."
        best = ranked(own, "iqm", HIGHER)[0]
        lead = self.lead(best["policy"], SCRIPT)
        word = "above" if lead.low > 0 else "below" if lead.high < 0 else "not significantly different from"
        return (
            f"{marked(best)} has an interquartile mean score of {best['iqm']:.3f}, {scale}. That is {word} the "
            f"best script's {known[SCRIPT]['iqm']:.3f}."
        )
