"""The tables of a suite's report."""

from __future__ import annotations

import math

from policies.evaluation.metrics import HIGHER, LOWER, METRICS, NEITHER, SUM_RATES, Metric
from policies.experiments.stored import as_typed
from policies.report.formats import TextTable
from policies.report.rows import Row, interval_text, marked
from policies.report.summary import Summary
from policies.report.tables import POLICY, TableColumn, interval_column, table_of, value_column
from policies.report.units import number
from policies.specs import split_options
from policies.suite.scores import TaskScores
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


def played(task: TaskScores, label: str) -> str:
    """The name of the policy behind a reference's label."""
    return split_options(as_typed(task.summaries[0].outline.entry(label).runs[0]))[0]


def load_columns(task: TaskScores) -> list[TableColumn]:
    """The objective at each load, and after a slash the 5th percentile that goes with it."""

    def column(users: int, summary: Summary) -> TableColumn:
        def cell(row: Row) -> str:
            own = summary.row(row["policy"])
            return " / ".join(summary.units.show(each, own[each.key]) for each in _shown(task))

        return TableColumn(f"{users} users", cell)

    return [*map(column, task.users, task.summaries)]


def _shown(task: TaskScores) -> list[Metric]:
    beside = task.objective.key == "geomean_throughput"
    return [task.objective, *[METRICS["p5_throughput"]] * beside]


def measured(task: TaskScores) -> str:
    """Such as "mean delay in steps; lower is better"."""
    title, unit = " / ".join(each.title for each in _shown(task)), task.summaries[0].units.name(task.objective)
    return f"{title} in {unit}{'; lower is better' * (task.objective.better == LOWER)}"


def task_table(task: TaskScores, brief: bool = False) -> TextTable:
    """A `brief` one fits a terminal: only the ratio to the best script has its interval."""
    objective, units = task.objective, task.summaries[0].units
    rows = sorted(task.rows, key=lambda row: -objective.better * row["central_ratio"])

    def name(row: Row) -> str:
        named = row["policy"] in (SCRIPT, CENTRAL) and not brief
        return marked(row) + (f" ({played(task, row['policy'])})" if named else "")

    if len(task.users) > 1:
        columns = [*load_columns(task), interval_column("/ best script", "script_ratio")]
        score = (_plain_column if brief else interval_column)("Score", "score")
        columns.append(score._replace(key="score", better=HIGHER))
    else:
        columns = [value_column("Sum rate" if objective.key in SUM_RATES else objective.header, objective, units)]
        if not brief and "dropped" in rows[0]:
            columns.append(value_column("Dropped", METRICS["dropped"], units)._replace(better=NEITHER))
        columns.append((_plain_column if brief else interval_column)("/ JASPA", f"{objective.stem}_ratio"))
        columns.append(interval_column("/ best script", "script_ratio"))
        columns += [*[_plain_column("/ central", "central_ratio")] * (not brief), _plain_column("Score", "score")]
    title = f"{task.name}: {measured(task)}" + f"; the best script is {played(task, SCRIPT)}" * brief
    if (jaspa := as_typed(task.summaries[0].outline.entry(JASPA).runs[0])) != JASPA:
        title += f"; JASPA is tuned, as {jaspa}"
    return table_of(title, rows, columns, [TableColumn("Policy", name)])


def suite_tables(standings: Standings, brief: bool = False) -> dict[str, TextTable]:
    """By task, after "suite" for the standings."""
    by_task = {name: task_table(task, brief) for name, task in standings.tasks.items()}
    return {"suite": standings_table(standings)} | by_task
