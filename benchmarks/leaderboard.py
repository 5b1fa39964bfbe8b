"""Makes docs/results/leaderboard.md from the entries in benchmarks/leaderboard.toml. Run it from the repository's root.

The run is kept in results/leaderboard, so the next one plays only the entries that are new or have changed.
"""

from __future__ import annotations

import argparse
import csv
import json
import shutil
import sys
import tomllib
from pathlib import Path
from typing import Any

import policies
from jaspa_env import InputError, JaspaError
from jaspa_env.errors import check_choice
from jaspa_env.files import load_arrays
from policies.experiments.stored import as_typed
from policies.report.formats import Table, as_markdown, markdown_text
from policies.specs import split_options
from policies.suite.benchmark import plan_suite, run_suite
from policies.suite.files import METHOD
from policies.suite.standings import SCORE
from policies.suite.tables import suite_tables
from policies.suite.tasks import CENTRAL, JASPA, SCRIPT
from policies.trained.learned import SHIPPED
from policies.trained.weights import MAX_FILE_BYTES
from train.console import console_runner

COMMAND = "python benchmarks/leaderboard.py"
KEYS = ("information", "policies", "cost")
TUNED = "Options tuned on validation networks"
REFERENCES = {
    JASPA: {"information": "Its own gains, and each AP's interference"},
    SCRIPT: {"information": "Its own observation, with the APs' broadcasts of harm and prices", "cost": TUNED},
    CENTRAL: {"information": "The whole network, and every queue"},
}


def read_entries(path: Path) -> tuple[str, dict[str, dict[str, Any]]]:
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    entries = table.get("entries", {})
    if not isinstance(entries, dict):
        raise InputError(f"Each entry of {path} must be a table [entries.LABEL].")
    for label, entry in entries.items():
        if not isinstance(entry, dict) or not {"information", "policies"} <= entry.keys():
            raise InputError(f"The entry {label} of {path} needs its information and its policies.")
        for key in entry:
            check_choice(f"key of the entry {label}:", key, KEYS)
    return table.get("suite", "v1"), entries


def training_cost(run: str) -> dict[str, float]:
    """What a run's weights record, by unit. A training counts whole, wherever its best policy was."""
    target, options = split_options(as_typed(run))
    path = SHIPPED.get(target, Path(options.get("weights", target)))
    path = path / "policy.npz" if path.is_dir() else path
    if path.suffix != ".npz" or "header" not in (arrays := load_arrays(path, MAX_FILE_BYTES)):
        return {}
    record = json.loads(arrays["header"].tobytes()).get("training", {})
    if "samples" not in record:
        return {}
    cost = {"million samples": max(record["samples"], record.get("recipe", {}).get("samples", 0)) / 1e6}
    if "cpu_seconds" in record:
        cost["CPU-minutes"] = record["cpu_seconds"] / 60
    elif path.name == "policy.npz" and (curve := path.with_name("curve.csv")).is_file():
        cost["minutes"] = (
            float(list(csv.DictReader(curve.read_text(encoding="utf-8").splitlines()))[-1]["seconds"]) / 60
        )
    return cost


def cost_text(runs: list[str]) -> str:
    """For one seed: the mean over the runs, in each unit that all of them have."""
    costs = [training_cost(run) for run in runs]
    units = [unit for unit in costs[0] if all(unit in cost for cost in costs)]
    return ", ".join(f"{sum(cost[unit] for cost in costs) / len(costs):,.4g} {unit}" for unit in units)


def entries_table(result: policies.Benchmark, entries: dict[str, dict[str, Any]]) -> Table:
    """A row for each entry, or for each of its policies if their seeds or costs differ by task."""
    rows = []
    for label, entry in (entries | REFERENCES).items():
        tasks: dict[tuple[str, str], list[str]] = {}
        for task, comparison in result.tasks.items():
            for runs in (list(each.runs) for each in comparison.outline.entries if each.label == label):
                recorded = cost_text(runs)
                seeds = str(len(runs)) if recorded or len(runs) > 1 else "-"
                cost = "; ".join(filter(None, [recorded, entry.get("cost")])) or "-"
                tasks.setdefault((seeds, cost), []).append(task)
        for (seeds, cost), names in tasks.items():
            where = "all" if len(names) == len(result.tasks) else ", ".join(names)
            rows.append([label, where, str(entry["information"]), seeds, cost])
    header = ["Entry", "Tasks", "What a user sees", "Training seeds", "Training cost of a seed"]
    return Table("A sample is one step of one user.", header, rows, len(header))


def page_text(result: policies.Benchmark, entries: dict[str, dict[str, Any]], picture: str) -> str:
    standings = result.analysis
    suite, *tasks = suite_tables(standings).values()
    versions = next(iter(result.tasks.values())).outline.versions
    blocks = [
        "# Leaderboard",
        f"{standings.about} [The benchmark](../reference/benchmark.md) defines the tasks, "
        "and says how to add an entry. "
        f"`{COMMAND}` made this page, with {versions}.",
        "## Standings",
        as_markdown(suite),
        f"{SCORE} {METHOD}",
        *(f"- {markdown_text(warning)}" for warning in standings.warnings),
        f"![Performance profiles: the share of the runs that score above a threshold]({picture})",
        "## Entries",
        as_markdown(entries_table(result, entries)),
        "## Tasks",
        *map(as_markdown, tasks),
    ]
    return "\n\n".join(block.strip() for block in blocks) + "\n"


def main(words: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--entries", type=Path, default=Path(__file__).with_suffix(".toml"))
    parser.add_argument("--page", type=Path, default=Path("docs/results/leaderboard.md"))
    parser.add_argument("--out", default="results/leaderboard", help="the folder that keeps the run")
    parser.add_argument("--overwrite", action="store_true", help="play everything again, as after a change to the code")
    parser.add_argument("--episodes", type=int, help="fewer networks, for a trial")
    parser.add_argument("--tasks", metavar="A,B", help="fewer tasks, for a trial")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--ray", metavar="ADDRESS")
    given = parser.parse_args(words)
    suite, entries = read_entries(given.entries)
    lineup = {label: entry["policies"] for label, entry in entries.items()}
    where = {"out": given.out, "overwrite": given.overwrite, "resume": not given.overwrite}
    planned, runner = plan_suite(lineup, suite, given.tasks, given.episodes), console_runner(given.jobs, given.ray)
    result, _ = run_suite(*planned, runner, COMMAND, **where)
    picture = Path("images", f"{given.page.stem}.png")
    (given.page.parent / "images").mkdir(parents=True, exist_ok=True)
    shutil.copyfile(Path(given.out, "profiles.png"), given.page.parent / picture)
    given.page.write_text(page_text(result, entries, picture.as_posix()), encoding="utf-8")
    print(f"{result.analysis.verdict}\nPage: {given.page}")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except JaspaError as error:
        sys.exit(str(error))
