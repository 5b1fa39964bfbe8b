"""The built-in rewards. Each is a stage that writes now.rewards (N,); `REWARDS` names them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from jaspa_env.kernels.compiler.jit import kernel
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.kernels.step.difference_rewards import (
    FAIR_LOSS,
    HELD_UP,
    KEPT_AWAKE,
    NO_HARM,
    RATE_LOSS,
    THROUGHPUT_LOSS,
    delay_difference_reward,
    difference_reward,
    drift_difference_reward,
    fair_difference_reward,
    geomean_difference_reward,
)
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
        rewards[i] -= charge if moved[i] & present[i] else 0.0
        team += rewards[i]
    team /= len(rewards)
    for i in range(len(rewards)):
        rewards[i] = 0.0 if not present[i] else team if rules.team else rewards[i]


class Reward(NamedTuple):
    stage: Any
    team: bool = False  # whether all users get the mean
    traffic: bool = False  # whether it needs a traffic model
    harm: int = NO_HARM  # what the link must first add up, for a difference reward


REWARDS = {
    "rate": Reward(rate_reward),
    "sum-rate": Reward(rate_reward, team=True),
    "fair": Reward(log_rate_reward, team=True),
    "difference": Reward(difference_reward, harm=RATE_LOSS),
    "fair-difference": Reward(fair_difference_reward, harm=FAIR_LOSS),
    "geomean-difference": Reward(geomean_difference_reward, harm=THROUGHPUT_LOSS),
    "throughput": Reward(throughput_reward, traffic=True),
    "team-throughput": Reward(throughput_reward, team=True, traffic=True),
    "delay": Reward(delay_reward, traffic=True),
    "team-delay": Reward(delay_reward, team=True, traffic=True),
    "delay-difference": Reward(delay_difference_reward, traffic=True, harm=HELD_UP),
    "drift-difference": Reward(drift_difference_reward, traffic=True, harm=KEPT_AWAKE),
}
