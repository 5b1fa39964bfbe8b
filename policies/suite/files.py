"""What the report of a suite holds."""

from __future__ import annotations

import json
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from policies.evaluation.folder import Folder
from policies.report.contents import this_run
from policies.report.files import Picture, Report, table_files
from policies.report.formats import as_csv, as_html
from policies.report.page import heading, paragraph, verdict
from policies.suite.marl_eval import as_marl_eval
from policies.suite.standings import Standings
from policies.suite.tables import suite_tables
from policies.suite.tasks import Suite

_FIGURES = {"profiles": ("profiles.pdf", "profiles.png"), "iqm": ("iqm.pdf",), "improvement": ("improvement.pdf",)}
METHOD = (
    "Intervals over the suite come from a stratified bootstrap, which resamples each task's networks, alike for all "
    "policies, and each policy's training seeds. With few of either they are too narrow. A task's own intervals take "
    "Student's t over the seeds, and are wider. Ratios are of the objective's means, paired on the networks. The best "
    "value is bold even in a tie, central policies aside."
)


def suite_files(suite: str, loads: Iterable[str]) -> list[str]:
    """All that the report may write."""
    tasks = [task.name for task in Suite.named(suite).tasks_among(loads)]
    data = ["suite.csv", "tasks.csv", "loads.csv", "episodes.csv", "improvement.csv", "marl-eval.json"]
    return [*data, *table_files(["suite", *tasks]), *(file for files in _FIGURES.values() for file in files)]


def write_suite_report(folder: Folder, standings: Standings, command: str) -> Path:
    from policies.suite.figures import FIGURES, draw

    tables, record, episodes = suite_tables(standings), {"Command": command}, []
    blocks: list[str | Picture] = [verdict(standings.verdict, standings.warnings), paragraph(standings.about)]
    blocks += [heading("Standings"), as_html(tables["suite"]), paragraph(f"{standings.scoring.definition} {METHOD}")]
    for name, files in _FIGURES.items():
        blocks.append(Picture(partial(draw, name, standings), FIGURES[name].__doc__ or name, files))
    for name, task in standings.tasks.items():
        middle = task.summaries[len(task.summaries) // 2]
        opening = filter(None, [middle.outline.question, middle.outline.description, middle.size])
        blocks += [heading(name), paragraph(*opening), as_html(tables[name]), paragraph(task.room)]
        record[name] = "; ".join(f"{entry.label} = {', '.join(entry.runs)}" for entry in middle.entries)
        for users, summary in zip(task.users, task.summaries, strict=True):
            load = {"users": users} if len(task.users) > 1 else {}
            episodes += [{"task": name} | load | row for row in summary.results.episodes]
    blocks += this_run(record, *(summary.outline for summary in standings.summaries.values()))
    data = {
        "suite.csv": as_csv(standings.rows),
        "tasks.csv": as_csv(standings.task_rows),
        "loads.csv": as_csv(standings.load_rows),
        "improvement.csv": as_csv(standings.improvements),
        "episodes.csv": as_csv(episodes),
        "marl-eval.json": json.dumps(as_marl_eval(standings)) + "\n",
    }
    about = " ".join([standings.about, standings.scoring.definition, *standings.warnings])
    return Report(f"Policies on suite {standings.suite}", blocks, data, tables, about).write(folder)
