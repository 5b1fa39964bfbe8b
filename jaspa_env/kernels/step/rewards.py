"""The built-in rewards. Each is a stage that writes now.rewards (N,); `REWARDS` names them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from jaspa_env.kernels.compiler.jit import inline, kernel, subroutine
from jaspa_env.kernels.constants import FAIR_FLOOR, LN2
from jaspa_env.kernels.step.cells import cell_of
from jaspa_env.kernels.step.coupling import interference_on, signal_of
from jaspa_env.kernels.step.difference_rewards import delay_difference_reward, fair_difference_reward
from jaspa_env.kernels.step.queues import DELIVERED, WAITING
from jaspa_env.kernels.step.state import Game


@kernel
def rate_reward(e: int, game: Game) -> None:
    """R_i / S"""
    for i in range(game.now.rewards.shape[1]):
        game.now.rewards[e, i] = game.state.rates[e, i] / game.rules.rate_scale


@kernel
def log_rate_reward(e: int, game: Game) -> None:
    """ln(R_i / S + 0.01)"""
    for i in range(game.now.rewards.shape[1]):
        utility = math.log(game.state.rates[e, i] / game.rules.rate_scale + FAIR_FLOOR)
        game.now.rewards[e, i] = utility if game.users.present[e, i] else 0.0


@inline
def _rate_gain(game: Game, signal: float, interference: float, without: float) -> float:
    """The nats that a signal gains when its `interference` falls to `without`."""
    cap = game.rules.max_sinr
    return math.log1p(min(signal / without, cap)) - math.log1p(min(signal / interference, cap))


@subroutine
def _harm_in_cell(e: int, game: Game, user: int, ap: int) -> float:
    state, (senders, first, b), nats = game.state, cell_of(e, game, ap), 0.0
    for k in range(b):
        own = state.snr[e, user, first + k] * state.share[e, user, k]
        if own > 0.0:
            for other in senders:
                signal = state.snr[e, other, first + k] * state.share[e, other, k]
                if other != user and signal > 0.0:
                    interference = state.interference[e, 0, k, other]
                    without = (
                        interference * state.interference[e, 1, k, other]
                        if own > 0.5 * interference
                        else interference - own
                    )
                    nats += _rate_gain(game, signal, interference, without)
    return nats


@subroutine
def _harm_anywhere(e: int, game: Game, user: int) -> float:
    nats = 0.0
    for ap in range(len(game.scratch.changed)):
        senders, first, b = cell_of(e, game, ap)
        for k in range(first, first + b):
            own = signal_of(e, game, k, user)
            if own > 0.0:
                for other in senders:
                    signal = signal_of(e, game, k, other)
                    if other != user and signal > 0.0:
                        interference = interference_on(e, game, k, signal)
                        nats += _rate_gain(game, signal, interference, max(interference - own, 1.0))
    return nats


@kernel
def difference_reward(e: int, game: Game) -> None:
    """(R_i - sum_j (R_j without i - R_j)) / S, where user i falls silent and the others' powers stay."""
    rules = game.rules
    for i in range(game.now.rewards.shape[1]):
        ap, nats = game.scratch.sending[i], 0.0
        if ap >= 0:
            nats = _harm_anywhere(e, game, i) if rules.coupled else _harm_in_cell(e, game, i, ap)
        game.now.rewards[e, i] = (game.state.rates[e, i] - nats / LN2 * rules.bandwidth) / rules.rate_scale


@kernel
def throughput_reward(e: int, game: Game) -> None:
    """delivered_i / (S * step_seconds)"""
    unit = game.rules.rate_scale * game.queues.step_seconds
    for i in range(game.now.rewards.shape[1]):
        game.now.rewards[e, i] = game.queues.stats[e, DELIVERED, i] / unit


@kernel
def delay_reward(e: int, game: Game) -> None:
    """-(queue_i + lost_delay * dropped_i) / (S * step_seconds)"""
    unit = game.rules.rate_scale * game.queues.step_seconds
    for i in range(game.now.rewards.shape[1]):
        game.now.rewards[e, i] = -game.queues.stats[e, WAITING, i] / unit


@kernel
def finish_rewards(e: int, game: Game) -> None:
    """Take switch_cost / S off for a handover, then the mean if the reward is the team's. An absent user gets 0."""
    rewards, rules, present, team = game.now.rewards[e], game.rules, game.users.present[e], 0.0
    charge, moved = rules.switch_cost / rules.rate_scale, game.users.moved[e]
    for i in range(len(rewards)):
        rewards[i] -= (moved[i] & present[i]) * charge
        team += rewards[i]
    team /= len(rewards)
    for i in range(len(rewards)):
        rewards[i] = 0.0 if not present[i] else team if rules.team else rewards[i]


class Reward(NamedTuple):
    stage: Any
    team: bool = False  # whether all users get the mean
    traffic: bool = False  # whether it needs a traffic model


REWARDS = {
    "rate": Reward(rate_reward),
    "sum-rate": Reward(rate_reward, team=True),
    "fair": Reward(log_rate_reward, team=True),
    "difference": Reward(difference_reward),
    "fair-difference": Reward(fair_difference_reward),
    "throughput": Reward(throughput_reward, traffic=True),
    "team-throughput": Reward(throughput_reward, team=True, traffic=True),
    "delay": Reward(delay_reward, traffic=True),
    "team-delay": Reward(delay_reward, team=True, traffic=True),
    "delay-difference": Reward(delay_difference_reward, traffic=True),
}
