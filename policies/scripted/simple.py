"""The baselines without memory."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env.errors import check_number
from policies.base import FlatPolicy, Ranges
from policies.paper.replies import Selfish


class Closest(FlatPolicy):
    """The nearest AP in reach: the paper's baseline."""

    name = "closest"

    def decide(self, observations: np.ndarray) -> np.ndarray:
        return np.where(self.action_mask(observations), self.layout.read(observations, "distance"), np.inf).argmin(-1)


class Strongest(FlatPolicy):
    """The AP in reach with the largest mean gain over its band."""

    name = "strongest"

    def decide(self, observations: np.ndarray) -> np.ndarray:
        return np.where(self.action_mask(observations), self.layout.read(observations, "gain"), -np.inf).argmax(-1)


class Random(FlatPolicy):
    """Any AP in reach, drawn again at each step."""

    name = "random"

    def decide(self, observations: np.ndarray) -> np.ndarray:
        return self.rng.choice(self.action_mask(observations))


class BestResponse(Selfish):
    """All users at once take the AP that offers them the highest rate.

    Each keeps its AP with probability `inertia`. With no inertia it is the greedy algorithm of the paper's footnote 3,
    which can oscillate for ever.
    """

    name = "best-response"

    def __init__(self, env: Any, seed: int | None = None, cost: ArrayLike = 0.0, inertia: float = 0.0) -> None:
        super().__init__(env, seed, cost)
        self.inertia = check_number("inertia", inertia, 0, 1)

    @property
    def ranges(self) -> Ranges:
        return {**super().ranges, "inertia": (0, 0.9)}

    def decide(self, observations: np.ndarray) -> np.ndarray:
        return self.best_ap(observations, self.rng.uniform(observations.shape[1]) >= self.inertia)
