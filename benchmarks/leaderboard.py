"""Makes docs/results/leaderboard.md from the entries in benchmarks/leaderboard.toml. Run it from the repository's root.

The run is kept in results/leaderboard, so the next one plays only the entries that are new or have changed.
"""

from __future__ import annotations

import argparse
import csv
import json
import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from markdown_tables import show

import policies
from jaspa_env import InputError, JaspaError, Scenario
from jaspa_env.errors import check_choice
from jaspa_env.files import load_arrays
from policies.evaluation.metrics import LOWER
from policies.experiments.stored import as_typed
from policies.report.formats import TextTable, as_markdown, markdown_text
from policies.report.rows import Row
from policies.specs import split_options
from policies.statistics import Interval
from policies.suite.benchmark import plan_suite, run_suite
from policies.suite.standings import Standings
from policies.suite.tasks import CENTRAL, JASPA, SCRIPT
from policies.trained.learned import SHIPPED
from policies.trained.weights import MAX_FILE_BYTES
from train.console import console_runner
from train.learning.recipe import Recipe

COMMAND = "python benchmarks/leaderboard.py"
KEYS = ("information", "policies", "cost")
DIGITS = 3  # of ratios and scores
REFERENCES = {
    JASPA: {"information": "Gains, interference", "cost": "Tuned for office-traffic alone"},
    SCRIPT: {"information": "Its observation", "cost": "Tuned"},
    CENTRAL: {"information": "The whole network"},
}
METHOD = (
    "Parentheses hold 95% bootstrap intervals over networks and training seeds, and ratios are paired. "
    f'The "{SCRIPT}" is the best tuned heuristic. The {CENTRAL} (\\*) sees the whole network, and does not compete. '
    "The best value is bold only if the interval of its lead, as printed, excludes the runner-up."
)
LIMITS = {  # benchmarks/office_limits.py measures them.
    "office": "Rates are uncapped, and by users' mean throughputs `learned` [only ties](spectrum.md#limits).",
    "office-mobile": "Users hardly move, and by their mean throughputs [the lead shrinks](spectrum.md#limits).",
    "office-traffic": "With a realistic cap on the rates, `learned` [only ties](traffic.md#limits).",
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


def training_record(run: str) -> tuple[Path, dict[str, Any]]:
    """A run's weights, and what they record of their training: nothing, for a heuristic."""
    target, options = split_options(as_typed(run))
    path = SHIPPED.get(target, Path(options.get("weights", target)))
    path = path / "policy.npz" if path.is_dir() else path
    if path.suffix != ".npz" or "header" not in (arrays := load_arrays(path, MAX_FILE_BYTES)):
        return path, {}
    return path, json.loads(arrays["header"].tobytes()).get("training", {})


def training_cost(run: str) -> dict[str, float]:
    """What a run's weights record, by unit. A training counts whole, wherever its best policy was."""
    path, record = training_record(run)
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


def actions_valued(run: str, scenario: Scenario) -> int:
    """The most actions that the simulator valued for one training sample, if the run was trained on `scenario`."""
    record = training_record(run)[1]
    if not record.get("command", "").startswith("jaspa train"):
        return 1
    recipe, scenario = Recipe(**record["recipe"]), scenario.replace(reward=record["reward"])
    if recipe.values_every_action(scenario):
        return min(recipe.shortlist or scenario.n_aps, scenario.n_aps) * len(scenario.power_levels_db or [0])
    return 2 if scenario.team_reward and scenario.traffic is None else 1  # A move is set against staying.


def cost_text(runs: list[str], scenario: Scenario) -> str:
    """For one seed: the mean over the runs, in each unit that all of them have."""
    costs = [training_cost(run) for run in runs]
    units = [unit for unit in costs[0] if all(unit in cost for cost in costs)]
    text = ", ".join(f"{sum(cost[unit] for cost in costs) / len(costs):,.1f} {unit}" for unit in units)
    actions = max(actions_valued(run, scenario) for run in runs)
    return text + f", each valuing up to {actions} actions" * (actions > 1)


def entries_table(result: policies.Benchmark, entries: dict[str, dict[str, Any]]) -> TextTable:
    """A row for each entry, or for each of its policies if their seeds or costs differ by task."""
    rows = []
    for label, entry in (entries | REFERENCES).items():
        tasks: dict[tuple[str, str], list[str]] = {}
        for task, comparison in result.tasks.items():
            for runs in (list(each.runs) for each in comparison.outline.entries if each.label == label):
                recorded = cost_text(runs, comparison.scenario)
                seeds = str(len(runs)) if recorded or len(runs) > 1 else "-"
                cost = "; ".join(filter(None, [recorded, entry.get("cost")])) or "-"
                tasks.setdefault((seeds, cost), []).append(task)
        for (seeds, cost), names in tasks.items():
            where = "all" if len(names) == len(result.tasks) else ", ".join(names)
            rows.append([label, where, str(entry["information"]), seeds, cost])
    title = (
        "A sample is one step of one user. Samples are not equal work: our trainer has the simulator value several "
        "actions for each. An observation includes the APs' broadcasts of harms and prices."
    )
    header = ["Entry", "Tasks", "A user sees", "Seeds", "Training cost of a seed"]
    return TextTable(title, header, rows, len(header))


def excludes(interval: Interval, value: float) -> bool:
    """Whether the interval, as it is printed, lies to one side of `value`. A missing interval excludes nothing."""
    low, high, value = (round(each, DIGITS) for each in (interval.low, interval.high, value))
    return value < low or value > high


def interval_of(row: Row, key: str) -> Interval:
    return Interval(*(row[key + end] for end in ("", "_low", "_high")))


def cell(interval: Interval) -> str:
    return show(interval, DIGITS) if interval.low < interval.high else f"{interval.value:.{DIGITS}f}"


def ranking(title: str, rows: list[Row], columns: dict[str, list[str]], leads: Callable[[Row, Row], bool]) -> TextTable:
    """`rows` are in order, best first. The best that is not central is bold if it `leads` the next, and else ties."""
    names = [row["policy"] + "*" * row["central"] for row in rows]
    cells = list(zip(names, *columns.values(), strict=True))
    best, second, *_ = (index for index, row in enumerate(rows) if not row["central"])
    if leads(rows[best], rows[second]):
        return TextTable(title, ["Policy", *columns], cells, 1, frozenset({(best, 1)}))
    return TextTable(f"{title} A tie between {names[best]} and {names[second]}.", ["Policy", *columns], cells, 1)


def standings_table(standings: Standings) -> TextTable:
    def leads(best: Row, second: Row) -> bool:
        return excludes(interval_of(best, "iqm"), second["iqm"]) and excludes(interval_of(second, "iqm"), best["iqm"])

    rows = sorted(standings.rows, key=lambda row: -row["iqm"])
    title = "The interquartile mean (IQM) of the tasks' scores. JASPA scores 0, and the central reference 1."
    return ranking(title, rows, {"IQM": [cell(interval_of(row, "iqm")) for row in rows]}, leads)


def task_table(standings: Standings, task: str) -> TextTable:
    summary = standings.summaries[task]
    objective, units = summary.lead[0], summary.units

    def ratio(row: Row, other: str) -> Interval:
        return (summary.estimate(row["policy"], objective) / summary.estimate(other, objective)).interval()

    rows = sorted(standings.by_task[task], key=lambda row: -objective.better * row[objective.key])
    columns = {objective.title.capitalize(): [units.show(objective, row[objective.key]) for row in rows]}
    columns[f"/ {SCRIPT}"] = [cell(ratio(row, SCRIPT)) for row in rows]
    heuristic = split_options(as_typed(summary.outline.entry(SCRIPT).runs[0]))[0]
    title = (
        f"In {units.name(objective)}{'; lower is better' * (objective.better == LOWER)}. The {SCRIPT} is {heuristic}."
    )
    return ranking(title, rows, columns, lambda best, second: excludes(ratio(best, second["policy"]), 1))


def page_text(result: policies.Benchmark, entries: dict[str, dict[str, Any]]) -> str:
    standings = result.analysis
    blocks = [
        "# Leaderboard",
        f"{standings.about} [The benchmark](../reference/benchmark.md) defines the tasks and the scores. "
        f"`{COMMAND}` writes this page.",
        METHOD,
        "[Standard learners](learners.md) has PPO, DQN, SAC, IPPO, MAPPO and QMIX from RL libraries.",
        "## Standings",
        as_markdown(standings_table(standings)),
        "\n".join(f"- {markdown_text(warning)}" for warning in standings.warnings),
        *(f"## {task}\n\n{as_markdown(task_table(standings, task))}\n{LIMITS.get(task, '')}" for task in result.tasks),
        "## Entries",
        as_markdown(entries_table(result, entries)),
    ]
    return "\n\n".join(block.strip() for block in blocks if block) + "\n"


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
    given.page.parent.mkdir(parents=True, exist_ok=True)
    given.page.write_text(page_text(result, entries), encoding="utf-8")
    print(f"Page: {given.page}")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except JaspaError as error:
        sys.exit(str(error))
