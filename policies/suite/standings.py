"""The report of a suite."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from jaspa_env.errors import InputError, check_choice
from jaspa_env.files.escaping import counted, listing
from policies.evaluation.results import Results
from policies.report.analysis import Analysis, source_facts
from policies.report.columns import notes
from policies.report.estimates import sampling_warnings
from policies.report.files import Picture, Section, table_files
from policies.report.formats import as_csv
from policies.report.verdict import on_constraint
from policies.statistics import Interval
from policies.suite.group_scores import GroupScores
from policies.suite.locality import NOT_CHECKED, NOT_LOCAL
from policies.suite.marl_eval import as_marl_eval
from policies.suite.scores import DEFINITION, TaskScores
from policies.suite.tables import group_table, margin, outcome, scores_table, task_table, who_wins
from policies.suite.tasks import GROUPS, Suite

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = {"profiles": ("pdf", "png"), "iqm": ("pdf",), "improvement": ("pdf",)}
_ENDINGS = {"users": "", "aps": "-aps"}  # of the names of a group's tables and figures
_METHOD = (
    "Intervals cover the choice of networks, which are the same for all policies, and the training seeds. With one "
    "seed they hold for those weights alone. A score is bold only if its lead over every rival is significant."
)
_LOCALITY = {
    NOT_LOCAL: "{} is not local on {}, and is marked central: a user's action changes with other users' observations.",
    NOT_CHECKED: "The locality of {} is not checked on {}: with one seed and the same input, it does not repeat.",
}


def _figure_files(name: str, agents: str) -> tuple[str, ...]:
    return tuple(f"{name}{_ENDINGS[agents]}.{kind}" for kind in _FIGURES[name])


def _verdict(group: GroupScores) -> str:
    """Who wins, and how the user's best policy does against the best heuristic."""
    ranking, baselines = group.ranking, next(iter(group.tasks.values())).task.baselines
    text = f"For {GROUPS[group.agents]}, {who_wins(ranking)}."
    own = [label for label in ranking.everyone if label not in baselines]
    if not own:
        return text
    subject = next((label for label in ranking.order if label in own), own[0])
    if subject in ranking.broken:
        return f"{text} {subject} breaks a constraint."
    if not (lead := margin(ranking, subject, group.heuristic)):
        return text
    if subject not in ranking.order:
        return f"{text} {subject} is central and does not compete. It scores {lead}."
    return f"{text} {'It' if subject == ranking.winner else subject} scores {lead}."


def suite_files(tasks: Collection[str]) -> list[str]:
    """All that the report may write."""
    data = ["suite.csv", "tasks.csv", "loads.csv", "episodes.csv", "improvement.csv", "marl-eval.json"]
    figures = [file for name in _FIGURES for agents in GROUPS for file in _figure_files(name, agents)]
    tables = table_files([*(f"suite{ending}" for ending in _ENDINGS.values()), *tasks])
    return [*data, *tables, *figures, *(f"load-{task}.pdf" for task in tasks)]


class Standings(Analysis):
    """`rows` are those of suite.csv, and so on for `task_rows` and `load_rows`. `groups` has each one's standings."""

    def __init__(self, suite: Suite, results: Mapping[str, Mapping[str, Results]], caveats: Sequence[str] = ()) -> None:
        """`results` are by task, and then by load."""
        self.suite = suite.name
        self.tasks = {name: TaskScores(suite.tasks[name], loads.values()) for name, loads in results.items()}
        self.groups: dict[str, GroupScores] = {}
        for agents in GROUPS:
            if tasks := {name: each for name, each in self.tasks.items() if each.task.scenario.agents == agents}:
                self.groups[agents] = GroupScores(agents, tasks)
        self.summaries = [summary for task in self.tasks.values() for summary in task.summaries]
        self.rows = [row for group in self.groups.values() for row in group.rows]
        self.task_rows = [row for task in self.tasks.values() for row in task.rows]
        self.load_rows = [row for task in self.tasks.values() for row in task.load_rows]
        self.frames = {"suite": self.rows, "tasks": self.task_rows, "loads": self.load_rows}
        self.frames["improvement"] = [row for group in self.groups.values() for row in group.improvements]

        self.title, self.about, self.table = f"Policies on suite {self.suite}", self._about(), scores_table(self.groups)
        self.notices = list(dict.fromkeys(each for summary in self.summaries for each in summary.outline.notices))
        self.warnings = list(dict.fromkeys([*caveats, *self._warnings()]))
        self.verdict = " ".join(map(_verdict, self.groups.values()))

    def improvement(self, label: str, other: str) -> Interval:
        """The probability that a run of `label` beats one of `other`, on a random task of their first group."""
        for each in (label, other):
            check_choice("policy", each, dict.fromkeys(row["policy"] for row in self.task_rows))
        for group in self.groups.values():
            if label in group.complete and other in group.complete:
                return group.improvement(label, other)
        raise InputError(f"No standings have {label} and {other}. A policy must play every task of a group.")

    def _about(self) -> str:
        counts = [row["episodes"] for row in self.task_rows]
        networks = counted(min(counts), "evaluation network")
        if max(counts) > min(counts):
            networks = f"at least {networks}"
        loads = len(self.summaries) // len(self.tasks)
        return f"Suite {self.suite}: {counted(len(self.tasks), 'task')}, each on {networks} at each of {loads} loads."

    def _warnings(self) -> list[str]:
        warnings = [each for summary in self.summaries for each in sampling_warnings(summary.outline)]
        for finding, reason in _LOCALITY.items():
            rows = [row for row in self.task_rows if row["locality"] == finding]
            for label in dict.fromkeys(row["policy"] for row in rows):
                warnings.append(reason.format(label, listing([row["task"] for row in rows if row["policy"] == label])))
        for agents, group in self.groups.items():
            for label in group.partial:
                warnings.append(f"The standings leave out {label}, which misses a task for {GROUPS[agents]}.")
        if unscored := list(dict.fromkeys(row["task"] for row in self.task_rows if math.isnan(row["score"]))):
            warnings.append(f"Scores are missing on {listing(unscored)}: an objective has no value on some network.")
        return warnings

    def marl_eval(self) -> dict[str, Any]:
        return {f"jaspa-{self.suite}{_ENDINGS[agents]}": as_marl_eval(group) for agents, group in self.groups.items()}

    def figure(self, name: str | None = None) -> Figure:
        """One of `_FIGURES` is of the first group, unless its name ends in "-aps"."""
        from policies.suite.figures import draw  # It loads matplotlib.

        known = {each: (each, next(iter(self.groups.values()))) for each in _FIGURES}
        for agents, group in self.groups.items():
            known |= {each + _ENDINGS[agents]: (each, group) for each in _FIGURES}
            known |= {task: (task, group) for task in group.tasks}
        return draw(*known[check_choice("figure", name or "profiles", known)])

    def sections(self) -> list[Section]:
        from policies.suite.figures import FIGURES, by_load, draw

        sections, method = [], [DEFINITION, _METHOD]
        for agents, group in self.groups.items():
            pictures = [
                Picture(partial(draw, name, group), FIGURES[name].__doc__ or name, _figure_files(name, agents))
                for name in _FIGURES
            ]
            ranking = group.ranking
            limits = on_constraint(ranking, "a constraint") if ranking.broken or ranking.unsure else ""
            text, method = [notes(outcome(ranking, group.heuristic), limits), *method], []
            sections.append(Section(f"suite{_ENDINGS[agents]}", group_table(group), text, pictures))
        for name, task in self.tasks.items():
            middle = task.summaries[len(task.summaries) // 2]
            about = f"{middle.outline.question} {middle.outline.description}; {middle.size}."
            picture = Picture(partial(self.figure, name), by_load.__doc__ or name, (f"load-{name}.pdf",))
            text = [notes(outcome(task.ranking, task.task.heuristic), task.gap), about]
            sections.append(Section(name, task_table(task), text, [picture]))
        return sections

    def data(self) -> dict[str, str]:
        episodes = [
            point | row
            for task in self.tasks.values()
            for point, summary in zip(task.points, task.summaries, strict=True)
            for row in summary.results.episodes
        ]
        files = {f"{name}.csv": as_csv(rows) for name, rows in {**self.frames, "episodes": episodes}.items()}
        return files | {"marl-eval.json": json.dumps(self.marl_eval()) + "\n"}

    def facts(self) -> dict[str, str]:
        lineups = {
            name: "; ".join(f"{entry.label} = {', '.join(entry.runs)}" for entry in task.summaries[0].entries)
            for name, task in self.tasks.items()
        }
        return lineups | source_facts(*(summary.outline for summary in self.summaries))
