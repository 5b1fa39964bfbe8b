"""The figures of a suite's report. Each one's docstring is its caption."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from jaspa_env.errors import check_choice
from policies.report.figures.column import WIDTH, ColumnFigure, curve, in_column_style, with_legend
from policies.report.figures.line_styles import DASH_DOT, DOTTED, LineStyle, line_style, policy_styles
from policies.report.figures.style import short
from policies.report.summary import Row
from policies.suite.standings import Standings
from policies.suite.tables import shown
from policies.suite.tasks import CENTRAL, SCRIPT

_LOWEST = -1.0  # A profile starts no further left, so that a policy far behind does not flatten the others.


def _styles(standings: Standings) -> dict[str, LineStyle]:
    own = {SCRIPT: line_style("#b03a8c", DASH_DOT, "s", "white"), CENTRAL: line_style("#000000", DOTTED, "|", "white")}
    return policy_styles(label for label in standings.complete if label not in own) | own


def profiles(standings: Standings) -> Figure:
    """Performance profiles: the share of the runs, over all tasks, that score above a threshold, with 95% bands."""
    by_label = _styles(standings)
    scores = np.concatenate([each for label in by_label for each in standings.scores(label).values()])
    thresholds = np.linspace(max(np.nanmin([0, *scores]), _LOWEST) - 0.1, np.nanmax([1, *scores]) + 0.1, 200)
    figure = with_legend(2.1, {shown(row): by_label[row["policy"]] for row in standings.rows})
    axes = figure.subplots()
    for index, label in enumerate(standings.complete):
        curve(axes, thresholds, *standings.profile(label, thresholds), by_label[label], index / len(by_label))
    axes.set(xlabel="Score", ylabel="Runs above it", xlim=thresholds[[0, -1]], ylim=(-0.03, 1.03))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def _dots(standings: Standings, rows: Sequence[Row], key: str, label: str, line: float) -> Figure:
    figure, by_label = ColumnFigure((WIDTH, 0.6 + 0.16 * len(rows))), _styles(standings)
    axes, names = figure.subplots(), {row["policy"]: short(shown(row), 18) for row in standings.rows}
    axes.axvline(line, color="black", linewidth=0.6)
    for index, row in enumerate(rows):
        style = by_label[row["policy"]]
        axes.plot([row[f"{key}_low"], row[f"{key}_high"]], [index, index], "|-", color=style["color"])
        axes.plot(row[key], index, **LineStyle(style, linestyle="none"))
    axes.set_yticks(range(len(rows)), [names[row["policy"]] for row in rows])
    axes.set(xlabel=label, ylim=(len(rows) - 0.4, -0.6))
    return figure


def iqm(standings: Standings) -> Figure:
    """The interquartile mean of the scores over all tasks and runs, with 95% intervals."""
    return _dots(standings, standings.rows, "iqm", "Interquartile mean score", 0)


def improvement(standings: Standings) -> Figure:
    """The probability that a run beats the best script, on a task drawn at random, with 95% intervals."""
    rows = [row for row in standings.improvements if row["over"] == SCRIPT]
    figure = _dots(standings, rows, "probability", "Probability of beating the best script", 0.5)
    figure.axes[0].set_xlim(-0.04, 1.04)
    return figure


FIGURES = {each.__name__: each for each in (profiles, iqm, improvement)}


def draw(name: str, standings: Standings) -> Figure:
    with in_column_style():
        return FIGURES[check_choice("figure", name, FIGURES)](standings)
