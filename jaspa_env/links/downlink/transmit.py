"""The APs' powers for a given schedule, and the rates that follow."""

from __future__ import annotations

import math

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel, natural, subroutine
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    first_lanes,
    load,
    lowest,
    minimum,
    splat,
    store,
    total,
    where_less,
)
from jaspa_env.kernels.constants import LN2
from jaspa_env.kernels.step.cells import sort_senders
from jaspa_env.kernels.vectors.efficiency import RateCurve
from jaspa_env.links.downlink.schedule import (
    MAX_RATE,
    DownlinkGame,
    Scheduling,
    band_at,
    cell_at,
    give_to_best,
    hear,
    measure_bits,
    schedule,
)

FLOOR, BREADTH, FIRST_SLOPE, FIRST_POWER = range(4)  # the rows of DownlinkGame.tangents
_NEWTON_STEPS, _SETTLED = 50, 1e-9


@inline
def _fit_tangent(game: DownlinkGame, users: np.ndarray, k: int, power: float) -> float:
    """Channel k's rate has the slope sum_i time_ik q_ik / (1 + power q_ik), which is returned.

    Its inverse is the water level, and near this power that is FLOOR + power / BREADTH. For one user it is exact.
    """
    slope = bend = 0.0
    for i in users:
        rise = game.quality[i, k] / (1.0 + power * game.quality[i, k])
        slope, bend = slope + game.time[i, k] * rise, bend + game.time[i, k] * rise * rise
    breadth = slope * slope / bend if bend > 1e-250 else 0.0
    game.tangents[BREADTH, k], game.tangents[FLOOR, k] = breadth, 1.0 / slope - power / breadth if breadth else math.inf
    return slope


@inline
def find_depth(tangents: np.ndarray, b: int, budget: float) -> float:
    """Fill b vessels of these floors and breadths with the budget. Returns the water's depth; 0 if none has breadth.

    That depth counts from the lowest floor, as the row FLOOR does afterwards.
    """
    floors = splat(math.inf)
    for k in range(0, b, WIDTH):
        breadth = first_lanes(load(tangents, BREADTH, k), b - k)
        store(tangents, BREADTH, k, breadth)
        floors = minimum(where_less(0.0, breadth, load(tangents, FLOOR, k), math.inf), floors)
    bottom, depth = lowest(floors), math.inf
    for k in range(0, b, WIDTH):
        store(tangents, FLOOR, k, where_less(0.0, load(tangents, BREADTH, k), load(tangents, FLOOR, k) - bottom, 0.0))
    if bottom == math.inf:
        return 0.0
    # Any set of vessels gives a depth at or above the true one. Each lane first tries those up to one of the first
    # floors, which covers every case of a narrow band. In a wide one, the set then shrinks until it holds.
    limits = load(tangents, FLOOR, 0)
    while True:
        volume, surface = splat(budget), splat(0.0)
        for k in range(b):
            wet = where_less(limits, tangents[FLOOR, k], 0.0, tangents[BREADTH, k])
            volume, surface = volume + wet * tangents[FLOOR, k], surface + wet
        lower = lowest(volume / surface)
        if b <= WIDTH or not lower < depth:
            return min(lower, depth)
        depth, limits = lower, splat(lower)


@inline
def _pour(tangents: np.ndarray, power: np.ndarray, budget: float) -> float:
    """Water-fill a band's `power`. Returns the largest change."""
    depth, change = find_depth(tangents, len(power), budget), 0.0
    if depth == 0.0:
        return 0.0
    for k in range(len(power)):
        poured = tangents[BREADTH, k] * max(depth - tangents[FLOOR, k], 0.0)
        change, power[k] = max(abs(poured - power[k]), change), poured
    return change


@inline
def water_fill_cell(game: DownlinkGame, ap: int, users: np.ndarray, budget: float = 1.0) -> float:
    """Newton's method for max sum_ik time_ik log2(1 + power_k quality_ik). Returns a bound on what that gained."""
    first, b = band_at(game, ap)
    power, tangents, gain = game.power[first : first + b], game.tangents, 0.0
    for step in range(_NEWTON_STEPS):
        for k in range(b):
            slope = _fit_tangent(game, users, k, power[k])
            if step == 0:
                tangents[FIRST_SLOPE, k], tangents[FIRST_POWER, k] = slope, power[k]
        if _pour(tangents, power, budget) <= _SETTLED:
            break
    for k in range(b):
        gain += tangents[FIRST_SLOPE, k] * (power[k] - tangents[FIRST_POWER, k])
    return max(gain, 0.0) / LN2


@subroutine
def set_rates(game: DownlinkGame, curve: RateCurve, users: np.ndarray) -> None:
    """rate_i = sum_k time_ik efficiency(power_k quality_ik)"""
    for i in users:
        (first, b), rate = band_at(game, natural(game.ap[natural(i)])), 0.0
        measure_bits(game, curve, i, first, b)
        for k in range(0, b, WIDTH):
            rate += total(load(game.time, i, k) * load(game.bits, i, k))
        game.rate[natural(i)] = rate


@inline
def _hear_again(game: DownlinkGame, rules: Scheduling, ap: int, users: np.ndarray) -> None:
    """The other cells' powers have changed, and with them which user is best."""
    if rules.shared:
        hear(game, rules.shared, users)
        if rules.scheduler == MAX_RATE:
            give_to_best(game, band_at(game, ap)[1], users)


@inline
def transmit(game: DownlinkGame, rules: Scheduling, levels: np.ndarray | None = None) -> tuple[float, int]:
    """After `schedule`, APs water-fill in turn. Returns the largest gain in the last sweep, and the sweeps.

    `levels` (W,) is the part of its budget that each AP may use.
    """
    gain, sweeps = 0.0, 0
    while rules.water_fills and sweeps < rules.max_sweeps and (sweeps == 0 or gain > rules.tolerance):
        gain, sweeps = 0.0, sweeps + 1
        for ap in range(len(game.bands) - 1):
            users = cell_at(game, ap)[0]
            if len(users):
                _hear_again(game, rules, ap, users)
                gained = water_fill_cell(game, ap, users, 1.0 if levels is None else levels[ap])
                if rules.shared:  # Otherwise one sweep settles every cell.
                    gain = max(gained, gain)
    for i in range(len(game.rate)):
        game.rate[i] = 0.0
    for ap in range(len(game.bands) - 1):
        users = cell_at(game, ap)[0]
        if rules.water_fills and len(users):
            _hear_again(game, rules, ap, users)
    set_rates(game, rules.curve, game.senders[: game.starts[-1]])
    return gain, sweeps


@kernel
def solve_downlink(game: DownlinkGame, rules: Scheduling) -> tuple[float, int]:
    sort_senders(game.ap, game.starts, game.senders)
    schedule(game, rules)
    return transmit(game, rules)
