"""The tables of a comparison and of a sweep, as text that is ready to show."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from policies.evaluation.metrics import LOWER, NEITHER, RATE, SHARE, SUM_RATES, Metric
from policies.evaluation.results import Results
from policies.report.formats import TextTable
from policies.report.rows import Row, footnote, interval_of, interval_text, marked, ranked
from policies.report.summary import Summary, SweepSummary
from policies.report.units import Units, capital, number

# The tables that a `Metric` can name, beside "rates", which is the first of every report.
TITLES = {
    "own": "Your own metrics",
    "throughputs": "Users' mean throughputs over the episode",
    "users": "Users' rates at the last step",
    "convergence": "Convergence to an equilibrium",
    "stop": "The paper's stop rule",
    "queues": "Delays, and the bits that were lost",
    "files": "Each file's throughput, from its arrival to its last bit",
    "supply": "What the APs draw from the mains",
    "costs": "Energy and handovers",
    "powers": "What a user could gain by water-filling again",
}
NAMES = ("rates", "differences", *TITLES, "time")
_LOWER = "; lower is better"
_UNPRINTED = ("stop",)  # in a terminal
_WITH_RATIOS = ("own", "throughputs", "files")
_OVERVIEW = (
    *("share_of_bound", "jain", "p5_rate", "p95_delay", "dropped", "energy_per_bit", "handovers", "ping_pongs"),
    *("regret", "at_equilibrium", "steps_to_equilibrium"),
)


class TableColumn(NamedTuple):
    header: str
    cell: Callable[[Row], str]
    key: str = ""  # Its best value is bold, if it has a key and is better one way.
    better: int = NEITHER

    def best(self, rows: Sequence[Row]) -> list[int]:
        """The rows that show the best value, unless all do."""
        order = ranked(rows, self.key, self.better)
        values = [self.cell(row).split()[0] for row in order]  # without their intervals
        best = order[: values.count(values[0])] if len(set(values)) > 1 else []
        return [index for index, row in enumerate(rows) if row in best]


POLICY = TableColumn("Policy", marked)
_POWER = TableColumn("Power rule", lambda row: row["power"])
_SEEDS = TableColumn("Seeds", lambda row: str(row["seeds"]))


def table_of(
    title: str, rows: Sequence[Row], figures: Sequence[TableColumn], names: Sequence[TableColumn] = (POLICY, _POWER)
) -> TextTable:
    """A line for each row: first the columns that name it, and then its figures."""
    columns = [*names, *figures]
    cells = [[column.cell(row) for column in columns] for row in rows]
    bold = frozenset((index, place) for place, column in enumerate(columns) for index in column.best(rows))
    return TextTable(title, [column.header for column in columns], cells, len(names), bold, footnote(rows))


def interval_column(header: str, key: str, form: str | Callable[[float], str] = ".3f") -> TableColumn:
    return TableColumn(header, lambda row: interval_text(interval_of(row, key), form))


def value_column(header: str, metric: Metric, units: Units) -> TableColumn:
    return TableColumn(header, lambda row: units.show(metric, row.get(metric.key, math.nan)), metric.key, metric.better)


def _header(report: Summary | SweepSummary, metric: Metric) -> str:
    """Only a report that leads with a sum rate may leave that word out."""
    return metric.header + " sum" * (metric.key in SUM_RATES and report.lead[0].key not in SUM_RATES)


def _with_unit(header: str, metric: Metric, units: Units) -> TableColumn:
    return value_column(header if metric.unit in ("", RATE, SHARE) else units.titled(metric, header), metric, units)


def _value(report: Summary | SweepSummary, metric: Metric) -> TableColumn:
    return _with_unit(_header(report, metric), metric, report.units)


def _ratio(report: Summary | SweepSummary, metric: Metric) -> TableColumn:
    return interval_column(f"{_header(report, metric)} ratio", f"{metric.stem}_ratio")


def _difference(summary: Summary, metric: Metric) -> TableColumn:
    signed = partial(summary.units.show, metric, signed=True)
    return interval_column(_value(summary, metric).header, f"{metric.stem}_difference", signed)


def _lower_is_better(metrics: Sequence[Metric]) -> str:
    """The end of a title, if some of the metrics call for it."""
    titles = [metric.title for metric in metrics if metric.better == LOWER]
    return f"; a lower {' or '.join(titles)} is better" if titles else ""


def _in_unit(title: str, metrics: Sequence[Metric], units: Units) -> str:
    return f"{title} (rates in {units.rate})" if any(metric.unit == RATE for metric in metrics) else title


def _members(summary: Summary, name: str) -> list[Metric]:
    # Under traffic nothing converges, and handovers are a cost.
    moved = {"convergence": "costs"} if any(metric.table == "costs" for metric in summary.metrics) else {}
    placed = [each for each in summary.metrics if each.table and moved.get(each.table, each.table) == name]
    rest = [metric for metric in placed if metric not in summary.lead]
    return [*summary.lead, *rest] if name == "rates" else rest


def _lead_title(summary: Summary | SweepSummary) -> str:
    return capital(" and ".join(metric.title for metric in summary.lead).replace(" sum rate and ", " and "))


def _lead_values(summary: Summary, bound_interval: bool) -> list[TableColumn]:
    columns = []
    if any(row["seeds"] > 1 for row in summary.rows):
        columns.append(_SEEDS)
    for metric in _members(summary, "rates"):
        column = _value(summary, metric)
        if "bound" in metric.needs and not summary.results.proved.all():
            column = column._replace(header="Of loose bound")
        if "bound" in metric.needs and bound_interval:
            column = column._replace(cell=interval_column("", metric.key, partial(summary.units.show, metric)).cell)
        columns.append(column)
    return columns


def lead_table(summary: Summary) -> TextTable:
    title = _in_unit(_lead_title(summary), _members(summary, "rates"), summary.units)
    columns = _lead_values(summary, bound_interval=not summary.outline.shared)
    if len(summary.rows) > 1:
        title += f", and ratios to {summary.reference} with 95% intervals"
        columns += [_ratio(summary, metric) for metric in summary.lead]
    return table_of(title + _lower_is_better(summary.lead), summary.rows, columns)


def _further_tables(summary: Summary, ratios: bool = True) -> dict[str, TextTable]:
    tables = {}
    for name, title in TITLES.items():
        if metrics := _members(summary, name):
            if any(metric.key == "fair_rate" for metric in metrics):
                title = "Users' final rates, and their fair rate over all steps"
            columns = [_value(summary, metric) for metric in metrics]
            if name in _WITH_RATIOS and len(summary.rows) > 1 and ratios:
                columns += [_ratio(summary, metric) for metric in metrics]
                title += f", and ratios to {summary.reference} with 95% intervals"
            tables[name] = table_of(_in_unit(title, metrics, summary.units), summary.rows, columns)
    return tables


def terminal_tables(summary: Summary) -> list[TextTable]:
    """Each fits 80 columns, with the built-in policies."""
    title = _in_unit(_lead_title(summary), _members(summary, "rates"), summary.units)
    tables = [table_of(title, summary.rows, _lead_values(summary, bound_interval=False))]
    if len(summary.rows) > 1:
        title = f"Ratios to {summary.reference}, with 95% intervals{_lower_is_better(summary.lead)}"
        tables.append(table_of(title, summary.rows, [_ratio(summary, metric) for metric in summary.lead]))
    return tables + [table for name, table in _further_tables(summary, ratios=False).items() if name not in _UNPRINTED]


def report_tables(summary: Summary) -> dict[str, TextTable]:
    """By the names in `NAMES`."""
    rows, tables = summary.rows, {"rates": lead_table(summary)}
    compared = [each for each in summary.compared if each in summary.lead or each.table not in _WITH_RATIOS]
    if len(rows) > 1:
        title = _in_unit(f"Difference from {summary.reference}, with 95% intervals", compared, summary.units)
        columns = [_difference(summary, metric) for metric in compared]
        tables["differences"] = table_of(title + _lower_is_better(compared), rows, columns)
    time = TableColumn("Microseconds", lambda row: f"{summary.decision_seconds(row['policy']) * 1e6:,.1f}")
    return tables | _further_tables(summary) | {"time": table_of("Time for one step's decisions", rows, [time])}


def overview(results: Results) -> TextTable:
    """The means alone, which take no resampling."""
    rows, entries = results.summary, results.outline.entries
    keys = [
        key
        for key in dict.fromkeys([*results.outline.lead, *results.outline.own_metrics, "mean_reward", *_OVERVIEW])
        if key in rows[0]
    ]
    units, known = Units(rows), results.outline.metrics
    sums = () if keys[0] in SUM_RATES else SUM_RATES  # As in `_header`
    columns = [_with_unit(known[key].header + " sum" * (key in sums), known[key], units) for key in keys]
    columns += [_SEEDS] * any(len(entry.runs) > 1 for entry in entries)
    return table_of(f"rates in {units.rate}", rows, columns)


def _swept(key: str) -> TableColumn:
    return TableColumn(key, lambda row: str(row[key]))


def tidy_table(sweep: SweepSummary) -> TextTable:
    """A row for each point and policy."""
    columns = [*(_value(sweep, metric)._replace(better=NEITHER) for metric in sweep.lead), _ratio(sweep, sweep.lead[0])]
    title = f"{_in_unit(_lead_title(sweep), sweep.lead, sweep.units)}, and the ratio to {sweep.reference}"
    names = [*map(_swept, sweep.keys), POLICY, _POWER]
    return table_of(title + _lower_is_better(sweep.lead), sweep.rows, columns, names)


def _swept_metrics(sweep: SweepSummary) -> list[Metric]:
    """Those that get a table and a figure: the lead metrics, and any other that is better one way and that varies."""
    varied = (
        each
        for each in sweep.metrics
        if (each.better or each.table == "own") and len({str(row.get(each.key)) for row in sweep.rows}) > 1
    )
    return [*sweep.lead, *(metric for metric in varied if metric not in sweep.lead)]


def sweep_tables(sweep: SweepSummary) -> dict[str, TextTable]:
    """By metric, and "ratio" for that of the first. Each has a row for a point and a column for a policy."""
    units, lead, first = sweep.units, sweep.lead[0], len(sweep.keys)
    rules = "; ".join(f"{entry.label}: {entry.power}" for entry in sweep.entries if entry.power != "equilibrium")
    rules = f"Power rules other than equilibrium: {rules}." if rules and "power" not in sweep.keys else ""
    if rules and len({entry.power for entry in sweep.entries}) == 1:
        rules = f"The power rule is {sweep.entries[0].power}."

    def table(title: str, column: TableColumn) -> TextTable:
        rows = [[*(str(each[0][key]) for key in sweep.keys), *map(column.cell, each)] for each in sweep.by_point]
        best = ((index, column.best(each)) for index, each in enumerate(sweep.by_point))
        bold = frozenset((index, first + place) for index, places in best for place in places)
        header = [*sweep.keys, *map(marked, sweep.by_point[0])]
        return TextTable(title, header, rows, first, bold, f"{rules} {footnote(sweep.rows)}".strip())

    def ratio(row: Row) -> str:
        value, low, high = interval_of(row, f"{lead.stem}_ratio")
        reach = max(value - low, high - value)
        return number(value, ".3f") + (f" \u00b1 {reach:.3f}" if reach > 0 else "")

    tables = {
        metric.key: table(units.titled(metric) + _LOWER * (metric.better == LOWER), _value(sweep, metric))
        for metric in _swept_metrics(sweep)
    }
    title = f"{capital(lead.title)} as a ratio to {sweep.reference}, with the wider side of its 95% interval"
    title += _lower_is_better([lead])
    ratios = {"ratio": table(title, TableColumn("", ratio, lead.key, lead.better))} if len(sweep.entries) > 1 else {}
    return {lead.key: tables.pop(lead.key)} | ratios | tables
