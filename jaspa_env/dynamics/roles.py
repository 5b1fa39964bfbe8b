"""The built-in parts by name, as keywords and scenario files give them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaspa_env.dynamics.availability import Churn, Interruption, Outages
from jaspa_env.dynamics.fading import CorrelatedRayleigh, NoFading, Rayleigh
from jaspa_env.dynamics.feedback import Feedback
from jaspa_env.dynamics.mobility import GaussMarkov, RandomWaypoint
from jaspa_env.dynamics.own import LoadedPart, source_of
from jaspa_env.dynamics.part import Part
from jaspa_env.dynamics.path_loss import InverseSquare, LogDistance
from jaspa_env.dynamics.placement import Grid, Hotspot, Uniform
from jaspa_env.dynamics.shadowing import LogNormal
from jaspa_env.dynamics.tr38901 import IndoorOffice, UrbanMicro
from jaspa_env.dynamics.trace import TraceTraffic
from jaspa_env.dynamics.traffic import Ftp, OnOff, Poisson
from jaspa_env.errors import InputError, check_choice

ROLES: dict[str, dict[str, Any]] = {
    "placement": {"uniform": Uniform, "hotspot": Hotspot},
    "mobility": {"random-waypoint": RandomWaypoint, "gauss-markov": GaussMarkov},
    "path_loss": {
        "inverse-square": InverseSquare,
        "log-distance": LogDistance,
        "indoor-office": IndoorOffice,
        "urban-micro": UrbanMicro,
    },
    "shadowing": {"log-normal": LogNormal},
    "fading": {"rayleigh": Rayleigh, "correlated-rayleigh": CorrelatedRayleigh, "flat": NoFading},
    "presence": {"churn": Churn},
    "outage": {"outages": Outages},
    "interruption": {"interruption": Interruption},
    "feedback": {"feedback": Feedback},
    "ap_placement": {"grid": Grid},
    "traffic": {"poisson": Poisson, "on-off": OnOff, "ftp": Ftp, "trace": TraceTraffic},
}
_NAMES = {kind: (role, name) for role, kinds in ROLES.items() for name, kind in kinds.items()}


def is_built_in(part: Part) -> bool:
    return type(part) in _NAMES


def make_part(role: str, value: Any) -> Part | None:
    """Return the part that `value` stands for: an instance, a name, or a table with `type` and the part's settings."""
    if value is None:
        return None
    if isinstance(value, str) and value.lower() == "none":
        if role == "fading":  # None stands for the default, which is not what the word suggests here.
            raise InputError("fading='none' is ambiguous. Write 'flat' for no fading, or 'rayleigh' for the default.")
        return None
    if isinstance(value, Part):
        if not is_built_in(value):
            return value
        if _NAMES[type(value)][0] != role:
            raise InputError(f"{type(value).__name__} cannot be the {role}; pass it as {_NAMES[type(value)][0]}=.")
        if isinstance(value, TraceTraffic):  # It holds its rows, so the file need not be there any more.
            return value
        value = describe_part(value)  # It is made again as a file would make it, so a saved scenario repeats exactly.
    if not isinstance(value, str | Mapping):
        raise InputError(
            f"{role} must be an instance of jaspa_env.dynamics.Part or one of {', '.join(ROLES[role])}; not {value!r}."
        )
    if isinstance(value, str) and ".py:" in value:
        raise InputError(
            f"The {role} {value!r} names code, and text in a scenario is never run. Pass an instance, or give a "
            f"command --set {role}={value}."
        )
    settings = {"type": value} if isinstance(value, str) else dict(value)
    name = settings.pop("type", next(iter(ROLES[role])) if len(ROLES[role]) == 1 else None)
    if name is None:
        raise InputError(f"{role} needs a type: one of {', '.join(ROLES[role])}.")
    if name == "custom":
        raise InputError(
            f"The scenario's {role} is the class {settings.get('class')}, and loading a file never runs code. "
            f"Pass an instance from Python, {role}=..., or give a command --set {role}=file.py:Class."
        )
    kind = ROLES[role][check_choice(f"{role} type", name, ROLES[role])]
    for key in settings:
        check_choice(f"{name} setting", key, [field.name for field in dataclasses.fields(kind)])
    plain = (np.generic, np.ndarray)
    return kind(**{key: item.tolist() if isinstance(item, plain) else item for key, item in settings.items()})


def describe_part(part: Part) -> dict[str, Any]:
    """The table that `make_part` reads. A user's own class is recorded by name alone."""
    if isinstance(part, LoadedPart):
        return {"type": "custom", "class": source_of(part)[0]}
    if not is_built_in(part):
        return {"type": "custom", "class": f"{type(part).__module__}.{type(part).__qualname__}"}
    settings = dataclasses.asdict(part)  # type: ignore[call-overload]
    return {"type": _NAMES[type(part)][1], **{key: value for key, value in settings.items() if value is not None}}


def with_settings(part: Any, settings: dict[str, Any]) -> Any:
    """What `make_part` reads as a model, or None, with some of its settings changed."""
    if isinstance(part, LoadedPart):
        return LoadedPart(part.path, part.name, part.settings | settings, part.file)
    if part is None or is_built_in(part):
        return (describe_part(part) if part else {}) | settings
    fields = [field.name for field in dataclasses.fields(part)] if dataclasses.is_dataclass(part) else []
    for key in settings:
        check_choice(f"dataclass field of {type(part).__name__}:", key, fields)
    return dataclasses.replace(part, **settings)
