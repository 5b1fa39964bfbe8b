"""The APs' rewards (E, W). docs/reference/aps.md has their equations.

A difference reward (Wolpert and Tumer, 2001) is what the network has with the AP, less what it would have without it.
For the controls "user" and "power" that is the AP's silence in the step. For "sleep" and "offset" it is the AP asleep,
or without its offset if it cannot sleep, and its users at their next best APs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaspa_env.engine.aps.cells import CellModel
from jaspa_env.engine.aps.episode import ApEpisode
from jaspa_env.engine.aps.layout import Choices
from jaspa_env.engine.aps.now import ApNow
from jaspa_env.engine.aps.radio import pick, sum_by
from jaspa_env.engine.now import call
from jaspa_env.kernels.aps.prices import PRESENT, Prices
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.kernels.step import queues
from jaspa_env.scenario.ap_settings import AP_REWARDS, SERVICE_PRICE, service_rate
from jaspa_env.support.arrays import check_shape


def step_reward(aps: ApEpisode, moved_from: np.ndarray) -> np.ndarray:
    """What one step of a decision earns. Users had the APs `moved_from` (E, N) before it."""
    users, layout, reward = aps.users, aps.layout, aps.functions.reward
    if callable(reward):
        name, earned = call("reward function", reward, ApNow(aps))
        check_shape(name, earned, users.state.load.shape, meaning="(E, W), one reward for each AP of each network")
    elif AP_REWARDS[reward].scope != "difference":
        earned = _earned_by_cell(aps, AP_REWARDS[reward].measure)
    elif layout.sends:
        terms = _sending_terms(aps, AP_REWARDS[reward].measure)
        earned = aps.by_cell(terms.weights * np.minimum(aps.throughput(), terms.cap))
        earned -= terms.harm_weight * terms.prices.harm[..., PRESENT] + terms.power_cost * aps.activity
    else:
        earned = np.zeros(users.state.load.shape)
    if charge := aps.scenario.switch_cost / layout.rate_scale:  # The two APs of a handover each pay half.
        moved = users.users.moved & users.users.present
        earned = earned - charge / 2 * aps.per_ap * (aps.by_cell(moved) + sum_by(moved_from, moved, layout.n_aps))
    return earned


def decision_reward(aps: ApEpisode, earned: np.ndarray) -> np.ndarray:
    """From the mean of `step_reward` over the decision."""
    if callable(aps.functions.reward):
        return earned
    measure, scope = AP_REWARDS[aps.functions.reward]
    if scope == "team":
        return np.repeat(earned.mean(1, keepdims=True), aps.layout.n_aps, 1)
    if scope == "cell":
        return earned
    if aps.layout.steers:
        without = np.full((1, *earned.shape), "sleep" in aps.layout.controls), np.zeros((1, *earned.shape))
        earned = earned - _gain_by_steering(aps, measure, *without)[0]
    return np.arcsinh(earned)  # It keeps a rare large value from drowning the rest of a learner's batch.


def action_rewards(aps: ApEpisode, actions: np.ndarray, rewards: np.ndarray) -> np.ndarray:
    """(E, W, A): the difference reward of each discrete action, after a decision in which `actions` earned `rewards`.

    The other APs keep their actions. What sending would have changed is that of the decision's last step.
    """
    layout, measure = aps.layout, AP_REWARDS[aps.functions.reward].measure
    values = np.zeros((*actions.shape, layout.n_actions))
    if layout.sends:
        terms = _sending_terms(aps, measure)
        listed = np.where(aps.listed_before >= 0, aps.listed_before, aps.listed_before[..., :1])
        values += aps.worth_of_actions(terms.prices, listed)
        values -= terms.harm_weight * terms.prices.harm[..., layout.power_rows]
        values -= np.asarray(terms.power_cost)[..., None] * 10 ** (layout.action_power_db / 10)
        values[..., layout.choices.sleep] = 0.0
        if aps.scenario.idle != "on":  # An AP with no waiting user sends nothing, whatever it chooses.
            values[listed[..., 0] < 0] = 0.0
    if layout.steers:
        plans, plan = np.unique([layout.choices.sleep, layout.choices.offset_db], axis=1, return_inverse=True)
        gains = _gain_by_steering(aps, measure, plans[0, :, None, None] > 0, plans[1, :, None, None])
        values += np.moveaxis(gains, 0, -1)[..., plan.ravel()]
    return np.arcsinh(values + (np.sinh(rewards) - pick(values, actions))[..., None])


def _earned_by_cell(aps: ApEpisode, measure: str) -> np.ndarray:
    users, scale = aps.users, aps.layout.rate_scale
    if measure == "energy":
        slow = users.users.present & ~users.users.idle & (users.state.rates < service_rate(aps.scenario))
        bits = np.maximum(aps.throughput(), aps.demand) if aps.layout.traffic else aps.demand
        too_slow = aps.by_cell(np.where(slow, bits, 0.0)) / scale
        return -users.link.supply_power(users) / aps.energy_unit - SERVICE_PRICE * aps.scenario.harm_weight * too_slow
    if measure == "delay":
        terms = -aps.queue_stat(queues.WAITING) / (scale * aps.scenario.step_seconds)
    elif measure == "throughput":
        terms = aps.throughput() / scale
    elif measure == "rate":
        terms = users.state.rates / scale
    elif "user" in aps.layout.controls:  # Users take turns, so one step's rate says little of their throughput.
        terms = aps.throughput() * aps.weights_before
    else:
        terms = np.where(users.users.present, np.log(users.state.rates / scale + FAIR_FLOOR), 0.0)
    return aps.by_cell(terms) * aps.per_ap


class _SendingTerms(NamedTuple):
    weights: np.ndarray  # (E, N): what each bit/s of a user earns, up to `cap`
    cap: np.ndarray
    prices: Prices
    harm_weight: float
    power_cost: np.ndarray | float  # (E, W), of the AP's whole budget


def _sending_terms(aps: ApEpisode, measure: str) -> _SendingTerms:
    """Those of the step that has just been played."""
    scenario, cap = aps.scenario, aps.waiting + aps.throughput()
    if measure == "energy":
        weights = np.full(cap.shape, SERVICE_PRICE * scenario.harm_weight / aps.layout.rate_scale)
        cap = np.minimum(cap, service_rate(scenario) or 0.0)
        return _SendingTerms(
            weights, cap, aps.price(weights, cap, looking_back=True), 1.0, aps.supply[1] / aps.energy_unit
        )
    weights = aps.weights_for(measure, cap, aps.weights_before)
    return _SendingTerms(weights, cap, aps.price(weights, cap, looking_back=True), scenario.harm_weight, 0.0)


def _gain_by_steering(aps: ApEpisode, measure: str, sleep: np.ndarray, offset_db: np.ndarray) -> np.ndarray:
    """(C, E, W): what the network would gain if each AP alone had each of C choices. Those broadcast to that shape."""
    held, (count, n_aps) = aps.choices, aps.refused.shape
    wanted, itself = aps.permitted(Choices(held.user, held.power_db, sleep, offset_db)), np.eye(n_aps, dtype=bool)
    free = np.flatnonzero(((wanted.sleep != held.sleep) | (wanted.offset_db != held.offset_db)).any((0, 1)))

    def plans(present: np.ndarray, other: np.ndarray) -> np.ndarray:
        """(E, 1 + C * free, W), with the present plan first."""
        changed = np.where(itself[free], other.transpose(1, 0, 2)[:, :, None], present[:, None, None])
        return np.concatenate([present[:, None], changed.reshape(count, -1, n_aps)], 1)

    asleep, offsets = plans(held.sleep, wanted.sleep), plans(held.offset_db, wanted.offset_db)
    trend = aps.forecast()[2]  # By the recent demand alone, it would pay to sleep late and to wake late.
    values = CellModel(aps, aps.asleep_before, trend).value(asleep, offsets, measure, aps.scenario.harm_weight)
    gains = np.zeros(wanted.sleep.shape)
    gains[..., free] = (values[:, 1:] - values[:, :1]).reshape(count, len(gains), len(free)).transpose(1, 0, 2)
    return gains
