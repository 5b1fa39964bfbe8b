"""The one-step greedy choice, which shows what planning is worth under traffic."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env.errors import check_flag
from policies.central.max_weight import MaxWeight

NEVER = 1e6  # a margin that no AP beats


class Greedy(MaxWeight):
    """Delivers the most bits in the coming step, over all users, which also gives the best "team-delay" reward.

    It is the search of `MaxWeight` with equal weights and no look ahead. With `counts_silence` it knows that a user
    that it moves sends nothing in that step, so it moves one only to silence it. Without, it takes handovers as free.

    In one step nothing is gained by moving a user that has nothing to send. `attach` does so once all the same: it
    starts users at good APs, in place of their random ones. `softness`, `snr` and `pull` break ties between levels.
    """

    name = "greedy"
    tuned_on, ranges = (), {}  # It has other options.

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        counts_silence: bool = False,
        attach: bool = False,
        softness: float = 0.0,
        snr: float = 43.0,
        pull: float = 0.008,
        choices: int = 3,
    ) -> None:
        self.counts_silence, self.attach = check_flag("counts_silence", counts_silence), check_flag("attach", attach)
        super().__init__(
            env, seed, exponent=0, horizon=float(not counts_silence), margin=0, signal=0, idle_margin=NEVER,
            softness=softness, snr=snr, pull=pull, choices=choices,
        )  # fmt: skip

    def start(self, observations: np.ndarray) -> None:
        super().start(observations)
        self._placed[...] = not self.attach
