"""The report of a sweep."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from jaspa_env.errors import check_choice
from jaspa_env.files.escaping import counted, listing
from policies.evaluation.metrics import Metric
from policies.evaluation.outline import Outline
from policies.report.analysis import Analysis, lineup_facts, source_facts
from policies.report.columns import (
    INTERVALS,
    METHOD,
    POLICY,
    Column,
    constraint_words,
    lower_is_better,
    margin_column,
    notes,
    power_rules,
    table_of,
    value_column,
)
from policies.report.compliance import BROKEN, MEANING, MET
from policies.report.estimates import CONVERGED, Estimates, sampling_warnings, size_of
from policies.report.files import Picture, Section, table_files
from policies.report.formats import TextTable, as_csv
from policies.report.rows import Row, footnote, marked
from policies.report.sweep_estimates import SweepEstimates
from policies.report.tables import costs_beside
from policies.report.trade_offs import AGAINST, TradeOffs, trade_off_names
from policies.report.units import Swept, capital
from policies.report.verdict import best_of, candidates, ends

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def sweep_files(outline: Outline) -> list[str]:
    """All that the report may write, but for its traces."""
    keys = outline.metrics
    figures = [*(f"sweep-{key}" for key in keys), *trade_off_names(outline)]
    return ["sweep.csv", "sweep.png", *table_files(["ratio", *keys]), *(f"{name}.pdf" for name in figures)]


def _swept(key: str, points: Sequence[Row]) -> Column:
    swept = Swept(key, [point[key] for point in points])
    return Column(swept.title, lambda row: swept.text(row[key]))


class SweepSummary(SweepEstimates, Analysis):
    def __init__(self, points: Sequence[Row], summaries: Iterable[Estimates]) -> None:
        super().__init__(points, summaries)
        outline, self._swept = self.outline, " and ".join(self.keys)
        size = counted(outline.episodes, "episode") if "max_cycles" in self.keys else size_of(outline)
        self.title, self.frames = f"Policies on {outline.name}, by {self._swept}", {"summary": self.rows}
        self.about = f"{outline.name}, at {counted(len(points), 'value')} of {self._swept}; each has {size}."
        self.about += f"\nThe first scenario is {outline.description}"
        self.warnings = sampling_warnings(outline)
        if self.unconverged:
            self.warnings.insert(
                0,
                f"The reference, {self.reference}, has not converged at {listing(self.unconverged)}: fewer than "
                f"{CONVERGED:.0%} of its episodes end at equilibrium. Margins over it hold for these steps only.",
            )
        self._key_columns = [_swept(key, points) for key in self.keys]
        self._rules = "" if "power" in self.keys else power_rules(self.entries)
        self.table, self.verdict = self._tidy_table(), notes(self._constraint(), self._wins(), self._margins())
        self._trade_offs = TradeOffs(self.metrics, self.by_point, self.units, self.limits)

    def _where(self, points: int) -> str:
        count = len(self.points)
        return f"{'every value' if points == count else f'{points} of the {count} values'} of {self._swept}"

    def _constraint(self) -> str:
        """Who breaks it how often, and where it leaves no winner."""
        if not self.limited:
            return ""
        words = constraint_words(self.limits, self.outline.metrics, self.units) if self.limits else "the constraint"
        broken = Counter(row["policy"] for row in self.rows if row.get("compliance") == BROKEN)
        clauses = [f"by {label} at {self._where(points)}" for label, points in broken.items()]
        text = (
            capital(f"{words} is broken {', and '.join(clauses)}.") if broken else f"No policy surely breaks {words}."
        )
        if blocked := sum(each.blocked for each in self.outcomes):
            text += f" At {self._where(blocked)} none wins, since all break it or the best may."
        return text

    def _wins(self) -> str:
        """At how many points each policy beats all its rivals."""
        metric, where = self.objective, self._where
        leaders = [each.leaders for each in self.outcomes if not each.blocked]
        wins = Counter(each[0] for each in leaders if len(each) == 1)
        ties, unranked = sum(len(each) > 1 for each in leaders), leaders.count([])

        zeros = f"The {metric.noun} is 0 or unknown, and ranks nothing, at {where(unranked)}." if unranked else ""
        aside = "Central policies aside, " if len({entry.central for entry in self.entries}) > 1 else ""
        if not wins:
            tie = capital(f"{aside}the best policies tie for the {best_of(metric)} at {where(ties)}.")
            return notes(tie if ties else "", zeros)
        (best, won), *others = wins.most_common()
        clauses = [f"{aside}{best} has the {best_of(metric)}{' within it' if self.limited else ''} at {where(won)}"]
        clauses += [f"{label} at {points}" for label, points in others]
        if ties:
            clauses.append(f"and the best policies tie at {ties}")
        return notes(f"{', '.join(clauses)}.", zeros)

    def _margins(self) -> str:
        """The least and the largest ratio of the report's subject to its strongest rival, and to the reference."""
        places, wins = Counter[str](), Counter(winners.get(self.objective.key) for winners in self.winners)
        for outcome in self.outcomes:
            places.update({label: len(outcome.order) - place for place, label in enumerate(outcome.order)})
        ranked = sorted(places, key=lambda label: (wins[label], places[label]), reverse=True)
        origins = {entry.label: entry.origin for entry in self.entries}
        if len(ranked) < 2:
            return ""
        subject = (candidates(ranked, origins) or ranked)[0]
        if any(row["policy"] == subject and row.get("compliance", MET) != MET for row in self.rows):
            return ""  # A margin that may be bought by breaking the constraint is none.
        rivals = [outcome.rivals.get(subject, "") for outcome in self.outcomes]
        name = f"its strongest rival, {rivals[0]}" if len(set(rivals)) == 1 else "its strongest rival at each value"
        others = {rivals[0] if len(ranked) == 2 else name: rivals}
        if self.reference != subject and set(rivals) != {self.reference}:
            others[self.reference] = [self.reference] * len(rivals)
        sentences: list[str] = []
        for name, labels in others.items():
            pairs = zip(self.outcomes, labels, strict=True)
            ratios = [ratio for outcome, other in pairs if (ratio := outcome.ratios.get((subject, other)))]
            if len(ratios) < len(labels):
                continue
            # A table has the intervals of the second ratio, which is to the reference.
            low, high = (f"{each.value:.3f}{'' if sentences else ends(each)}" for each in (min(ratios), max(ratios)))
            span = low if low == high else f"between {low} and {high}"
            whose = "It" if sentences else f"The {self.objective.noun} of {subject}"
            sentences.append(f"{whose} is {span} times that of {name}.")
        return notes(*sentences)

    def _margin(self) -> Column:
        return margin_column(self.objective, self.units, self.reference, self.objective in self.by_ratio)

    def _tidy_table(self) -> TextTable:
        """A row for each point and policy."""
        metrics = dict.fromkeys([self.objective, *self.limited, *costs_beside(self.shown, self.rows), *self.lead])
        columns = [value_column(metric, self.units) for metric in metrics]
        columns.insert(1, self._margin())
        note = notes(INTERVALS, lower_is_better(self.lead), self._rules)
        return table_of(capital(self.objective.title), self.rows, columns, note, [*self._key_columns, POLICY])

    def _wide_table(self, title: str, metric: Metric, column: Column, note: str = "") -> TextTable:
        """A row for each point, and a column for each policy."""
        names, rows, bold = self._key_columns, [], set[tuple[int, int]]()
        for index, (each, winners) in enumerate(zip(self.by_point, self.winners, strict=True)):
            marks = ("" if row.get("compliance", MET) == MET else f" ({row['compliance']})" for row in each)
            cells = (column.cell(row) + mark for row, mark in zip(each, marks, strict=True))
            rows.append([*(name.cell(each[0]) for name in names), *cells])
            places = column._replace(winner=winners.get(metric.key)).bold(each)
            bold |= {(index, len(names) + place) for place in places}
        header = [*(name.header for name in names), *map(marked, self.by_point[0])]
        note = notes(note, lower_is_better([metric]), self._rules, footnote(self.rows))
        return TextTable(title, header, rows, len(names), frozenset(bold), note)

    def figure(self, name: str | None = None) -> Figure:
        from policies.report.figures.sweep import draw  # It loads matplotlib.

        if AGAINST in str(name):
            return self._trade_offs.figure(str(name))
        known = {each.key: each for each in self.metrics}
        return draw(self, self.objective if name is None else known[check_choice("metric", name, known)])

    def _section(self, metric: Metric) -> Section:
        from policies.report.figures.sweep import caption

        table = self._wide_table(self.units.titled(metric), metric, value_column(metric, self.units))
        text, files = [metric.meaning], [f"sweep-{metric.key}.pdf"]
        if metric == self.objective:
            text.insert(0, notes(METHOD, MEANING if self.limited else ""))
            files.append("sweep.png")
        picture = Picture(partial(self.figure, metric.key), caption(self, metric), tuple(files))
        return Section(metric.key, table, text, [picture, *self._trade_offs.pictures(self.outline, metric.key)])

    def sections(self) -> list[Section]:
        """For the lead metrics, and any other that varies and is the user's own or better one way."""
        varied = (each for each in self.shown if len({str(row.get(each.key)) for row in self.rows}) > 1)
        others = (each for each in varied if each.better or each.table == "own")
        sections = [*map(self._section, dict.fromkeys([*self.lead, *self.limited, *others]))]
        if len(self.entries) > 1:
            margin = self._margin()
            table = self._wide_table(f"{margin.header} in the {self.objective.noun}", self.objective, margin, INTERVALS)
            sections.insert(1, Section("ratio", table))
        return sections

    def data(self) -> dict[str, str]:
        return {"sweep.csv": as_csv(self.rows)}

    def facts(self) -> dict[str, str]:
        return lineup_facts(self.outline) | source_facts(self.outline)
