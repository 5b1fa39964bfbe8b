"""What each action, an AP at a level, would offer and what harm it would do. It is in float32, for twice the speed.

An AP's price for a channel is the slope of its strongest user's rate in the interference (Huang, Berry and Honig, IEEE
JSAC 24(5), 2006). A linear price overstates a strong interferer's harm by orders of magnitude, so the prices of a
frequency's other cells are summed with their curvatures, into the one logarithm that has both. The cost then follows
the links, where the exact sum over cells for each action would not.
"""

from __future__ import annotations

import math

import numpy as np

from jaspa_env.kernels.actions import join_action
from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    Lanes,
    fma,
    load,
    load_narrow,
    maximum,
    minimum,
    narrow,
    store,
    store_rows,
    where_less,
)
from jaspa_env.kernels.power.shared import FREQUENCY
from jaspa_env.kernels.step.cells import band_of
from jaspa_env.kernels.step.observe import in_reach, next_columns
from jaspa_env.kernels.step.state import ACTION_FEATURES, Game, Rules
from jaspa_env.kernels.vectors.efficiency import RateCurve, is_shannon, narrow_efficiency
from jaspa_env.kernels.vectors.elementary import log2_1p
from jaspa_env.kernels.vectors.sorting import sort_rows
from jaspa_env.links.uplink.reports import INTERFERENCE, RESIDUE, WEIGHT, read_reports

# A row of UplinkScratch.by_channel holds these vectors, in float32, for eight users. Each name is its first column.
FLOOR, VICTIM, FAIRNESS = 0, 8, 16  # noise plus interference over SNR; the strongest other user's SINR, and weight
SLOPE, CURVATURE, FAIR_SLOPE = (
    24,
    32,
    40,
)  # the sums over the frequency's other cells; also in UplinkScratch.by_frequency
HEIGHT, HEIGHT_BITS = 48, 56  # the floor above the band's lowest, and log2 of the ratio of the two
RANKED, PART = 64, 72  # in the band's row j: the mean of its j + 1 lowest heights, and 1 / (j + 1)
VICTIM_BITS, WORTH = 80, 88  # under a rate model: the victim's bit/s/Hz, and their ratio to Shannon's
CHANNEL_COLUMNS = 96
# So that float32 holds their products, a price's slope counts from -200 dB up to 160 dB, and an SINR from -250 dB.
_LEAST_SLOPE, _MOST_SLOPE, HIGHEST_FLOOR = 1e-20, 1e16, 1e25


@inline
def _add_price(
    curve: RateCurve, rows: np.ndarray, k: int, sums: np.ndarray, frequency: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Add channel k's price to its frequency's sums, and return those as they were.

    A table has no slope. So under a rate model the price is Shannon's up to the cap, scaled to the victim's own rate.
    """
    inverse, sinr = 1.0 / load_narrow(rows, k, FLOOR), load_narrow(rows, k, VICTIM)
    slope = sinr * inverse
    if not is_shannon(curve):
        sinr = minimum(sinr, curve.max_sinr)
        slope = sinr * load_narrow(rows, k, WORTH) * inverse
    slope = where_less(slope, _LEAST_SLOPE, 0.0, minimum(slope, _MOST_SLOPE))
    bend = maximum(minimum((sinr + 2.0) * inverse, _MOST_SLOPE), 1e-9)  # Any less is as good as straight.
    slopes, curvatures = load_narrow(sums, frequency, SLOPE), load_narrow(sums, frequency, CURVATURE)
    fair_slopes = load_narrow(sums, frequency, FAIR_SLOPE)
    store(sums, frequency, SLOPE, slopes + slope)
    store(sums, frequency, CURVATURE, fma(slope, bend, curvatures))
    store(sums, frequency, FAIR_SLOPE, fma(slope, load_narrow(rows, k, FAIRNESS), fair_slopes))
    return slopes, curvatures, fair_slopes


@inline
def _clear_prices(sums: np.ndarray) -> None:
    for frequency in range(len(sums)):
        for column in (SLOPE, CURVATURE, FAIR_SLOPE):
            store(sums, frequency, column, 0.0)


@inline
def _read_channels(e: int, game: Game, i: int) -> None:
    """Set FLOOR, VICTIM and FAIRNESS, and under a rate model VICTIM_BITS and WORTH, for users i to i + 7."""
    rows, report, inverse = game.work.by_channel, game.work.report, game.state.inverse_snr[e, i // WIDTH]
    for ap in range(len(game.scratch.changed)):
        first, b = band_of(e, game, ap)
        read_reports(e, game, ap, i, report)
        for k in range(b):
            residue = load(report, 3 * k + RESIDUE, 0)
            store(rows, first + k, FLOOR, load(report, 3 * k + INTERFERENCE, 0) * load(inverse, first + k, 0))
            store(rows, first + k, VICTIM, narrow(1.0 - residue) / narrow(residue))
            store(rows, first + k, FAIRNESS, load(report, 3 * k + WEIGHT, 0))
    curve = game.rules.curve
    if is_shannon(curve):
        return
    for k in range(len(rows)):
        sinr = minimum(load_narrow(rows, k, VICTIM), curve.max_sinr)
        bits = narrow_efficiency(curve, sinr)
        store(rows, k, VICTIM_BITS, bits)
        store(rows, k, WORTH, bits / maximum(log2_1p(sinr), 1e-30))


@inline
def _fit_prices(e: int, game: Game) -> None:
    """Sum over each channel's other cells: up, then down, so that none is subtracted.

    SLOPE, CURVATURE and FAIR_SLOPE end as the m, q and fair m of m * log(1 + q * power).
    """
    rows, sums, frequency = game.work.by_channel, game.work.by_frequency, game.state.plan[e, FREQUENCY]
    _clear_prices(sums)
    for k in range(len(rows)):
        slope, curvature, fair_slope = _add_price(game.rules.curve, rows, k, sums, frequency[k])
        store(rows, k, SLOPE, slope)
        store(rows, k, CURVATURE, curvature)
        store(rows, k, FAIR_SLOPE, fair_slope)
    _clear_prices(sums)
    for k in range(len(rows) - 1, -1, -1):
        slope, curvature, fair_slope = _add_price(game.rules.curve, rows, k, sums, frequency[k])
        slope, curvature = slope + load_narrow(rows, k, SLOPE), curvature + load_narrow(rows, k, CURVATURE)
        unit = slope / (curvature + 1e-37)
        store(rows, k, SLOPE, slope * unit)
        store(rows, k, CURVATURE, curvature / (slope + 1e-37))
        store(rows, k, FAIR_SLOPE, (fair_slope + load_narrow(rows, k, FAIR_SLOPE)) * unit)


@inline
def sort_floors(rows: np.ndarray, b: int, ranked: np.ndarray, pairs: np.ndarray) -> Lanes:
    """Set a band's HEIGHT, RANKED and PART, which serve every level. Returns its lowest floor."""
    lowest, heights = narrow(HIGHEST_FLOOR), narrow(0.0)
    for k in range(b):
        lowest = minimum(load_narrow(rows, k, FLOOR), lowest)
    for k in range(b):
        height = minimum(load_narrow(rows, k, FLOOR) - lowest, 2.0)  # No budget reaches above 1.
        store(rows, k, HEIGHT, height)
        store(ranked, k, 0, height)
    sort_rows(ranked, b, pairs)
    for k in range(b):
        heights, part = heights + load_narrow(ranked, k, 0), 1.0 / narrow(k + 1)
        store(rows, k, RANKED, heights * part)
        store(rows, k, PART, part)
    return lowest


@inline
def rank_floors(rows: np.ndarray, b: int, ranked: np.ndarray, pairs: np.ndarray) -> Lanes:
    """The same, and HEIGHT_BITS."""
    lowest = sort_floors(rows, b, ranked, pairs)
    for k in range(b):
        store(rows, k, HEIGHT_BITS, log2_1p(load_narrow(rows, k, HEIGHT) * (1.0 / lowest)))
    return lowest


@inline
def read_prices(e: int, game: Game, i: int) -> None:
    """Fill `UplinkScratch.by_channel`, up to HEIGHT, for users i to i + 7."""
    _read_channels(e, game, i)
    if game.rules.shared:
        _fit_prices(e, game)


@inline
def at_level(
    rows: np.ndarray, b: int, lowest: Lanes, budget: float, rules: Rules, most_bits: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """ACTION_FEATURES in bit/s/Hz, for this part of the budget on a band that `rank_floors` has prepared."""
    offered = harm = leakage = fair = narrow(0.0)
    depth = water = narrow(budget)
    for k in range(b):  # Of all the levels that the lowest channels could fill to, the true one is the least.
        depth = minimum(fma(water, load_narrow(rows, k, PART), load_narrow(rows, k, RANKED)), depth)
    inverse_level, depth_bits = 1.0 / (lowest + depth), log2_1p(depth / lowest)
    for k in range(b):
        power = maximum(depth - load_narrow(rows, k, HEIGHT), 0.0)
        victim = load_narrow(rows, k, VICTIM)
        if is_shannon(rules.curve):
            offered = offered + minimum(maximum(depth_bits - load_narrow(rows, k, HEIGHT_BITS), 0.0), most_bits)
            taken = log2_1p(power * inverse_level * victim)
        else:
            sinr = power / load_narrow(rows, k, FLOOR)
            offered = offered + narrow_efficiency(rules.curve, sinr)
            left = narrow_efficiency(rules.curve, victim / fma(sinr, victim + 1.0, 1.0))
            taken = maximum(load_narrow(rows, k, VICTIM_BITS) - left, 0.0)
        harm, fair = harm + taken, fma(taken, load_narrow(rows, k, FAIRNESS), fair)
    if not rules.shared:
        return offered, harm, leakage, fair
    for k in range(b):
        taken = log2_1p(maximum(depth - load_narrow(rows, k, HEIGHT), 0.0) * load_narrow(rows, k, CURVATURE))
        leakage = fma(taken, load_narrow(rows, k, SLOPE), leakage)
        fair = fma(taken, load_narrow(rows, k, FAIR_SLOPE), fair)
    return offered, harm, leakage, fair


@inline
def _observe_band(e: int, game: Game, ap: int, i: int, column: int, most_bits: Lanes) -> None:
    rules, n_aps, (first, b) = game.rules, len(game.scratch.changed), band_of(e, game, ap)
    rows = game.work.by_channel[first:]
    scale = in_reach(e, game, ap, i) * (rules.bandwidth / rules.rate_scale)
    lowest = rank_floors(rows, b, game.work.heights, game.work.pairs)
    for level in range(len(rules.levels)):
        offered, harm, leakage, fair = at_level(rows, b, lowest, rules.levels[level], rules, most_bits)
        block = (offered * scale, harm * scale, leakage * scale, fair * scale)
        store_rows(game.now.observations[e], i, column + join_action(level, ap, n_aps) * len(ACTION_FEATURES), block)


@kernel
def observe_actions(e: int, game: Game) -> None:
    """Observe (N, A, 4), in units of S. With the action's water-filling p_k = max(level - floor_k, 0), over the band:

    action_offered = sum_k log2(1 + p_k / floor_k)
    action_harm = sum_k log2(1 + v_k * p_k / level), for the SINR v_k of the AP's strongest other user
    leakage = sum_k m_k * log2(1 + q_k * p_k), with m and q from `_fit_prices`
    fair_harm = the last two, with each user's loss times its weight 1 / (R / S + 0.01)
    """
    out, column = game.now.observations[e], next_columns(game, game.users.mask.shape[2] * len(ACTION_FEATURES))
    most_bits = narrow(math.log2(1.0 + game.rules.curve.max_sinr))
    for i in range(0, len(out), WIDTH):
        read_prices(e, game, i)
        for ap in range(len(game.scratch.changed)):
            _observe_band(e, game, ap, i, column, most_bits)
