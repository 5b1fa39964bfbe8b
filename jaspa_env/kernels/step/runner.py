"""Runs a list of stages on each environment of a batch.

Stages are compiled and cached one by one, and called by address. So a scenario compiles only what it uses, and an
environment goes through the whole step while its arrays are in the cache.
"""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.compiler.calls import call_stage, claim, set_instant
from jaspa_env.kernels.compiler.jit import kernel
from jaspa_env.kernels.step.state import Instant


@kernel
def run_stages(
    queue: np.ndarray, stages: np.ndarray, game: np.ndarray, worst: np.ndarray, now: Instant
) -> tuple[float, float]:
    """`game` is the words of one thread's `Packed`, and `worst` its `Scratch.worst`, which is returned."""
    set_instant(game, now)
    worst[0] = worst[1] = 0.0
    count = len(now.observations)
    run = max(count // 64, 1)  # Neighbours share cache lines, which two threads would pass back and forth.
    first = claim(queue) * run
    while first < count:
        for e in range(first, min(first + run, count)):
            for j in range(len(stages)):
                call_stage(stages[j], e, game)
        first = claim(queue) * run
    return worst[0], worst[1]
