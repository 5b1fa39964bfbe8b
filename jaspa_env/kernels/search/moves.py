"""The one evaluator of a move: the objective if one user took another AP or level, and water-filling ran again.

APs that share a frequency, directly or through others, form a group, named after its first AP. No group disturbs
another, so a trial solves only those that the user leaves and joins.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.actions import split_action
from jaspa_env.kernels.compiler.jit import inline, int64, kernel, subroutine
from jaspa_env.kernels.compiler.simd import WIDTH, first_lanes, highest, load, maximum, minimum, splat, store
from jaspa_env.kernels.power.active_set import exact
from jaspa_env.kernels.power.cell import Cell, band_rate, capacity, clear_row, make_cell, make_exclusive
from jaspa_env.kernels.power.shared import AP_PIECES, BLOCK, PowerGame, add_up, radiate, water_fill_in_turn
from jaspa_env.kernels.sharing import Queue, take
from jaspa_env.kernels.vectors.arrays import padded
from jaspa_env.kernels.vectors.efficiency import RateCurve


class Profiles(NamedTuple):
    """E networks, and what their users are doing."""

    snr: np.ndarray  # (E, N, K + 8)
    bands: np.ndarray  # (E, W + 1)
    plan: np.ndarray  # (E, 6, K + 1)
    usable: np.ndarray  # (E, N, W) bool. A user is silent at any other AP.
    action: np.ndarray  # (E, N)
    share: np.ndarray  # (E, N, B rounded up to whole vectors); all zero for no start
    banked: np.ndarray  # (E, N) the bit/s/Hz that each user gets in other steps
    levels: np.ndarray  # (L,) the part of the budget that each allows


class Utility(NamedTuple):
    """A user with b bit/s/Hz adds b to the objective, or ln(1 + b / (fair_floor + banked)) if `fair_floor` > 0."""

    fair_floor: float
    curve: RateCurve
    shared: bool  # If not, each cell is solved exactly, and the last two do not count.
    exclusive: bool
    tolerance: float
    max_sweeps: int
    capacity: bool = False  # on separate bands: the objective is the sum capacity, equation (6)


class Trial(NamedTuple):
    """One thread's working memory."""

    game: PowerGame  # the group on trial; all other users are silent
    cell: Cell
    group: np.ndarray  # (W,)
    value: np.ndarray  # (W,) each group's objective, as it stands
    ap: np.ndarray  # (N,) the AP that each user sends to, or -1
    budget: np.ndarray  # (N,)
    bits: np.ndarray  # (N,) of the users in `game`, as last measured
    banked: np.ndarray  # (N,)


def make_trial(profiles: Profiles) -> Trial:
    (_, n, w), k, b = profiles.usable.shape, profiles.snr.shape[2], profiles.share.shape[2]
    game = PowerGame(
        profiles.snr[0].copy(), profiles.bands[0].copy(), profiles.plan[0].copy(), np.zeros(n, np.int64),
        np.zeros(n), np.zeros((n, b)), np.zeros(n), np.zeros(k), np.zeros(padded(b)), np.zeros(n + k, np.int64),
    )  # fmt: skip
    return Trial(game, make_cell(n, b), np.zeros(w, np.int64), np.zeros(w), np.zeros(n, np.int64), *np.zeros((3, n)))


@inline
def user_utility(bits: float, fair_floor: float, banked: float) -> float:
    """What a user adds to the objective of any link's search: see `Utility`."""
    return math.log1p(bits / (fair_floor + banked)) if fair_floor > 0.0 else bits


@inline
def link_of(profiles: Profiles, e: int, i: int, action: int) -> tuple[int, float]:
    """The AP that user i would send to, or -1, and its budget."""
    level, ap = split_action(action, profiles.usable.shape[2])
    budget = profiles.levels[level]
    return (ap if profiles.usable[e, i, ap] and budget > 0.0 else -1), budget


@inline
def group_of(trial: Trial, ap: int) -> int:
    return trial.group[ap] if ap >= 0 else -1


@inline
def _find_groups(trial: Trial) -> None:
    plan, group, label = trial.game.plan, trial.group, trial.game.clock  # a label for each block
    for block in range(len(label)):
        label[block] = len(group)
    for ap in range(len(group)):
        group[ap] = ap
    changed = True
    while changed:
        changed = False
        for ap in range(len(group)):
            for piece in range(plan[AP_PIECES, ap], plan[AP_PIECES, ap + 1]):
                block = plan[BLOCK, piece]
                changed |= label[block] != group[ap]
                label[block] = group[ap] = min(label[block], group[ap])


@subroutine
def load_network(trial: Trial, profiles: Profiles, e: int) -> None:
    """Copy network e into the trial."""
    game = trial.game
    for i in range(len(game.ap)):
        trial.ap[i], trial.budget[i] = link_of(profiles, e, i, profiles.action[e, i])
        trial.banked[i] = profiles.banked[e, i]
        for k in range(game.snr.shape[1]):
            game.snr[i, k] = profiles.snr[e, i, k]
    for row in range(len(game.plan)):
        for k in range(game.plan.shape[1]):
            game.plan[row, k] = profiles.plan[e, row, k]
    for ap in range(len(game.bands)):
        game.bands[ap] = profiles.bands[e, ap]
    _find_groups(trial)


@subroutine
def load_group(trial: Trial, share: np.ndarray, group: int, user: int, target: int, budget: float) -> None:
    """Let one group send, with one user (or none, for -1) changed. As in a step, a new AP voids its shares."""
    game = trial.game
    for i in range(len(game.ap)):
        ap = target if i == user else trial.ap[i]
        game.budget[i] = budget if i == user else trial.budget[i]
        game.ap[i] = ap if ap >= 0 and trial.group[ap] == group and game.budget[i] > 0.0 else -1
        if game.ap[i] >= 0:
            for k in range(0, share.shape[1], WIDTH):
                store(game.share, i, k, load(share, i, k) if ap == trial.ap[i] else splat(0.0))


@inline
def _sinr(game: PowerGame, i: int, own: float, cap: float) -> float:
    """Leave user i's SINRs in `floor`, given that `received` holds `own` times its signal. Returns the largest."""
    first, b, top = game.bands[game.ap[i]], game.bands[game.ap[i] + 1] - game.bands[game.ap[i]], splat(0.0)
    for k in range(0, b, WIDTH):
        signal = first_lanes(load(game.snr, i, first + k), b - k) * load(game.share, i, k) * game.budget[i]
        sinr = signal / maximum(load(game.received, 0, first + k) - signal * own, 1.0)
        store(game.floor, 0, k, minimum(sinr, cap))
        top = maximum(sinr, top)
    return highest(top)


@subroutine
def measure_objective(trial: Trial, utility: Utility) -> float:
    """The objective of the sending users, from b_i = sum_k log2(1 + SINR_ik)."""
    game, value = trial.game, 0.0
    add_up(game)
    for i in range(len(game.ap)):
        ap = game.ap[i]
        if ap >= 0:
            if _sinr(game, i, 1.0, utility.curve.max_sinr) > 1e8:
                # Rounding has eaten the interference, so add the others up.
                game.ap[i] = -1
                add_up(game)
                game.ap[i] = ap
                _sinr(game, i, 0.0, utility.curve.max_sinr)
                radiate(game, i, game.share, i, game.budget[i], 1)
            bits = trial.bits[i] = band_rate(utility.curve, game.floor, game.bands[ap + 1] - game.bands[ap], 1.0)
            value += user_utility(bits, utility.fair_floor, trial.banked[i])
    return value


@subroutine
def _solve_cell(game: PowerGame, cell: Cell, ap: int, exclusive: bool) -> None:
    first, b, n = game.bands[ap], game.bands[ap + 1] - game.bands[ap], int64(0)
    for i in range(len(game.ap)):
        if game.ap[i] >= 0:
            clear_row(cell, n, b)
            for k in range(b):
                cell.snr[n, k], cell.share[n, k] = game.snr[i, first + k] * game.budget[i], 0.0
            n += 1
    exact(cell, n, b, 1e-9, 100_000, False)
    if exclusive:
        make_exclusive(cell, n, b)
    for i in range(len(game.ap) - 1, -1, -1):
        if game.ap[i] >= 0:
            n -= 1
            for k in range(b):
                game.share[i, k] = cell.share[n, k]


@subroutine
def solve_group(trial: Trial, utility: Utility, group: int, tolerance: float, max_sweeps: int) -> tuple[float, float]:
    """Water-fill the loaded group. Returns its objective, and the most that a user would still gain."""
    left = 0.0
    if utility.shared:
        left = water_fill_in_turn(trial.game, tolerance, max_sweeps)[0]
    else:
        _solve_cell(trial.game, trial.cell, group, utility.exclusive and not utility.capacity)
        if utility.capacity:
            return capacity(trial.cell, trial.game.bands[group + 1] - trial.game.bands[group]), left
    return measure_objective(trial, utility), left


@subroutine
def _change(
    trial: Trial, utility: Utility, share: np.ndarray, group: int, user: int, target: int, budget: float
) -> float:
    """What one user's change would add to a group's objective."""
    if group < 0:
        return 0.0
    if np.isnan(trial.value[group]):
        load_group(trial, share, group, -1, target, budget)
        trial.value[group] = solve_group(trial, utility, group, utility.tolerance, utility.max_sweeps)[0]
    load_group(trial, share, group, user, target, budget)
    return solve_group(trial, utility, group, utility.tolerance, utility.max_sweeps)[0] - trial.value[group]


@kernel
def value_actions(
    queue: Queue,
    trial: Trial,
    profiles: Profiles,
    utility: Utility,
    users: np.ndarray,
    actions: np.ndarray,
    out: np.ndarray,
) -> None:
    """out (E, U, C): what each of the users (E, U) would add to the objective by each of its actions (E, U, C)."""
    e = take(queue, len(out))
    while e < len(out):
        load_network(trial, profiles, e)
        for ap in range(len(trial.value)):
            trial.value[ap] = np.nan
        for u in range(users.shape[1]):
            i, leaving = users[e, u], np.nan
            home = group_of(trial, trial.ap[i])
            for c in range(actions.shape[2]):
                target, budget = link_of(profiles, e, i, actions[e, u, c])
                group, out[e, u, c] = group_of(trial, target), 0.0
                if target != trial.ap[i] or budget != trial.budget[i]:
                    if group != home and np.isnan(leaving):
                        leaving = _change(trial, utility, profiles.share[e], home, i, -1, budget)
                    joining = _change(trial, utility, profiles.share[e], group, i, target, budget)
                    out[e, u, c] = joining if group == home else joining + leaving
        e = take(queue, len(out))


@kernel
def tabulate_cells(trial: Trial, profiles: Profiles, utility: Utility, out: np.ndarray) -> None:
    """out (W, 2^N): on separate bands, each AP's objective with each set of users, bit i for user i."""
    load_network(trial, profiles, 0)
    for ap in range(out.shape[0]):
        for users in range(out.shape[1]):
            for i in range(len(trial.ap)):
                trial.game.ap[i], trial.game.budget[i] = ap if users >> i & 1 and profiles.usable[0, i, ap] else -1, 1.0
            out[ap, users] = solve_group(trial, utility, ap, utility.tolerance, utility.max_sweeps)[0]
