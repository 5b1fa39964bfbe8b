"""Each user's mean throughput."""

from __future__ import annotations

from typing import Any

from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.kernels.step.queues import DELIVERED
from jaspa_env.kernels.step.state import Game

TOTAL, STEPS_PRESENT, RECENT = range(3)  # the rows of `State.throughput`
RECENT_WEIGHT = 0.06  # of the newest step
OTHER_STEPS = 5.0  # c: a step's utility is ln(its rate + c times the mean throughput)


@inline
def moving_mean(mean: Any, newest: Any, weight: float, count: float) -> Any:
    """The mean of `count` values, until the newest would count less than `weight`."""
    return mean + max(weight, 1 / count) * (newest - mean)


@inline
def expected_throughput(e: int, game: Game, i: int) -> float:
    """T in bit/s: the user's mean so far, with one more step at S because the first steps say little, plus 0.01 S."""
    rows, scale = game.state.throughput[e], game.rules.rate_scale
    return (rows[TOTAL, i] + scale) / (rows[STEPS_PRESENT, i] + 1.0) + FAIR_FLOOR * scale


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
