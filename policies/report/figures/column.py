"""Figures for one column of a two-column paper: 3.5 inches wide, with no text below 8 points."""

from __future__ import annotations

import contextlib
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from policies.report.figures.line_styles import LineStyle
from policies.report.figures.style import short, styled

WIDTH = 3.5  # inches
_STYLE = {
    "font.size": 8.1,  # An IEEE column is a little under 3.5 inches, and scaling to it must leave 8 points.
    "axes.titlesize": 8.1,
    "lines.linewidth": 1.1,
    "lines.markeredgewidth": 0.8,
    "legend.handlelength": 3.0,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.3,
    "legend.borderaxespad": 0.1,
    "axes.formatter.limits": (-4, 7),
}
_LEGEND_LINE = 0.145  # inches
# A policy is out of the close contest if it trails the reference by this share, and the policy ahead of it by this
# many times the spread of all those ahead.
_NEAR, _FAR = 0.12, 1.5


def in_column_style() -> contextlib.AbstractContextManager[None]:
    return styled(_STYLE)


class ColumnFigure(Figure):
    """It keeps its fonts and style wherever it is saved, and shows itself in a notebook."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with in_column_style():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        self.savefig(stream := io.BytesIO(), format="png", dpi=130)
        return stream.getvalue()


def with_legend(height: float, styles: Mapping[str, LineStyle]) -> ColumnFigure:
    """A figure with `height` inches for its plots, over a legend of `styles`, which are by the name to show."""
    longest = max(map(len, styles))
    columns = 3 if longest <= 9 else 2 if longest <= 19 else 1
    figure = ColumnFigure((WIDTH, height + _LEGEND_LINE * math.ceil(len(styles) / columns) + 0.1))
    handles = [Line2D([], [], **style) for style in styles.values()]
    figure.legend(handles, [short(name, 40) for name in styles], loc="outside lower center", ncols=columns)
    return figure


def curve(axes: Any, x: Any, y: Any, low: Any, high: Any, style: LineStyle, turn: float = 0.0) -> None:
    """A line in its band. Long lines get few markers, and `turn`, from 0 to 1, keeps those of two lines apart."""
    axes.fill_between(x, low, high, color=style["color"], alpha=0.16, linewidth=0)
    every = max(1, len(x) // 5) if len(x) > 12 else 1
    axes.plot(x, y, markevery=(int(turn * every), every), **style)


def dot_plot(axes: Any, styles: Mapping[str, LineStyle], intervals: Iterable[Sequence[float]]) -> None:
    """A row for each name in `styles`, with its value as a marker on the line of its interval."""
    for place, (style, (value, low, high)) in enumerate(zip(styles.values(), intervals, strict=True)):
        axes.plot([low, high], [place, place], "|-", color=style["color"])
        axes.plot(value, place, **style | {"linestyle": "none"})
    axes.set_yticks(range(len(styles)), [short(name, 18) for name in styles])
    axes.set_ylim(len(styles) - 0.4, -0.6)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def close_range(
    spans: Iterable[Sequence[float]], better: int, size: float, level: float = 0.0
) -> tuple[float, float] | None:
    """An axis's limits that hold the reference's `level`, and the `spans` of all policies but those far behind.

    Each span is a policy's least and largest value, or the ends of its interval. `size` is the reference's own
    value, in the unit of the axis.
    """
    sign = better or 1
    known = [sign * (np.extract(np.isfinite(span), span) - level) for span in spans]
    ends = sorted(((span.min(), span.max()) for span in known if span.size), reverse=True)
    low, high = 0.0, max([0.0, *(most for _, most in ends)])
    for least, _ in ends:
        if better and high > low and -least > _NEAR * abs(size) and low - least > _FAR * (high - low):
            break
        low = min(low, least)
    if high <= low:
        return None
    margin = 0.08 * (high - low)
    first, second = sorted((level + sign * (low - margin), level + sign * (high + margin)))
    return first, second


def name_those_outside(axes: Any, curves: Mapping[str, Any]) -> None:
    """Say which of the curves lie mostly beyond the limits of the y-axis."""
    low, high = axes.get_ylim()
    outside = [name for name, y in curves.items() if np.mean((y < low) | (y > high)) > 0.5]
    if outside:
        names = ", ".join(short(name, 20) for name in outside)
        axes.set_title(f"Off the scale: {names if len(names) <= 34 else f'{len(outside)} policies'}", loc="right")
