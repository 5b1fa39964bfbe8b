"""The file of a trained policy: an .npz of float32 arrays and one JSON header, with no pickle."""

from __future__ import annotations

import io
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from jaspa_env import InputError
from jaspa_env.engine.layout import LAYOUT_VERSION
from jaspa_env.files import load_arrays
from jaspa_env.files.atomic import write_atomically
from jaspa_env.kernels.step.power import POWER_RULES
from jaspa_env.kernels.step.state import AP_FEATURES, OWN_FEATURES
from jaspa_env.model.network import AP_POWER_RULES
from policies.trained.scorer import BUILT_IN, Extra, Inputs, check_weights

FORMAT, FORMAT_VERSION = "jaspa-policy", 3  # Version 2 adds "inputs" to the header, and version 3 the `_LATER` ones.
_LATER = ("top", "own_first", "extended", "optional")
MAX_FILE_BYTES = 64 * 2**20
_LAYOUT = {
    "version": LAYOUT_VERSION,
    "observation": "features",
    "ap_features": list(AP_FEATURES),
    "own_features": list(OWN_FEATURES),
}


@dataclass(frozen=True)
class Trained:
    """A scorer's weights, and how they came about."""

    weights: dict[str, np.ndarray]
    power: str  # the rule that it was trained under
    training: dict[str, Any]  # the command, the scenario, the steps and the versions
    inputs: Inputs = BUILT_IN
    source: str = "The policy"  # its file, for messages


def pack(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> bytes:
    """The bytes of an .npz with a JSON header."""
    buffer, text = io.BytesIO(), np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez_compressed(buffer, header=text, **arrays)  # type: ignore[arg-type]
    return buffer.getvalue()


def unpack(path: Path, kind: str, version: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Read what `pack` made, if its header names this format, and this version or an earlier one."""
    arrays = load_arrays(path, MAX_FILE_BYTES)
    try:
        header = json.loads(arrays.pop("header").tobytes())
        found = header["format"], header["version"]
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(
            f"{path} is not a {kind} file: it has no readable header. `jaspa train` writes them."
        ) from None
    if found[0] != kind:
        raise InputError(f"{path} is a {found[0]} file, not a {kind} file.")
    if found[1] not in range(1, version + 1):
        raise InputError(f"{path} has format version {found[1]!r}; this jaspa-env reads up to {version}. Upgrade it.")
    return header, arrays


def save_policy(trained: Trained, path: str | os.PathLike[str]) -> None:
    """A policy is written in the lowest version that holds it, so that earlier releases read it if they can."""
    header: dict[str, Any] = {"format": FORMAT, "version": 1, "layout": _LAYOUT}
    if trained.inputs != BUILT_IN:
        extra = [each._asdict() for each in trained.inputs.extra]
        later = trained.inputs.top or trained.inputs.extended or trained.inputs.optional
        inputs = {key: value for key, value in vars(trained.inputs).items() if later or key not in _LATER}
        header |= {"version": 3 if later else 2, "inputs": inputs | {"extra": extra}}
    write_atomically(path, pack(header | {"power": trained.power, "training": trained.training}, trained.weights))


def _read_inputs(header: dict[str, Any], path: object) -> Inputs:
    if header["version"] == 1:
        return BUILT_IN
    try:
        extra = []
        for each in header["inputs"]["extra"]:
            mean, spread = scales = np.array([each["mean"], each["spread"]], float)
            if scales.ndim != 2 or not np.isfinite(scales).all() or not spread.min() > 0:
                raise ValueError
            extra.append(Extra(str(each["name"]), bool(each["per_ap"]), tuple(mean.tolist()), tuple(spread.tolist())))
        rows = max(int(header["inputs"].get("shortlist", 0)), 0), bool(header["inputs"].get("traffic"))
        view = max(int(header["inputs"].get("top", 0)), 0), bool(header["inputs"].get("own_first"))
        kinds = bool(header["inputs"].get("extended")), tuple(map(str, header["inputs"].get("optional", ())))
        return Inputs(tuple(map(str, header["inputs"]["without"])), tuple(extra), *rows, *view, *kinds)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path} is damaged: its header does not say which features it reads.") from None


def load_policy(path: str | os.PathLike[str]) -> Trained:
    header, weights = unpack(Path(path), FORMAT, FORMAT_VERSION)
    if header.get("layout") != _LAYOUT:
        raise InputError(f"{path} was trained on the observation layout {header.get('layout')}; ours is {_LAYOUT}.")
    if str(header.get("power")) not in (*POWER_RULES, *AP_POWER_RULES) or not isinstance(header.get("training"), dict):
        raise InputError(f"{path} is damaged: its header lacks the power rule or the training record.")
    inputs = _read_inputs(header, path)
    check_weights(weights, inputs.count, str(path))
    return Trained(weights, header["power"], header["training"], inputs, os.fspath(path))
