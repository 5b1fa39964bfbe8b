"""The file of a trained policy: an .npz of float32 arrays and one JSON header, with no pickle."""

from __future__ import annotations

import io
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from jaspa_env import InputError, Layout
from jaspa_env.files import load_arrays
from jaspa_env.files.atomic import write_atomically
from jaspa_env.links import LINKS, POWER_RULES
from policies.migrations.scorer import EarlierInputs
from policies.migrations.weights import earlier_inputs, policy_header
from policies.trained.game import Game, has_link_and_levels
from policies.trained.inputs import Inputs

FORMAT, FORMAT_VERSION = "jaspa-policy", 5
MAX_FILE_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Trained:
    """A scoring network's weights, and how they came about."""

    weights: dict[str, np.ndarray]
    power: str  # its native rule
    training: dict[str, Any]  # the command, the scenario, the steps and the versions
    inputs: Inputs | EarlierInputs
    source: str = "The policy"  # its file, for messages
    games: tuple[Game, ...] = ()  # those of its training scenarios, if they are known

    def fits(self, layout: Layout) -> bool:
        """Whether it was trained on this link with these power levels."""
        return not self.games or any(has_link_and_levels(game, layout) for game in self.games)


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
    assert isinstance(trained.inputs, Inputs)
    header = {"format": FORMAT, "version": FORMAT_VERSION, "inputs": asdict(trained.inputs), "power": trained.power}
    write_atomically(path, pack(header | {"games": trained.games, "training": trained.training}, trained.weights))


def _read_games(header: dict[str, Any], path: object) -> tuple[Game, ...]:
    try:
        return tuple(
            {key: tuple(game[key]) for key in ("controls", "offsets_db") if key in game}
            | {
                "link": LINKS[game["link"]].name,
                "power_levels_db": tuple(None if level is None else float(level) for level in game["power_levels_db"]),
                "power": str(game["power"]),
            }
            for game in header["games"]
        )
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path} is damaged: its header does not say on which link it was trained.") from None


def check_weights(weights: dict[str, np.ndarray], layers: dict[str, tuple[int, int]], path: object) -> None:
    shapes: dict[str, tuple[int, ...]] = {f"{name}.weight": shape for name, shape in layers.items()}
    shapes |= {f"{name}.bias": shape[:1] for name, shape in layers.items()}
    for name in sorted(shapes.keys() | weights.keys()):
        array = weights.get(name, np.array(np.nan))
        if array.shape != shapes.get(name) or array.dtype != np.float32 or not np.isfinite(array).all():
            raise InputError(f"{path} is damaged: the array {name} is missing, unknown, misshapen or not finite.")


def load_policy(path: str | os.PathLike[str]) -> Trained:
    header, weights = unpack(Path(path), FORMAT, FORMAT_VERSION)
    header = policy_header(header)
    if str(header.get("power")) not in POWER_RULES or not isinstance(header.get("training"), dict):
        raise InputError(f"{path} is damaged: its header lacks the power rule or the training record.")
    try:
        inputs = earlier_inputs(header) or Inputs.read(header["inputs"])
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{path} is damaged: its header does not say which features it reads.") from None
    check_weights(weights, inputs.shapes(weights), path)
    return Trained(weights, header["power"], header["training"], inputs, os.fspath(path), _read_games(header, path))
