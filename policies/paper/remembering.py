"""What the algorithms with a memory of M steps share: their options, and the stop of JASPA's step 6."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env.errors import check_choice, check_flag, check_integer
from policies.base import Ranges
from policies.paper.replies import PICKS, Selfish


class Remembering(Selfish):
    """A subclass writes `choose`, and extends `start`.

    `memory` is M. A user's better replies, the sets (24) and (26), are its own AP and those that beat its rate. With
    `pick="random"` it replies with any of them, as in the paper; with "best", with the one that offers most. With
    `stop`, users keep their APs for good once none of them has had a handover for M steps.
    """

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        cost: ArrayLike = 0.0,
        memory: int = 10,
        pick: str = "random",
        stop: bool = False,
    ) -> None:
        super().__init__(env, seed, cost)
        self.memory = check_integer("memory", memory, 1, 10_000)
        self.pick, self.stop = check_choice("pick", pick, PICKS), check_flag("stop", stop)

    @property
    def ranges(self) -> Ranges:
        return {**super().ranges, "memory": (1, 20)}

    starts = ({"pick": "best"}, {"pick": "best", "memory": 3}, {"memory": 3})

    def start(self, observations: np.ndarray) -> None:
        self._t = 0
        self._profile = self.serving(observations)
        self._quiet = np.full(len(observations), -1)  # steps since a handover; the first instant follows no step

    def choose(self, observations: np.ndarray) -> np.ndarray:
        """The APs (E, N) of a run that has not stopped."""
        raise NotImplementedError

    def decide(self, observations: np.ndarray) -> np.ndarray:
        chosen = self.choose(observations)
        self._t += 1
        if not self.stop:
            return chosen
        serving = self.serving(observations)
        unchanged = (serving == self._profile).all((1, 2))
        self._profile, self._quiet = serving, np.where(unchanged | (self._quiet >= self.memory), self._quiet + 1, 0)
        # A stop does not hold a user at an AP that has gone out of reach.
        held = (self._quiet >= self.memory)[:, None] & (serving & self.action_mask(observations)).any(-1)
        return np.where(held, serving.argmax(-1), chosen)
