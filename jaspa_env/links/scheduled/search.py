"""The value of a move in the scheduled uplink, and a local search over APs and levels.

The objective is the sum of `user_utility`. Proportional fairness schedules as in an episode's first step.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.actions import join_action, split_action
from jaspa_env.kernels.compiler.jit import inline, int64, kernel, subroutine
from jaspa_env.kernels.compiler.simd import WIDTH, load, store
from jaspa_env.kernels.search.moves import user_utility
from jaspa_env.kernels.step.cells import sort_senders
from jaspa_env.links.downlink.schedule import Scheduling, cell_at
from jaspa_env.links.scheduled.transmit import (
    ScheduledGame,
    fall_silent,
    measure,
    play_step,
    schedule_cell,
    set_powers,
)

LEAST_GAIN = 1e-4
FULL_TRIALS = 2  # of a user's actions, after all have had a rough one


class Standing(NamedTuple):
    game: ScheduledGame
    rules: Scheduling
    fair_floor: float
    levels: np.ndarray  # the part of the budget that each allows
    banked: np.ndarray  # (N,) what each user gets in other steps. It adds to the fair floor.
    action: np.ndarray  # (N,) int64; -1 for a user that is left out
    kept: tuple[np.ndarray, ...]  # `time`, `share` and `spectrum` after the last full solve
    rough: np.ndarray  # (A,) scratch: the objective after each action of one user


@inline
def _place(now: Standing, i: int, action: int) -> None:
    level, ap = split_action(max(action, 0), len(now.game.bands) - 1)
    now.game.budget[i] = now.levels[level]
    now.game.ap[i] = ap if action >= 0 and now.levels[level] > 0.0 else -1


@inline
def _objective(now: Standing) -> float:
    whole = 0.0
    for i in range(len(now.action)):
        whole += user_utility(now.game.rate[i], now.fair_floor, now.banked[i])
    return whole


@inline
def _copy(sources: tuple[np.ndarray, ...], targets: tuple[np.ndarray, ...]) -> None:
    for which in range(len(sources)):
        source, target = sources[which], targets[which]
        for row in range(len(source)):
            for column in range(0, source.shape[1], WIDTH):
                store(target, row, column, load(source, row, column))


@subroutine
def _solve(now: Standing, i: int, action: int) -> float:
    """The objective if user i took this action, with the powers found as a step finds them."""
    for j in range(len(now.action)):
        _place(now, j, action if j == i else now.action[j])
        now.game.average[j] = 0.0
    play_step(now.game, now.rules)
    _copy((now.game.time, now.game.share, now.game.spectrum), now.kept)
    return _objective(now)


@subroutine
def _try_roughly(now: Standing, i: int, action: int) -> float:
    """The same from the last solve's powers, if only the cells that it leaves and joins reply. It changes none."""
    game, home = now.game, now.game.ap[i]
    _place(now, i, action)
    fall_silent(game, i)
    sort_senders(game.ap, game.starts, game.senders)
    for ap in (game.ap[i], home if home != game.ap[i] else -1):
        if ap >= 0:
            for j in cell_at(game, ap)[0]:
                game.average[j] = 0.0
            schedule_cell(game, now.rules, ap)
            set_powers(game, now.rules, ap)
    measure(game, now.rules)
    _place(now, i, now.action[i])
    _copy(now.kept, (game.time, game.share, game.spectrum))
    return _objective(now)


@kernel
def value_moves(now: Standing, users: np.ndarray, targets: np.ndarray, roughly: bool, out: np.ndarray) -> None:
    """out (U, C): what each of the users (U,) would add by taking, alone, each of its actions (U, C)."""
    present = _solve(now, len(now.action), len(now.action))
    for u in range(len(users)):
        i = users[u]
        for c in range(targets.shape[1]):
            if targets[u, c] == now.action[i]:
                out[u, c] = 0.0
            elif roughly:
                out[u, c] = _try_roughly(now, i, targets[u, c]) - present
            else:
                out[u, c] = _solve(now, i, targets[u, c]) - present


@subroutine
def _take_turn(now: Standing, i: int, choices: np.ndarray, present: float) -> float:
    """User i takes a better action at one of its APs, if it finds one. Returns the objective then."""
    n_aps, rough = len(now.game.bands) - 1, now.rough
    for action in range(len(rough)):
        rough[action] = -math.inf
    for ap in choices:
        for level in range(len(now.levels)):
            action = join_action(level, ap, n_aps)
            if ap >= 0 and action != now.action[i]:
                rough[action] = _try_roughly(now, i, action)
    tried = False
    for _ in range(FULL_TRIALS):
        best = 0
        for action in range(len(rough)):
            best = action if rough[action] > rough[best] else best
        if rough[best] <= present:
            break
        value, tried = _solve(now, i, int64(best)), True
        if value > present + LEAST_GAIN:
            now.action[i] = best
            return value
        rough[best] = -math.inf
    if tried:
        _solve(now, i, now.action[i])
    return present


@kernel
def search_actions(now: Standing, choices: np.ndarray) -> float:
    """Improve `action` until no user gains, and return its objective. choices (N, C) lists each user's APs, or -1."""
    nobody, before = len(now.action), -math.inf
    value = _solve(now, nobody, nobody)
    while value > before + LEAST_GAIN:
        before = value
        for i in range(len(choices)):
            if choices[i, 0] >= 0:
                value = _take_turn(now, i, choices[i], value)
    return _solve(now, nobody, nobody)
