"""The schedulers. Each gives an AP's users their shares of the step on each channel, from the SINRs at flat power."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.bits import only
from jaspa_env.kernels.compiler.jit import inline, natural
from jaspa_env.kernels.compiler.simd import WIDTH, Lanes, first_lanes, load, maximum, splat, store, total, where_less
from jaspa_env.kernels.power.shared import AP_PIECES, BLOCK, BLOCK_PIECES, SHARERS, START
from jaspa_env.kernels.vectors.efficiency import RateCurve, efficiency

SCHEDULERS = ("round-robin", "proportional-fair", "max-rate")
ROUND_ROBIN, PROPORTIONAL_FAIR, MAX_RATE = range(3)
# The weight of the newest step in proportional fairness's mean throughputs. Times the power of 32 below it is under 1,
# so that without fading the shares settle and do not swing.
AVERAGING = 0.02


class Scheduling(NamedTuple):
    scheduler: int
    water_fills: bool  # If not, each AP spreads its budget evenly.
    always_on: bool  # whether an AP with no user sends too
    shared: bool
    curve: RateCurve
    tolerance: float
    max_sweeps: int


class DownlinkGame(NamedTuple):
    """One network. B is rounded up to whole vectors, and a user's row of B belongs to the band of its AP."""

    snr: np.ndarray  # (N, K + 8), with the whole budget of the channel's AP
    images: np.ndarray  # (N or 0, K + 8): the same for that AP's copies at other sites, together
    bands: np.ndarray  # (W + 1,)
    plan: np.ndarray  # (6, K + 1); see `kernels.power.shared`
    ap: np.ndarray  # (N,) int64; -1 for a user that nothing is sent to
    starts: np.ndarray  # (W + 2,) and (N,), from `sort_senders`
    senders: np.ndarray
    power: np.ndarray  # (K + 8,): the share of its AP's budget
    airtime: np.ndarray  # (K + 8,): the share of the step in which it sends there
    quality: np.ndarray  # (N, B): the SINR for each unit of that share
    time: np.ndarray  # (N, B): the share of the step
    bits: np.ndarray  # (N, B): the bit/s/Hz while it is served
    average: np.ndarray  # (N,): the mean of its rate times its AP's load; 0 for none yet
    rate: np.ndarray  # (N,) bit/s/Hz, summed over the channels
    heard: np.ndarray  # (B + 8,): scratch, as is the last
    tangents: np.ndarray  # (4, B)


# This or the scheduled uplink's game. Both have bands, starts, senders, power, quality, time, bits and average.
EitherGame = Any


@inline
def band_at(game: EitherGame, ap: int) -> tuple[int, int]:
    return natural(game.bands[ap]), natural(game.bands[ap + 1] - game.bands[ap])


@inline
def cell_at(game: EitherGame, ap: int) -> tuple[np.ndarray, int, int]:
    """The users that send to an AP, and its band."""
    first, b = band_at(game, ap)
    return game.senders[natural(game.starts[ap]) : natural(game.starts[ap + 1])], first, b


@inline
def pieces_of(plan: np.ndarray, ap: int) -> range:
    return range(natural(plan[AP_PIECES, natural(ap)]), natural(plan[AP_PIECES, natural(ap + 1)]))


@inline
def piece_at(plan: np.ndarray, piece: int) -> tuple[int, int, int]:
    """A piece's first channel, how many it has, and 8 times the number of its block."""
    start = plan[START, natural(piece)]
    return start, plan[START, natural(piece + 1)] - start, WIDTH * plan[BLOCK, natural(piece)]


@inline
def set_flat(game: DownlinkGame, ap: int, awake: bool) -> None:
    first, b = band_at(game, ap)
    for k in range(first, first + b):
        game.power[k], game.airtime[k] = 1.0 / b if awake else 0.0, 1.0


@inline
def wake_aps(game: DownlinkGame, always_on: bool) -> None:
    """Flat power at each AP that has a user."""
    for ap in range(len(game.bands) - 1):
        set_flat(game, ap, always_on or game.starts[ap] < game.starts[ap + 1])


@inline
def _add_senders(game: DownlinkGame, heard: Lanes, snr: np.ndarray, i: int, block: int, skipped: int) -> Lanes:
    """Add what user i hears of each piece of a block, but the one that starts at channel `skipped`."""
    for sharer in range(game.plan[BLOCK_PIECES, natural(block)], game.plan[BLOCK_PIECES, natural(block + 1)]):
        k = game.plan[SHARERS, natural(sharer)]
        signal = load(snr, i, k) * load(game.power, 0, k) * load(game.airtime, 0, k)
        heard = heard + only(-1 if k != skipped else 0, signal)
    return heard


@inline
def hear(game: DownlinkGame, shared: bool, users: np.ndarray) -> None:
    """quality_ik = snr_ik / (1 + sum_c snr_ic power_c airtime_c)

    The sum is over the other APs' channels of that frequency. The copies of every AP, its own included, add to it.
    """
    for i in users:
        ap = natural(game.ap[natural(i)])
        first, b = band_at(game, ap)
        for piece in pieces_of(game.plan, ap):
            (start, _, column), heard = piece_at(game.plan, piece), splat(1.0)
            if shared:
                heard = _add_senders(game, heard, game.snr, i, column // WIDTH, start)
                if len(game.images):
                    heard = _add_senders(game, heard, game.images, i, column // WIDTH, -1)
            store(game.heard, 0, start - first, heard)
        for k in range(0, b, WIDTH):
            store(game.quality, i, k, first_lanes(load(game.snr, i, first + k) / load(game.heard, 0, k), b - k))


@inline
def measure_bits(game: EitherGame, curve: RateCurve, i: int, first: int, b: int) -> float:
    """Set one user's `bits`, and return their sum."""
    whole = 0.0
    for k in range(0, b, WIDTH):
        bits = efficiency(curve, first_lanes(load(game.quality, i, k) * load(game.power, 0, first + k), b - k))
        store(game.bits, i, k, bits)
        whole += total(bits)
    return whole


@inline
def give_to_best(game: EitherGame, b: int, users: np.ndarray) -> None:
    """Max-rate: each channel goes to the user with the highest SINR, or to the first of several."""
    for k in range(b):
        best = users[0]
        for i in users:
            game.time[i, k] = 0.0
            best = i if game.quality[i, k] > game.quality[best, k] else best
        game.time[best, k] = 1.0


@inline
def _share_fairly(game: EitherGame, curve: RateCurve, first: int, b: int, users: np.ndarray) -> None:
    """Proportional fairness: time_ik is in proportion to (bits_ik / average_i)^32.

    A step stands for many slots. So the best user takes a channel, and users within a few percent of it take turns.
    """
    for i in users:
        whole = measure_bits(game, curve, i, first, b)
        game.average[i] = game.average[i] if game.average[i] > 0.0 else whole
    for k in range(0, b, WIDTH):
        top, weights = splat(0.0), splat(0.0)
        for i in users:
            top = maximum(load(game.bits, i, k) / max(game.average[i], 1e-100), top)
        for i in users:
            weight = where_less(0.0, top, load(game.bits, i, k) / max(game.average[i], 1e-100) / top, 1.0)
            weight = where_less(weight, 0.4, 0.0, weight)  # Its power would be lost in rounding.
            for _ in range(5):
                weight = weight * weight
            store(game.time, i, k, weight)
            weights = weights + weight
        for i in users:
            store(game.time, i, k, first_lanes(load(game.time, i, k) / weights, b - k))


@inline
def share_equally(game: EitherGame, b: int, users: np.ndarray) -> None:
    for i in users:
        for k in range(0, game.time.shape[1], WIDTH):
            store(game.time, i, k, first_lanes(splat(1.0 / len(users)), b - k))


@inline
def share_time(game: EitherGame, rules: Scheduling, ap: int, users: np.ndarray) -> None:
    """Set `time` from the SINRs `quality` * `power`. The scheduled uplink calls it too, with a game of its own."""
    first, b = band_at(game, ap)
    share_equally(game, b, users)
    if rules.scheduler == MAX_RATE:
        give_to_best(game, b, users)
    elif rules.scheduler == PROPORTIONAL_FAIR:
        _share_fairly(game, rules.curve, first, b, users)


@inline
def schedule_cell(game: DownlinkGame, rules: Scheduling, ap: int, users: np.ndarray) -> None:
    """Set `quality` and `time` for the users of an AP, which has some."""
    hear(game, rules.shared, users)
    share_time(game, rules, ap, users)


@inline
def schedule(game: DownlinkGame, rules: Scheduling) -> None:
    wake_aps(game, rules.always_on)
    hear(game, rules.shared, game.senders[: game.starts[-1]])
    for ap in range(len(game.bands) - 1):
        users = cell_at(game, ap)[0]
        if len(users):
            share_time(game, rules, ap, users)
