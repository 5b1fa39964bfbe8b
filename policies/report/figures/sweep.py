"""A metric against the swept keyword."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from policies.evaluation.metrics import LOWER, Metric
from policies.report.figures.column import close_range, curve, in_column_style, name_those_outside, with_legend
from policies.report.figures.line_styles import row_styles
from policies.report.figures.style import short
from policies.report.figures.trade_off import shade_beyond
from policies.report.formats import wrapped
from policies.report.rows import Row, interval_of
from policies.report.sweep_estimates import SweepEstimates
from policies.report.units import Swept

MOST_PANELS = 6


def _places(values: Sequence[Any]) -> np.ndarray:
    """Where the values lie on the axis. Names stand in their order."""
    numeric = all(isinstance(value, int | float) and math.isfinite(value) for value in values)
    return np.array(values if numeric else range(len(values)), float)


def _x_axis(axes: Any, values: Sequence[Any]) -> None:
    x = _places(values)
    gaps = np.diff(np.sort(x))
    spread_out = len(x) > 2 and x.min() > 0 and gaps.max() > 7 * gaps.min() and x.max() > 10 * x.min()
    if spread_out:
        axes.set_xscale("log")
        axes.minorticks_off()
    labels = [short(value if isinstance(value, str) else f"{value:g}", 14) for value in values]
    if x.tolist() != list(values):
        axes.set_xticks(x, labels, **{"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 32 else {})
    elif spread_out or (len(x) <= 6 and gaps.max(initial=0) <= 3 * gaps.min(initial=math.inf)):
        shown = np.argsort(x)[:: math.ceil(len(x) / 6)]
        axes.set_xticks(x[shown], [labels[index] for index in shown])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=bool((x == x.round()).all())))


def _swept(sweep: SweepEstimates) -> Swept:
    return Swept(sweep.keys[0], [point[sweep.keys[0]] for point in sweep.points])


def _x_values(sweep: SweepEstimates, points: Sequence[list[Row]]) -> list[Any]:
    return [*map(_swept(sweep).scaled, (rows[0][sweep.keys[0]] for rows in points))]


def _curves(axes: Any, sweep: SweepEstimates, points: Sequence[list[Row]], column: str, scale: float) -> dict[str, Any]:
    """Returns each policy's values and the ends of their intervals, (3, points)."""
    values = _x_values(sweep, points)
    x, styles, found = _places(values), row_styles(points[0]), {}
    order = np.argsort(x)
    for index, (name, style) in enumerate(styles.items()):
        y = found[name] = np.transpose([interval_of(points[at][index], column) for at in order]) / scale
        if x.tolist() == values and len(x) > 1:
            curve(axes, x[order], y[0], y[1], y[2], style, index / len(styles))
        else:  # Nothing lies between two names, so no line joins them.
            beside = x[order] + (0.6 * ((index + 0.5) / len(styles) - 0.5) if len(x) > 1 else 0)
            axes.vlines(beside, y[1], y[2], color=style["color"])
            axes.plot(beside, y[0], **style | {"linestyle": "none"})
    return found


def fit_scale(axes: Any, metric: Metric, values: np.ndarray) -> bool:
    """Make the y-axis logarithmic if the best values, being the lowest, would be lost at its foot."""
    values = values[np.isfinite(values)]
    if metric.better != LOWER or not values.size or not 0 < 20 * values.min() < values.max():
        return False
    axes.set(yscale="log", ylim=(values.min() / 1.6, values.max() * 1.6))
    axes.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    return True


def caption(sweep: SweepEstimates, metric: Metric) -> str:
    text = f"{sweep.units.titled(metric)} against {sweep.keys[0]}, with 95% intervals."
    if metric.better == LOWER:
        text += " Lower is better."
    if len(sweep.keys) > 1:
        return f"{text} Each panel fixes the other keywords; at most {MOST_PANELS} are drawn."
    return f"{text} Below, the paired ratio to the reference." if _has_ratio(sweep, metric) else text


def _has_ratio(sweep: SweepEstimates, metric: Metric) -> bool:
    return len(sweep.keys) == 1 and len(sweep.entries) > 1 and metric in sweep.by_ratio


def draw(sweep: SweepEstimates, metric: Metric) -> Figure:
    groups: dict[str, list[list[Row]]] = {}
    for point, rows in zip(sweep.points, sweep.by_point, strict=True):
        groups.setdefault(sweep.named({key: point[key] for key in sweep.keys[1:]}), []).append(rows)
    shown = list(groups.items())[:MOST_PANELS]
    count = 2 if _has_ratio(sweep, metric) else len(shown)
    with in_column_style():
        figure = with_legend(0.6 + 1.5 * count, row_styles(sweep.by_point[0]))
        panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
        for axes, (title, points) in zip(panels, shown, strict=False):
            curves = _curves(axes, sweep, points, metric.key, sweep.units.scale(metric))
            fit_scale(axes, metric, np.array(list(curves.values()))[:, 0])
            shade_beyond(axes, "y", metric, sweep.units, sweep.limits)
            label = sweep.units.titled(metric)
            axes.set(title=short(title, 40), ylabel="\n".join(wrapped(label, 24)))
        if _has_ratio(sweep, metric):
            ratios = _curves(panels[1], sweep, sweep.by_point, f"{metric.stem}_ratio", 1.0)
            if not fit_scale(panels[1], metric, np.array(list(ratios.values()))[:, 0]):
                spans = [each.ravel() for each in ratios.values()]
                panels[1].set(ylim=close_range(spans, metric.better, size=1.0, level=1.0))
            lower = "\n(lower is better)" if metric.better == LOWER else ""
            panels[1].set_ylabel(f"Ratio to {short(sweep.reference, 14)}{lower}")
            name_those_outside(panels[1], {name: each[0] for name, each in ratios.items()})
        _x_axis(panels[-1], _x_values(sweep, shown[0][1]))
        panels[-1].set_xlabel(_swept(sweep).title)
        figure.align_ylabels()
    return figure
