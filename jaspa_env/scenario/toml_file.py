"""Finding, reading and writing scenarios. The named ones are TOML files like any other."""

from __future__ import annotations

import os
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from jaspa_env.dynamics import ROLES, Part
from jaspa_env.dynamics.from_file import FilePart
from jaspa_env.dynamics.roles import describe_part
from jaspa_env.errors import InputError, check_choice, shown, unknown
from jaspa_env.files.atomic import write_atomically
from jaspa_env.files.escaping import printable
from jaspa_env.files.text import decode_noting, file_sha256, read_bytes
from jaspa_env.model.network import LINK_KEYS, NETWORK_KEYS, Network
from jaspa_env.scenario.migrations import for_another_file, from_version_1
from jaspa_env.scenario.names import DEFAULT_SCENARIO as DEFAULT_SCENARIO
from jaspa_env.scenario.names import SCENARIOS as SCENARIOS
from jaspa_env.scenario.scenario import Scenario
from jaspa_env.scenario.settings import SETTINGS
from jaspa_env.support.user_code import describe_function

FORMAT_VERSION = 2
MAX_FILE_BYTES = 32 * 2**20
# Python's TOML reader needs memory by the square of a dotted key's length, and some hundred bytes for each key.
MAX_KEY_PARTS, MAX_KEYS = 4, 1000
_TEXT = re.compile(r'''"""(?:\\.|[^\\])*?"""|\'{3}.*?\'{3}|"(?:\\.|[^"\\\n])*+"|'[^'\n]*+'|#[^\n]*+''', re.S)
_HINTS = {  # What people write where TOML wants something else.
    "[\u2018\u2019\u201c\u201d]": 'Use plain quotes: "text".',
    "[\u00a0\u200b\u202f\u2212\u2013]": "Retype the line: it has a typographic minus or a special space.",
    r'".*\\': "Write a path with / in place of each backslash.",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point, and with no comma between thousands.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true or false in lower case.",
    r"=\s*(?i:none|null)\b": "To leave a key at its default, remove the line.",
    r"=\s*[A-Za-z]": "Put text in quotes.",
}
_FILE_ROLES = [role for role, kinds in ROLES.items() if any(issubclass(kind, FilePart) for kind in kinds.values())]

ScenarioLike = str | os.PathLike[str] | Scenario | Network


def file_of(name: str) -> Path:
    """That of a named scenario."""
    return Path(__file__).parent / "named" / f"{name}.toml"


def load_scenario(scenario: ScenarioLike = DEFAULT_SCENARIO, **overrides: Any) -> Scenario:
    """Return a named scenario, or that of a TOML file, survey, gains file or `Network`, with keywords overriding it."""
    for key in overrides:
        check_choice("keyword", key, SETTINGS)
    if isinstance(scenario, Scenario):
        return scenario.replace(**overrides) if overrides else scenario
    if isinstance(scenario, Network):
        return Scenario(**_with_link({"name": "given network", "network": scenario, **overrides}))
    if isinstance(scenario, list | tuple) and any(isinstance(each, Scenario | str) for each in scenario):
        raise InputError("scenario is a list, and an environment has one. Make an environment for each.")
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"scenario must be a name, a path, a Scenario or a Network, not {shown(scenario)}.")
    path = file_of(str(scenario)) if scenario in SCENARIOS else Path(scenario)
    if not path.suffix and len(path.parts) <= 1 and not os.path.isfile(path):
        raise unknown("scenario", str(scenario), SCENARIOS)
    if path.suffix.lower() != ".toml":
        return Scenario(**{"name": path.name, "file": path, **overrides})
    return _load_toml(path, overrides)


def _with_link(settings: dict[str, Any]) -> dict[str, Any]:
    """A network brings its link's settings."""
    network = settings.get("network")
    return network.link_settings | settings if isinstance(network, Network) else settings


def _load_toml(path: Path, overrides: dict[str, Any]) -> Scenario:
    settings = read_settings(path)
    digest = settings.pop("file_sha256", None)
    # A user's own part cannot come from a file, and a data file may have moved. So the keywords that supply these
    # take their place before the checks.
    custom = [key for key in overrides if _names_code(settings.get(key))]
    custom += [
        key for key in ("extra_features", "metrics") if key in settings and key in overrides and key not in custom
    ]
    settings |= {key: overrides.pop(key) for key in custom}
    if "file" in settings and overrides.get("file") is not None:
        settings |= {key: overrides.pop(key) for key in ("file", "file_options") if key in overrides}
        given = Path(str(settings["file"])).expanduser()
        if digest is not None and os.path.isfile(given) and digest.lower() != file_sha256(given):
            settings["file_options"] = for_another_file(settings.get("file_options"))
        digest = None
    try:
        if "network" in settings:
            settings["network"] = _make_network(settings["network"])
        loaded = Scenario.from_file(_with_link(settings))
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    if digest is not None and digest.lower() != loaded.digest:
        raise InputError(
            f"{loaded.file} has changed since {path.name} was saved. To use it anyway, remove file_sha256."
        )
    return loaded.replace(**overrides) if overrides else loaded


def _names_code(value: Any) -> bool:
    """Whether a setting is a user's own class or function, or lists one among its tiers' models."""
    if isinstance(value, dict):
        return value.get("type") == "custom" or _names_code(value.get("models"))
    return isinstance(value, list) and any(isinstance(each, dict) and _names_code(each) for each in value)


def _check_keys(text: str, name: str) -> None:
    bare = _TEXT.sub(lambda found: "" if found[0][0] == "#" else "x", text)
    if re.search(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_KEY_PARTS}}}", bare):
        raise InputError(f"{name} has a dotted key of more than {MAX_KEY_PARTS} parts. No setting lies so deep.")
    if bare.count("=") + len(re.findall(r"(?m)^[ \t]*+\[[^,\n]*+$", bare)) > MAX_KEYS:
        raise InputError(f"{name} has more than {MAX_KEYS:,} keys and tables, far more than a scenario has settings.")


def _parse(text: str, name: str) -> dict[str, Any]:
    text = re.sub("\r+\n?", "\n", text)
    _check_keys(text, name)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        hint = next((f" {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
        shown = f" The line is: {printable(line.strip()[:80])}" if place else ""
        raise InputError(f"{name} is not valid TOML: {error}.{hint}{shown}") from None


def read_settings(path: Path) -> dict[str, Any]:
    """What a scenario file states."""
    text, guessed = decode_noting(read_bytes(path, MAX_FILE_BYTES), path.name)
    if guessed:
        warnings.warn(f"{path.name} is not UTF-8, so names in it may be misread. Save it as UTF-8.", stacklevel=4)
    settings = _parse(text, path.name)
    version = settings.pop("version", None)
    if version is None:
        raise InputError(f"{path.name} has no version. Start it with the line: version = {FORMAT_VERSION}")
    if type(version) is not int or not 1 <= version <= FORMAT_VERSION:
        raise InputError(f"{path.name} has version {version!r}; this jaspa-env reads versions 1 to {FORMAT_VERSION}.")
    if version == 1:
        settings = from_version_1(settings)
    for key, value in settings.items():
        check_choice(f"key in {path.name}:", key, (*SETTINGS, "file_sha256"))
        if key in ("name", "question", "file", "file_sha256") and not isinstance(value, str):
            raise InputError(f"{path.name}: {key} must be text in quotes, not {value!r}.")
        strays = [inner for inner in value if inner in SETTINGS] if key in ROLES and isinstance(value, dict) else []
        strays = [inner for inner in strays if (inner != "file" or key not in _FILE_ROLES)]
        if strays:
            raise InputError(f"{path.name}: {strays[0]} stands under [{key}]. Move it above the first [table].")
    for role in _FILE_ROLES:
        _find_files(settings.get(role), path.parent)
    if trained := _trained_users(settings.get("users"), path.parent):
        settings["users"] = os.path.normpath(trained[0]) + trained[1]
    if "file" in settings:
        settings["file"] = path.parent / os.path.expanduser(settings["file"])
    elif "file_sha256" in settings:
        raise InputError(f"{path.name} has a file_sha256 but no file. Name the file, or remove the checksum.")
    return {"name": path.stem, **settings}


def _find_files(model: Any, folder: Path) -> None:
    """Take the path in a model's table, or in those of its tiers or classes, as relative to `folder`."""
    if isinstance(model, list):
        for each in model:
            _find_files(each, folder)
    elif isinstance(model, dict):
        if isinstance(model.get("file"), str):
            model["file"] = folder / os.path.expanduser(model["file"])
        _find_files(model.get("models"), folder)


def _trained_users(users: Any, folder: Path) -> tuple[Path, str] | None:
    """The path and the text of the options, if `users` names a trained policy, or its run's folder, from `folder`."""
    if not isinstance(users, str):
        return None
    target = re.split(r":\w+=", users)[0]
    path = folder / target
    found = os.path.isfile(path if path.suffix in (".npz", ".zip") else path / "policy.npz")
    return (path, users.removeprefix(target)) if found else None


def _make_network(table: Any) -> Network:
    if not isinstance(table, dict) or not {"gains", "channel_ap"} <= table.keys():
        raise InputError("network must be a table with gains and channel_ap.")
    return Network(**{check_choice("network key", key, NETWORK_KEYS): value for key, value in table.items()})


def _plain(value: Any, folder: str | os.PathLike[str] | None = None) -> Any:
    if isinstance(value, Part):
        return _plain(describe_part(value), folder)
    if isinstance(value, Network):
        idle = {"channel_frequency": not value.shared, "ap_power": (value.ap_power == 1).all()}
        arrays = {key: getattr(value, key) for key in NETWORK_KEYS if not idle.get(key) and key not in LINK_KEYS}
        return _plain(arrays | value.link_settings)
    if callable(value):
        return _plain(describe_function(value))
    if isinstance(value, dict):
        return {key: _plain(item, folder) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [_plain(item, folder) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return _seen_from(folder, value).as_posix() if isinstance(value, Path) else value


def _seen_from(folder: str | os.PathLike[str] | None, file: str | os.PathLike[str]) -> Path:
    same_drive = folder is not None and Path(folder).resolve().anchor == Path(file).anchor
    return Path(os.path.relpath(file, Path(folder or ".").resolve()) if same_drive else file)


def scenario_text(scenario: Scenario, folder: str | os.PathLike[str] | None = None, with_reward: bool = True) -> str:
    """The TOML that repeats `scenario`. A data file is named relative to `folder`, with its checksum.

    Without `with_reward`, the default reward is left out: written down, it would override that of `jaspa train`.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be a Scenario, such as env.scenario, not {type(scenario).__name__}.")
    settings = {"version": FORMAT_VERSION, **scenario.stated}
    settings |= {"file_options": None, "objective": str(scenario.objective), "ap_power_dbm": scenario.ap_power_dbm}
    if scenario.data is not None:  # with the columns as they were resolved
        settings["file_options"] = scenario.data.options or None
    if scenario.preset is not None:
        settings["preset"] = scenario.saved_preset
    if not with_reward and settings["reward"] == Scenario.reward:
        del settings["reward"]
    if folder is not None and (trained := _trained_users(scenario.users, Path.cwd())):
        settings["users"] = _seen_from(folder, trained[0]).as_posix() + trained[1]
    if scenario.file is not None:
        settings |= {"file": Path(scenario.file), "file_sha256": scenario.digest}
    return tomli_w.dumps(_plain(settings, folder))


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Write the TOML file that `load_scenario` reads back."""
    target = Path(path).expanduser()
    if target.suffix.lower() != ".toml":
        raise InputError(f"{target.name} would be read back as a survey. Give a scenario file the suffix .toml.")
    if not target.parent.is_dir():
        raise InputError(f"There is no folder {target.parent}. Create it first.")
    write_atomically(target, scenario_text(scenario, target.parent, with_reward=False))
