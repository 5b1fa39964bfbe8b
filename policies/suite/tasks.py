"""The frozen tasks. Each suite is a TOML file beside this one, and a folder with a scenario file for each task."""

from __future__ import annotations

import fnmatch
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from jaspa_env import Scenario, load_scenario
from jaspa_env.errors import InputError, check_choice, unknown
from policies.evaluation.settings import with_changes
from policies.migrations.results import RETIRED_SUITES

FOLDER = Path(__file__).parent
SUITES = tuple(sorted((path.stem for path in FOLDER.glob("v*.toml")), key=lambda name: int(name[1:])))
NEWEST = SUITES[-1]
JASPA, CENTRAL = "jaspa-tuned", "central reference"  # two of the labels in every task
GROUPS = {"users": "users", "aps": "APs"}  # A task's agents are its group. Each group has its own standings.


@dataclass(frozen=True)
class SuiteTask:
    """v3.toml explains the fields."""

    suite: str
    name: str
    heuristic: str  # the label of the best heuristic among the `baselines`
    baselines: Mapping[str, str]
    values: Sequence[float]
    load: str = "n_users"
    unit: str = "users"
    axis: str = "Users"
    times: int = 1
    reference_by_load: Sequence[str] = ()

    @property
    def ratio_column(self) -> str:
        """That of tasks.csv which has each policy's ratio to the heuristic."""
        return f"{self.heuristic.split()[-1]}_ratio"

    def baselines_at(self, load: str) -> dict[str, str]:
        """With the options that the reference has at this one of the `loads`."""
        further = dict(zip(self.loads, self.reference_by_load, strict=False))
        if load not in further:
            return dict(self.baselines)
        return {**self.baselines, CENTRAL: f"{self.baselines[CENTRAL]}:{further[load]}"}

    @cached_property
    def scenario(self) -> Scenario:
        """As its file has it, before the load is set."""
        return load_scenario(FOLDER / self.suite / f"{self.name}.toml")

    @cached_property
    def loads(self) -> dict[str, Scenario]:
        """The scenario of each comparison, by the name under which it is stored."""
        naming = {"name": self.scenario.name, "question": self.scenario.question}
        return {
            f"{self.name}-{value:g}": with_changes(self.scenario, {self.load: value}).replace(**naming)
            for value in self.values
        }


@dataclass(frozen=True)
class Suite:
    name: str
    episodes: int  # of each load
    seed: int
    tasks: dict[str, SuiteTask]

    @classmethod
    def named(cls, name: str | None = None, tasks: Iterable[str] = ()) -> Suite:
        """By default the newest that has all these names or patterns of tasks, and else the newest."""
        if name is None:
            suites, tasks = [*map(cls.named, reversed(SUITES))], list(tasks)
            return next((each for each in suites if all(map(each._meant_by, tasks))), suites[0])
        if str(name) in RETIRED_SUITES:
            raise InputError(RETIRED_SUITES[name][1])
        found = tomllib.loads((FOLDER / f"{check_choice('suite', name, SUITES)}.toml").read_text(encoding="utf-8"))
        heuristic, tables = found.pop("heuristic"), found.pop("tasks")
        return cls(name, tasks={key: SuiteTask(name, key, heuristic, **each) for key, each in tables.items()}, **found)

    @property
    def loads(self) -> dict[str, Scenario]:
        return {name: scenario for task in self.tasks.values() for name, scenario in task.loads.items()}

    def _meant_by(self, pattern: str) -> list[str]:
        if (pattern := str(pattern).strip()) in GROUPS:
            return [name for name, task in self.tasks.items() if task.scenario.agents == pattern]
        return fnmatch.filter(self.tasks, pattern)

    def _unknown(self, pattern: str) -> InputError:
        for other in map(Suite.named, SUITES):
            if other._meant_by(pattern):
                return InputError(f"{pattern} is a task of suite {other.name}, and this is suite {self.name}.")
        for suite, (tasks, advice) in RETIRED_SUITES.items():
            if fnmatch.filter(tasks, str(pattern).strip()):
                return InputError(f"{pattern} was a task of suite {suite}. {advice}")
        return unknown("task", pattern, self.tasks)

    def matching(self, patterns: Iterable[str]) -> list[str]:
        """The names of the tasks that any of the names, patterns or groups means, in the suite's order."""
        found = set()
        for pattern in patterns:
            if not (names := self._meant_by(pattern)):
                raise self._unknown(pattern)
            found.update(names)
        if not found:
            raise InputError(f"Name at least one task of {', '.join(self.tasks)}.")
        return [name for name in self.tasks if name in found]


def task_scenarios(task: str, suite: str | None = None, **settings: Any) -> list[Scenario]:
    """The scenario at each of a task's loads, to train or tune on. `settings` change them, as in `load_scenario`.

    The suite is by default the newest that has the task.
    """
    tasks = Suite.named(suite, [task]).tasks
    loads = tasks[check_choice("task", task, tasks)].loads.values()
    return [each.replace(**settings).replace(name=each.name) for each in loads]
