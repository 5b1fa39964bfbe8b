"""Local search over APs and levels.

A user glances at all its actions with the others' powers held, and the most promising get a full trial. Trials with a
loose tolerance save little and mislead: users that share channels drift apart slowly, and gain much by it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.calls import claim
from jaspa_env.kernels.compiler.jit import inline, int64, kernel, subroutine
from jaspa_env.kernels.compiler.simd import WIDTH, load, store
from jaspa_env.kernels.power.shared import add_up, reply
from jaspa_env.kernels.search.moves import (
    Profiles,
    Trial,
    Utility,
    group_of,
    lay_out,
    measure_worth,
    seat_of,
    set_up,
    settle,
)

CYCLING = 1e6  # A group whose water-filling does not converge is worth this much less, so any that does beats it.
CONVERGED = 1e-4  # bit/s/Hz. With less than this left, water-filling is slow, not cycling.


class SearchLimits(NamedTuple):
    width: int  # the actions of a user that get a full trial
    margin: float  # the least gain for which a user moves
    first_user: int
    max_turns: int
    max_moves: int


@subroutine
def _full_trial(
    bench: Trial, goal: Utility, share: np.ndarray, group: int, user: int, seat: int, budget: float
) -> float:
    """A group's worth after one user's change. Its powers stay on the air."""
    lay_out(bench, share, group, user, seat, budget)
    worth, left = settle(bench, goal, group, goal.tolerance, goal.max_sweeps)
    return worth if left <= max(goal.tolerance, CONVERGED) else worth - CYCLING


@inline
def _keep(bench: Trial, share: np.ndarray, group: int, worth: float) -> None:
    """Adopt the powers that are on the air."""
    bench.worth[group] = worth
    for i in range(len(share)):
        if bench.air.ap[i] >= 0:
            for k in range(0, share.shape[1], WIDTH):
                store(share, i, k, load(bench.air.share, i, k))


@subroutine
def _glance(bench: Trial, positions: Profiles, goal: Utility, e: int, i: int, movable: bool, score: np.ndarray) -> None:
    """score (A,): what user i would add at each action if only it water-filled; -inf for those that are not open."""
    air, n_aps, now = bench.air, len(bench.group), positions.action[e, i]
    for action in range(len(score)):  # Silence is the same at every AP.
        silence = positions.levels[action // n_aps] == 0.0 and action % n_aps == now % n_aps and bench.seat[i] >= 0
        score[action] = math.inf if silence else -math.inf
    for group in range(n_aps):
        if bench.group[group] != group:
            continue
        lay_out(bench, positions.share[e], group, i, int64(-1), np.float64(0.0))
        without = measure_worth(bench, goal)
        for action in range(len(score)):
            seat, air.budget[i] = seat_of(positions, e, i, action)
            if group_of(bench, seat) == group and action != now and (movable or seat == now % n_aps):
                air.ap[i] = seat
                for k in range(0, air.share.shape[1], WIDTH):
                    store(air.share, i, k, 0.0)
                add_up(air)
                reply(air, i)
                for k in range(0, air.bands[seat + 1] - air.bands[seat], WIDTH):
                    store(air.share, i, k, load(air.floor, 0, k))
                score[action] = measure_worth(bench, goal) - without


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
    bench: Trial, positions: Profiles, goal: Utility, effort: SearchLimits, e: int, i: int, score: np.ndarray
) -> bool:
    """Try user i's actions of highest score, and take the one that gains most. Returns whether there was one."""
    share, home, nowhere = positions.share[e], group_of(bench, bench.seat[i]), int64(-1)
    best, choice, leaving = effort.margin, -1, np.nan if home >= 0 else 0.0
    for _ in range(effort.width):
        action, glance = _pop_best(score)
        if glance == -math.inf:
            break
        seat, budget = seat_of(positions, e, i, action)
        group = group_of(bench, seat)
        if group != home and np.isnan(leaving):
            leaving = _full_trial(bench, goal, share, home, i, nowhere, budget) - bench.worth[home]
        gain = 0.0 if group == home else leaving
        if group >= 0:
            gain += _full_trial(bench, goal, share, group, i, seat, budget) - bench.worth[group]
        if gain > best:
            best, choice = gain, action
    if choice < 0:
        return False
    seat, budget = seat_of(positions, e, i, choice)
    group = group_of(bench, seat)
    for each in (home if home != group else nowhere, group):
        if each >= 0:
            _keep(bench, share, each, _full_trial(bench, goal, share, each, i, seat, budget))
    positions.action[e, i], bench.seat[i], bench.budget[i] = choice, seat, budget
    return True


@kernel
def climb_actions(
    queue: np.ndarray,
    bench: Trial,
    positions: Profiles,
    goal: Utility,
    effort: SearchLimits,
    movable: np.ndarray,
    score: np.ndarray,
    worth: np.ndarray,
) -> None:
    """Users move in turn until none can gain. It changes `action` and `share`, and sets worth (E,).

    movable (E, N): who may change its AP, and not its level alone. score (A,) is scratch.
    """
    n_users, nobody = movable.shape[1], int64(-1)
    while True:
        e = claim(queue)
        if e >= len(worth):
            break
        set_up(bench, positions, e)
        for group in range(len(bench.group)):
            bench.worth[group] = 0.0
            if bench.group[group] == group:
                settled = _full_trial(bench, goal, positions.share[e], group, nobody, nobody, np.float64(0.0))
                _keep(bench, positions.share[e], group, settled)
        content = moves = 0
        for turn in range(effort.max_turns):
            if content == n_users or moves == effort.max_moves:
                break
            i = (effort.first_user + turn) % n_users
            _glance(bench, positions, goal, e, i, movable[e, i], score)
            moved = _move(bench, positions, goal, effort, e, i, score)
            content, moves = 0 if moved else content + 1, moves + moved
        worth[e] = 0.0
        for group in range(len(bench.group)):
            worth[e] += bench.worth[group]
