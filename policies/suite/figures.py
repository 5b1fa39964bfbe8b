"""The figures of a suite's report. Each one's docstring is its caption."""

from __future__ import annotations

import numpy as np

from policies.report.figures.column import WIDTH, ColumnFigure, curve, dot_plot, in_column_style, with_legend
from policies.report.figures.line_styles import row_styles
from policies.report.figures.sweep import fit_scale
from policies.report.formats import wrapped
from policies.report.rows import interval_of
from policies.suite.group_scores import GroupScores
from policies.suite.scores import TaskScores
from policies.suite.tables import best_first


def profiles(standings: GroupScores) -> ColumnFigure:
    """Performance profiles: the share of the runs, over all tasks, that score above a threshold, with 95% bands."""
    scores = np.concatenate([each for label in standings.complete for each in standings.scores(label).values()])
    thresholds = np.linspace(0, np.nanmax([1, *scores]) + 0.1, 200)
    styles = row_styles(standings.rows)
    figure = with_legend(2.1, styles)
    axes = figure.subplots()
    for index, (label, style) in enumerate(zip(standings.complete, styles.values(), strict=True)):
        curve(axes, thresholds, *standings.profile(label, thresholds), style, index / len(styles))
    axes.set(xlabel="Score", ylabel="Runs above it", xlim=thresholds[[0, -1]], ylim=(-0.03, 1.03))
    axes.locator_params("x", nbins=6, steps=[1, 2, 5, 10])
    axes.yaxis.set_major_formatter("{x:.0%}")
    return figure


def iqm(standings: GroupScores) -> ColumnFigure:
    """The interquartile mean of the scores over all tasks and runs, with 95% intervals."""
    figure = ColumnFigure((WIDTH, 0.6 + 0.16 * len(standings.rows)))
    axes = figure.add_subplot(xlabel="Interquartile mean score")
    axes.axvline(1, color="black", linewidth=0.6)
    rows = best_first(standings.rows, "iqm")
    dot_plot(axes, row_styles(rows), [interval_of(row, "iqm") for row in rows])
    return figure


def improvement(standings: GroupScores) -> ColumnFigure:
    """The probability that a run beats the best heuristic, on a task drawn at random, with 95% intervals."""
    rows = [row for row in best_first(standings.rows, "iqm") if row["policy"] != standings.heuristic]
    figure = ColumnFigure((WIDTH, 0.6 + 0.16 * len(rows)))
    axes = figure.add_subplot(xlabel="Probability of beating the best heuristic", xlim=(-0.04, 1.04))
    axes.axvline(0.5, color="black", linewidth=0.6)
    dot_plot(axes, row_styles(rows), [standings.improvement(row["policy"], standings.heuristic) for row in rows])
    return figure


def by_load(task: TaskScores) -> ColumnFigure:
    """The objective against the load, with 95% intervals."""
    units, styles = task.summaries[0].units, row_styles(task.rows)
    figure = with_legend(2.1, styles)
    axes = figure.subplots()
    for label, style in zip(task.labels, styles.values(), strict=True):
        intervals = [interval_of(summary.row(label), task.objective.key) for summary in task.summaries]
        value, low, high = np.transpose(intervals) / units.scale(task.objective)
        curve(axes, task.task.values, value, low, high, style)
    axes.set(title=task.name, xlabel=task.task.axis, xticks=task.task.values)
    axes.set_ylabel("\n".join(wrapped(units.titled(task.objective), 28)))
    fit_scale(axes, task.objective, np.concatenate([line.get_ydata() for line in axes.lines]))
    return figure


FIGURES = {each.__name__: each for each in (profiles, iqm, improvement)}


def draw(name: str, group: GroupScores) -> ColumnFigure:
    """A task's name gives its objective against the load."""
    with in_column_style():
        return FIGURES[name](group) if name in FIGURES else by_load(group.tasks[name])
