"""Each user's mean throughput."""

from __future__ import annotations

import math
from typing import Any

from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.kernels.step.queues import DELIVERED
from jaspa_env.kernels.step.state import Game

TOTAL, STEPS_PRESENT, RECENT = range(3)  # the rows of `State.throughput`
RECENT_WEIGHT = 0.06  # of the newest step
OTHER_STEPS = 4.0  # c: a step's utility is ln(its rate + c times the mean throughput)


@inline
def moving_mean(mean: Any, newest: Any, weight: float, count: float) -> Any:
    """The mean of `count` values, until the newest would count less than `weight`."""
    return mean + max(weight, 1 / count) * (newest - mean)


@inline
def expected_throughput(e: int, game: Game, i: int, t: int) -> float:
    """T after step t, in bit/s. The first steps say little of the episode's mean, so it starts with S added."""
    return game.state.throughput[e, RECENT, i] + game.rules.rate_scale * (
        FAIR_FLOOR + math.pow(0.8, float(min(t, 100)))
    )


@kernel
def track_throughput(e: int, game: Game) -> None:
    """state.throughput (3, N), from the rates, or with traffic from the bits delivered. The start is left out."""
    rows, queues, t = game.state.throughput[e], game.queues, game.now.t
    for i in range(rows.shape[1]):
        rate = game.state.rates[e, i]
        if len(queues.stats):
            rate = queues.stats[e, DELIVERED, i] / queues.step_seconds
        if t == 0:
            rows[RECENT, i] = rate
            continue
        rows[TOTAL, i] += rate
        rows[RECENT, i] = moving_mean(rows[RECENT, i], rate, RECENT_WEIGHT, t)
        if game.users.present[e, i]:
            rows[STEPS_PRESENT, i] += 1.0
