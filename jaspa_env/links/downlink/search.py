"""The value of a move in the downlink, and a local search that also empties and wakes APs.

The objective is the sum of `user_utility`. Proportional fairness schedules as in an episode's first step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, int64, kernel, subroutine
from jaspa_env.kernels.search.moves import user_utility
from jaspa_env.kernels.step.cells import sort_senders
from jaspa_env.links.downlink.schedule import (
    DownlinkGame,
    Scheduling,
    cell_at,
    schedule,
    schedule_cell,
    set_flat,
    wake_aps,
)
from jaspa_env.links.downlink.transmit import set_rates, transmit, water_fill_cell

LEAST_GAIN = 1e-7
NEAR = 4  # An AP may take another's place if it is among this many strongest of one of that one's users.


class Standing(NamedTuple):
    """The association on trial is `game.ap`."""

    game: DownlinkGame
    rules: Scheduling
    fair_floor: float
    value: np.ndarray  # (W,) each cell's objective
    load: np.ndarray  # (W,) int64
    touched: np.ndarray  # (W,) bool: the cells whose users `_climb` tries
    kept: np.ndarray  # (N,) int64: the best association so far
    banked: np.ndarray  # (N,) what each user gets in other steps. It adds to the fair floor.


@inline
def _utility(now: Standing, i: int) -> float:
    return user_utility(now.game.rate[i], now.fair_floor, now.banked[i])


@subroutine
def _solve_all(now: Standing, keep: bool) -> float:
    """The whole objective. With `keep`, `value` and `load` follow."""
    game, whole = now.game, 0.0
    for i in range(len(game.ap)):
        game.average[i] = 0.0
    sort_senders(game.ap, game.starts, game.senders)
    schedule(game, now.rules)
    transmit(game, now.rules)
    if keep:
        for ap in range(len(now.value)):
            now.value[ap], now.load[ap] = 0.0, 0
    for i in range(len(game.ap)):
        if game.ap[i] >= 0:
            utility = _utility(now, i)
            whole += utility
            if keep:
                now.value[game.ap[i]] += utility
                now.load[game.ap[i]] += 1
    return whole


@subroutine
def _solve_cell(now: Standing, ap: int) -> float:
    """One cell's objective, where no other AP's power depends on it."""
    game, value, users = now.game, 0.0, cell_at(now.game, ap)[0]
    if len(users):
        for i in users:
            game.average[i] = 0.0
        set_flat(game, ap, True)
        schedule_cell(game, now.rules, ap, users)
        if now.rules.water_fills:
            water_fill_cell(game, ap, users)
        set_rates(game, now.rules.curve, users)
    for i in users:
        value += _utility(now, i)
    return value


@subroutine
def _move(now: Standing, i: int, target: int, keep: bool) -> float:
    """What user i adds to the objective by moving to `target`, or to silence for -1. Without `keep` it moves back."""
    game, rules, home, gain = now.game, now.rules, now.game.ap[i], 0.0
    toggles = (home >= 0 and now.load[home] == 1) or (target >= 0 and now.load[target] == 0)
    everywhere = rules.shared and (rules.water_fills or (toggles and not rules.always_on))
    game.ap[i] = target
    if everywhere:
        for value in now.value:
            gain -= value
        gain += _solve_all(now, keep)
    else:
        sort_senders(game.ap, game.starts, game.senders)
    for ap, change in ((home, -1), (target, 1)):
        if ap >= 0 and not everywhere:
            value = _solve_cell(now, ap)
            gain += value - now.value[ap]
            if keep:
                now.value[ap], now.load[ap] = value, now.load[ap] + change
    game.ap[i] = target if keep else home
    if everywhere:
        sort_senders(game.ap, game.starts, game.senders)
        wake_aps(game, rules.always_on)
    return gain


@kernel
def value_moves(now: Standing, users: np.ndarray, targets: np.ndarray, out: np.ndarray) -> None:
    """out (U, C): what each of the users (U,) would add by moving, alone, to each of its targets (U, C)."""
    _solve_all(now, True)
    for u in range(len(users)):
        for c in range(targets.shape[1]):
            stays = targets[u, c] == now.game.ap[users[u]]
            out[u, c] = 0.0 if stays else _move(now, users[u], targets[u, c], False)


@subroutine
def _climb(now: Standing, choices: np.ndarray, may_wake: bool) -> float:
    """The users of the touched cells take their best moves in turn, until none gains. Returns the objective."""
    whole, moved = _solve_all(now, True), True
    least_gain = LEAST_GAIN + 10 * now.rules.tolerance if now.rules.water_fills else LEAST_GAIN
    while moved:
        moved = False
        for i in range(len(choices)):
            home = now.game.ap[i]
            best, chosen = least_gain, home
            for ap in choices[i]:
                if ap >= 0 and ap != home and now.touched[home] and (may_wake or now.load[ap]):
                    gain = _move(now, i, ap, False)
                    best, chosen = (gain, ap) if gain > best else (best, chosen)
            if chosen != home:
                whole, moved, now.touched[chosen] = whole + _move(now, i, chosen, True), True, True
    return whole


@inline
def _regroup(now: Standing, choices: np.ndarray, emptied: int, woken: int) -> bool:
    """Users leave `emptied` for their strongest AP that is awake, and `woken` gets those whose strongest it then is."""
    game, near = now.game, emptied < 0 or woken < 0
    for i in range(len(choices)):
        for ap in choices[i, :NEAR]:
            near |= game.ap[i] == emptied and ap == woken
    if not near:
        return False
    now.touched[:] = False
    for i in range(len(choices)):
        for ap in choices[i]:
            if ap >= 0 and ap != emptied and (ap == woken or now.load[ap]):
                if game.ap[i] == emptied or ap == woken:
                    now.touched[game.ap[i]], now.touched[ap], game.ap[i] = True, True, ap
                break
    return True


@inline
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def search_association(now: Standing, choices: np.ndarray, regroups: bool) -> float:
    """Improve `game.ap`, and return its objective. choices (N, C) lists each user's APs from the strongest, then -1.

    With `regroups` it also empties an AP, wakes one, or does both, and lets the users concerned move on from there.
    """
    n_aps = len(now.value)
    while True:
        now.touched[:] = True
        before = best = _climb(now, choices, True)
        _copy(now.game.ap, now.kept)
        if not regroups:
            return best
        for emptied in range(-1, n_aps):
            for woken in range(-1, n_aps):
                fits = (emptied < 0 or now.load[emptied] > 0) and (woken < 0 or now.load[woken] == 0)
                if fits and emptied != woken and _regroup(now, choices, int64(emptied), int64(woken)):
                    reached = _climb(now, choices, False)
                    if reached > best + 1e-4:
                        best = reached
                        _copy(now.game.ap, now.kept)
                    _copy(now.kept, now.game.ap)
                    _solve_all(now, True)
        if best == before:
            return best
