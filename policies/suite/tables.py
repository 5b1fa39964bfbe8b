"""The tables of a suite's report."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from jaspa_env.scenario.constraint import limits_of
from policies.evaluation.metrics import LOWER, METRICS, Metric
from policies.report.columns import INTERVALS, Column, interval_column, notes, table_of
from policies.report.estimates import Estimates
from policies.report.formats import TextTable
from policies.report.ranking import Ranking
from policies.report.rows import Row, footnote, interval_of, interval_text, marked
from policies.report.units import capital, number
from policies.report.verdict import joined
from policies.suite.group_scores import IQM, GroupScores
from policies.suite.scores import SCALE, TaskScores
from policies.suite.tasks import CENTRAL, GROUPS, JASPA


def best_first(rows: Sequence[Row], key: str) -> list[Row]:
    return sorted(rows, key=lambda row: -row[key] if math.isfinite(row[key]) else math.inf)


def margin(ranking: Ranking, label: str, other: str) -> str:
    """Such as "4% (3 to 4.6%) above best heuristic". It is empty where a ratio would mislead."""
    lead = ranking.ratio(other, label) if ranking.metric.better == LOWER else ranking.ratio(label, other)
    if lead is None:
        return ""
    value, low, high = (100 * (each - 1) for each in lead)
    side = "below" if value < 0 else "above"
    if value < 0:
        value, low, high = -value, -high, -low

    def show(percent: float) -> str:
        return f"{float(f'{percent:.2g}'):zg}"

    interval = "" if math.isnan(low) else f" ({show(low)} to {show(high)}%)"
    return f"{show(value)}%{interval} {side} {other}"


def who_wins(ranking: Ranking) -> str:
    """A clause."""
    if ranking.winner is not None:
        return f"the winner is {ranking.winner}"
    if len(ranking.leaders) > 1:
        best, *close = ranking.leaders
        return f"there is no clear winner, since the lead of {best} over {joined(close)} is not significant"
    if ranking.leaders and ranking.leaders[0] in ranking.unsure:
        return f"there is no clear winner, since {ranking.leaders[0]} may break the constraint"
    return "there is no winner"


def outcome(ranking: Ranking, heuristic: str = "") -> str:
    """Who wins, and the best policy's lead over the first that it surely beats, and over the `heuristic`."""
    text = capital(f"{who_wins(ranking)}.")
    if not ranking.leaders:
        return text
    best, beaten = ranking.order[0], [each for each in ranking.order if each not in ranking.leaders]
    rivals = [each for each in beaten if each in (beaten[0], heuristic)]
    if margins := [found for each in rivals if (found := margin(ranking, best, each))]:
        text += f" {'It' if ranking.winner else best} scores {' and '.join(margins)}."
    return text


def standings_table(
    title: str, rows: Sequence[Row], improvements: Sequence[Row], others: Sequence[str], winner: str | None = None
) -> TextTable:
    """From the rows of suite.csv and improvement.csv."""

    def chances(other: str) -> Column:
        own = {each["policy"]: each for each in improvements if each["over"] == other}
        return Column(
            f"Probability of beating {other}",
            lambda row: interval_text(interval_of(own.get(row["policy"], {}), "probability"), ".2f"),
        )

    columns = [interval_column(capital(IQM.title), "iqm")._replace(winner=winner), *map(chances, others)]
    return table_of(title, best_first(rows, "iqm"), columns, INTERVALS)


def group_table(group: GroupScores) -> TextTable:
    title = f"Standings of the policies for {GROUPS[group.agents]}"
    return standings_table(title, group.rows, group.improvements, (JASPA, group.heuristic), group.ranking.winner)


def scores_table(groups: Mapping[str, GroupScores]) -> TextTable:
    """A column for each policy, and a line for each task and for the interquartile mean of several in a group."""
    policies = {row["policy"]: row for group in groups.values() for row in [*group.task_rows, *group.rows]}
    lines = []
    for agents, group in groups.items():
        whose = f", {GROUPS[agents]}" if len(groups) > 1 else ""
        if len(group.tasks) > 1:
            lines.append((f"Interquartile mean{whose}", {row["policy"]: row["iqm"] for row in group.rows}))
        lines += [(name, {row["policy"]: row["score"] for row in task.rows}) for name, task in group.tasks.items()]
    rows = [[name, *(number(values.get(label, math.nan), ".3f") for label in policies)] for name, values in lines]
    shown = list(policies.values())
    return TextTable(f"Scores, {SCALE}", ["Task", *map(marked, shown)], rows, 1, note=footnote(shown))


def name_column(task: TaskScores) -> Column:
    """The labels of the heuristic and the reference are followed by the names of their policies."""

    def name(row: Row) -> str:
        if row["policy"] not in (task.task.heuristic, CENTRAL):
            return marked(row)
        return f"{marked(row)} ({task.task.baselines[row['policy']].partition(':')[0]})"

    return Column("Policy", name)


def _shown(task: TaskScores) -> list[Metric]:
    """The objective, and then what is limited, or else the 5th percentile that goes with a geometric mean."""
    keys = [limit.metric for limit in limits_of(task.task.scenario.constraint)]
    if not keys and task.objective.key == "geomean_throughput":
        keys = ["p5_throughput"]
    return [task.objective, *(METRICS[key] for key in keys)]


def _load_columns(task: TaskScores) -> list[Column]:
    def column(value: float, summary: Estimates) -> Column:
        def cell(row: Row) -> str:
            own = summary.row(row["policy"])
            return " / ".join(summary.units.show(each, own[each.key]) for each in _shown(task))

        return Column(f"{value:g} {task.task.unit}", cell)

    return [*map(column, task.task.values, task.summaries)]


def handover_column(task: TaskScores) -> Column:
    """A mean over the loads."""
    metric = METRICS["handover_rate"]

    def cell(row: Row) -> str:
        rates = [summary.row(row["policy"]).get(metric.key, math.nan) for summary in task.summaries]
        return number(float(np.mean(rates)), ".2f")

    return Column(task.summaries[0].units.titled(metric), cell)


def score_column(task: TaskScores) -> Column:
    return interval_column("Score", "score")._replace(winner=task.ranking.winner)


def task_table(task: TaskScores) -> TextTable:
    ratio = interval_column(f"Ratio to {task.task.heuristic}", task.task.ratio_column)
    handovers = [handover_column(task)] if task.task.scenario.agents == "users" else []
    columns = [score_column(task), ratio, *handovers, *_load_columns(task)]
    shown = " / ".join(map(task.summaries[0].units.titled, _shown(task)))
    direction = f"The ratio is of the {task.objective.noun}, so a lower one is better." if task.inverse else ""
    tuned = f"JASPA is tuned, as {task.task.baselines[JASPA]}."
    note = notes(f"At each load: {shown}.", direction, INTERVALS, tuned)
    return table_of(task.name, best_first(task.rows, "score"), columns, note, [name_column(task)])
