"""Who is ahead on a metric. Verdicts and bold type both follow from this, so they cannot disagree."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from functools import cached_property

from policies.evaluation.metrics import Metric
from policies.report.compliance import BROKEN, UNSURE
from policies.statistics import Estimate, Interval

MOSTLY = 0.5  # A policy's figure rests on zeros if it is 0 in this share of its episodes.
_ROUNDING = 1e-9  # A relative difference below this is no lead.


class Ranking:
    """`order` has the policies that compete, the best first. Central ones compete only if there are no others.

    `zeros` is the share of each policy's episodes in which a throughput or a rate is 0, as a geometric mean is when one
    user is unserved. Such an episode shows no difference between a good policy and a bad one.

    `states` tells how each policy stands to the constraint, if there is one. `entrants` are those that would compete
    without it.
    """

    def __init__(
        self,
        metric: Metric,
        estimates: Mapping[str, Estimate],
        central: Collection[str],
        zeros: Mapping[str, float],
        states: Mapping[str, str],
    ) -> None:
        self.metric, self.central, self.zeros = metric, central, zeros
        self.broken, self.unsure = ([key for key in states if states[key] == state] for state in (BROKEN, UNSURE))
        self._estimates = {label: each for label, each in estimates.items() if math.isfinite(each.value)}
        self.values = {label: each.value for label, each in self._estimates.items()}
        self.everyone = sorted(self.values, key=lambda label: -metric.better * self.values[label])
        local = [label for label in self.everyone if label not in central]
        self.entrants = (local or self.everyone) if metric.better else []
        self.order = [label for label in self.entrants if label not in self.broken]

    def on_zeros(self, label: str) -> bool:
        return self.zeros.get(label, 0) >= MOSTLY

    def difference(self, label: str, other: str) -> Interval:
        return self._estimates[label].difference(self._estimates[other])

    def ratio(self, label: str, other: str) -> Interval | None:
        """None where it would mislead: on zeros, for a negative figure, and for a reward, which has no natural zero."""
        pair = label, other
        if self.metric.key == "mean_reward" or any(self.on_zeros(each) or self.values[each] <= 0 for each in pair):
            return None
        return self._estimates[label].ratio(self._estimates[other])

    def differ(self, label: str, other: str) -> bool:
        """Whether the interval of their paired difference excludes 0."""
        _, low, high = self.difference(label, other)
        rounding = _ROUNDING * abs(self.values[label])
        return low > rounding or high < -rounding

    def rival(self, label: str) -> str | None:
        """The best of the others."""
        return next((other for other in self.order if other != label), None)

    @cached_property
    def leaders(self) -> list[str]:
        """The best, and those that tie with it. There are none if the best rests on zeros."""
        if not self.order or self.on_zeros(self.order[0]):
            return []
        best, *others = self.order
        return [best, *(label for label in others if not self.differ(best, label))]

    @property
    def winner(self) -> str | None:
        """The policy that beats all its rivals, if it has any, and surely meets the constraint."""
        if len(self.leaders) != 1 or len(self.entrants) < 2 or self.leaders[0] in self.unsure:
            return None
        return self.leaders[0]
