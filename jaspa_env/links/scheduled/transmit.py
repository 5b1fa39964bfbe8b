"""One network's schedule, its users' powers, and the rates that follow.

User i has the share x_ik of channel k, and the mean power p_ik there. I_k is the noise plus the mean powers of the
other APs' users, as under frequency hopping:

R_i = sum_k x_ik efficiency(g_ik p_ik / (x_ik I_k)), with p_ik = x_ik max(level_i - I_k / g_ik, 0)
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel, subroutine
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    first_lanes,
    load,
    load_column,
    maximum,
    splat,
    store,
    total,
    where_equal,
    where_less,
)
from jaspa_env.kernels.constants import LN2
from jaspa_env.kernels.vectors.efficiency import RateCurve, efficiency
from jaspa_env.links.downlink.schedule import Scheduling, band_at, gather_users, share_time
from jaspa_env.links.downlink.transmit import BREADTH, FLOOR, find_depth

# How often each cell water-fills in a step. The number is part of the model: where users are far from their APs, the
# game has many equilibria or only unstable ones, and no iteration ends. Elsewhere three sweeps all but reach the one.
SWEEPS = 3


class ScheduledGame(NamedTuple):
    """One network. B is rounded up to whole vectors, and a user's row of B belongs to the band of its AP."""

    snr: np.ndarray  # (K, L), with the user's whole budget
    bands: np.ndarray  # (W + 1,)
    frequency: np.ndarray  # (K or more,)
    ap: np.ndarray  # (L,) float; -1 for a user that is silent
    budget: np.ndarray  # (N,): the part of the user's budget that its level allows
    time: np.ndarray  # (N, B): x
    share: np.ndarray  # (N, B): p, as a part of what the level allows
    spectrum: np.ndarray  # (F, L): p on each frequency, as a part of the whole budget
    received: np.ndarray  # (K,): I
    quality: np.ndarray  # (N, B): the SINR for each unit of share / time
    sinr: np.ndarray  # (N, B), while the user sends
    bits: np.ndarray  # (N, B): the bit/s/Hz then
    average: np.ndarray  # (N,): the mean of its rate times its AP's load; 0 for none yet
    rate: np.ndarray  # (N,) bit/s/Hz, summed over the channels
    power: np.ndarray  # (K + 8,): scratch, as are the last two. The share / time that the scheduler assumes.
    members: np.ndarray  # (L + 1,) int64
    tangents: np.ndarray  # (4, B)


@inline
def radiate(game: ScheduledGame, i: int, first: int, b: int) -> None:
    for k in range(b):
        game.spectrum[game.frequency[first + k], i] = game.share[i, k] * game.budget[i]


@inline
def start_flat(game: ScheduledGame, i: int) -> None:
    """A user that sends spreads its power evenly over its band."""
    if game.ap[i] >= 0:
        first, b = band_at(game, int(game.ap[i]))
        for k in range(0, game.share.shape[1], WIDTH):
            store(game.share, i, k, first_lanes(splat(1.0 / b), b - k))
        radiate(game, i, first, b)


@inline
def hear_cell(game: ScheduledGame, shared: bool, ap: int, users: np.ndarray) -> None:
    """Set `received` on an AP's band, and its users' `quality`."""
    first, b = band_at(game, ap)
    for k in range(first, first + b):
        heard = splat(0.0)
        if shared:
            for i in range(0, len(game.ap), WIDTH):
                signal = load(game.snr, k, i) * load(game.spectrum, game.frequency[k], i)
                heard = heard + where_equal(load(game.ap, 0, i), ap, 0.0, signal)
        game.received[k] = 1.0 + total(heard)
    for k in range(0, b, WIDTH):
        inverse = 1.0 / load_column(game.received[:, None], first + k, 0)
        for i in users:
            quality = load_column(game.snr, first + k, i) * game.budget[i] * inverse
            store(game.quality, i, k, first_lanes(quality, b - k))


@subroutine
def schedule_cell(game: ScheduledGame, rules: Scheduling, ap: int, users: np.ndarray) -> None:
    """Set `time` for the users of an AP, from the SINRs that they would have with equal shares and flat power."""
    first, b = band_at(game, ap)
    for k in range(first, first + b):
        game.power[k] = len(users) / b
    hear_cell(game, rules.shared, ap, users)
    share_time(game, rules, ap, users)
    for i in users:
        for k in range(b):
            game.sinr[i, k] = game.quality[i, k] * game.power[first + k]


@subroutine
def schedule(game: ScheduledGame, rules: Scheduling) -> None:
    for f in range(len(game.spectrum)):
        for i in range(0, len(game.ap), WIDTH):
            store(game.spectrum, f, i, 0.0)
    for i in range(len(game.budget)):
        start_flat(game, i)
    for ap in range(len(game.bands) - 1):
        users = game.members[: gather_users(game, ap)]
        if len(users):
            schedule_cell(game, rules, ap, users)


@inline
def _spread_evenly(game: ScheduledGame, i: int, b: int) -> None:
    """The same power at each instant and on each channel that the user has."""
    whole = 0.0
    for k in range(b):
        whole += game.time[i, k]
    for k in range(b):
        game.share[i, k] = game.time[i, k] / whole if whole > 0.0 else 0.0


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
        gain = gain + first_lanes(where_less(0.0, time, slope * (share - before), 0.0), b - k)
        store(game.share, i, k, share)
    return max(total(gain), 0.0) / LN2


@inline
def set_powers(game: ScheduledGame, rules: Scheduling, ap: int, users: np.ndarray) -> float:
    """The users of one AP reply to what it last heard. Returns a bound on the most that one of them gained."""
    (first, b), gain = band_at(game, ap), 0.0
    for i in users:
        if rules.water_fills:
            gain = max(_water_fill(game, i, b), gain)
        else:
            _spread_evenly(game, i, b)
        radiate(game, i, first, b)
    return gain


@subroutine
def rate_cell(game: ScheduledGame, curve: RateCurve, ap: int, users: np.ndarray) -> None:
    """Set `sinr`, `bits` and `rate`."""
    b = band_at(game, ap)[1]
    for i in users:
        game.rate[i] = 0.0
        for k in range(0, b, WIDTH):
            time = first_lanes(load(game.time, i, k), b - k)
            sinr = where_less(0.0, time, load(game.quality, i, k) * load(game.share, i, k) / time, 0.0)
            bits = efficiency(curve, sinr)
            store(game.sinr, i, k, sinr)
            store(game.bits, i, k, bits)
            game.rate[i] += total(time * bits)


@subroutine
def measure(game: ScheduledGame, rules: Scheduling) -> None:
    """What every AP receives, and every user's rate, at the present powers."""
    for i in range(len(game.rate)):
        game.rate[i] = 0.0
    for ap in range(len(game.bands) - 1):
        users = game.members[: gather_users(game, ap)]
        hear_cell(game, rules.shared, ap, users)
        rate_cell(game, rules.curve, ap, users)


@subroutine
def transmit(game: ScheduledGame, rules: Scheduling) -> tuple[float, int]:
    """After `schedule`, the cells water-fill in turn. Returns the largest gain in the last sweep, and the sweeps."""
    gain, sweeps = math.inf, 0
    while sweeps < rules.max_sweeps and gain > rules.tolerance:
        gain, sweeps = 0.0, sweeps + 1
        for ap in range(len(game.bands) - 1):
            users = game.members[: gather_users(game, ap)]
            if len(users):
                hear_cell(game, rules.shared, ap, users)
                gained = set_powers(game, rules, ap, users)
                if rules.shared:  # Otherwise one sweep settles every cell.
                    gain = max(gained, gain)
    measure(game, rules)
    return gain, sweeps


@kernel
def solve_scheduled(game: ScheduledGame, rules: Scheduling) -> tuple[float, int]:
    schedule(game, rules)
    return transmit(game, rules)
