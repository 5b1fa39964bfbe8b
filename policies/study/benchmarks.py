"""Policies on the frozen tasks of a suite."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from jaspa_env import InputError, Scenario, load_scenario
from jaspa_env.errors import check_choice
from jaspa_env.scenario.names import SCENARIOS
from policies.evaluation.folder import PathLike, storing
from policies.report.analysis import Analysis
from policies.running.runner import Runner, Store, calling
from policies.study.comparison import Comparison
from policies.study.contents import Contents
from policies.study.result import Study
from policies.study.store import Scenarios
from policies.study.stored_scores import StoredScores
from policies.study.suite_plan import plan_suite
from policies.suite.standings import Standings, suite_files
from policies.suite.tasks import Suite


def _caveats(suite: Suite, contents: Contents) -> list[str]:
    """A group counts as whole without the other."""
    names = suite.matching({suite.tasks[name].scenario.agents for name in contents.by_task()})
    whole = {load: suite.tasks[name].times * suite.episodes for name in names for load in suite.tasks[name].loads}
    if whole == {item.name: item.outline.episodes for item in contents.items}:
        return []
    return ["These scores cannot be compared with those of the whole suite, which has other tasks or networks."]


@dataclass(frozen=True, repr=False)
class Benchmark(Study):
    """The result of `benchmark`. It prints as the standings.

    `result["highway-60"]` is the `Comparison` of a task at one load.
    """

    contents: Contents
    tasks: dict[str, Comparison]

    @classmethod
    def of(cls, contents: Contents, store: Store, scenarios: Scenarios) -> Benchmark:
        loads = Suite.named(contents.suite).loads if contents.scores is None else {}

        def scenario(index: int) -> Scenario | None:
            item = contents.items[index]
            if item.name in loads or item.outline.name not in SCENARIOS:
                return loads.get(item.name)
            settings = {"power": item.outline.entries[0].power, "objective": item.outline.lead[0]}
            return load_scenario(item.outline.name, **settings).replace(name=item.outline.name)

        items = enumerate(contents.items)
        return cls(contents, {item.name: Comparison.of(contents, store, scenario, index) for index, item in items})

    @staticmethod
    def report_files(contents: Contents) -> list[str]:
        return suite_files(contents.by_task())

    def comparison(self, index: int) -> Comparison:
        return self.tasks[self.contents.items[index].name]

    def _analyse(self) -> Analysis:
        if self.contents.scores is not None:
            return StoredScores(self.contents.suite, self.contents.scores, self.tasks)
        by_task = {
            task: {item.name: self.tasks[item.name] for item in loads}
            for task, loads in self.contents.by_task().items()
        }
        suite = Suite.named(self.contents.suite)
        return Standings(suite, by_task, _caveats(suite, self.contents))

    def __getitem__(self, task: str) -> Comparison:
        return self.tasks[check_choice("task", task, self.tasks)]

    def to_marl_eval(self) -> dict[str, Any]:
        """The content of marl-eval.json."""
        return self.analysis.marl_eval()

    def against(self, reference: str | None) -> Benchmark:
        if reference is not None:
            raise InputError("A suite has its own references: tuned JASPA, the best heuristic and a central one.")
        return self


def benchmark(
    policies: Any = (),
    suite: str | None = None,
    *,
    tasks: Iterable[str] | None = None,
    episodes: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    resume: bool = False,
    jobs: int = 1,
    ray: str | None = None,
) -> Benchmark:
    """Run policies on a suite's frozen tasks, beside its baselines. The other arguments are those of `compare`.

    Args:
        policies: as for `compare`. A label may have a dict from tasks, or patterns of them, to its policy there:
            `{"Ours": {"*": "runs/paper", "office*": "runs/office/s*"}}`. Each plays only the tasks of its agents.
        suite: its name, such as "v3". By default the newest that has the `tasks`.
        tasks: the names or patterns of those to play, or the group "users" or "aps". By default the groups entered.
        episodes: the networks of each task and load, if not the suite's own number.
        resume: whether to keep what `out` holds, and to add the policies and tasks that it lacks.
    """
    where, runner = storing(out, overwrite, resume), Runner(jobs, ray, calling(progress))
    return Benchmark.run(plan_suite(policies, suite, tasks, episodes, "policies.benchmark(...)"), runner, **where)[0]
