"""The tables of a suite's report."""

from __future__ import annotations

import math

from policies.evaluation.metrics import HIGHER, LOWER, METRICS, NEITHER, SUM_RATES
from policies.experiments.stored import as_typed
from policies.report.formats import TextTable
from policies.report.rows import Row, interval_text, marked
from policies.report.tables import POLICY, TableColumn, interval_column, table_of, value_column
from policies.report.units import number
from policies.specs import split_options
from policies.suite.standings import Standings
from policies.suite.tasks import CENTRAL, JASPA, SCRIPT


def _plain_column(header: str, key: str) -> TableColumn:
    return TableColumn(header, lambda row: number(row[key], ".3f"))


def standings_table(standings: Standings) -> TextTable:
    def chance(row: Row, other: str) -> str:
        return "-" if row["policy"] == other else interval_text(standings.improvement(row["policy"], other), ".2f")

    rows = sorted(standings.rows, key=lambda row: -row["iqm"] if math.isfinite(row["iqm"]) else math.inf)
    columns = [
        interval_column("IQM", "iqm")._replace(key="iqm", better=HIGHER),
        TableColumn("Over JASPA", lambda row: chance(row, JASPA)),
        TableColumn("Over best script", lambda row: chance(row, SCRIPT)),
    ]
    title = "Interquartile mean of the scores, and probability of improvement, with 95% intervals"
    return table_of(title, rows, columns, [POLICY])


def task_table(standings: Standings, task: str, brief: bool = False) -> TextTable:
    """A `brief` one fits a terminal: only the ratio to the best script has its interval."""
    summary = standings.summaries[task]
    objective, units = summary.lead[0], summary.units
    rows = sorted(standings.by_task[task], key=lambda row: -objective.better * row[objective.key])

    def played(label: str) -> str:
        return split_options(as_typed(summary.outline.entry(label).runs[0]))[0]

    def name(row: Row) -> str:
        return marked(row) + (f" ({played(row['policy'])})" if row["policy"] in (SCRIPT, CENTRAL) and not brief else "")

    columns = [value_column("Sum rate" if objective.key in SUM_RATES else objective.header, objective, units)]
    if not brief and "dropped" in rows[0]:
        columns.append(value_column("Dropped", METRICS["dropped"], units)._replace(better=NEITHER))
    columns.append((_plain_column if brief else interval_column)("/ JASPA", f"{objective.stem}_ratio"))
    columns.append(interval_column("/ best script", "script_ratio"))
    if not brief:
        columns.append(_plain_column("/ central", "central_ratio"))
    columns.append(_plain_column("Score", "score"))
    title = f"{task}: {objective.title} in {units.name(objective)}{'; lower is better' * (objective.better == LOWER)}"
    title += f"; the best script is {played(SCRIPT)}" * brief
    return table_of(title, rows, columns, [TableColumn("Policy", name)])


def suite_tables(standings: Standings, brief: bool = False) -> dict[str, TextTable]:
    """By task, after "suite" for the standings."""
    by_task = {task: task_table(standings, task, brief) for task in standings.summaries}
    return {"suite": standings_table(standings)} | by_task
