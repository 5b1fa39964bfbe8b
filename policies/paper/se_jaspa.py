"""Se-JASPA, Table II of the paper."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env.errors import check_choice
from policies.paper.replies import PICKS, Selfish


class SeJaspa(Selfish):
    """Sequential JASPA (Table II): users take turns, and the one whose turn it is takes its best AP.

    That is step 2. Step 3 is the environment's "sequential" power rule. With `pick="random"` the user takes any AP
    of the set (24), as in the other three algorithms.
    """

    name = "se-jaspa"
    power = "sequential"

    def __init__(self, env: Any, seed: int | None = None, cost: ArrayLike = 0.0, pick: str = "best") -> None:
        super().__init__(env, seed, cost)
        self.pick = check_choice("pick", pick, PICKS)

    def decide(self, observations: np.ndarray) -> np.ndarray:
        acting = self.layout.read(observations, "turn") > 0
        if self.pick == "best":
            return self.best_ap(observations, acting)
        better = self.better_aps(observations)
        staying = better & self.serving(observations)
        return self.rng.choice(np.where((acting | ~staying.any(-1))[..., None], better, staying))
