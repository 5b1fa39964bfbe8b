"""A policy from `jaspa train`. It runs without torch."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from jaspa_env.errors import check_number
from policies.base import Policy
from policies.scorer import encode, score
from policies.weights import Trained, load_policy

SHIPPED = {path.stem: path for path in sorted((Path(__file__).parent / "shipped").glob("*.npz"), key=lambda p: p.stem)}


class Learned(Policy):
    """Each user scores the APs from its own observation alone, and draws one from softmax(score / temperature).

    A temperature of 0 takes the best score.
    """

    name = "learned"
    observation = "features"

    def __init__(
        self, env: Any, seed: int | None = None, *, path: str | os.PathLike[str] | Trained, temperature: float = 0.0
    ) -> None:
        super().__init__(env, seed)
        self.path = path
        self.trained = path if isinstance(path, Trained) else load_policy(path)
        self.power, self.temperature = self.trained.power, check_number("temperature", temperature, 0, 100)

    @staticmethod
    def needs(path: Path) -> tuple[str, str]:
        return load_policy(path).power, "features"

    def decide(self, observations: np.ndarray) -> np.ndarray:
        # One network at a time: matrix products round differently at other sizes, which would tie results to the batch.
        scores = np.array([score(inputs, self.trained.weights) for inputs in encode(observations, self.layout)])
        if self.temperature:
            scores = scores - self.temperature * np.log(self.rng.exponential(*scores.shape[1:]))
        return scores.argmax(-1)
