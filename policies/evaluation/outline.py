"""What was compared: all that a report needs beside the arrays, as plain data that opens without running any code."""

from __future__ import annotations

import functools
import platform
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from importlib import metadata
from typing import Any, TypeVar

from jaspa_env import Scenario, __version__, load_scenario
from jaspa_env.errors import shown, unknown
from jaspa_env.scenario.constraint import Limit, limits_of
from jaspa_env.scenario.settings import WORLD_SETTINGS
from policies.evaluation.metrics import (
    METRICS,
    SUM_RATES,
    Metric,
    all_metrics,
    has_equilibrium,
    lead_metrics,
    own_metrics,
)
from policies.evaluation.rollout import batch_size
from policies.evaluation.settings import scenario_settings

Value = TypeVar("Value")
OWN, PRETRAINED, BUILT_IN = "own", "pretrained", "built-in"
_LIBRARIES = ("numpy", "numba", "gymnasium", "pettingzoo", "matplotlib")


@functools.cache
def versions() -> str:
    libraries = (f"{name} {metadata.version(name)}" for name in _LIBRARIES)
    python = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
    return ", ".join([f"jaspa-env {__version__}", *libraries, python])


def _flat_settings(scenario: Scenario) -> dict[str, Any]:
    """Those of its networks, by the keys that --set takes. The sizes are left out."""
    found: dict[str, Any] = {}
    for key, value in scenario_settings(scenario).items():
        if isinstance(value, dict) and key in WORLD_SETTINGS:
            found |= {f"{key}.{setting}": each for setting, each in value.items()}
        elif key in WORLD_SETTINGS - {"n_users", "n_aps", "n_channels"}:
            found[key] = value
    return found


def _changes(scenario: Scenario) -> list[str]:
    """A line on how a modified scenario differs from the named one."""
    if scenario.base in (None, scenario.name):
        return []
    named, own = _flat_settings(load_scenario(scenario.base)), _flat_settings(scenario)
    changed = [f"{key}={shown(value)}" for key, value in own.items() if value != named.get(key)]
    kept = {key.partition(".")[0] for key in own}
    changed += [f"no {key}" for key in dict.fromkeys(key.partition(".")[0] for key in named) if key not in kept]
    return [f"Changed from {scenario.base}: {', '.join(changed)}."] if changed else []


def _classes(scenario: Scenario) -> list[str]:
    counts = (f"{(scenario.user_class == index).sum()} {name}" for index, name in enumerate(scenario.classes))
    return [f"Users by class: {', '.join(counts)}."] if scenario.classes else []


def _features(scenario: Scenario) -> list[str]:
    """A line on the features, if they are not the built-in ones."""
    changes = {"without": scenario.without_features, "with": scenario.extra_features}
    said = " and ".join(f"{word} {', '.join(names)}" for word, names in changes.items() if names)
    return [f"Observations are {said}. Built-in and trained policies keep their own features."] if said else []


class ByLabel(dict[str, Value]):
    """A dict by label, in which a policy is also found as it was typed."""

    typed: dict[str, str]

    def __missing__(self, name: str) -> Value:
        if name not in self.typed:
            raise KeyError(name)
        return self[self.typed[name]]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self.typed


@dataclass(frozen=True)
class Entry:
    """One row of a comparison."""

    label: str
    runs: Sequence[str]  # as they were typed: one policy, or one for each training seed
    power: str
    central: bool = False
    view: str = ""  # the keywords of its view, unless that is the default one
    locality: str = ""  # in a suite, for a user's policy: "local", "not local" or "not checked"
    origin: str = BUILT_IN  # A verdict is about the user's own policy, or else about a pretrained one.


@dataclass(frozen=True)
class Outline:
    entries: Sequence[Entry]
    reference: str
    episodes: int
    seed: int
    steps: int
    batch: int  # the episodes in a stored part
    name: str  # of the scenario, as are the next four
    question: str
    description: str
    lead: Sequence[str] = SUM_RATES
    left_out: Sequence[str] = ()  # the metrics that have no meaning there
    shared: bool = False  # whether its cells share spectrum
    equilibrium: bool = True  # whether there is one to reach
    bound: bool = True
    traces: bool | str = False
    caveats: Sequence[str] = ()  # what a later release knows to be wrong with the results
    notices: Sequence[str] = ()  # what else a reader should beware of
    own_metrics: dict[str, int] = field(default_factory=dict)  # which way each of the user's is better
    checksums: dict[str, dict[str, str]] = field(default_factory=dict)  # SHA-256, by run and file
    versions: str = field(default_factory=versions)
    constraint: str = ""
    classes: Sequence[str] = ()  # of users

    @classmethod
    def of(
        cls, scenario: Scenario, entries: Sequence[Entry], episodes: int, seed: int, reference: str | None, **rest: Any
    ) -> Outline:
        left_out = [key for key, metric in METRICS.items() if not metric.applies(scenario)]
        return cls(
            entries,
            choose_reference(entries, reference),
            episodes,
            seed,
            scenario.max_cycles,
            batch_size(scenario.n_users, scenario.n_channels),
            scenario.name,
            scenario.question,
            "\n".join([scenario.describe(), *_changes(scenario), *_classes(scenario), *_features(scenario)]),
            list(lead_metrics(scenario)),
            left_out,
            bool(scenario.shared),
            equilibrium=has_equilibrium(scenario),
            own_metrics=own_metrics(scenario),
            classes=list(scenario.classes),
            constraint=str(scenario.constraint or ""),
            **rest,
        )

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Outline:
        """The reverse of `asdict`. What a later release has added is passed over."""

        def known(kind: Any, values: dict[str, Any]) -> dict[str, Any]:
            return {each.name: values[each.name] for each in fields(kind) if each.name in values}

        entries = [Entry(**known(Entry, each)) for each in plain["entries"]]
        return cls(**known(cls, plain | {"entries": entries}))

    @property
    def metrics(self) -> dict[str, Metric]:
        """The built-in ones, and the user's."""
        return all_metrics(self.own_metrics, self.classes)

    @property
    def limits(self) -> tuple[Limit, ...]:
        return limits_of(self.constraint)

    def entry(self, name: object) -> Entry:
        """The entry with this label, or else the one that was typed so."""
        return find_entry(self.entries, "policy", name)

    def by_label(self, value: Callable[[Entry], Value]) -> ByLabel[Value]:
        found = ByLabel({entry.label: value(entry) for entry in self.entries})
        found.typed = {entry.runs[0]: entry.label for entry in reversed(self.entries) if len(entry.runs) == 1}
        return found


def as_typed(run: str) -> str:
    """A run's name without the number that a repeated one gets."""
    return re.sub(r" \(\d+\)$", "", run)


def find_entry(entries: Sequence[Entry], what: str, name: object) -> Entry:
    found = [entry for entry in entries if entry.label == name] or [each for each in entries if [*each.runs] == [name]]
    if not found:
        raise unknown(what, name, (entry.label for entry in entries))
    return found[0]


def choose_reference(entries: Sequence[Entry], name: str | None) -> str:
    """The label of the policy `name`. By default that is JASPA, or else the first."""
    if name is None:
        name = "jaspa" if any(entry.label == "jaspa" or [*entry.runs] == ["jaspa"] for entry in entries) else None
    return entries[0].label if name is None else find_entry(entries, "reference", name).label
