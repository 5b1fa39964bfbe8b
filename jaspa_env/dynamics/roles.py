"""The built-in parts by name, as keywords and scenario files give them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaspa_env.dynamics.antennas import Column, Element, Omni, Pattern, Sector
from jaspa_env.dynamics.availability import Churn, Interruption, Outages
from jaspa_env.dynamics.buildings import Buildings
from jaspa_env.dynamics.by_tier import AntennaByTier, ByTier, PathLossByTier, models_of
from jaspa_env.dynamics.clarke import Clarke
from jaspa_env.dynamics.classes import Classes, change_classes, make_classes, traffic_models
from jaspa_env.dynamics.deployments import Hall, Hexagonal
from jaspa_env.dynamics.fading import CorrelatedRayleigh, NoFading, Rayleigh
from jaspa_env.dynamics.feedback import Feedback
from jaspa_env.dynamics.from_file import FilePart
from jaspa_env.dynamics.link_failure import LinkFailure
from jaspa_env.dynamics.measurement import Measurement
from jaspa_env.dynamics.mobility import GaussMarkov, RandomWaypoint
from jaspa_env.dynamics.own import LoadedPart, source_of
from jaspa_env.dynamics.part import Part
from jaspa_env.dynamics.path_loss import InverseSquare, LogDistance
from jaspa_env.dynamics.placement import ByCell, Grid, Hotspot, RandomAps, Uniform
from jaspa_env.dynamics.road import Road, Vehicles
from jaspa_env.dynamics.shadowing import LogNormal, StandardShadowing
from jaspa_env.dynamics.sites import Sites
from jaspa_env.dynamics.tr36814 import HetnetMacro, HetnetPico
from jaspa_env.dynamics.tr38901 import IndoorOffice, RuralMacro, UrbanMacro, UrbanMicro
from jaspa_env.dynamics.trace import TraceTraffic
from jaspa_env.dynamics.traffic import Ftp, OnOff, Poisson
from jaspa_env.dynamics.trajectories import Trajectories
from jaspa_env.errors import InputError, check_choice, shown

ROLES: dict[str, dict[str, Any]] = {
    "placement": {"uniform": Uniform, "hotspot": Hotspot, "by-cell": ByCell},
    "mobility": {
        "random-waypoint": RandomWaypoint,
        "gauss-markov": GaussMarkov,
        "vehicles": Vehicles,
        "trajectories": Trajectories,
    },
    "path_loss": {
        "inverse-square": InverseSquare,
        "log-distance": LogDistance,
        "indoor-office": IndoorOffice,
        "urban-micro": UrbanMicro,
        "urban-macro": UrbanMacro,
        "rural-macro": RuralMacro,
        "hetnet-macro": HetnetMacro,
        "hetnet-pico": HetnetPico,
        "by-tier": PathLossByTier,
    },
    "shadowing": {"log-normal": LogNormal, "3gpp": StandardShadowing},
    "fading": {"rayleigh": Rayleigh, "correlated-rayleigh": CorrelatedRayleigh, "clarke": Clarke, "flat": NoFading},
    "presence": {"churn": Churn},
    "outage": {"outages": Outages},
    "interruption": {"interruption": Interruption},
    "feedback": {"feedback": Feedback},
    "ap_placement": {
        "grid": Grid,
        "random": RandomAps,
        "hexagonal": Hexagonal,
        "hall": Hall,
        "road": Road,
        "sites": Sites,
    },
    "traffic": {"poisson": Poisson, "on-off": OnOff, "ftp": Ftp, "trace": TraceTraffic, "classes": Classes},
    "antenna": {
        "omni": Omni,
        "element": Element,
        "column": Column,
        "sector": Sector,
        "pattern": Pattern,
        "by-tier": AntennaByTier,
    },
    "buildings": {"buildings": Buildings},
    "measurement": {"3gpp": Measurement},
    "link_failure": {"3gpp": LinkFailure},
}
# These roles once had one model, which a table without a type still means.
_UNTYPED = {"shadowing": "log-normal", "ap_placement": "grid"}
_NAMES = {kind: (role, name) for role, kinds in ROLES.items() for name, kind in kinds.items()}


def is_built_in(part: Part) -> bool:
    """Whether a scenario file can state it whole."""
    return all(type(each) in _NAMES for each in (part, *models_of(part), *traffic_models(part)))


def steps_by_itself(part: Part) -> bool:
    """Whether a user's model has a `step` of its own, and so may change at any instant."""
    model = part.model if isinstance(part, LoadedPart) else part
    return not type(model).step.__module__.startswith(f"{__package__}.")


def make_part(role: str, value: Any) -> Part | None:
    """Return the part that `value` stands for: an instance, a name, or a table with `type` and the part's settings.

    For the path loss and the antenna, a list of these gives one to each tier, or to each AP. For the
    traffic, a list gives classes of users.
    """
    if value is None:
        return None
    if isinstance(value, list | tuple) and "by-tier" in ROLES[role]:
        value = {"type": "by-tier", "models": value}
    if isinstance(value, list | tuple) and role == "traffic":
        value = {"type": "classes", "models": value}
    if isinstance(value, Classes) and role == "traffic":
        return value
    if isinstance(value, str) and value.lower() == "none":
        if role == "fading":  # None stands for the default, which is not what the word suggests here.
            raise InputError("fading='none' is ambiguous. Write 'flat' for no fading, or 'rayleigh' for the default.")
        return None
    if isinstance(value, Part):
        if type(value) not in _NAMES:
            return value
        if _NAMES[type(value)][0] != role:
            raise InputError(f"{type(value).__name__} cannot be the {role}; pass it as {_NAMES[type(value)][0]}=.")
        if isinstance(value, FilePart) and value.file:  # It holds the contents, so the file need not be there any more.
            return value
        # It is made again as a file would make it, so a saved scenario repeats exactly.
        value = describe_part(value) | ({"models": value.models} if isinstance(value, ByTier) else {})
    if not isinstance(value, str | Mapping):
        raise InputError(
            f"{role} must be an instance of jaspa_env.dynamics.Part or one of {', '.join(ROLES[role])}; not {value!r}. "
            f"For one setting of the model, pass a dict, or --set {role}.SETTING=VALUE."
        )
    if isinstance(value, str) and ".py:" in value:
        raise InputError(
            f"The {role} {value!r} names code, and text in a scenario is never run. Pass an instance, or give a "
            f"command --set {role}={value}."
        )
    settings = {"type": value} if isinstance(value, str) else dict(value)
    name = settings.pop("type", next(iter(ROLES[role])) if len(ROLES[role]) == 1 else _UNTYPED.get(role))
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
    if kind is Classes:
        return make_classes(settings.get("models"), lambda each: make_part(role, each))
    if issubclass(kind, ByTier):
        return kind(_make_tiers(role, settings.get("models")))
    plain = (np.generic, np.ndarray)
    return kind(**{key: item.tolist() if isinstance(item, plain) else item for key, item in settings.items()})


def _make_tiers(role: str, values: Any) -> list[Part | None]:
    models = [make_part(role, each) for each in values] if isinstance(values, list | tuple) else []
    if not models or any(model is None or isinstance(model, ByTier) for model in models):
        raise InputError(f"A list for {role} must hold one model for each tier or AP, not {shown(values)}.")
    return models


def stated_fields(part: Any) -> list[str]:
    """A built-in part's settings, less the keyword-only ones at their defaults, which earlier releases lack."""
    from_file = part.replaced_by_file if isinstance(part, FilePart) and part.file else ()
    fields = [each for each in dataclasses.fields(part) if each.name not in from_file]
    return [each.name for each in fields if not each.kw_only or getattr(part, each.name) != each.default]


def describe_part(part: Part) -> dict[str, Any]:
    """The table that `make_part` reads. A user's own class is recorded by name alone."""
    if isinstance(part, LoadedPart):
        return {"type": "custom", "class": source_of(part)[0]}
    if type(part) not in _NAMES:
        return {"type": "custom", "class": f"{type(part).__module__}.{type(part).__qualname__}"}
    if isinstance(part, Classes):
        each = zip(part.names, part.shares, map(describe_part, part.models), strict=True)
        return {"type": "classes", "models": [{"name": name, "share": share, **rest} for name, share, rest in each]}
    if isinstance(part, ByTier):
        return {"type": "by-tier", "models": [describe_part(model) for model in part.models]}
    settings = dataclasses.asdict(part)  # type: ignore[call-overload]
    settings = {key: settings[key] for key in stated_fields(part)}
    return {"type": _NAMES[type(part)][1], **{key: value for key, value in settings.items() if value is not None}}


def with_settings(part: Any, settings: dict[str, Any]) -> Any:
    """What `make_part` reads as a model, or None, with some of its settings changed."""
    if isinstance(part, Classes):
        return change_classes(part, settings, with_settings)
    if isinstance(part, LoadedPart):
        return LoadedPart(part.path, part.name, part.settings | settings, part.file)
    if part is None or is_built_in(part):
        stated = describe_part(part) if part else {}
        if "file" in settings:
            stated.pop("sha256", None)
        return stated | settings
    fields = [field.name for field in dataclasses.fields(part)] if dataclasses.is_dataclass(part) else []
    for key in settings:
        check_choice(f"dataclass field of {type(part).__name__}:", key, fields)
    return dataclasses.replace(part, **settings)
