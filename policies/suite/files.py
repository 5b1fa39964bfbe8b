"""Writes the files of a suite's report. Only drawing loads matplotlib."""

from __future__ import annotations

import json
from collections.abc import Iterable
from functools import partial

from policies.evaluation.folder import Folder
from policies.report.files import table_files, write_tables
from policies.report.formats import as_csv, as_html
from policies.report.page import facts, heading, page, paragraph, verdict
from policies.report.pictures import Picture, write_pictures
from policies.suite.marl_eval import as_marl_eval
from policies.suite.standings import SCORE, Standings
from policies.suite.tables import suite_tables

_FIGURES = ("profiles", "iqm", "improvement")
METHOD = (
    "Intervals over the suite come from a stratified bootstrap, which resamples each task's networks, alike for all "
    "policies, and each policy's training seeds. Ratios are of the objective's means, paired on the networks. The best "
    "value is bold, central policies aside."
)


def suite_files(tasks: Iterable[str]) -> list[str]:
    """All that the report may write."""
    data = ["suite.csv", "tasks.csv", "episodes.csv", "improvement.csv", "marl-eval.json"]
    return [*data, *table_files(["suite", *tasks]), "profiles.png", *(f"{name}.pdf" for name in _FIGURES)]


def _picture(standings: Standings, name: str) -> Picture:
    from policies.suite.figures import FIGURES, draw

    files = [f"{name}.pdf", *[f"{name}.png"] * (name == "profiles")]
    return Picture(partial(draw, name, standings), FIGURES[name].__doc__ or name, files)


def _this_run(standings: Standings, command: str) -> dict[str, str]:
    record = {"Command": command}
    for task, summary in standings.summaries.items():
        record["Versions"] = summary.outline.versions
        record[task] = "; ".join(f"{entry.label} = {', '.join(entry.runs)}" for entry in summary.entries)
        for run, sums in summary.outline.checksums.items():
            record |= {f"SHA-256 of {file} ({run})": value for file, value in sums.items()}
    return record


def write_suite_report(folder: Folder, standings: Standings, command: str) -> None:
    tables = suite_tables(standings)
    pictures = write_pictures(folder, {name: _picture(standings, name) for name in _FIGURES})
    episodes = [{"task": task} | row for task, each in standings.summaries.items() for row in each.results.episodes]
    data = {"suite": standings.rows, "tasks": standings.task_rows, "improvement": standings.improvements}
    for name, rows in (data | {"episodes": episodes}).items():
        folder.write(f"{name}.csv", as_csv(rows))
    folder.write("marl-eval.json", json.dumps(as_marl_eval(standings)) + "\n")
    write_tables(folder, tables, " ".join([standings.about, SCORE, *standings.warnings]))
    blocks = [verdict(standings.verdict, standings.warnings), paragraph(standings.about), heading("Standings")]
    blocks += [as_html(tables["suite"]), paragraph(f"{SCORE} {METHOD}")]
    blocks += pictures.values()
    for task, summary in standings.summaries.items():
        about = filter(None, [summary.outline.question, summary.outline.description, summary.size])
        blocks += [heading(task), paragraph(*about), as_html(tables[task])]
    blocks += [heading("This run"), facts(_this_run(standings, command))]
    folder.write("report.html", page(f"Policies on suite {standings.suite}", blocks))
