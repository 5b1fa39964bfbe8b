"""The compiled search of `MaxWeight`: it tries one user's action at a time, and lets the others water-fill in reply.

APs that share frequencies form a group. An action changes only its groups' values, so only those are solved again.
Rates and bits are in steps of `rate_scale`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, int64, kernel, subroutine
from jaspa_env.kernels.power.shared import PowerGame, water_fill_in_turn

TOLERANCE, SWEEPS = 1e-3, 30  # of a trial's water-filling, which starts from the present powers
LEAST_GAIN = 1e-3  # A smaller gain may be an error of that water-filling.
NOWHERE = -1


class Rules(NamedTuple):
    levels: np.ndarray  # (L,): the part of the budget that each allows
    unit: float  # the rate of 1 bit/s/Hz on one channel
    max_sinr: float
    softness: float
    horizon: float  # the steps for which a handover pays off
    silence: float  # the steps that it is charged for
    margin: float
    interrupts: bool  # whether it silences the user in the coming step


class Plan(NamedTuple):
    """One network: its users' actions, and what they have to send."""

    group: np.ndarray  # (W,)
    ap: np.ndarray  # (N,)
    level: np.ndarray  # (N,)
    sending: np.ndarray  # (N,) bool
    weight: np.ndarray  # (N,)
    need: np.ndarray  # (N,): the most that a user can deliver
    bonus: np.ndarray  # (N, W, L): what an action is worth beyond this step, for each unit of weight
    share: np.ndarray  # (N, B): the powers from which a trial starts
    value: np.ndarray  # (G,): of each group


@inline
def _delivered(air: PowerGame, rules: Rules, i: int, need: float) -> float:
    """The lesser of the need and the rate, with its corner rounded, since the fading and the need will change."""
    first, bits, factor = air.bands[air.ap[i]], 0.0, 1.0
    for k in range(air.bands[air.ap[i] + 1] - first):
        signal = air.snr[i, first + k] * air.budget[i] * air.share[i, k]
        factor *= 1.0 + min(signal / max(air.received[first + k] - signal, 1.0), rules.max_sinr)
        if factor > 1e100:
            bits, factor = bits + math.log2(factor), 1.0
    short = need - (bits + math.log2(factor)) * rules.unit
    return need - 0.5 * (short + math.sqrt(short * short + rules.softness * rules.softness))


@subroutine
def _try(air: PowerGame, plan: Plan, rules: Rules, group: int, i: int, ap: int, level: int) -> float:
    """The group's weighted bits if user i sent to `ap`, or NOWHERE, at `level`. The powers are left in `air`."""
    for j in range(len(plan.ap)):
        to = ap if j == i else plan.ap[j] if plan.sending[j] else NOWHERE
        air.budget[j] = rules.levels[level if j == i else plan.level[j]]
        air.ap[j] = to if to >= 0 and plan.group[to] == group and air.budget[j] > 0.0 else NOWHERE
        if air.ap[j] >= 0:
            for k in range(air.share.shape[1]):
                air.share[j, k] = plan.share[j, k] if to == plan.ap[j] else 0.0
    water_fill_in_turn(air, TOLERANCE, SWEEPS)
    value = 0.0
    for j in range(len(plan.ap)):
        if air.ap[j] >= 0:
            value += plan.weight[j] * _delivered(air, rules, j, plan.need[j])
    return value


@subroutine
def _settle(air: PowerGame, plan: Plan, rules: Rules, group: int) -> None:
    """Bring a group's powers and value up to the plan."""
    nobody = len(plan.ap)
    plan.value[group] = _try(air, plan, rules, group, nobody, nobody, nobody)
    for j in range(len(plan.ap)):
        for k in range(air.share.shape[1] if air.ap[j] >= 0 else 0):
            plan.share[j, k] = air.share[j, k]


@subroutine
def _best_level(air: PowerGame, plan: Plan, rules: Rules, i: int, ap: int) -> tuple[float, int]:
    """The value of the AP's group with user i at its best level there, bonus included, and that level."""
    best, chosen = -np.inf, 0
    for level in range(len(rules.levels)):
        value = _try(air, plan, rules, plan.group[ap], i, ap, level) + plan.weight[i] * plan.bonus[i, ap, level]
        value += LEAST_GAIN * (level == plan.level[i])
        if value > best:
            best, chosen = value, level
    return best, chosen


@subroutine
def _hand_over(air: PowerGame, plan: Plan, rules: Rules, i: int, choices: np.ndarray) -> None:
    """Move user i if what all gain over the horizon outweighs what they lose while it is silent."""
    home = plan.group[plan.ap[i]]
    without = _try(air, plan, rules, home, i, int64(NOWHERE), plan.level[i])
    value, level = _best_level(air, plan, rules, i, plan.ap[i])
    staying, lost = value - without, value - without - plan.weight[i] * plan.bonus[i, plan.ap[i], level]
    best, target = LEAST_GAIN + rules.margin * plan.weight[i], plan.ap[i]
    for ap in choices:
        if ap >= 0 and ap != plan.ap[i]:
            value, there = _best_level(air, plan, rules, i, ap)
            moving = value - (without if plan.group[ap] == home else plan.value[plan.group[ap]])
            gain = rules.horizon * (moving - staying) - rules.silence * lost
            if gain > best:
                best, target, level = gain, ap, there
    if target != plan.ap[i] or level != plan.level[i]:
        for k in range(plan.share.shape[1] if target != plan.ap[i] else 0):
            plan.share[i, k] = 0.0
        plan.ap[i], plan.level[i] = target, level
        _settle(air, plan, rules, home)
        if plan.group[target] != home:
            _settle(air, plan, rules, plan.group[target])


@kernel
def search(
    air: PowerGame, plan: Plan, rules: Rules, choices: np.ndarray, waiting: np.ndarray, worth: np.ndarray
) -> None:
    """Improve the plan. choices (N, C) are the APs that each user weighs: its own, others, and then NOWHERE.

    `waiting` (N,) marks the users that a handover keeps silent in the coming step. They count when APs are chosen, or
    all would crowd into one empty cell, and not when levels are. A user with nothing to send does not move: it gets
    the level that would suit a burst, and in `worth` (N, W) what the burst would add at each of its choices.
    """
    groups = range(len(plan.value))
    for group in groups:
        _settle(air, plan, rules, group)
    for i in range(len(plan.ap)):
        before = plan.ap[i]
        if plan.sending[i] and choices[i, 0] >= 0:
            _hand_over(air, plan, rules, i, choices[i])
            waiting[i] |= plan.ap[i] != before and rules.interrupts
    for i in range(len(plan.ap)):
        for ap in choices[i]:
            if ap >= 0 and not plan.sending[i]:
                value, level = _best_level(air, plan, rules, i, ap)
                worth[i, ap] = value - plan.value[plan.group[ap]]
                plan.level[i] = level if ap == plan.ap[i] else plan.level[i]
    for i in range(len(plan.ap)):
        plan.sending[i] &= not waiting[i]
    for group in groups:
        _settle(air, plan, rules, group)
    for i in range(len(plan.ap) if len(rules.levels) > 1 else 0):
        level = _best_level(air, plan, rules, i, plan.ap[i])[1] if plan.sending[i] else plan.level[i]
        if level != plan.level[i]:
            plan.level[i] = level
            _settle(air, plan, rules, plan.group[plan.ap[i]])
