"""The built-in rewards. Each is a stage that writes what every user earns; `REWARDS` names them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from jaspa_env.kernels.compiler.jit import inline, kernel, subroutine
from jaspa_env.kernels.constants import FAIR_FLOOR, LN2
from jaspa_env.kernels.step.cells import cell_of
from jaspa_env.kernels.step.coupling import heard_by, signal_of
from jaspa_env.kernels.step.queues import DELIVERED, WAITING
from jaspa_env.kernels.step.state import Game


@kernel
def earn_rate(e: int, game: Game) -> None:
    for i in range(game.now.rewards.shape[1]):
        game.now.rewards[e, i] = game.state.rates[e, i] / game.rules.rate_scale


@kernel
def earn_log_rate(e: int, game: Game) -> None:
    for i in range(game.now.rewards.shape[1]):
        worth = math.log(game.state.rates[e, i] / game.rules.rate_scale + FAIR_FLOOR)
        game.now.rewards[e, i] = worth if game.users.present[e, i] else 0.0


@inline
def _relief(game: Game, signal: float, heard: float, quiet: float) -> float:
    """The nats that a signal gains when its interference falls from `heard` to `quiet`."""
    cap = game.rules.max_sinr
    return math.log1p(min(signal / quiet, cap)) - math.log1p(min(signal / heard, cap))


@subroutine
def _harm_in_cell(e: int, game: Game, user: int, ap: int) -> float:
    state, (members, first, b), nats = game.state, cell_of(e, game, ap), 0.0
    for k in range(b):
        own = state.snr[e, user, first + k] * state.share[e, user, k]
        if own > 0.0:
            for other in members:
                signal = state.snr[e, other, first + k] * state.share[e, other, k]
                if other != user and signal > 0.0:
                    heard = state.interference[e, 0, k, other]
                    quiet = heard * state.interference[e, 1, k, other] if own > 0.5 * heard else heard - own
                    nats += _relief(game, signal, heard, quiet)
    return nats


@subroutine
def _harm_anywhere(e: int, game: Game, user: int) -> float:
    nats = 0.0
    for ap in range(len(game.scratch.changed)):
        members, first, b = cell_of(e, game, ap)
        for k in range(first, first + b):
            own = signal_of(e, game, k, user)
            if own > 0.0:
                for other in members:
                    signal = signal_of(e, game, k, other)
                    if other != user and signal > 0.0:
                        heard = heard_by(e, game, k, signal)
                        nats += _relief(game, signal, heard, max(heard - own, 1.0))
    return nats


@kernel
def earn_difference(e: int, game: Game) -> None:
    """A user's rate, less what the others would gain if it fell silent and their powers stayed."""
    rules = game.rules
    for i in range(game.now.rewards.shape[1]):
        ap, nats = game.scratch.sending[i], 0.0
        if ap >= 0:
            nats = _harm_anywhere(e, game, i) if rules.coupled else _harm_in_cell(e, game, i, ap)
        game.now.rewards[e, i] = (game.state.rates[e, i] - nats / LN2 * rules.bandwidth) / rules.rate_scale


@kernel
def earn_throughput(e: int, game: Game) -> None:
    for i in range(game.now.rewards.shape[1]):
        game.now.rewards[e, i] = game.queues.figures[e, DELIVERED, i] / (
            game.rules.rate_scale * game.queues.step_seconds
        )


@kernel
def earn_delay(e: int, game: Game) -> None:
    for i in range(game.now.rewards.shape[1]):
        game.now.rewards[e, i] = -game.queues.figures[e, WAITING, i] / (
            game.rules.rate_scale * game.queues.step_seconds
        )


@kernel
def pay(e: int, game: Game) -> None:
    """Charge for handovers, and share the earnings out if the reward is the team's. An absent user gets 0."""
    rewards, rules, present, team = game.now.rewards[e], game.rules, game.users.present[e], 0.0
    charge, moved = rules.switch_cost / rules.rate_scale, game.users.moved[e]
    for i in range(len(rewards)):
        rewards[i] -= (moved[i] & present[i]) * charge
        team += rewards[i]
    team /= len(rewards)
    for i in range(len(rewards)):
        rewards[i] = 0.0 if not present[i] else team if rules.team else rewards[i]


class Reward(NamedTuple):
    earn: Any  # the stage
    team: bool = False  # whether all users get the mean
    traffic: bool = False  # whether it needs a traffic model


REWARDS = {
    "rate": Reward(earn_rate),
    "sum-rate": Reward(earn_rate, team=True),
    "fair": Reward(earn_log_rate, team=True),
    "difference": Reward(earn_difference),
    "throughput": Reward(earn_throughput, traffic=True),
    "team-throughput": Reward(earn_throughput, team=True, traffic=True),
    "delay": Reward(earn_delay, traffic=True),
    "team-delay": Reward(earn_delay, team=True, traffic=True),
}
