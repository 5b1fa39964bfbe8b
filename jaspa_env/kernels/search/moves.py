"""What a network would be worth if one user took another action, an AP at a level, and water-filling ran again.

APs that share a frequency, directly or through others, form a group, named after its first AP. No group disturbs
another, so a trial solves only those that the user leaves and joins.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.calls import claim
from jaspa_env.kernels.compiler.jit import boolean, inline, int64, kernel, subroutine
from jaspa_env.kernels.compiler.simd import WIDTH, first_lanes, highest, load, maximum, minimum, splat, store
from jaspa_env.kernels.constants import LN2
from jaspa_env.kernels.power.active_set import exact
from jaspa_env.kernels.power.cell import Cell, band_nats, clear_row, make_cell, make_exclusive
from jaspa_env.kernels.power.shared import AP_PIECES, BLOCK, PowerGame, add_up, radiate, water_fill_in_turn
from jaspa_env.kernels.vectors.arrays import padded


class Profiles(NamedTuple):
    """E networks, and what their users are doing."""

    snr: np.ndarray  # (E, N, K + 8)
    bands: np.ndarray  # (E, W + 1)
    plan: np.ndarray  # (E, 6, K + 1)
    usable: np.ndarray  # (E, N, W) bool. A user is silent at any other AP.
    action: np.ndarray  # (E, N)
    share: np.ndarray  # (E, N, B rounded up to whole vectors); all zero for no start
    levels: np.ndarray  # (L,) the part of the budget that each allows


class Utility(NamedTuple):
    """A user with b bits is worth b, or ln(1 + b / fair_floor) if that is positive."""

    fair_floor: float
    max_sinr: float
    shared: bool  # If not, each cell is solved exactly, and the last two do not count.
    exclusive: bool
    tolerance: float
    max_sweeps: int


class Trial(NamedTuple):
    """One thread's working memory."""

    air: PowerGame  # the group on trial; all other users are silent
    cell: Cell
    group: np.ndarray  # (W,)
    worth: np.ndarray  # (W,) each group's, as it stands
    seat: np.ndarray  # (N,) the AP that each user sends to, or -1
    budget: np.ndarray  # (N,)
    bits: np.ndarray  # (N,) of the users on the air, as last measured


def make_trial(positions: Profiles) -> Trial:
    (_, n, w), k, b = positions.usable.shape, positions.snr.shape[2], positions.share.shape[2]
    air = PowerGame(
        positions.snr[0].copy(), positions.bands[0].copy(), positions.plan[0].copy(), np.zeros(n, np.int64),
        np.zeros(n), np.zeros((n, b)), np.zeros(n), np.zeros(k), np.zeros(padded(b)), np.zeros(n + k, np.int64),
    )  # fmt: skip
    return Trial(air, make_cell(n, b), np.zeros(w, np.int64), np.zeros(w), np.zeros(n, np.int64), *np.zeros((2, n)))


@inline
def seat_of(positions: Profiles, e: int, i: int, action: int) -> tuple[int, float]:
    """The AP that user i would send to, or -1, and its budget."""
    level, ap = divmod(action, positions.usable.shape[2])
    budget = positions.levels[level]
    return (ap if positions.usable[e, i, ap] and budget > 0.0 else -1), budget


@inline
def group_of(bench: Trial, ap: int) -> int:
    return bench.group[ap] if ap >= 0 else -1


@inline
def _find_groups(bench: Trial) -> None:
    plan, group, label = bench.air.plan, bench.group, bench.air.clock  # a label for each block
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
def set_up(bench: Trial, positions: Profiles, e: int) -> None:
    """Put member e on the bench."""
    air = bench.air
    for i in range(len(air.ap)):
        bench.seat[i], bench.budget[i] = seat_of(positions, e, i, positions.action[e, i])
        for k in range(air.snr.shape[1]):
            air.snr[i, k] = positions.snr[e, i, k]
    for row in range(len(air.plan)):
        for k in range(air.plan.shape[1]):
            air.plan[row, k] = positions.plan[e, row, k]
    for ap in range(len(air.bands)):
        air.bands[ap] = positions.bands[e, ap]
    _find_groups(bench)


@subroutine
def lay_out(bench: Trial, share: np.ndarray, group: int, user: int, seat: int, budget: float) -> None:
    """Put a group on the air, with one user (or none, for -1) changed. As in a step, a new AP voids its shares."""
    air = bench.air
    for i in range(len(air.ap)):
        ap = seat if i == user else bench.seat[i]
        air.ap[i] = ap if ap >= 0 and bench.group[ap] == group else -1
        if air.ap[i] >= 0:
            air.budget[i] = budget if i == user else bench.budget[i]
            for k in range(0, share.shape[1], WIDTH):
                store(air.share, i, k, load(share, i, k) if ap == bench.seat[i] else splat(0.0))


@inline
def _sinr(air: PowerGame, i: int, own: float, cap: float) -> float:
    """Leave user i's SINRs in `floor`, given that `received` holds `own` times its signal. Returns the largest."""
    first, b, top = air.bands[air.ap[i]], air.bands[air.ap[i] + 1] - air.bands[air.ap[i]], splat(0.0)
    for k in range(0, b, WIDTH):
        signal = first_lanes(load(air.snr, i, first + k), b - k) * load(air.share, i, k) * air.budget[i]
        sinr = signal / maximum(load(air.received, 0, first + k) - signal * own, 1.0)
        store(air.floor, 0, k, minimum(sinr, cap))
        top = maximum(sinr, top)
    return highest(top)


@subroutine
def measure_worth(bench: Trial, goal: Utility) -> float:
    """The worth of the users on the air."""
    air, worth = bench.air, 0.0
    add_up(air)
    for i in range(len(air.ap)):
        ap = air.ap[i]
        if ap >= 0:
            if _sinr(air, i, 1.0, goal.max_sinr) > 1e8:  # Rounding has eaten the interference, so add the others up.
                air.ap[i] = -1
                add_up(air)
                air.ap[i] = ap
                _sinr(air, i, 0.0, goal.max_sinr)
                radiate(air, i, air.share, i, air.budget[i], 1)
            bits = bench.bits[i] = band_nats(air.floor, air.bands[ap + 1] - air.bands[ap]) * (1.0 / LN2)
            worth += math.log1p(bits / goal.fair_floor) if goal.fair_floor > 0.0 else bits
    return worth


@subroutine
def _solve_cell(air: PowerGame, cell: Cell, ap: int, exclusive: bool) -> None:
    first, b, n = air.bands[ap], air.bands[ap + 1] - air.bands[ap], int64(0)
    for i in range(len(air.ap)):
        if air.ap[i] >= 0:
            clear_row(cell, n, b)
            for k in range(b):
                cell.snr[n, k], cell.share[n, k] = air.snr[i, first + k] * air.budget[i], 0.0
            n += 1
    exact(cell, n, b, 1e-9, int64(100_000), boolean(False))
    if exclusive:
        make_exclusive(cell, n, b)
    for i in range(len(air.ap) - 1, -1, -1):
        if air.ap[i] >= 0:
            n -= 1
            for k in range(b):
                air.share[i, k] = cell.share[n, k]


@subroutine
def settle(bench: Trial, goal: Utility, group: int, tolerance: float, max_sweeps: int) -> tuple[float, float]:
    """Water-fill the group that is on the air. Returns its worth, and the most that a user would still gain."""
    left = 0.0
    if goal.shared:
        left = water_fill_in_turn(bench.air, tolerance, max_sweeps)[0]
    else:
        _solve_cell(bench.air, bench.cell, group, goal.exclusive)
    return measure_worth(bench, goal), left


@subroutine
def _change(bench: Trial, goal: Utility, share: np.ndarray, group: int, user: int, seat: int, budget: float) -> float:
    """What one user's change would add to a group's worth."""
    if group < 0:
        return 0.0
    if np.isnan(bench.worth[group]):
        lay_out(bench, share, group, int64(-1), seat, budget)
        bench.worth[group] = settle(bench, goal, group, goal.tolerance, goal.max_sweeps)[0]
    lay_out(bench, share, group, user, seat, budget)
    return settle(bench, goal, group, goal.tolerance, goal.max_sweeps)[0] - bench.worth[group]


@kernel
def value_actions(
    queue: np.ndarray,
    bench: Trial,
    positions: Profiles,
    goal: Utility,
    users: np.ndarray,
    actions: np.ndarray,
    out: np.ndarray,
) -> None:
    """out (E, U, C): what each of the users (E, U) would add to the worth by each of its actions (E, U, C)."""
    while True:
        e = claim(queue)
        if e >= len(out):
            break
        set_up(bench, positions, e)
        for ap in range(len(bench.worth)):
            bench.worth[ap] = np.nan
        for u in range(users.shape[1]):
            i, leaving = users[e, u], np.nan
            home = group_of(bench, bench.seat[i])
            for c in range(actions.shape[2]):
                seat, budget = seat_of(positions, e, i, actions[e, u, c])
                group, out[e, u, c] = group_of(bench, seat), 0.0
                if seat != bench.seat[i] or budget != bench.budget[i]:
                    if group != home and np.isnan(leaving):
                        leaving = _change(bench, goal, positions.share[e], home, i, int64(-1), budget)
                    joining = _change(bench, goal, positions.share[e], group, i, seat, budget)
                    out[e, u, c] = joining if group == home else joining + leaving
