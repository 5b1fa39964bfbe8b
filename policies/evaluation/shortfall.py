"""How far some validation episodes are from meeting their scenario's constraint. Tuning and training choose by it."""

from __future__ import annotations

import numpy as np

from jaspa_env import Scenario
from jaspa_env.scenario.constraint import limits_of
from policies.evaluation.metrics import Metric, Played, metrics_of

# A policy wins only if its whole interval meets a limit. Over 100 episodes that reaches 0.2 standard deviations.
MARGIN = 0.25
_TIE = 1e-3  # the weight of the episodes' own figures, which tell apart two policies whose percentile is 0


def _overall(metric: Metric, played: Played, values: np.ndarray) -> float:
    """The figure that a report would show."""
    if metric.pooled:
        return float(metric.pooled[1](played[metric.pooled[0]][:, None])(np.ones((1, len(values)), int))[0])
    weights = np.where(np.isnan(values), 0.0, metric.weight(played) if metric.weight else 1.0)
    return float(np.nansum(values * weights) / weights.sum())


def limit_gaps(scenario: Scenario, played: Played) -> list[float]:
    """Each limit's `Limit.gap`, with a margin for the episodes' spread."""
    gaps, metrics = [], metrics_of(scenario)
    for limit in limits_of(scenario.constraint):
        with np.errstate(invalid="ignore", divide="ignore"):
            values = metrics[limit.metric].measure(played)
            figure = _overall(metrics[limit.metric], played, values)
        known = values[np.isfinite(values)]
        margin = MARGIN * known.std(ddof=1) if len(known) > 1 else 0.0
        gap = limit.gap(figure + margin if limit.at_most else max(figure - margin, min(figure, 0.0)))
        if gap > 0 and known.size:
            gap += _TIE * (1 + limit.gap(known.mean()))
        gaps.append(gap)
    return gaps


def shortfall(scenario: Scenario, played: Played) -> float:
    """The largest of them. It is at most 0 if the constraint is met."""
    return max(limit_gaps(scenario, played), default=0.0)
