"""The settings of scenario files of earlier versions, as the present version states them."""

from __future__ import annotations

from typing import Any

from jaspa_env.scenario.names import base_of
from jaspa_env.scenario.objective import COLUMNS

# The features that the ranked view has gained since version 1. Without them it is the view of that time.
ADDED_FEATURES = ("log_spill", "estimated_merit", "merit", "log_throughput", "ap_power")
_AS_READ = {"take_proposal": True, "hold_out": False}
_ALWAYS_SAVED = {"observation", "solver", "tolerance", "step_exponent", "ap_memory"}
# Version 1 saved the preset's reward, harm weight and steps in place of the scenario's own.
_PRESETS = [
    ("difference", 1, 32),
    ("fair-difference", 1.5, 32),
    ("fair-difference", 2, 32),
    ("delay-difference", 3, 64),
]
_FULL_STEPS = {"office-traffic": 300, "paper-traffic": 300, "office-nr-traffic": 1000, "hetnet-traffic": 500}


def from_version_1(settings: dict[str, Any]) -> dict[str, Any]:
    changes = _objective(settings) | _file_options(settings) | _layout(settings) | _view(settings)
    return _with_preset_apart(settings | changes)


def _objective(settings: dict[str, Any]) -> dict[str, str]:
    """In version 1 the reward implied the objective. A written file that asks for none gets the one of its kind."""
    stated, reward, traffic = settings.get("objective"), settings.get("reward"), "traffic" in settings
    if stated is not None:
        column = COLUMNS.get(str(stated).removeprefix("-"))
        return {"objective": "mean_delay"} if traffic and column and column.needs == "full buffers" else {}
    if traffic and reward in ("throughput", "team-throughput"):
        return {"objective": "throughput"}
    if not traffic and reward == "fair":
        return {"objective": "fair_rate"}
    if settings.keys() >= _ALWAYS_SAVED:
        return {"objective": "mean_delay" if traffic else "final_sum_rate"}
    return {}


def _file_options(settings: dict[str, Any]) -> dict[str, Any]:
    """A data file with a checksum was read once, with its columns inferred and all its rows in every stream."""
    changes = {}
    if "file_sha256" in settings and isinstance(options := settings.get("file_options", {}), dict):
        changes["file_options"] = _AS_READ | options
    traffic = settings.get("traffic")
    if isinstance(traffic, dict) and "sha256" in traffic and isinstance(options := traffic.get("options", {}), dict):
        changes["traffic"] = traffic | {"options": _AS_READ | {"from_first_row": False} | options}
    return changes


def for_another_file(options: Any) -> Any:
    """A file's options, without those that make the saved file read as it did."""
    if isinstance(options, dict) and "take_proposal" in options:
        return {key: value for key, value in options.items() if key not in _AS_READ}
    return options


def _layout(settings: dict[str, Any]) -> dict[str, Any]:
    """A single hexagonal site had no neighbours."""
    layout = settings.get("ap_placement")
    if isinstance(layout, dict) and layout.get("type") == "hexagonal" and layout.get("rings") == 0:
        return {"ap_placement": {"isolated": True} | layout}
    return {}


def has_first_layout(scenario: Any) -> bool:
    """Whether it is one site without neighbours. Models that were trained there under traffic have three slots."""
    return bool(getattr(scenario.ap_placement, "isolated", False))


def _view(settings: dict[str, Any]) -> dict[str, Any]:
    """Models that were trained with this file must still fit it."""
    without = settings.get("without_features", [])
    if (settings.get("view") == "ranked" or "preset" in settings) and isinstance(without, list | str):
        return {"without_features": [*([without] if isinstance(without, str) else without), *ADDED_FEATURES]}
    return {}


def _with_preset_apart(settings: dict[str, Any]) -> dict[str, Any]:
    keys = ("reward", "harm_weight", "max_cycles")
    if settings.get("view") != "ranked" or "preset" in settings or tuple(map(settings.get, keys)) not in _PRESETS:
        return settings
    others = {key: value for key, value in settings.items() if key not in keys}
    if steps := _FULL_STEPS.get(base_of(str(settings.get("name"))) or ""):
        others["max_cycles"] = steps
    return others | {"preset": {key: settings[key] for key in keys}}
