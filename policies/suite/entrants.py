"""Which of a user's policies play which task."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

from jaspa_env import InputError
from policies.lineup import Resolver, group_runs
from policies.specs import listed, plain_name, split_label
from policies.suite.tasks import GROUPS, Suite

EVERY_TASK = "*"


def _split_tasks(text: str) -> tuple[str, str]:
    """The policy and the tasks of "runs/s0@office+mobile". The @ of a path starts no tasks."""
    policy, at, tasks = text.strip().rpartition("@")
    path = split_label(text)[1]
    if not at or not re.fullmatch(r"[\w*?+-]+", tasks) or os.path.exists(path) or glob.glob(path):
        return text, EVERY_TASK
    return policy, tasks


def _by_tasks(policies: Any, label_of: Callable[[Any], str]) -> Iterator[tuple[str, dict[str, list[Any]]]]:
    """Each pattern of tasks with the runs of some labels, in the order given."""
    if isinstance(policies, Mapping):
        for label, given in policies.items():
            for tasks, runs in (given if isinstance(given, Mapping) else {EVERY_TASK: given}).items():
                yield str(tasks), group_runs({label: runs})
        return
    by_tasks: dict[str, list[Any]] = {}
    for given in listed(policies):
        policy, tasks = _split_tasks(given) if isinstance(given, str) else (given, EVERY_TASK)
        by_tasks.setdefault(tasks, []).append(policy)
    yield from ((tasks, group_runs(given, label_of)) for tasks, given in by_tasks.items())


def _suited(run: Any, names: Sequence[str], suite: Suite, resolver: Resolver) -> list[str]:
    """Those of the tasks whose agents it acts for. A policy that does not tell takes the users' tasks, if any."""
    groups = {name: suite.tasks[name].scenario.agents for name in names}
    agents = resolver(run).needs.agents or ("users" if "users" in groups.values() else "aps")
    if names and agents not in groups.values():
        raise InputError(
            f"{plain_name(run)} is a policy for {GROUPS[agents]}, and the agents of {names[0]} are "
            f"{GROUPS[groups[names[0]]]}. Leave it out, or choose a task for {GROUPS[agents]}."
        )
    return [name for name in names if groups[name] == agents]


def entrants(
    policies: Any, suite: Suite, played: Collection[str], resolver: Resolver
) -> dict[str, dict[str, list[Any]]]:
    """The runs by task and label. Where a label has several patterns for a task, the one of fewest tasks holds."""
    found: dict[str, dict[str, list[Any]]] = {name: {} for name in played}
    claims = [(suite.matching(tasks.split("+")), groups) for tasks, groups in _by_tasks(policies, resolver.label)]
    widths: dict[tuple[str, str], int] = {}
    for meant, groups in sorted(claims, key=lambda claim: -len(claim[0])):
        for label, runs in groups.items():
            if label in suite.tasks[meant[0]].baselines:
                if runs == [label]:
                    continue
                raise InputError(f"The suite gives the label {label!r} to a baseline of its own. Choose another.")
            by_task: dict[str, list[Any]] = {}
            for run in runs:
                for name in _suited(run, [each for each in meant if each in played], suite, resolver):
                    by_task.setdefault(name, []).append(run)
            for name, own in by_task.items():
                if widths.get((name, label)) == len(meant):
                    raise InputError(f"{label} has two policies for the task {name}. Name one, or list them as seeds.")
                found[name][label], widths[name, label] = own, len(meant)
    return found
