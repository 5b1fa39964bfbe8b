"""One network's schedule, its users' powers, and the rates that follow.

User i has the share x_ik of channel k, and the mean power p_ik there. I_k is the noise plus the mean powers of the
other APs' users, as under frequency hopping:

R_i = sum_k x_ik efficiency(g_ik p_ik / (x_ik I_k)), with p_ik = x_ik max(level_i - I_k / g_ik, 0)
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel, natural, subroutine
from jaspa_env.kernels.compiler.simd import WIDTH, first_lanes, load, maximum, splat, store, total, where_less
from jaspa_env.kernels.constants import LN2
from jaspa_env.kernels.step.cells import sort_senders
from jaspa_env.kernels.vectors.efficiency import RateCurve, efficiency
from jaspa_env.links.downlink.schedule import (
    ROUND_ROBIN,
    Scheduling,
    band_at,
    cell_at,
    piece_at,
    pieces_of,
    share_equally,
    share_time,
)
from jaspa_env.links.downlink.transmit import BREADTH, FLOOR, find_depth

# How often each cell water-fills in a step. The number is part of the model: where users are far from their APs, the
# game has many equilibria or only unstable ones, and no iteration ends. Elsewhere three sweeps all but reach the one.
SWEEPS = 3


class ScheduledGame(NamedTuple):
    """One network. B is rounded up to whole vectors, and a user's row of B belongs to the band of its AP."""

    snr: np.ndarray  # (N, K + 8), with the user's whole budget
    bands: np.ndarray  # (W + 1,)
    plan: np.ndarray  # (6, K + 1); see `kernels.power.shared`
    ap: np.ndarray  # (N,) int64; -1 for a user that is silent
    starts: np.ndarray  # (W + 2,) and (N,), from `sort_senders`
    senders: np.ndarray
    budget: np.ndarray  # (N,): the part of the user's budget that its level allows
    time: np.ndarray  # (N, B): x
    share: np.ndarray  # (N, B): p, as a part of what the level allows
    spectrum: np.ndarray  # (N, 8 for each of the plan's blocks): p, as a part of the whole budget
    received: np.ndarray  # (K + 8,): I
    quality: np.ndarray  # (N, B): the SINR for each unit of share / time
    sinr: np.ndarray  # (N, B), while the user sends
    bits: np.ndarray  # (N, B): the bit/s/Hz then
    average: np.ndarray  # (N,): the mean of its rate times its AP's load; 0 for none yet
    rate: np.ndarray  # (N,) bit/s/Hz, summed over the channels
    power: np.ndarray  # (K + 8,): scratch, as is the last. For the scheduler, the share / time that it assumes.
    tangents: np.ndarray  # (4, B)


@inline
def radiate(game: ScheduledGame, i: int, ap: int) -> None:
    """Set user i's `spectrum` from its `share`."""
    first, b = band_at(game, ap)
    for k in range(0, b, WIDTH):
        store(game.power, 0, first + k, load(game.share, i, k) * game.budget[natural(i)])
    for piece in pieces_of(game.plan, ap):
        start, width, column = piece_at(game.plan, piece)
        store(game.spectrum, i, column, first_lanes(load(game.power, 0, start), width))


@inline
def fall_silent(game: ScheduledGame, i: int) -> None:
    for column in range(0, game.spectrum.shape[1], WIDTH):
        store(game.spectrum, i, column, 0.0)


@inline
def hear_cell(game: ScheduledGame, shared: bool, ap: int) -> None:
    """Set `received` on an AP's band, and its users' `quality`. It spoils `received` for the APs that follow."""
    (users, first, b), before = cell_at(game, ap), game.starts[ap]
    others = game.starts[len(game.bands) - 1] - len(users) if shared else 0
    for piece in pieces_of(game.plan, ap):
        (start, _, column), heard = piece_at(game.plan, piece), splat(1.0)
        for place in range(others):
            j = game.senders[natural(place if place < before else place + len(users))]
            heard = heard + load(game.snr, j, start) * load(game.spectrum, j, column)
        store(game.received, 0, start, heard)
    for k in range(0, b, WIDTH):
        inverse = first_lanes(1.0 / load(game.received, 0, first + k), b - k)
        for i in users:
            store(game.quality, i, k, load(game.snr, i, first + k) * game.budget[natural(i)] * inverse)


@inline
def start_flat(game: ScheduledGame) -> None:
    """Round robin, with each user's power spread evenly over its band."""
    for i in range(len(game.spectrum)):
        fall_silent(game, i)
    for ap in range(len(game.bands) - 1):
        users, _, b = cell_at(game, ap)
        share_equally(game, b, users)
        for i in users:
            for k in range(0, game.share.shape[1], WIDTH):
                store(game.share, i, k, first_lanes(splat(1.0 / b), b - k))
            radiate(game, i, ap)


@subroutine
def schedule_cell(game: ScheduledGame, rules: Scheduling, ap: int) -> None:
    """Set `time` for the users of an AP, from the SINRs that they would have with equal shares and flat power."""
    users, first, b = cell_at(game, ap)
    hear_cell(game, rules.shared, ap)
    for k in range(0, b, WIDTH):
        store(game.power, 0, first + k, len(users) / b)
        for i in users:
            store(game.sinr, i, k, load(game.quality, i, k) * (len(users) / b))
    share_time(game, rules, ap, users)


@inline
def schedule(game: ScheduledGame, rules: Scheduling) -> None:
    for ap in range(len(game.bands) - 1):
        schedule_cell(game, rules, ap)


@inline
def _spread_evenly(game: ScheduledGame, i: int, b: int) -> None:
    """The same power at each instant and on each channel that the user has."""
    whole = 0.0
    for k in range(0, b, WIDTH):
        whole += total(first_lanes(load(game.time, i, k), b - k))
    for k in range(0, b, WIDTH):
        store(game.share, i, k, first_lanes(where_less(0.0, whole, load(game.time, i, k) / whole, 0.0), b - k))


@inline
def _water_fill(game: ScheduledGame, i: int, b: int) -> float:
    """Maximise sum_k time_k log2(1 + quality_k share_k / time_k). Returns a bound on what that gained."""
    for k in range(0, b, WIDTH):
        quality = load(game.quality, i, k)
        store(game.tangents, BREADTH, k, where_less(0.0, quality, load(game.time, i, k), 0.0))
        store(game.tangents, FLOOR, k, 1.0 / quality)
    depth, gain = find_depth(game.tangents, b, 1.0), splat(0.0)
    for k in range(0, b, WIDTH):
        time, quality, before = load(game.time, i, k), load(game.quality, i, k), load(game.share, i, k)
        share = load(game.tangents, BREADTH, k) * maximum(depth - load(game.tangents, FLOOR, k), 0.0)
        slope = time * quality / (time + quality * before)
        gain = gain + where_less(0.0, time, slope * (share - before), 0.0)
        store(game.share, i, k, share)
    return max(total(gain), 0.0) / LN2


@inline
def set_powers(game: ScheduledGame, rules: Scheduling, ap: int) -> float:
    """The users of one AP reply to what it last heard. Returns a bound on the most that one of them gained."""
    (users, _, b), gain = cell_at(game, ap), 0.0
    for i in users:
        if rules.water_fills:
            gain = max(_water_fill(game, i, b), gain)
        else:
            _spread_evenly(game, i, b)
        radiate(game, i, ap)
    return gain


@inline
def rate_cell(game: ScheduledGame, curve: RateCurve, ap: int) -> None:
    """Set `sinr`, `bits` and `rate`."""
    users, _, b = cell_at(game, ap)
    for i in users:
        rate = splat(0.0)
        for k in range(0, b, WIDTH):
            time = load(game.time, i, k)
            sinr = where_less(0.0, time, load(game.quality, i, k) * load(game.share, i, k) / time, 0.0)
            bits = efficiency(curve, sinr)
            store(game.sinr, i, k, sinr)
            store(game.bits, i, k, bits)
            rate = rate + time * bits
        game.rate[natural(i)] = total(rate)


@inline
def measure(game: ScheduledGame, rules: Scheduling) -> None:
    """What every AP receives, and every user's rate, at the present powers."""
    for i in range(len(game.rate)):
        game.rate[i] = 0.0
    for ap in range(len(game.bands) - 1):
        hear_cell(game, rules.shared, ap)
        rate_cell(game, rules.curve, ap)


@inline
def transmit(game: ScheduledGame, rules: Scheduling) -> tuple[float, int]:
    """Once they are scheduled, the cells water-fill in turn. Returns the last sweep's largest gain, and the sweeps."""
    gain, sweeps = math.inf, 0
    while sweeps < rules.max_sweeps and gain > rules.tolerance:
        gain, sweeps = 0.0, sweeps + 1
        for ap in range(len(game.bands) - 1):
            if game.starts[ap] < game.starts[ap + 1]:
                hear_cell(game, rules.shared, ap)
                gained = set_powers(game, rules, ap)
                if rules.shared:  # Otherwise one sweep settles every cell.
                    gain = max(gained, gain)
    measure(game, rules)
    return gain, sweeps


@subroutine
def play_step(game: ScheduledGame, rules: Scheduling) -> tuple[float, int]:
    """What the stages of a step do, from `ap` and `budget`."""
    sort_senders(game.ap, game.starts, game.senders)
    start_flat(game)
    if rules.scheduler != ROUND_ROBIN:
        schedule(game, rules)
    return transmit(game, rules)


@kernel
def solve_scheduled(game: ScheduledGame, rules: Scheduling) -> tuple[float, int]:
    return play_step(game, rules)
