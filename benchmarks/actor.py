"""A library's trained actor as plain arrays, so that the leaderboard's entries hold no pickle and need no library."""

from __future__ import annotations

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

import policies
from jaspa_env.files import load_arrays
from jaspa_env.files.atomic import write_atomically
from jaspa_env.scenario.migrations import ADDED_FEATURES


def save_actor(path: Path, network: Any, draw: bool, training: dict[str, Any]) -> None:
    """`network` yields the modules of a torch network of linear layers, with tanh between them."""
    linear = [layer for layer in network if hasattr(layer, "weight")]
    layers = [np.vstack([each.weight.numpy(force=True).T, each.bias.numpy(force=True)]) for each in linear]
    header, buffer = json.dumps({"draw": draw, "training": training}).encode(), io.BytesIO()
    arrays: Any = {f"layer{index}": layer.astype(np.float16) for index, layer in enumerate(layers)}
    np.savez_compressed(buffer, header=np.frombuffer(header, np.uint8), **arrays)
    write_atomically(path, buffer.getvalue())


class Actor(policies.Policy):
    """It takes its most likely action, or draws one if the file says so."""

    preset = "learning"

    def __init__(self, env: Any, seed: int | None = None, *, weights: str) -> None:
        super().__init__(env, seed)
        arrays = load_arrays(Path(weights), 2**24)
        self.draw = json.loads(arrays.pop("header").tobytes())["draw"]
        self.layers = [arrays[name].astype(np.float32) for name in sorted(arrays)]
        if len(self.layers[0]) - 1 != self.layout.size:  # It is from before the view had these features.
            self.without_features = ADDED_FEATURES
            self.bind(env)

    def decide(self, observations: np.ndarray) -> np.ndarray:
        values = observations.astype(np.float32)
        for index, layer in enumerate(self.layers):
            values = (np.tanh(values) if index else values) @ layer[:-1] + layer[-1]
        if self.draw:
            values = values - np.log(self.rng.exponential(*values.shape[1:]))
        mask = self.action_mask(observations)  # A user's holds at every power level.
        return np.where(np.tile(mask, values.shape[-1] // mask.shape[-1]), values, -np.inf).argmax(-1)
