"""The one-step greedy choice that a user can make from its own observation."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env.errors import check_flag
from policies.scripted.backlog import LARGE, Backlog
from policies.scripted.simple import Strongest

_NO_LOOK_AHEAD = {"smoothing": 1, "signal": 0, "impatience": 0, "rate_margin": 0, "restlessness": 0}
_OWN_BITS = {"ap_price": 0, "ap_pull": 0, "crowding": 0}  # Counting these in one step only made its delay worse.


class LocalGreedy(Backlog):
    """For traffic: each user takes the AP that would deliver most of its bits in the coming step.

    It counts up to `enough` bursts. With `counts_silence` it knows that it would send nothing in the step of a
    handover, and so never moves. Without, it takes handovers as free. It stays in a tie, and while it has nothing to
    send. `attach` starts it at its strongest AP, in place of its random one. Its level and other options are those of
    `backlog`.
    """

    name = "local-greedy"
    tuned_on, ranges = (), {}  # It has other options.

    def __init__(
        self, env: Any, seed: int | None = None, *, counts_silence: bool = False, attach: bool = False, **options: float
    ) -> None:
        self.counts_silence, self.attach = check_flag("counts_silence", counts_silence), check_flag("attach", attach)
        margins = {"margin": LARGE if counts_silence else 1e-3, "idle_margin": LARGE}
        super().__init__(env, seed, **_NO_LOOK_AHEAD | _OWN_BITS | margins | options)

    def start(self, observations: np.ndarray) -> None:
        super().start(observations)
        self._first = True

    def decide(self, observations: np.ndarray) -> np.ndarray:
        actions, first, self._first = super().decide(observations), self._first, False
        return Strongest(self.layout).decide(observations) if first and self.attach else actions
