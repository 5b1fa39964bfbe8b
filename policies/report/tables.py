"""The tables of a comparison and of a sweep, as text that is ready to show."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from policies.evaluation.metrics import LOWER, METRICS, RATE, SHARE, SUM_RATES, Metric
from policies.evaluation.outline import Entry
from policies.evaluation.results import Results
from policies.report.formats import TextTable
from policies.report.summary import CENTRAL, Row, Summary, SweepSummary, lower_is_better, marked, ranked
from policies.report.units import Units, capital, number

# The tables that a `Metric` can name, beside "rates", which is the first of every report.
TITLES = {
    "users": "Users' rates at the last step",
    "convergence": "Convergence to an equilibrium",
    "stop": "The paper's stop rule",
    "queues": "The longest delays, and the bits that were lost",
    "costs": "Energy and handovers",
    "powers": "What a user could gain by water-filling again",
}
NAMES = ("rates", "differences", *TITLES, "time")
_LOWER = "; lower is better"
_UNPRINTED = ("stop",)  # in a terminal
_OVERVIEW = (
    *("share_of_bound", "jain", "p5_rate", "p95_delay", "dropped", "energy_per_bit", "handovers", "ping_pongs"),
    *("regret", "at_equilibrium", "steps_to_equilibrium"),
)


class TableColumn(NamedTuple):
    header: str
    cell: Callable[[Row], str]
    metric: Metric | None = None  # if its best value is to be bold


def _with_interval(row: Row, key: str, show: Callable[[float], str]) -> str:
    value, low, high = (show(row.get(key + end, math.nan)) for end in ("", "_low", "_high"))
    itself = row["policy"] == row["reference"] and key not in METRICS
    return value if itself or low == "-" else f"{value} ({low}, {high})"


def _header(lead: str, metric: Metric) -> str:
    """Only a report that leads with a sum rate may leave that word out."""
    return metric.header + " sum" * (metric.key in SUM_RATES and lead not in SUM_RATES)


def _value(report: Summary | SweepSummary, metric: Metric, interval: bool = False) -> TableColumn:
    units, header = report.units, _header(report.lead[0].key, metric)
    header = header if metric.unit in ("", RATE, SHARE) else units.titled(metric, header)
    if interval:
        return TableColumn(
            header, lambda row: _with_interval(row, metric.key, lambda each: units.show(metric, each)), metric
        )
    return TableColumn(header, lambda row: units.show(metric, row.get(metric.key, math.nan)), metric)


def _ratio(report: Summary | SweepSummary, metric: Metric) -> TableColumn:
    key, header = f"{metric.stem}_ratio", f"{_header(report.lead[0].key, metric)} ratio"
    return TableColumn(header, lambda row: _with_interval(row, key, lambda each: number(each, ".3f")))


def _difference(summary: Summary, metric: Metric) -> TableColumn:
    units = summary.units

    def cell(row: Row) -> str:
        return _with_interval(row, f"{metric.stem}_difference", lambda each: units.show(metric, each, signed=True))

    return TableColumn(_value(summary, metric).header, cell)


def _best(rows: Sequence[Row], metric: Metric | None, units: Units) -> list[int]:
    """The rows that show the best value, unless all do."""
    if metric is None or not (order := ranked(rows, metric)):
        return []
    best = [row for row in order if units.show(metric, row[metric.key]) == units.show(metric, order[0][metric.key])]
    return [index for index, row in enumerate(rows) if row in best] if len(best) < len(order) else []


def _note(entries: Sequence[Entry]) -> str:
    return CENTRAL if any(entry.central for entry in entries) else ""


def _table(summary: Summary, title: str, columns: Sequence[TableColumn]) -> TextTable:
    pairs = zip(summary.entries, summary.rows, strict=True)
    rows = [[marked(entry), entry.power, *(column.cell(row) for column in columns)] for entry, row in pairs]
    bold = {
        (row, place) for place, each in enumerate(columns, 2) for row in _best(summary.rows, each.metric, summary.units)
    }
    header = ["Policy", "Power rule", *(column.header for column in columns)]
    return TextTable(title, header, rows, 2, frozenset(bold), _note(summary.entries))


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


def _lead_values(summary: Summary, intervals: bool) -> list[TableColumn]:
    seeds = (
        [TableColumn("Seeds", lambda row: str(row["seeds"]))] if any(row["seeds"] > 1 for row in summary.rows) else []
    )
    columns = [_value(summary, each, intervals and "bound" in each.needs) for each in _members(summary, "rates")]
    loose = not summary.results.proved.all()
    return seeds + [
        each._replace(header="Of loose bound") if loose and each.header == "Of bound" else each for each in columns
    ]


def lead_table(summary: Summary) -> TextTable:
    title = _in_unit(_lead_title(summary), _members(summary, "rates"), summary.units)
    ratios = [_ratio(summary, metric) for metric in summary.lead] if len(summary.rows) > 1 else []
    title += f", and ratios to {summary.reference} with 95% intervals" if ratios else ""
    return _table(
        summary, title + lower_is_better(summary.lead), [*_lead_values(summary, not summary.outline.shared), *ratios]
    )


def _further_tables(summary: Summary) -> dict[str, TextTable]:
    units, members = summary.units, {name: _members(summary, name) for name in TITLES}
    titles = dict(TITLES)
    if METRICS["fair_rate"] in members["users"]:
        titles["users"] = "Users' final rates, and their fair rate over all steps"
    return {
        name: _table(summary, _in_unit(titles[name], metrics, units), [_value(summary, each) for each in metrics])
        for name, metrics in members.items()
        if metrics
    }


def terminal_tables(summary: Summary) -> list[TextTable]:
    """Each fits 80 columns, with the built-in policies. The last one alone has the note."""
    title = _in_unit(_lead_title(summary), _members(summary, "rates"), summary.units)
    tables = [_table(summary, title, _lead_values(summary, False))]
    if len(summary.rows) > 1:
        title = f"Ratios to {summary.reference}, with 95% intervals{lower_is_better(summary.lead)}"
        tables.append(_table(summary, title, [_ratio(summary, metric) for metric in summary.lead]))
    tables += [table for name, table in _further_tables(summary).items() if name not in _UNPRINTED]
    return [*(table._replace(note="") for table in tables[:-1]), tables[-1]]


def report_tables(summary: Summary) -> dict[str, TextTable]:
    """By the names in `NAMES`."""
    units, tables = summary.units, {"rates": lead_table(summary)}
    if len(summary.rows) > 1:
        title = _in_unit(f"Difference from {summary.reference}, with 95% intervals", summary.compared, units)
        title += lower_is_better(summary.compared)
        tables["differences"] = _table(summary, title, [_difference(summary, each) for each in summary.compared])
    time = TableColumn("Microseconds", lambda row: f"{summary.decision_seconds(row['policy']) * 1e6:,.1f}")
    return tables | _further_tables(summary) | {"time": _table(summary, "Time for one step's decisions", [time])}


def overview(results: Results) -> TextTable:
    """The means alone, in bit/s, which take no resampling."""
    rows, entries = results.summary, results.outline.entries
    keys = [key for key in dict.fromkeys([*results.outline.lead, "mean_reward", *_OVERVIEW]) if key in rows[0]]
    keys += ["seeds"] * any(len(entry.runs) > 1 for entry in entries)
    cells = [
        [
            marked(entry),
            entry.power,
            *(number(row[key] if key == "energy_per_bit" else round(row[key], 6), ".4g") for key in keys),
        ]
        for entry, row in zip(entries, rows, strict=True)
    ]
    header = [
        "Policy",
        "Power rule",
        *(_header(keys[0], METRICS[key]) if key in METRICS else capital(key) for key in keys),
    ]
    return TextTable("", header, cells, note=_note(entries))


def tidy_table(sweep: SweepSummary) -> TextTable:
    """A row for each point and policy."""
    columns = [*(_value(sweep, metric) for metric in sweep.lead), _ratio(sweep, sweep.lead[0])]
    rows = [
        [*(str(row[key]) for key in sweep.keys), marked(entry), row["power"], *(each.cell(row) for each in columns)]
        for point in sweep.by_point
        for entry, row in zip(sweep.entries, point, strict=True)
    ]
    title = f"{_in_unit(_lead_title(sweep), sweep.lead, sweep.units)}, and the ratio to {sweep.reference}"
    title += lower_is_better(sweep.lead)
    header = [*sweep.keys, "Policy", "Power rule", *(column.header for column in columns)]
    return TextTable(title, header, rows, len(sweep.keys) + 2, note=_note(sweep.entries))


def swept_metrics(sweep: SweepSummary) -> list[Metric]:
    """Those that get a table and a figure: the lead metrics, and any other that is better one way and that varies."""
    varied = (each for each in sweep.metrics if each.better and len({str(row.get(each.key)) for row in sweep.rows}) > 1)
    return [*sweep.lead, *(metric for metric in varied if metric not in sweep.lead)]


def sweep_tables(sweep: SweepSummary) -> dict[str, TextTable]:
    """By metric, and "ratio" for that of the first. Each has a row for a point and a column for a policy."""
    units, lead, first = sweep.units, sweep.lead[0], len(sweep.keys)
    rules = "; ".join(f"{entry.label}: {entry.power}" for entry in sweep.entries if entry.power != "equilibrium")
    rules = f"Power rules other than equilibrium: {rules}." if rules and "power" not in sweep.keys else ""

    def table(title: str, column: TableColumn) -> TextTable:
        rows = [[*(str(each[0][key]) for key in sweep.keys), *map(column.cell, each)] for each in sweep.by_point]
        best = ((index, _best(each, column.metric, units)) for index, each in enumerate(sweep.by_point))
        bold = frozenset((index, first + place) for index, places in best for place in places)
        header = [*sweep.keys, *map(marked, sweep.entries)]
        return TextTable(title, header, rows, first, bold, f"{rules} {_note(sweep.entries)}".strip())

    def ratio(row: Row) -> str:
        value, low, high = (row.get(f"{lead.stem}_ratio{end}", math.nan) for end in ("", "_low", "_high"))
        reach = max(value - low, high - value)
        return number(value, ".3f") + (f" \u00b1 {reach:.3f}" if reach > 0 else "")

    tables = {
        metric.key: table(units.titled(metric) + _LOWER * (metric.better == LOWER), _value(sweep, metric))
        for metric in swept_metrics(sweep)
    }
    title = f"{capital(lead.title)} as a ratio to {sweep.reference}, with the wider side of its 95% interval"
    title += lower_is_better([lead])
    ratios = {"ratio": table(title, TableColumn("", ratio, lead))} if len(sweep.entries) > 1 else {}
    return {lead.key: tables.pop(lead.key)} | ratios | tables
