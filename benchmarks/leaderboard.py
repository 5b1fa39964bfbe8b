"""Makes docs/results/leaderboard.md from the entries in benchmarks/leaderboard.toml. Run it from the repository's root.

The run is kept in results/leaderboard, so the next one plays only the entries that are new or have changed.
"""

from __future__ import annotations

import argparse
import dataclasses
import glob
import json
import re
import sys
import tomllib
from pathlib import Path
from statistics import mean
from typing import Any

import policies
from jaspa_env import InputError, JaspaError
from jaspa_env.errors import check_choice
from jaspa_env.files import load_arrays
from policies.evaluation.outline import as_typed
from policies.registry import resolve
from policies.report.columns import Column, interval_column, table_of
from policies.report.formats import TextTable, as_markdown, markdown_text
from policies.report.rows import Row, interval_text
from policies.report.units import capital
from policies.specs import split_options
from policies.study.suite_plan import plan_suite
from policies.suite.group_scores import IQM, GroupScores
from policies.suite.scores import TaskScores
from policies.suite.standings import Standings
from policies.suite.tables import best_first, handover_column, name_column, outcome, score_column
from policies.suite.tasks import GROUPS, Suite, SuiteTask
from policies.trained.learned import SHIPPED
from policies.trained.weights import MAX_FILE_BYTES
from policies.tuning.defaults import default_policies
from train.console import console_runner

COMMAND = "python benchmarks/leaderboard.py"
KEYS = ("policies", "method", "information", "cpu_minutes")
HOW_TO_READ = """\
- A **score** compares a policy with the central reference, which has 1. Higher is always better. The reference is \
marked \\*, since it sees the whole network and does not compete.
- Parentheses hold 95% intervals over the networks and the training seeds. \
An entry with one seed has an interval for those weights alone, and another seed may rank differently.
- A score is **bold** only if its lead over every other policy is significant, and it surely meets any constraint. \
A policy that breaks a task's constraint scores 0 on that task.
- `jaspa` is the algorithm as published, and `jaspa-tuned` has tuned options. Where APs are the agents, both stand for \
passive APs with users that run JASPA.
- The learners use the [learning preset](../reference/learning.md), whose features hold much of the heuristics' \
knowledge. Under traffic, its reward also pulls users toward a hand-written rule.
- **Training** is the CPU time of one seed, on an AMD EPYC."""

Entries = dict[str, dict[str, Any]]


def read_entries(path: Path) -> Entries:
    try:
        entries = tomllib.loads(path.read_text(encoding="utf-8")).get("entries", {})
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    if not isinstance(entries, dict):
        raise InputError(f"Each entry of {path} must be a table [entries.LABEL].")
    for label, entry in entries.items():
        if not isinstance(entry, dict) or "policies" not in entry:
            raise InputError(f"The entry {label} of {path} needs its policies.")
        for key in entry:
            check_choice(f"key of the entry {label}:", key, KEYS)
    return entries


def _runs_of(text: str, task: SuiteTask) -> list[str]:
    """It is empty if a pattern matches no file, or no pretrained policy suits the task."""
    if text == "{pretrained}":
        return [name for name in default_policies(task.scenario) if resolve(name).origin == "pretrained"][:1]
    text = text.replace("{task}", task.name)
    return [text] if all(map(glob.glob, re.findall(r"[^:=]*\*[^:]*", text))) else []


def lineup_of(entries: Entries, suite: Suite) -> dict[str, Any]:
    lineup = {label: entry["policies"] for label, entry in entries.items()}
    for label, given in lineup.items():
        if isinstance(given, str) and "{" in given:
            lineup[label] = {name: runs for name, task in suite.tasks.items() if (runs := _runs_of(given, task))}
    return lineup


def cpu_minutes(run: str) -> float | None:
    """What the weights record of their training."""
    target, options = split_options(as_typed(run))
    path = SHIPPED.get(target, Path(options.get("weights", target)))
    path = path / "policy.npz" if path.is_dir() else path
    if path.suffix != ".npz" or "header" not in (arrays := load_arrays(path, MAX_FILE_BYTES)):
        return None
    seconds = json.loads(arrays["header"].tobytes()).get("training", {}).get("cpu_seconds")
    return seconds and seconds / 60


def training_column(task: TaskScores, entries: Entries) -> Column:
    def cell(row: Row) -> str:
        runs, stated = task.summaries[0].outline.entry(row["policy"]).runs, entries.get(row["policy"], {})
        known = [each for run in runs if (each := stated.get("cpu_minutes") or cpu_minutes(run))]
        seeds = f"{len(runs)} seeds" if len(runs) > 1 else "1 seed"
        return f"{mean(known):.1f} min, {seeds}" if known else "-"

    return Column("Training", cell)


def section(table: TextTable, *sentences: str) -> str:
    return f"{markdown_text(' '.join(sentences))}\n\n{as_markdown(table._replace(title='', note='')).strip()}"


def group_section(group: GroupScores) -> str:
    column = interval_column(capital(IQM.title), "iqm")._replace(winner=group.ranking.winner)
    about = "The interquartile mean is the mean of the middle half of a policy's scores, over all tasks and seeds."
    broken = f"A broken constraint rules out {', '.join(group.ranking.broken)}." if group.ranking.broken else ""
    return section(
        table_of("", best_first(group.rows, "iqm"), [column]), about, broken, outcome(group.ranking, group.heuristic)
    )


def task_section(task: TaskScores, entries: Entries) -> str:
    middle, key = task.summaries[len(task.summaries) // 2], task.objective.key
    load = f"{task.task.values[len(task.summaries) // 2]:g} {task.task.unit}"

    def lead(row: Row) -> str:
        return interval_text(task.lead(row["policy"], task.task.heuristic))

    def objective(row: Row) -> str:
        return middle.units.show(task.objective, middle.row(row["policy"])[key])

    columns = [score_column(task), Column("Over the best heuristic", lead)]
    columns.append(Column(f"{middle.units.titled(task.objective)}, at {load}", objective))
    if task.task.scenario.agents == "users":
        columns.append(handover_column(task))
    columns.append(training_column(task, entries))
    table = table_of("", best_first(task.rows, "score"), columns, names=[name_column(task)])
    return section(table, outcome(task.ranking, task.task.heuristic), task.gap)


def entry_line(label: str, entry: dict[str, Any]) -> str:
    texts = (f"{entry[key]}." for key in ("method", "information") if key in entry)
    return f"- {markdown_text(' '.join([f'{label}:', *texts]))}"


def page_text(standings: Standings, entries: Entries, command: str) -> str:
    played = {row["policy"] for row in standings.task_rows}
    blocks = [
        f"# Leaderboard of suite {standings.suite}",
        f"{standings.about} [The benchmark](../reference/benchmark.md) defines the tasks and the scores, and gives "
        f"their limits. `{command}` writes this page, and a full report in `results/leaderboard`.",
        HOW_TO_READ,
        "\n".join(entry_line(label, entry) for label, entry in entries.items() if label in played),
        "\n".join(f"- {markdown_text(warning)}" for warning in standings.warnings),
    ]
    for agents, group in standings.groups.items():
        blocks += [f"## Policies for {GROUPS[agents]}", group_section(group)]
        for name, task in group.tasks.items():
            blocks += [f"### {name}", task_section(task, entries)]
    return "\n\n".join(block.strip() for block in blocks if block) + "\n"


def main(words: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--entries", type=Path, default=Path(__file__).with_suffix(".toml"))
    parser.add_argument("--page", type=Path, default=Path("docs/results/leaderboard.md"))
    parser.add_argument("--out", default="results/leaderboard", help="the folder that keeps the run")
    parser.add_argument("--overwrite", action="store_true", help="play everything again, as after a change to the code")
    parser.add_argument("--episodes", type=int, help="fewer networks, for a trial")
    parser.add_argument("--tasks", metavar="A,B", default="*", help="fewer tasks, for a trial")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--ray", metavar="ADDRESS")
    given = parser.parse_args(words)
    suite, entries = Suite.named(), read_entries(given.entries)
    where = {"out": given.out, "overwrite": given.overwrite, "resume": not given.overwrite}
    plan = plan_suite(lineup_of(entries, suite), suite.name, given.tasks, given.episodes, COMMAND)
    plan = dataclasses.replace(plan, extends=())  # An entry that is taken out of the file leaves the page.
    result, _ = policies.Benchmark.run(plan, console_runner(given.jobs, given.ray), **where)
    given.page.parent.mkdir(parents=True, exist_ok=True)
    paths = [
        f"--{key} {path}" for key in ("entries", "page") if (path := getattr(given, key)) != parser.get_default(key)
    ]
    given.page.write_text(page_text(result.analysis, entries, " ".join([COMMAND, *paths])), encoding="utf-8")
    print(f"Page: {given.page}")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except JaspaError as error:
        sys.exit(str(error))
