"""A program written against a release keeps working, and gives the numbers that it gave."""

import importlib
import inspect
import json
from pathlib import Path

import numpy as np
import pytest

import jaspa_env
from tests.released import record

RELEASES = ("6e8e70f", "f3e130f")
NAMES = {release: json.loads((Path(__file__).parent / release / "names.json").read_text()) for release in RELEASES}
ARRAYS = {release: dict(np.load(Path(__file__).parent / release / "episodes.npz")) for release in RELEASES}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def check_parameters(released, function, where):
    """Every released call still binds, to the same names and defaults."""
    now = record.parameters(function)
    by_name = {name: (kind, default) for name, kind, default in now}
    for place, (name, kind, default) in enumerate(released):
        if kind.startswith("VAR_"):
            assert kind in [each[1] for each in now], f"{where} lost its {kind}"
            continue
        assert name in by_name, f"{where} lost {name}"
        assert default in ("required", []) or by_name[name][1] == default, f"{where} changed the default of {name}"
        assert default == "required" or by_name[name][1] != "required", f"{where} now requires {name}"
        if kind in POSITIONAL:
            assert now[place][:2] == [name, kind], f"{where} moved {name}"
    old = {each[0] for each in released}
    new = [each for each in now if each[0] not in old and not each[1].startswith("VAR_")]
    assert not released or not [name for name, _, default in new if default == "required"], where


def check_members(released, value, where):
    for name, parameters in released.items():
        found = inspect.getattr_static(value, name, KeyError)
        assert found is not KeyError or hasattr(value, name), f"{where} lost {name}"
        if parameters:
            check_parameters(parameters, found, f"{where}.{name}")


@pytest.mark.parametrize(("release", "module"), [(each, name) for each in RELEASES for name in NAMES[each]["modules"]])
def test_released_imports_and_signatures_hold(release, module):
    try:
        loaded = importlib.import_module(module)
    except jaspa_env.MissingExtraError as error:
        pytest.skip(str(error))
    for name, released in NAMES[release]["modules"][module].items():
        value = getattr(loaded, name)
        assert name in getattr(loaded, "__all__", [name])
        check_parameters(released.get("parameters", []), value, name)
        check_members(released.get("members", {}), value, name)


@pytest.mark.parametrize("release", RELEASES)
def test_released_attributes_options_and_keys_hold(release):
    live, names = record.objects(), NAMES[release]
    for label, released in names["objects"].items():
        check_members(released, live[label], label)
    for name, released in names["policy options"].items():
        check_parameters(released, type(live[f"policy {name}"]), name)
    for label, keys in record.keys(live).items():
        assert set(names["keys"][label]) <= set(keys), label


@pytest.mark.parametrize("release", RELEASES)
def test_released_flags_hold(release):
    now = record.flags()
    for command, flags in NAMES[release]["flags"].items():
        assert flags.items() <= now[command].items(), command


def recorded(key):
    """What each release that had this episode or policy gave."""
    found = [arrays[key] for arrays in ARRAYS.values() if key in arrays]
    assert found, key
    return found


@pytest.mark.parametrize("label", record.EPISODES)
def test_recorded_episodes_hold_to_rounding(label):
    for key, values in record.episode(record.EPISODES[label]).items():
        # Observations are float32, and so is the fading that changes in time.
        tolerance = {"ap": 0, "observation": 2e-5}.get(key, 1e-6)
        for released in recorded(f"{label}: {key}"):
            np.testing.assert_allclose(values, released, tolerance, tolerance * np.abs(released).max(), err_msg=key)


@pytest.mark.parametrize("name", record.POLICIES)
def test_released_policies_play_as_they_did(name):
    curves, tolerance = record.policy_curves(name), 1e-9 if name in record.PAPER_POLICIES else 1e-6
    for released in recorded(f"policy {name}"):
        np.testing.assert_allclose(curves, released, tolerance)
