"""From each task's comparison to scores, and from those to the standings over the suite."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from jaspa_env.files.escaping import counted, listing
from policies.evaluation.metrics import HIGHER, METRICS
from policies.evaluation.results import Results
from policies.report.rows import Row, columns_of, marked, ranked
from policies.report.summary import Summary, sampling_warnings
from policies.statistics import Estimate, Interval
from policies.suite import aggregate
from policies.suite.locality import NOT_CHECKED, NOT_LOCAL
from policies.suite.tasks import CENTRAL, JASPA, REFERENCES, SCRIPT

SCORE = (
    "A run's score on a task is its mean, over the networks, of the logarithm of its objective over JASPA's, divided "
    "by the same for the central reference. So JASPA has 0, the central reference has 1, and higher is always better."
)
_LOCALITY = {
    NOT_LOCAL: "{} is not local on {}, and is marked central: a user's action changes with other users' observations.",
    NOT_CHECKED: "The locality of {} is not checked on {}: with one seed and the same input, it does not repeat.",
}


def objective_of(results: Results, label: str) -> np.ndarray:
    """(runs, networks)"""
    return np.atleast_2d(results.metrics(label)[results.outline.lead[0]])


def gains_of(results: Results, label: str) -> np.ndarray:
    """(runs, networks): the logarithm of how many times better than JASPA. NaN if an objective is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        gains = np.log(objective_of(results, label) / objective_of(results, JASPA))
    return METRICS[results.outline.lead[0]].better * np.where(np.isfinite(gains), gains, np.nan)


def _task_rows(name: str, summary: Summary) -> list[Row]:
    results, objective, rows = summary.results, summary.lead[0], []
    unit = gains_of(results, CENTRAL)
    for row in summary.rows:
        label, own = row["policy"], summary.estimate(row["policy"], objective)
        gains, score = gains_of(results, label), Interval(math.nan, math.nan, math.nan)
        if unit.mean() > 0 and not np.isnan(gains).any():
            score = (Estimate.of_mean(gains) / Estimate.of_mean(unit)).interval()
        rest = columns_of("score", score) | {"locality": results.outline.entry(label).locality}
        for column, other in (("script_ratio", SCRIPT), ("central_ratio", CENTRAL)):
            rest |= columns_of(column, (own / summary.estimate(other, objective)).interval())
        rows.append({"task": name, "policy": label, "objective": objective.key} | rest | row)
    return rows


class Standings:
    """`rows` are those of suite.csv, `task_rows` of tasks.csv, and `improvements` of improvement.csv."""

    def __init__(self, suite: str, tasks: Mapping[str, Results], caveats: Sequence[str] = ()) -> None:
        self.suite, self.summaries = suite, {name: Summary(results) for name, results in tasks.items()}
        self.by_task = {name: _task_rows(name, summary) for name, summary in self.summaries.items()}
        self.task_rows = [row for rows in self.by_task.values() for row in rows]
        self.episodes = self.task_rows[0]["episodes"]
        labels = list(dict.fromkeys(row["policy"] for row in self.task_rows))
        self.complete = [label for label in labels if all(label in list(results) for results in tasks.values())]
        gains = {label: [gains_of(results, label) for results in tasks.values()] for label in self.complete}
        self._resampled = aggregate.resample(gains, [each[0] for each in gains[CENTRAL]])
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
        return dict(zip(self.summaries, self._resampled[label].scores, strict=True))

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
            warnings.append(
                f"Scores are missing on {listing(unscored)}: an objective is zero on some network, or the central "
                "reference does not beat JASPA on these networks."
            )
        return list(dict.fromkeys(warnings))

    @property
    def about(self) -> str:
        size = f"{counted(len(self.summaries), 'task')}, each on {counted(self.episodes, 'evaluation network')}"
        return f"Suite {self.suite}: {size}."

    @property
    def verdict(self) -> str:
        """On the best of the user's policies, against the best script."""
        known = {row["policy"]: row for row in self.rows if math.isfinite(row["iqm"])}
        if SCRIPT not in known:
            return "The scores have no interquartile mean."
        own = [row for label, row in known.items() if label not in REFERENCES]
        scale = "where JASPA has 0 and the central reference 1"
        if not own:
            return f"The best script has an interquartile mean score of {known[SCRIPT]['iqm']:.3f}, {scale}."
        best = ranked(own, "iqm", HIGHER)[0]
        lead = (self._iqm(best["policy"]) - self._iqm(SCRIPT)).interval()
        word = "above" if lead.low > 0 else "below" if lead.high < 0 else "not significantly different from"
        return (
            f"{marked(best)} has an interquartile mean score of {best['iqm']:.3f}, {scale}. That is {word} the "
            f"best script's {known[SCRIPT]['iqm']:.3f}."
        )
