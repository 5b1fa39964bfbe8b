"""The standings of a suite that is no longer shipped, as its folder stored them. Nothing is scored again."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from jaspa_env import InputError
from jaspa_env.files.escaping import counted
from policies.evaluation.results import Results
from policies.report.analysis import Analysis, source_facts
from policies.report.formats import as_csv
from policies.report.rows import Row, interval_of
from policies.statistics import Interval
from policies.suite.tables import standings_table

_TEXT = ("task", "policy", "over", "objective", "power", "reference", "locality")  # the columns that hold no numbers


def _value(column: str, text: str) -> Any:
    if column in _TEXT:
        return text
    return int(text) if text.isdecimal() else float(text or math.nan)


class StoredScores(Analysis):
    def __init__(
        self, suite: str, tables: Mapping[str, Sequence[Mapping[str, str]]], results: Mapping[str, Results]
    ) -> None:
        self._outlines = [each.outline for each in results.values()]
        self._episodes = [{"task": task} | row for task, each in results.items() for row in each.episodes]
        self.frames = {
            name: [{column: _value(column, text) for column, text in row.items()} for row in tables.get(name, ())]
            for name in ("suite", "tasks", "loads", "improvement")
        }
        self.rows, self.title = self.frames["suite"], f"Policies on suite {suite}"
        self.about = f"Suite {suite}: {counted(len(results), 'task')}."
        self.verdict = f"Suite {suite} has been removed, and these are the scores that were stored with the run."
        references = self._outlines[0].reference, "best script"
        self.table = standings_table("Standings", self.rows, self.frames["improvement"], references)
        self.notices = list(dict.fromkeys(line for outline in self._outlines for line in outline.notices))
        self.warnings = list(dict.fromkeys(line for outline in self._outlines for line in outline.caveats))

    def improvement(self, label: str, other: str) -> Interval:
        rows: list[Row] = [row for row in self.frames["improvement"] if (row["policy"], row["over"]) == (label, other)]
        if not rows:
            raise InputError(f"The folder stored no probability that {label} improves on {other}.")
        return interval_of(rows[0], "probability")

    def marl_eval(self) -> dict[str, Any]:
        raise InputError("The suite has been removed, so its scores are not computed again. Read marl-eval.json.")

    def data(self) -> dict[str, str]:
        tables = {**self.frames, "episodes": self._episodes}
        return {f"{name}.csv": as_csv(rows) for name, rows in tables.items() if rows}

    def facts(self) -> dict[str, str]:
        return source_facts(*self._outlines)
