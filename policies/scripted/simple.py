"""The baselines without memory."""

from __future__ import annotations

import numpy as np

from policies.options import Heuristic, inertia_option
from policies.paper.replies import Selfish


class Closest(Heuristic):
    """The nearest AP in reach: the paper's baseline."""

    name = "closest"

    def decide(self, observations: np.ndarray) -> np.ndarray:
        return np.where(self.action_mask(observations), self.layout.read(observations, "distance"), np.inf).argmin(-1)


class Strongest(Heuristic):
    """The AP in reach with the largest mean gain over its band."""

    name = "strongest"
    reads = ("gain",)

    def decide(self, observations: np.ndarray) -> np.ndarray:
        return self.strongest(observations)


class Random(Heuristic):
    """Any AP in reach, drawn again at each step."""

    name = "random"
    reads = ()

    def decide(self, observations: np.ndarray) -> np.ndarray:
        return self.rng.choice(self.action_mask(observations))


class BestResponse(Selfish):
    """All users at once take the AP that offers them the highest rate.

    With no `inertia` it is the greedy algorithm of the paper's footnote 3, which can oscillate for ever.
    """

    name = "best-response"
    inertia = inertia_option(0.0)

    def decide(self, observations: np.ndarray) -> np.ndarray:
        return self.best_ap(observations, self.rng.uniform(observations.shape[1]) >= self.inertia)
