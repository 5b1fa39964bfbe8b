"""A name for a scenario that no other scenario has, and that is the same in every process."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import inspect
import re
from collections.abc import Mapping
from types import CodeType
from typing import Any

import numpy as np

from jaspa_env.dynamics import Part
from jaspa_env.dynamics.roles import is_built_in, stated_fields
from jaspa_env.model.network import LINK_KEYS, NETWORK_KEYS, Network
from jaspa_env.scenario.names import MODIFIED, SCENARIOS
from jaspa_env.scenario.scenario import Scenario
from jaspa_env.scenario.toml_file import load_scenario

# These change no episode. `digest` stands for a file, wherever it lies.
_NOT_IN_DIGEST = ("name", "question", "objective", "constraint", "metrics", "file", "data")


def task_name(scenario: Scenario) -> str:
    """A named scenario's own name. Any other scenario's is followed by a digest of its settings."""
    stem, digest = scenario.name.removesuffix(MODIFIED), _digest(scenario)
    if stem in SCENARIOS and digest == _digest(load_scenario(stem)):
        return stem
    return re.sub(r"[^\w.-]+", "_", f"{stem}_{digest}")


def _digest(scenario: Scenario) -> str:
    """Settings at their defaults are left out, so that a later version's new settings rename no task."""
    settings = {}
    for field in dataclasses.fields(scenario):
        default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
        if field.name in _NOT_IN_DIGEST:
            continue
        if (value := _contents(getattr(scenario, field.name), {})) != _contents(default, {}):
            settings[field.name] = value
    return hashlib.sha256(repr(sorted(settings.items())).encode()).hexdigest()[:8]


def _contents(value: Any, seen: dict[int, Any]) -> Any:
    """`value` as nested lists of plain values, with no memory address. A function is its code and what that reads."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | bytes | int | float):
        return value
    if not isinstance(value, tuple | range):
        if id(value) in seen:
            return f"as number {list(seen).index(id(value))}"
        seen[id(value)] = value  # Holding it keeps its id from being used again.
    inner = functools.partial(_contents, seen=seen)
    if isinstance(value, Mapping):
        return [[inner(key), inner(item)] for key, item in value.items()]
    if isinstance(value, list | tuple | range):
        return [inner(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(repr(inner(item)) for item in value)
    if isinstance(value, CodeType):
        return inner([value.co_code, value.co_consts, value.co_names])
    if isinstance(value, functools.partial):
        return inner([value.func, value.args, value.keywords])
    if inspect.ismethod(value):
        return inner([value.__func__, value.__self__])
    if inspect.isfunction(value):
        outer = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
        # Other modules' functions count by name, or a whole library would be read.
        outer |= {
            name: item.__name__
            for name, item in outer.items()
            if inspect.isfunction(item) and item.__module__ != value.__module__
        }
        outer |= inspect.getclosurevars(value).nonlocals
        return inner([value.__code__, value.__defaults__, value.__kwdefaults__, sorted(outer.items())])
    if hasattr(value, "__name__"):  # a module, a class or a compiled function
        return value.__name__
    if isinstance(value, Part) and is_built_in(value):
        state = {name: getattr(value, name) for name in stated_fields(value)}
    elif isinstance(value, Network):
        state = {name: getattr(value, name) for name in NETWORK_KEYS if name not in LINK_KEYS} | value.link_settings
    elif dataclasses.is_dataclass(value):
        state = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    else:
        state = getattr(value, "__dict__", None) or {"text": re.sub(r" at 0x\w+", "", repr(value))}
    return inner([type(value).__name__, sorted(state.items())])


def _names(code: CodeType) -> set[str]:
    """The names that a function may look up, those in its comprehensions and inner functions too."""
    return set(code.co_names).union(*(_names(each) for each in code.co_consts if isinstance(each, CodeType)))
