"""The metrics of a comparison or a sweep with their intervals, and what a reader should conclude and beware of."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from jaspa_env.files.escaping import counted, listing
from policies.evaluation.metrics import HIGHER, METRICS, SUM_RATES, Metric
from policies.evaluation.outline import Entry, Outline
from policies.evaluation.results import Results
from policies.report.rows import Row, columns_of, ranked
from policies.report.units import Units, capital, number
from policies.statistics import Estimate

FEW_EPISODES = 30  # Below this, a percentile bootstrap is clearly too narrow.
FEW_SEEDS = 5  # Below this, so is an interval over training seeds.
CONVERGED = 0.95  # A reference has converged when this share of its episodes has.
_NO_THEOREM = "On shared spectrum it may never converge, and a policy that turns its power down is not meant to."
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


def size_of(outline: Outline) -> str:
    seeds = f"evaluation seeds {outline.seed} to {outline.seed + outline.episodes - 1}"
    return f"{counted(outline.episodes, 'episode')} of {counted(outline.steps, 'step')}, {seeds}"


def _unconverged(results: Results) -> float | None:
    """The share of the reference's episodes that have converged, if it is low and the reference is still changing."""
    label = results.outline.reference
    rollout, share = results.rollouts[label], np.mean(results.metrics(label).get("at_equilibrium", 1))
    late = rollout.sum_rate[:, (results.outline.steps + 1) // 2 :]
    changing = "memory" in rollout.extra or not np.allclose(late, late[:, -1:], rtol=1e-6, atol=0)
    return float(share) if share < CONVERGED and changing else None


def sampling_warnings(outline: Outline) -> list[str]:
    """Known faults of the stored results, and too few episodes or seeds."""
    warnings = [*outline.caveats, *outline.notices]
    if outline.episodes < FEW_EPISODES:
        warnings.append(f"With fewer than {FEW_EPISODES} episodes the intervals are too narrow.")
    if few := [entry.label for entry in outline.entries if 1 < len(entry.runs) < FEW_SEEDS]:
        warnings.append(
            f"With fewer than {FEW_SEEDS} training seeds the intervals of {listing(few)} may be too narrow."
        )
    return warnings


def warnings_on(results: Results) -> list[str]:
    """What may mislead a reader of the tables."""
    outline, share = results.outline, _unconverged(results)
    if share is None:
        return sampling_warnings(outline)
    advice = "Unless the network keeps changing, more steps (--steps, or max_cycles) show its converged result."
    return [
        f"The reference, {outline.reference}, has not converged: {min(share, CONVERGED - 0.01):.0%} of its episodes "
        f"end at an equilibrium. Margins over it hold for {counted(outline.steps, 'step')} only. "
        + (_NO_THEOREM if outline.shared else advice),
        *sampling_warnings(outline),
    ]


def _best_of(metric: Metric) -> str:
    return f"{'highest' if metric.better == HIGHER else 'lowest'} {metric.title}"


def _among(entries: Sequence[Entry]) -> str:
    return "Central policies aside, " if 0 < sum(each.central for each in entries) < len(entries) else ""


class Summary:
    """`rows` are those of summary.csv, in bit/s. `metrics` are those that some policy has a value of."""

    def __init__(self, results: Results) -> None:
        self.results, self.outline, self.reference = results, results.outline, results.outline.reference
        self.entries, self.size, self.warnings = self.outline.entries, size_of(self.outline), warnings_on(results)
        known = self.outline.metrics
        measured = [known[key] for key in results.metrics(self.reference)]
        self._estimates = {label: {each.key: results.estimate(label, each) for each in measured} for label in results}
        # Results of an earlier release may lack what the scenario now leads with.
        lead = [known[key] for key in self.outline.lead if key in known]
        needed = {name for metric in lead for name in metric.needs}
        recorded = all(needed <= rollout.extra.keys() for rollout in results.rollouts.values())
        self.lead = lead if lead and recorded else [METRICS[key] for key in SUM_RATES]
        self.compared = [*self.lead, *(each for each in measured if each.compared_as and each not in self.lead)]
        self.rows = [self._row(label) for label in results]
        self.metrics = [each for each in measured if self.outline.bound or "bound" not in each.needs]
        self.units = Units(self.rows)

    def _row(self, label: str) -> Row:
        ours, theirs = self._estimates[label], self._estimates[self.reference]
        proved = int(self.results.proved.sum())
        row = self.results[label] | {"episodes": self.outline.episodes}
        row |= ({"bounds_proved": proved} if "bound" in row else {}) | {"reference": self.reference}
        for metric in self.compared:
            if metric.key != "mean_reward" or metric in self.lead:  # A reward has no natural zero, and so no ratio.
                row |= columns_of(f"{metric.stem}_ratio", (ours[metric.key] / theirs[metric.key]).interval())
            row |= columns_of(f"{metric.stem}_difference", (ours[metric.key] - theirs[metric.key]).interval())
        for key, estimate in ours.items():
            row |= columns_of(key, estimate.interval())
        return row

    @property
    def about(self) -> str:
        scenario, *details = self.outline.description.splitlines()
        return "\n".join([f"{scenario}; {self.size}.", *details])

    @property
    def figures(self) -> list[str]:
        """The names of those that its report has. The fair rate gets one where it leads."""
        rollouts = self.results.rollouts.values()  # A run that an earlier release began lacks arrays for some policies.
        whole = (each for each in self.metrics if all(set(each.needs) <= one.extra.keys() for one in rollouts))
        shown = {None, *(each.key for each in whole if each.key != "fair_rate" or each in self.lead)}
        needs = FIGURE_NEEDS | {OWN_FIGURE + name: name for name in self.outline.own_metrics}
        leading = {"p5_throughput": "geomean_throughput"}.get(self.lead[0].key, self.lead[0].key)
        return sorted((name for name in needs if needs[name] in shown), key=lambda name: needs[name] != leading)

    def row(self, policy: str) -> Row:
        return next(row for row in self.rows if row["policy"] == policy)

    def estimate(self, policy: str, metric: Metric) -> Estimate:
        return self._estimates[policy][metric.key]

    def decision_seconds(self, policy: str) -> float:
        """For all the users of one network, in one step."""
        return float(np.median(self.results.rollouts[policy].decision_seconds))

    def _ratio(self, label: str, other: str) -> str:
        """The first lead metric of one policy as a multiple of another's."""
        value, low, high = (self.estimate(label, self.lead[0]) / self.estimate(other, self.lead[0])).interval()
        interval = "" if math.isnan(low) else f" (95% interval {low:.3f} to {high:.3f})"
        return "" if math.isnan(value) else f"{number(value, '.3f')} times that of {other}{interval}"

    @cached_property
    def leaders(self) -> list[str]:
        """The best on the first lead metric, and then those whose paired difference from it may be zero."""
        metric, tied = self.lead[0], []
        order = [row["policy"] for row in ranked(self.rows, metric.key, metric.better)]
        for label in order[1:]:
            _, low, high = (self.estimate(order[0], metric) - self.estimate(label, metric)).interval()
            tied += [] if low > 0 or high < 0 else [label]
        return order[:1] + tied

    @cached_property
    def verdict(self) -> str:
        """Who wins on the first lead metric, and by how much."""
        metric, order = self.lead[0], ranked(self.rows, self.lead[0].key, self.lead[0].better)
        if not order:
            return f"No policy has a {metric.title}."
        best, value = order[0]["policy"], self.units.with_unit(metric, order[0][metric.key])
        rivals = [row["policy"] for row in order[1:]]
        against = self.reference if best != self.reference else next(iter(rivals), None)
        ratio = self._ratio(best, against) if against else ""
        ending = f"{value}, which is {ratio}." if ratio else f"{value}."
        if not rivals:
            return f"{best} has a {metric.title} of {ending}"
        if len(self.leaders) > 1:
            names = f"{listing(self.leaders[:-1])} and {self.leaders[-1]}"
            tie = f"{names} tie for the {_best_of(metric)}: the difference is not significant."
            return f"{_among(self.entries)}{tie} {best} has {ending}"
        return f"{_among(self.entries)}{best} has the {_best_of(metric)}: {ending}"

    @property
    def notes(self) -> list[str]:
        """What the bound means."""
        if not any("bound" in each.needs for each in self.metrics):
            return []
        if self.outline.shared:
            return [
                "The bound is on the sum rate at the last step, had no cell disturbed another. On shared spectrum it "
                "is loose, and no optimum is known. Regret is what a user would gain selfishly, so it stays high for a "
                "policy that turns its power down."
            ]
        proved, episodes = int(self.results.proved.sum()), self.outline.episodes
        notes = ["The bound is the largest sum capacity of the network at the last step."]
        notes.append(f"{proved} of {episodes} are proved optima.")
        if proved < episodes:
            notes.append("Unproved bounds are looser, so the share of the optimum is at least the share shown.")
        return notes


class SweepSummary:
    """`rows` are those of sweep.csv. Of each point's summary it keeps the rows alone."""

    def __init__(self, points: Sequence[Row], summaries: Iterable[Summary]) -> None:
        self.points, self.keys = points, list(points[0])
        self.by_point: list[list[Row]] = []
        self._leaders: list[list[str]] = []
        shown, unconverged, remaining = dict[str, Metric](), [], iter(summaries)
        notices: dict[str, None] = {}
        for point in points:
            summary = next(remaining)
            if not self.by_point:
                self.outline, self.lead = summary.outline, summary.lead
            self.by_point.append([point | row | point for row in summary.rows])
            self._leaders.append(summary.leaders)
            notices |= dict.fromkeys(summary.outline.notices)
            shown |= {metric.key: metric for metric in summary.metrics}
            unconverged += [self.named(point)] * (_unconverged(summary.results) is not None)
            del summary  # before the next point's arrays are read
        self.entries, self.reference = self.outline.entries, self.outline.reference
        self.rows = [row for rows in self.by_point for row in rows]
        self.metrics, self.units = list(shown.values()), Units(self.rows)
        self.warnings = sampling_warnings(replace(self.outline, notices=[*notices]))
        if unconverged:
            self.warnings.insert(
                0,
                f"The reference, {self.reference}, has not converged at {listing(unconverged)}: fewer than "
                f"{CONVERGED:.0%} of its episodes end at an equilibrium. Margins over it hold for these steps only.",
            )

    @staticmethod
    def named(point: Row) -> str:
        return " ".join(f"{key}={value}" for key, value in point.items())

    @property
    def about(self) -> str:
        outline = self.outline
        size = counted(outline.episodes, "episode") if "max_cycles" in self.keys else size_of(outline)
        return f"{outline.name}, at {counted(len(self.points), 'value')} of {' and '.join(self.keys)}; each has {size}."

    @property
    def verdict(self) -> str:
        metric, count = self.lead[0], len(self.points)
        wins = Counter(leaders[0] for leaders in self._leaders if len(leaders) == 1)
        ties, swept = sum(len(leaders) > 1 for leaders in self._leaders), " and ".join(self.keys)
        if not wins:
            tie = f"{_among(self.entries)}the best policies tie on the {metric.title} at every value of {swept}."
            return capital(tie) if ties else f"No policy has a {metric.title}."
        (best, won), *others = wins.most_common()
        where = f"{'every value' if won == count else f'{won} of the {count} values'} of {swept}"
        sentence = f"{_among(self.entries)}{best} has the {_best_of(metric)} at {where}"
        sentence += "".join(f", {label} at {number}" for label, number in others)
        sentence += f", with a tie at {counted(ties, 'value')}" * (ties > 0)
        ratios = [row.get(f"{metric.stem}_ratio", math.nan) for row in self.rows if row["policy"] == best]
        if best == self.reference or not np.isfinite(ratios).all():
            return f"{sentence}."
        return f"{sentence}; {best} has {min(ratios):.3f} to {max(ratios):.3f} times that of {self.reference}."
