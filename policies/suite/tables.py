"""The tables of a suite's report."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from policies.evaluation.metrics import LOWER, METRICS, SUM_RATES
from policies.experiments.stored import as_typed
from policies.report.formats import TextTable
from policies.report.summary import CENTRAL as CENTRAL_NOTE
from policies.report.summary import Row
from policies.report.units import number
from policies.specs import split_options
from policies.statistics import Interval
from policies.suite.standings import Standings
from policies.suite.tasks import CENTRAL, JASPA, SCRIPT


def shown(row: Row) -> str:
    return row["policy"] + "*" * row["central"]


def _text(interval: Interval, show: Callable[[float], str] = lambda value: number(value, ".3f")) -> str:
    value, low, high = map(show, interval)
    return value if low in ("-", high) else f"{value} ({low}, {high})"


def _interval(row: Row, key: str) -> Interval:
    return Interval(*(row[key + end] for end in ("", "_low", "_high")))


def _best(rows: Sequence[Row], key: str, column: int, better: int = 1) -> frozenset[tuple[int, int]]:
    """Central policies do not compete with the others."""
    rivals = {
        index: better * row[key] for index, row in enumerate(rows) if not row["central"] and math.isfinite(row[key])
    }
    return frozenset((index, column) for index, value in rivals.items() if value == max(rivals.values()))


def standings_table(standings: Standings) -> TextTable:
    rows = sorted(standings.rows, key=lambda row: -row["iqm"] if math.isfinite(row["iqm"]) else math.inf)

    def chance(label: str, other: str) -> str:
        return "-" if label == other else _text(standings.improvement(label, other), lambda value: number(value, ".2f"))

    cells = [
        [shown(row), _text(_interval(row, "iqm")), *(chance(row["policy"], other) for other in (JASPA, SCRIPT))]
        for row in rows
    ]
    title = "Interquartile mean of the scores, and probability of improvement, with 95% intervals"
    return TextTable(
        title, ["Policy", "IQM", "Over JASPA", "Over best script"], cells, 1, _best(rows, "iqm", 1), CENTRAL_NOTE
    )


def task_table(standings: Standings, task: str, brief: bool = False) -> TextTable:
    """A `brief` one fits a terminal: only the ratio to the best script has its interval."""
    summary = standings.summaries[task]
    objective, units = summary.lead[0], summary.units
    rows = sorted(standings.by_task[task], key=lambda row: -objective.better * row[objective.key])

    def cell(key: str, interval: bool) -> Callable[[Row], str]:
        return lambda row: _text(_interval(row, key)) if interval else number(row[key], ".3f")

    def played(label: str) -> str:
        return split_options(as_typed(summary.outline.entry(label).runs[0]))[0]

    def name(row: Row) -> str:
        return shown(row) + f" ({played(row['policy'])})" * (row["policy"] in (SCRIPT, CENTRAL) and not brief)

    header = "Sum rate" if objective.key in SUM_RATES else objective.header
    columns: dict[str, Callable[[Row], str]] = {header: lambda row: units.show(objective, row[objective.key])}
    if not brief and "dropped" in rows[0]:
        columns["Dropped"] = lambda row: units.show(METRICS["dropped"], row["dropped"])
    columns["/ JASPA"] = cell(f"{objective.stem}_ratio", not brief)
    columns["/ best script"] = cell("script_ratio", True)
    columns |= {} if brief else {"/ central": cell("central_ratio", False)}
    columns["Score"] = cell("score", False)
    title = f"{task}: {objective.title} in {units.name(objective)}{'; lower is better' * (objective.better == LOWER)}"
    title += f"; the best script is {played(SCRIPT)}" * brief
    cells = [[name(row), *(each(row) for each in columns.values())] for row in rows]
    return TextTable(title, ["Policy", *columns], cells, 1, _best(rows, objective.key, 1, objective.better))


def suite_tables(standings: Standings, brief: bool = False) -> dict[str, TextTable]:
    """By task, after "suite" for the standings."""
    by_task = {task: task_table(standings, task, brief) for task in standings.summaries}
    return {"suite": standings_table(standings)} | by_task
