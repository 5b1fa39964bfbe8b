"""The compiled search of `MaxWeight`: it tries one user's action at a time, and lets the others water-fill in reply.

APs that share frequencies form a group. An action changes only its groups' values, so only those are solved again.
Rates and bits are in steps of `rate_scale`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, int64, kernel, subroutine
from jaspa_env.kernels.power.cell import band_rate
from jaspa_env.kernels.power.shared import PowerGame, water_fill_in_turn
from jaspa_env.kernels.search.moves import Trial, load_group
from jaspa_env.kernels.vectors.efficiency import RateCurve
from policies.central.choices import NOWHERE

TOLERANCE, SWEEPS = 1e-3, 30  # of a trial's water-filling, which starts from the present powers
AIRTIME_ROUNDS = 2  # with scheduled access: from full load, and then with the airtimes that this gave
LEAST_GAIN = 1e-3  # A smaller gain may be an error of that water-filling.


class Weighing(NamedTuple):
    levels: np.ndarray  # (L,): the part of the budget that each allows
    unit: float  # the rate of 1 bit/s/Hz on one channel
    curve: RateCurve
    softness: float
    horizon: float  # the steps for which a handover pays off
    silence: float  # the steps that it is charged for
    margin: float
    interrupts: bool  # whether it silences the user in the coming step
    passes: int  # over the users, for their APs and then for their levels
    scheduled: bool  # whether the users of one AP take turns


class Schedule(NamedTuple):
    """One network: its users' levels, and what they have to send. Their APs are those of the `Trial`."""

    level: np.ndarray  # (N,)
    sending: np.ndarray  # (N,) bool
    weight: np.ndarray  # (N,)
    need: np.ndarray  # (N,): the most that a user can deliver
    bonus: np.ndarray  # (N, W, L): what an action adds beyond this step, for each unit of weight
    share: np.ndarray  # (N, B): the powers from which a trial starts


@inline
def _delivered(rules: Weighing, rate: float, need: float) -> float:
    """The lesser of the need and the rate, with its corner rounded, since the fading and the need will change."""
    short = need - rate
    return need - 0.5 * (short + math.sqrt(short * short + rules.softness * rules.softness))


@inline
def _rate(game: PowerGame, rules: Weighing, i: int) -> float:
    first, b = game.bands[game.ap[i]], game.bands[game.ap[i] + 1] - game.bands[game.ap[i]]
    for k in range(b):
        signal = game.snr[i, first + k] * game.budget[i] * game.share[i, k]
        game.floor[k] = min(signal / max(game.received[first + k] - signal, 1.0), rules.curve.max_sinr)
    return band_rate(rules.curve, game.floor, b, rules.unit)


@inline
def _rate_in_turn(game: PowerGame, rules: Weighing, i: int, senders: np.ndarray, airtime: np.ndarray) -> float:
    """At flat power, in the time that the others of its cell leave, and at least in an equal share."""
    first, b = game.bands[game.ap[i]], game.bands[game.ap[i] + 1] - game.bands[game.ap[i]]
    load, taken = 0, 0.0
    for k in range(b):
        game.floor[k] = 1.0
    for j in senders:
        if game.ap[j] != game.ap[i]:
            for k in range(b):
                game.floor[k] += game.snr[j, first + k] * game.budget[j] * airtime[j] / b
        else:
            load += 1
            if j != i:
                taken += airtime[j]
    time = max(1.0 - taken / load, 1.0 / load)
    for k in range(b):
        game.floor[k] = min(game.snr[i, first + k] * game.budget[i] / (b * time * game.floor[k]), rules.curve.max_sinr)
    return time * band_rate(rules.curve, game.floor, b, rules.unit)


@subroutine
def _value_in_turns(trial: Trial, plan: Schedule, rules: Weighing) -> float:
    """With scheduled access. A user whose rate exceeds its need sends for that much less of its time."""
    game, airtime, count, value = trial.game, trial.bits, 0, 0.0
    for j in range(len(game.ap)):
        if game.ap[j] >= 0:
            game.clock[count], airtime[j], count = j, 1.0, count + 1
    for _ in range(AIRTIME_ROUNDS):
        value = 0.0
        for j in game.clock[:count]:
            rate = _rate_in_turn(game, rules, j, game.clock[:count], airtime)
            airtime[j] = plan.need[j] / rate if rate > plan.need[j] else 1.0
            value += plan.weight[j] * _delivered(rules, rate, plan.need[j])
    return value


@subroutine
def _try(trial: Trial, plan: Schedule, rules: Weighing, group: int, i: int, ap: int, level: int) -> float:
    """The group's weighted bits if user i sent to `ap`, or NOWHERE, at `level`. The powers are left in the trial."""
    game = trial.game
    for j in range(len(plan.level)):
        trial.budget[j] = rules.levels[plan.level[j]] if plan.sending[j] else 0.0
    load_group(trial, plan.share, group, i, ap, rules.levels[level])
    if rules.scheduled:
        return _value_in_turns(trial, plan, rules)
    water_fill_in_turn(game, TOLERANCE, SWEEPS)
    value = 0.0
    for j in range(len(trial.ap)):
        if game.ap[j] >= 0:
            value += plan.weight[j] * _delivered(rules, _rate(game, rules, j), plan.need[j])
    return value


@subroutine
def _update_group(trial: Trial, plan: Schedule, rules: Weighing, group: int) -> None:
    """Bring a group's powers and value up to the plan."""
    nobody = len(trial.ap)
    trial.value[group] = _try(trial, plan, rules, group, nobody, nobody, int64(0))
    for j in range(len(trial.ap)):
        if trial.game.ap[j] >= 0:
            for k in range(plan.share.shape[1]):
                plan.share[j, k] = trial.game.share[j, k]


@subroutine
def _best_level(trial: Trial, plan: Schedule, rules: Weighing, i: int, ap: int) -> tuple[float, int]:
    """The value of the AP's group with user i at its best level there, bonus included, and that level."""
    best, chosen = -np.inf, 0
    for level in range(len(rules.levels)):
        value = _try(trial, plan, rules, trial.group[ap], i, ap, level) + plan.weight[i] * plan.bonus[i, ap, level]
        if level == plan.level[i]:
            value += LEAST_GAIN
        if value > best:
            best, chosen = value, level
    return best, chosen


@subroutine
def _hand_over(trial: Trial, plan: Schedule, rules: Weighing, i: int, choices: np.ndarray) -> None:
    """Move user i if what all gain over the horizon outweighs what they lose while it is silent."""
    home = trial.group[trial.ap[i]]
    without = _try(trial, plan, rules, home, i, int64(NOWHERE), plan.level[i])
    value, level = _best_level(trial, plan, rules, i, trial.ap[i])
    staying, lost = value - without, value - without - plan.weight[i] * plan.bonus[i, trial.ap[i], level]
    best, target = LEAST_GAIN + rules.margin * plan.weight[i], trial.ap[i]
    for ap in choices:
        if ap >= 0 and ap != trial.ap[i]:
            value, there = _best_level(trial, plan, rules, i, ap)
            moving = value - (without if trial.group[ap] == home else trial.value[trial.group[ap]])
            gain = rules.horizon * (moving - staying) - rules.silence * lost
            if gain > best:
                best, target, level = gain, ap, there
    if target != trial.ap[i] or level != plan.level[i]:
        if target != trial.ap[i]:
            for k in range(plan.share.shape[1]):
                plan.share[i, k] = 0.0
        trial.ap[i], plan.level[i] = target, level
        _update_group(trial, plan, rules, home)
        if trial.group[target] != home:
            _update_group(trial, plan, rules, trial.group[target])


@kernel
def search(
    trial: Trial, plan: Schedule, rules: Weighing, choices: np.ndarray, waiting: np.ndarray, burst_value: np.ndarray
) -> None:
    """Improve the plan. choices (N, C) are the APs that each user weighs: its own, others, and then NOWHERE.

    `waiting` (N,) marks the users that a handover keeps silent in the coming step. They count when APs are chosen, or
    all would crowd into one empty cell, and not when levels are. A user with nothing to send does not move: it gets
    the level that would suit a burst, and in `burst_value` (N, W) what the burst would add at each of its choices.
    """
    groups = range(len(trial.value))
    for group in groups:
        _update_group(trial, plan, rules, group)
    content = 0  # the turns since the last change
    for turn in range(rules.passes * len(trial.ap)):
        if content == len(trial.ap):
            break
        i = turn % len(trial.ap)
        before, level = trial.ap[i], plan.level[i]
        if plan.sending[i] and choices[i, 0] >= 0:
            _hand_over(trial, plan, rules, i, choices[i])
            waiting[i] |= trial.ap[i] != before and rules.interrupts
        content = content + 1 if trial.ap[i] == before and plan.level[i] == level else 0
    for i in range(len(trial.ap)):
        for ap in choices[i]:
            if ap >= 0 and not plan.sending[i]:
                value, level = _best_level(trial, plan, rules, i, ap)
                burst_value[i, ap] = value - trial.value[trial.group[ap]]
                plan.level[i] = level if ap == trial.ap[i] else plan.level[i]
    for i in range(len(trial.ap)):
        plan.sending[i] &= not waiting[i]
    for group in groups:
        _update_group(trial, plan, rules, group)
    if len(rules.levels) == 1:
        return
    content = 0
    for turn in range(rules.passes * len(trial.ap)):
        if content == len(trial.ap):
            break
        i, content = turn % len(trial.ap), content + 1
        level = _best_level(trial, plan, rules, i, trial.ap[i])[1] if plan.sending[i] else plan.level[i]
        if level != plan.level[i]:
            plan.level[i], content = level, 0
            _update_group(trial, plan, rules, trial.group[trial.ap[i]])


@kernel
def weigh_actions(
    trial: Trial, plan: Schedule, rules: Weighing, users: np.ndarray, aps: np.ndarray, added: np.ndarray
) -> None:
    """added (U, L, C): what each of `users` would add to the weighted bits, at each level and its `aps` (U, C)."""
    for group in range(len(trial.value)):
        _update_group(trial, plan, rules, group)
    for u in range(len(users)):
        i = users[u]
        home = trial.group[trial.ap[i]]
        without = _try(trial, plan, rules, home, i, int64(NOWHERE), int64(0)) if plan.sending[i] else trial.value[home]
        for c in range(aps.shape[1]):
            group = trial.group[aps[u, c]]
            for level in range(len(rules.levels)):
                value = _try(trial, plan, rules, group, i, aps[u, c], level)
                added[u, level, c] = value - (without if group == home else trial.value[group])
