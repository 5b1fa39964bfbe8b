"""The metrics of one comparison with their intervals, and what a reader should beware of."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from jaspa_env.files.escaping import counted, listing
from policies.evaluation.metrics import HIGHER, RATE, Metric
from policies.evaluation.outline import Outline
from policies.evaluation.results import Results
from policies.report.compliance import state_of, states_of
from policies.report.ranking import Ranking
from policies.report.rows import Row, columns_of
from policies.report.units import Units
from policies.statistics import Estimate

FEW_EPISODES = 30  # Below this, a percentile bootstrap is clearly too narrow.
FEW_SEEDS = 5  # Below this, an interval over training seeds is very wide, or else too narrow.
CONVERGED = 0.95  # A reference has converged when this share of its episodes ends at equilibrium.
EQUILIBRIUM_TABLES = ("convergence", "stop")
# The figures of a comparison in their order, each with the metric without which it has no meaning.
FIGURE_NEEDS = {
    "fair_rate": "fair_rate",
    "sum_rate": "mean_sum_rate",
    "delays": "mean_delay",
    "queue": "mean_delay",
    "differences": None,
    "throughputs": "geomean_throughput",
    "user_rates": "p5_rate",
    "fairness": "p5_rate",
    "regret": "regret",
}
OWN_FIGURE = "metric-"  # starts the name of the figure of a user's own metric
# The figure that shows an objective, unless it is named in `FIGURE_NEEDS`
_LEADING_FIGURES = {"final_sum_rate": "sum_rate", "p5_throughput": "throughputs", "unserved": "throughputs"}


def size_of(outline: Outline) -> str:
    seeds = f"evaluation seeds {outline.seed} to {outline.seed + outline.episodes - 1}"
    return f"{counted(outline.episodes, 'episode')} of {counted(outline.steps, 'step')}, {seeds}"


def sampling_warnings(outline: Outline) -> list[str]:
    """Known faults of the stored results, and too few episodes or seeds."""
    warnings = list(outline.caveats)
    if outline.episodes < FEW_EPISODES:
        warnings.append(f"With fewer than {FEW_EPISODES} episodes the intervals are too narrow.")
    if few := [entry.label for entry in outline.entries if 1 < len(entry.runs) < FEW_SEEDS]:
        warnings.append(f"With fewer than {FEW_SEEDS} training seeds the intervals of {listing(few)} are unreliable.")
    return warnings


class Estimates:
    """`rows` are those of summary.csv, in bit/s.

    `metrics` are those that some policy has a value of, and `shown` those of them that a report shows. `lead` is the
    objective, and the metric beside it.
    """

    def __init__(self, results: Results) -> None:
        self.results, self.outline, self.reference = results, results.outline, results.outline.reference
        self.entries, self.size = self.outline.entries, size_of(self.outline)
        known = self.outline.metrics
        measured = [known[key] for key in results.metrics(self.reference)]
        self._estimates = {label: self._estimate_all(label, measured) for label in results}
        self.lead = [known[key] for key in self.outline.lead]
        self.objective = self.lead[0]
        self.limited = [known[limit.metric] for limit in self.outline.limits]
        self.compared = [*self.lead, *(each for each in measured if each.compared_as and each not in self.lead)]
        self.metrics = [each for each in measured if self.outline.bound or "bound" not in each.needs]
        hidden = () if self.outline.equilibrium else EQUILIBRIUM_TABLES
        self.shown = [each for each in self.metrics if each.table not in hidden or each in (*self.lead, *self.limited)]
        self.rows = [self._row(label) for label in results]
        self.units = Units(self.rows)

    def _estimate_all(self, label: str, metrics: Sequence[Metric]) -> dict[str, Estimate]:
        """Over all the episodes and seeds of a policy: means, but percentiles pool the episodes."""
        results, played = self.results, self.results.played(label)
        values, found = results.metrics(label), {}
        for metric in metrics:
            recorded = played.keys() >= set(metric.needs)
            if metric.pooled and recorded:
                estimate = Estimate.of(metric.pooled[1], results.by_seed(played[metric.pooled[0]]))
            elif metric.weight and recorded:
                estimate = Estimate.of_mean(values[metric.key], results.by_seed(metric.weight(played)))
            else:
                estimate = Estimate.of_mean(values[metric.key])
            found[metric.key] = estimate.within(metric.limits)
        return found

    def _row(self, label: str) -> Row:
        ours, theirs, entry = self._estimates[label], self._estimates[self.reference], self.outline.entry(label)
        row: Row = {"policy": label, "power": entry.power} | {key: each.value for key, each in ours.items()}
        row |= {"central": entry.central, "seeds": len(entry.runs), "episodes": self.outline.episodes}
        if "bound" in row:
            row["bounds_proved"] = int(self.results.proved.sum())
        row["reference"] = self.reference
        for metric in self.compared:
            if metric.key != "mean_reward" or metric in self.lead:  # A reward has no natural zero, and so no ratio.
                row |= columns_of(f"{metric.stem}_ratio", ours[metric.key].ratio(theirs[metric.key]))
            row |= columns_of(f"{metric.stem}_difference", ours[metric.key].difference(theirs[metric.key]))
        for key, estimate in ours.items():
            row |= columns_of(key, estimate.interval())
        if self.limited:
            row["compliance"] = state_of(row, self.outline.limits)
        return row

    def row(self, policy: str) -> Row:
        """By its label, or as it was typed."""
        label = self.outline.entry(policy).label
        return next(row for row in self.rows if row["policy"] == label)

    def decision_seconds(self, policy: str) -> float:
        """For all the users of one network, in one step."""
        return float(np.median(self.results.rollouts[policy].decision_seconds))

    def zeros(self, metric: Metric) -> dict[str, float]:
        """See `Ranking`."""
        if metric.unit != RATE or metric.better != HIGHER:
            return {}
        if metric.pooled:
            return {row["policy"]: float(row[metric.key] == 0) for row in self.rows}
        return {label: float(np.mean(self.results.metrics(label)[metric.key] == 0)) for label in self.results}

    @cached_property
    def rankings(self) -> dict[str, Ranking]:
        """By the metric's key."""
        central = {entry.label for entry in self.entries if entry.central}
        return {
            metric.key: Ranking(
                metric,
                {label: each[metric.key] for label, each in self._estimates.items()},
                central,
                self.zeros(metric),
                states_of(self.rows),
            )
            for metric in self.metrics
        }

    def by_ratio(self, metric: Metric) -> bool:
        """Whether ratios to the reference have a meaning. If not, a report shows differences."""
        ranking = self.rankings[metric.key]
        if self.reference not in ranking.values or min(ranking.values.values()) < 0:
            return False
        return ranking.ratio(self.reference, self.reference) is not None

    @property
    def unconverged(self) -> float | None:
        """The share of the reference's episodes that end at equilibrium, if it is low and they are still changing."""
        if not self.outline.equilibrium:
            return None
        rollout, share = self.results.rollouts[self.reference], self.row(self.reference).get("at_equilibrium", 1)
        late = rollout.sum_rate[:, (self.outline.steps + 1) // 2 :]
        changing = "memory" in rollout.extra or not np.allclose(late, late[:, -1:], rtol=1e-6, atol=0)
        return share if share < CONVERGED and changing else None

    def _figures_of(self, metrics: Sequence[Metric]) -> list[str]:
        """The objective's comes first."""
        rollouts = self.results.rollouts.values()
        whole = {None, *(each.key for each in metrics if all(one.extra.keys() >= set(each.needs) for one in rollouts))}
        needs = FIGURE_NEEDS | {OWN_FIGURE + name: name for name in self.outline.own_metrics}
        names, key = [name for name in needs if needs[name] in whole], self.objective.key
        return sorted(names, key=lambda name: needs[name] != key and name != _LEADING_FIGURES.get(key))

    @property
    def figures(self) -> list[str]:
        """The names of those in its report. The fair rate gets one where it leads."""
        return self._figures_of([each for each in self.shown if each.key != "fair_rate" or each in self.lead])

    @property
    def possible_figures(self) -> list[str]:
        return self._figures_of(self.metrics)
