"""Runs a list of stages on each environment of a batch.

Stages are compiled and cached one by one, and called by address. So a scenario compiles only what it uses, and an
environment goes through the whole step while its arrays are in the cache.
"""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.compiler.calls import call_stage, set_instant
from jaspa_env.kernels.compiler.jit import kernel
from jaspa_env.kernels.sharing import Queue, take
from jaspa_env.kernels.step.state import Instant


@kernel
def run_stages(
    queue: Queue, stages: np.ndarray, game: np.ndarray, worst: np.ndarray, now: Instant
) -> tuple[float, float]:
    """`game` is the words of one thread's `Packed`, and `worst` its `Scratch.worst`, which is returned."""
    set_instant(game, now)
    worst[0] = worst[1] = 0.0
    count = len(now.observations)
    e = take(queue, count)
    while e < count:
        for stage in stages:
            call_stage(stage, e, game)
        e = take(queue, count)
    return worst[0], worst[1]
