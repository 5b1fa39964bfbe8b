"""Local search over APs and levels.

A user estimates all its actions with the others' powers held, and the most promising get a full trial. Trials with a
loose tolerance save little and mislead: users that share channels drift apart slowly, and gain much by it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.actions import split_action
from jaspa_env.kernels.compiler.jit import inline, int64, kernel, subroutine
from jaspa_env.kernels.compiler.simd import WIDTH, load, store
from jaspa_env.kernels.power.shared import add_up, reply
from jaspa_env.kernels.search.moves import (
    Profiles,
    Trial,
    Utility,
    group_of,
    link_of,
    load_group,
    load_network,
    measure_objective,
    solve_group,
)
from jaspa_env.kernels.sharing import Queue, take

CYCLING = 1e6  # A group whose water-filling does not converge counts this much less, so any that does beats it.
CONVERGED = 1e-4  # bit/s/Hz. With less than this left, water-filling is slow, not cycling.


class SearchLimits(NamedTuple):
    width: int  # the actions of a user that get a full trial
    margin: float  # the least gain for which a user moves
    first_user: int
    max_turns: int
    max_moves: int


@subroutine
def _full_trial(
    trial: Trial, utility: Utility, share: np.ndarray, group: int, user: int, target: int, budget: float
) -> float:
    """A group's objective after one user's change. Its powers stay in the trial."""
    load_group(trial, share, group, user, target, budget)
    value, left = solve_group(trial, utility, group, utility.tolerance, utility.max_sweeps)
    return value if left <= max(utility.tolerance, CONVERGED) else value - CYCLING


@inline
def _keep(trial: Trial, share: np.ndarray, group: int, value: float) -> None:
    """Adopt the powers of the last trial."""
    trial.value[group] = value
    for i in range(len(share)):
        if trial.game.ap[i] >= 0:
            for k in range(0, share.shape[1], WIDTH):
                store(share, i, k, load(trial.game.share, i, k))


@subroutine
def _estimate(
    trial: Trial, profiles: Profiles, utility: Utility, e: int, i: int, movable: bool, score: np.ndarray
) -> None:
    """score (A,): what user i would add at each action if only it water-filled; -inf for those that are not open."""
    game, n_aps, now = trial.game, len(trial.group), profiles.action[e, i]
    home = split_action(now, n_aps)[1]
    for action in range(len(score)):  # Silence is the same at every AP.
        level, ap = split_action(action, n_aps)
        silence = profiles.levels[level] == 0.0 and ap == home and trial.ap[i] >= 0
        score[action] = math.inf if silence else -math.inf
    for group in range(n_aps):
        if trial.group[group] != group:
            continue
        load_group(trial, profiles.share[e], group, i, int64(-1), np.float64(0.0))
        without = measure_objective(trial, utility)
        for action in range(len(score)):
            target, game.budget[i] = link_of(profiles, e, i, action)
            if group_of(trial, target) == group and action != now and (movable or target == home):
                game.ap[i] = target
                for k in range(0, game.share.shape[1], WIDTH):
                    store(game.share, i, k, 0.0)
                add_up(game)
                reply(game, i)
                for k in range(0, game.bands[target + 1] - game.bands[target], WIDTH):
                    store(game.share, i, k, load(game.floor, 0, k))
                score[action] = measure_objective(trial, utility) - without


@inline
def _pop_best(score: np.ndarray) -> tuple[int, float]:
    best = 0
    for action in range(len(score)):
        if score[action] > score[best]:
            best = action
    value, score[best] = score[best], -math.inf
    return best, value


@subroutine
def _move(
    trial: Trial, profiles: Profiles, utility: Utility, limits: SearchLimits, e: int, i: int, score: np.ndarray
) -> bool:
    """Try user i's actions of highest score, and take the one that gains most. Returns whether there was one."""
    share, home, nowhere = profiles.share[e], group_of(trial, trial.ap[i]), int64(-1)
    best, choice, leaving = limits.margin, -1, np.nan if home >= 0 else 0.0
    for _ in range(limits.width):
        action, estimate = _pop_best(score)
        if estimate == -math.inf:
            break
        target, budget = link_of(profiles, e, i, action)
        group = group_of(trial, target)
        if group != home and np.isnan(leaving):
            leaving = _full_trial(trial, utility, share, home, i, nowhere, budget) - trial.value[home]
        gain = 0.0 if group == home else leaving
        if group >= 0:
            gain += _full_trial(trial, utility, share, group, i, target, budget) - trial.value[group]
        if gain > best:
            best, choice = gain, action
    if choice < 0:
        return False
    target, budget = link_of(profiles, e, i, choice)
    group = group_of(trial, target)
    for each in (home if home != group else nowhere, group):
        if each >= 0:
            _keep(trial, share, each, _full_trial(trial, utility, share, each, i, target, budget))
    profiles.action[e, i], trial.ap[i], trial.budget[i] = choice, target, budget
    return True


@kernel
def climb_actions(
    queue: Queue,
    trial: Trial,
    profiles: Profiles,
    utility: Utility,
    limits: SearchLimits,
    movable: np.ndarray,
    score: np.ndarray,
    value: np.ndarray,
) -> None:
    """Users move in turn until none can gain. It changes `action` and `share`, and sets the objectives `value` (E,).

    movable (E, N): who may change its AP, and not its level alone. score (A,) is scratch.
    """
    n_users, nobody = movable.shape[1], int64(-1)
    e = take(queue, len(value))
    while e < len(value):
        load_network(trial, profiles, e)
        for group in range(len(trial.group)):
            trial.value[group] = 0.0
            if trial.group[group] == group:
                settled = _full_trial(trial, utility, profiles.share[e], group, nobody, nobody, np.float64(0.0))
                _keep(trial, profiles.share[e], group, settled)
        content = moves = 0
        for turn in range(limits.max_turns):
            if content == n_users or moves == limits.max_moves:
                break
            i = (limits.first_user + turn) % n_users
            _estimate(trial, profiles, utility, e, i, movable[e, i], score)
            moved = _move(trial, profiles, utility, limits, e, i, score)
            content, moves = (0, moves + 1) if moved else (content + 1, moves)
        value[e] = 0.0
        for group in range(len(trial.group)):
            value[e] += trial.value[group]
        e = take(queue, len(value))
