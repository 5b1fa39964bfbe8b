"""Finding, reading and writing scenarios. The named ones are TOML files like any other."""

from __future__ import annotations

import hashlib
import os
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from jaspa_env.dynamics import Part
from jaspa_env.dynamics.roles import describe_part
from jaspa_env.errors import InputError, check_choice, unknown
from jaspa_env.files import decode_text, read_bytes
from jaspa_env.network import Network
from jaspa_env.scenario import SETTINGS, Scenario

FORMAT_VERSION = 1
MAX_FILE_BYTES = 32 * 2**20
SCENARIOS = ("paper-8x4", "paper-20x4", "paper-30x16", "mobile", "churn", "hotspot", "outage", "campus")
DEFAULT_SCENARIO = "paper-20x4"
_NETWORK_KEYS = (
    "gains", "channel_ap", "noise", "max_power", "reachable", "channel_bandwidth", "user_positions", "ap_positions",
)  # fmt: skip

ScenarioLike = str | os.PathLike[str] | Scenario | Network


def load_scenario(scenario: ScenarioLike = DEFAULT_SCENARIO, **overrides: Any) -> Scenario:
    """Return a named scenario, or that of a TOML file, survey, gains file or `Network`, with keywords overriding it."""
    for key in overrides:
        check_choice("keyword", key, SETTINGS)
    if isinstance(scenario, Scenario):
        return scenario.replace(**overrides) if overrides else scenario
    if isinstance(scenario, Network):
        return Scenario(**{"name": "given network", "network": scenario, **overrides})
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"scenario must be a name, a path, a Scenario or a Network, not {scenario!r}.")
    path = Path(__file__).parent / "scenarios" / f"{scenario}.toml" if scenario in SCENARIOS else Path(scenario)
    if not path.suffix and len(path.parts) <= 1 and not os.path.isfile(path):
        raise unknown("scenario", str(scenario), SCENARIOS)
    if path.suffix.lower() != ".toml":
        return Scenario(**{"name": path.name, "file": path, **overrides})
    settings = _read_settings(path, check_data="file" not in overrides)
    # A file cannot build a user's own part, so a keyword that supplies one takes its place before the checks.
    custom = [key for key in overrides if isinstance(settings.get(key), dict) and settings[key].get("type") == "custom"]
    settings |= {key: overrides.pop(key) for key in custom}
    try:
        if "network" in settings:
            settings["network"] = _make_network(settings["network"])
        loaded = Scenario(**settings)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    return loaded.replace(**overrides) if overrides else loaded


def _read_settings(path: Path, check_data: bool) -> dict[str, Any]:
    try:
        settings = tomllib.loads(decode_text(read_bytes(path, MAX_FILE_BYTES), path.name))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path.name} is not valid TOML: {error}.") from None
    version = settings.pop("version", None)
    if version is None:
        raise InputError(f"{path.name} has no version. Start it with the line: version = {FORMAT_VERSION}")
    if type(version) is not int or version != FORMAT_VERSION:
        raise InputError(f"{path.name} has version {version!r}; this jaspa-env reads version {FORMAT_VERSION}.")
    digest = settings.pop("file_sha256", None)
    for key in settings:
        check_choice(f"key in {path.name}:", key, SETTINGS)
    for key in ("name", "question", "file"):
        if not isinstance(settings.get(key, ""), str):
            raise InputError(f"{path.name}: {key} must be text in quotes, not {settings[key]!r}.")
    if "file" in settings and check_data:
        data = settings["file"] = path.parent / settings["file"]
        if digest is not None and data.is_file() and _digest(data) != digest:
            raise InputError(f"{data} has changed since {path.name} was saved. To use it anyway, remove file_sha256.")
    elif "file" in settings:
        del settings["file"]
        settings.pop("file_options", None)
    return {"name": path.stem, **settings}


def _make_network(table: Any) -> Network:
    if not isinstance(table, dict) or not {"gains", "channel_ap"} <= table.keys():
        raise InputError("network must be a table with gains and channel_ap.")
    return Network(**{check_choice("network key", key, _NETWORK_KEYS): value for key, value in table.items()})


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, Part):
        return _plain(describe_part(value))
    if isinstance(value, Network):
        return _plain({key: getattr(value, key) for key in _NETWORK_KEYS})
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value.as_posix() if isinstance(value, Path) else value


def scenario_text(scenario: Scenario, folder: str | os.PathLike[str] | None = None) -> str:
    """The TOML that repeats `scenario`. A data file is named relative to `folder`, with its checksum."""
    settings = {"version": FORMAT_VERSION, **{key: getattr(scenario, key) for key in SETTINGS}}
    settings["file_options"] = scenario.file_options or None
    if scenario.file is not None:
        file = Path(scenario.file)
        settings["file_sha256"] = _digest(file) if file.is_file() else None
        if folder is not None and Path(folder).resolve().anchor == file.anchor:
            settings["file"] = Path(os.path.relpath(file, Path(folder).resolve()))
    return tomli_w.dumps(_plain(settings))


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Write the TOML file that `load_scenario` reads back."""
    Path(path).write_text(scenario_text(scenario, Path(path).parent), encoding="utf-8")
