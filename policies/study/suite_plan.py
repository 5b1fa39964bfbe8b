"""A suite as a plan: one comparison for each load of each task."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from jaspa_env import InputError
from policies.base import Policy
from policies.lineup import Lineup, Resolver
from policies.specs import read_options
from policies.study.contents import SUITE, Contents
from policies.study.plan import Case, Group, Plan, Request
from policies.suite.entrants import entrants
from policies.suite.tasks import CENTRAL, JASPA, Suite, SuiteTask


def _group(task: SuiteTask, own: Mapping[str, Any], resolver: Resolver, request: Request) -> Group:
    try:
        lineup = Lineup({**own, **task.baselines}, resolver)
        cases = [Case.of(lineup, each, request, load, {"task": task.name}) for load, each in task.loads.items()]
    except InputError as error:
        error.args = (
            f"On the task {task.name}: {error} To train for this task, use jaspa train --tasks {task.name} or "
            "policies.task_scenarios. To play only others, use --tasks or POLICY@TASKS.",
        )
        raise
    for index, text in enumerate(task.reference_by_load):
        reference = cases[index].item.outline.entry(CENTRAL).runs[0]
        cases[index] = replace(cases[index], options={reference: read_options(f"{CENTRAL}:{text}")[1]})
    # A policy that asks for nothing has the uplink's default rule, which says nothing of the APs' powers.
    power = task.scenario.power
    moved = [label for label in own if lineup.groups[label][0].needs.power not in (power, Policy.power)]
    notes = {label: [f"{label} plays under the suite's power rule, {power}, which is not its own."] for label in moved}
    return Group(lineup, cases, tuple(task.baselines), notes)


def plan_suite(
    policies: Any, name: str | None, tasks: Iterable[str] | None, episodes: int | None, command: str
) -> Plan:
    """Nothing is tuned: the baselines are frozen, and an entry is taken as it is.

    Unless `tasks` are named, a group that no policy enters is not played.
    """
    if tasks is not None:
        tasks = tasks.split(",") if isinstance(tasks, str) else list(tasks)
    suite, resolver = Suite.named(name, tasks or ()), Resolver()
    names = suite.matching(["*"] if tasks is None else tasks)
    own = entrants(policies, suite, names, resolver)
    if tasks is None and (entered := {suite.tasks[each].scenario.agents for each in names if own[each]}):
        names = suite.matching(entered)
    request = Request(suite.episodes if episodes is None else episodes, suite.seed, False, JASPA).checked()
    groups = [
        _group(task, own[task.name], resolver, replace(request, episodes=task.times * request.episodes))
        for task in (suite.tasks[each] for each in names)
    ]
    items = [case.item for group in groups for case in group.cases]
    contents = Contents(SUITE, {"suite": suite.name}, command, items, suite.name)
    return Plan(contents, groups, None, extends=list(suite.loads))
