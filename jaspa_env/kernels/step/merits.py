"""The ranked view's estimates of what each action would add to the sum of the users' log throughputs.

With T the user's mean throughput, an action is worth (1 + c) ln(offer + c T), less a price for what the others lose.
That price is the APs' `fair_harm`, or an estimate from what a user can measure. A merit says how near an action is to
the best one by that measure.
"""

from __future__ import annotations

import math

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
    where_equal,
)
from jaspa_env.kernels.constants import BITS_SCALE
from jaspa_env.kernels.power.shared import FREQUENCY
from jaspa_env.kernels.step.queues import ARRIVED, QUEUE
from jaspa_env.kernels.step.ranked_features import (
    BY_LEVEL,
    LIMIT,
    MEAN_GAIN,
    MEAN_OTHERS,
    OTHERS,
    is_held,
    ln_1p,
    next_columns,
    slot_reach,
)
from jaspa_env.kernels.step.ranking import EMPTY
from jaspa_env.kernels.step.state import FAIR_HARM, OFFERED, Game
from jaspa_env.kernels.step.throughput import OTHER_STEPS, expected_throughput
from jaspa_env.kernels.vectors.elementary import log2_1p, narrow_exp2

ESTIMATE_FEATURES = ("log_spill", "estimated_merit")
HARMLESS_INR = 100.0  # Up to about this, one user's interference is lost in that of all the others.
# The prices of a unit of spill and of crowding. They did best for users who simply take the highest merit.
# NON_ORTHOGONAL_SPILL is for full buffers.
SPILL, CROWDING, NON_ORTHOGONAL_SPILL, OWN_CELL = 0.45, 1.2, 0.15, 1 / 3
MEAN_CROWDING, GAIN_BONUS = 2.0, 0.07  # Under traffic: for the mean of ln(1 + other senders), and for each dB of gain.
STRONGEST_AP = 10.0  # the spill of an AP with the largest budget
SMALL_CELL_BIAS = 13.5  # dB by which users of the downlink prefer an AP that spills nothing to that one
LARGEST_GAP = 4.0  # While a user hears its AP, `merit_cost` is paid for no more than this.
# The least gap while a user hears no AP, which is its margin for a handover. The uplink's worths vary more, with load.
UPLINK_SILENCE, DOWNLINK_SILENCE = 2.0, 1.0
IDLE = 4.0  # what a user without bits expects to have to send, in steps of S
HEARD = WIDTH  # From this column of `RankingScratch.scores`, a link may put what each user is told that an AP hears.
_NEVER = -1e30  # the worth of an action that is out of reach


@inline
def _band(e: int, game: Game, ap: int) -> int:
    return game.state.plan[e, FREQUENCY, game.state.bands[e, ap]]


@inline
def _harmless_inr(game: Game, ap: int, i: int) -> Lanes:
    """Where APs schedule full buffers it is 100^0.2 I^0.8, for the noise and interference I on the AP's whole band.

    Elsewhere I changes too quickly to help.
    """
    if len(game.queues.stats) or not len(game.controls.time):
        return narrow(HARMLESS_INR)
    heard = load_narrow(game.scratch.ranking.scores, ap, HEARD + i)
    return narrow_exp2(log2_1p(minimum(maximum(heard - 1.0, 0.0), 1e37)) * 0.8) * HARMLESS_INR**0.2


@inline
def _sum_spill(e: int, game: Game, i: int) -> None:
    """In `RankingScratch.logs`: the sum of m ln(1 + INR / harmless INR) over the other APs of an action's band.

    m is an AP's number of other senders. Where users send at once, the action's own AP counts in part.
    """
    scratch, listed, reports = game.scratch.ranking, game.ranking.listed[e], game.now.reports
    spill, (top, n_levels) = scratch.logs, scratch.logs.shape[:2]
    for slot in range(top):
        for level in range(n_levels):
            store(spill[slot], level, 0, 0.0)
    if len(game.controls.ap_power):  # In the downlink it is the AP that spills, if it sends only while it has bits.
        if len(game.queues.stats) and game.rules.shared:
            for slot in range(top):
                for lane in range(WIDTH):
                    spill[slot, 0, lane] = STRONGEST_AP * game.ranking.ap_power[e, max(int(listed[slot, i + lane]), 0)]
        return
    bands, own_cell = scratch.old_means, 0.0 if len(game.controls.time) else OWN_CELL
    for slot in range(top):
        for lane in range(WIDTH):
            ap = int(listed[slot, i + lane])
            bands[slot, 0, lane] = EMPTY if ap == EMPTY else _band(e, game, ap)
    for ap in range(len(scratch.scores)):  # In a loop of their own, these overlap in the processor.
        snr = narrow_exp2(minimum(load_narrow(game.ranking.gain[e], ap, i) * BITS_SCALE, 120.0)) - 1.0
        store(scratch.scores, ap, 0, maximum(snr, 0.0) / _harmless_inr(game, ap, i))
    for ap in range(len(scratch.scores)):
        senders = reports.load[e, ap] if len(reports.load) else float(game.state.load[e, ap])
        if senders <= 0.0:
            continue
        here = where_equal(narrow(load(game.state.sending[e], 0, i)), ap, 1.0, 0.0)
        others = maximum(narrow(senders) - here, 0.0)
        for slot in range(top):
            on_band = where_equal(load_narrow(bands[slot], 0, 0), _band(e, game, ap), others, 0.0)
            store(bands[slot], 1, 0, where_equal(load_narrow(listed, slot, i), ap, others * own_cell, on_band))
        for level in range(n_levels):
            if game.rules.levels[level] > 0.0:
                each = ln_1p(load_narrow(scratch.scores, ap, 0) * game.rules.levels[level])
                for slot in range(top):
                    before = load_narrow(spill[slot], level, 0)
                    store(spill[slot], level, 0, fma(each, load_narrow(bands[slot], 1, 0), before))


@inline
def _need(e: int, game: Game, i: int) -> Lanes:
    """For users i to i + 7, over S: c T, or under traffic the bits that the next step may have to send."""
    row, n_users = game.scratch.ranking.scores, game.controls.association.shape[1]
    for lane in range(WIDTH):
        user = min(i + lane, n_users - 1)
        if len(game.queues.stats):
            bits = game.queues.stats[e, QUEUE, user] + game.queues.stats[e, ARRIVED, user]
            row[0, lane] = min(bits / (game.rules.rate_scale * game.queues.step_seconds), 1e6) if bits > 0.0 else IDLE
        else:
            row[0, lane] = OTHER_STEPS * expected_throughput(e, game, user) / game.rules.rate_scale
    return load_narrow(row, 0, 0)


@inline
def _own_worth(e: int, game: Game, slot: int, level: int, i: int, need: Lanes) -> Lanes:
    """Up to a term that is the same for all actions. Under traffic it is -3 ln(1 + the steps that the bits take).

    There it takes the mean offer, since users that follow each step's offers hand over in herds.
    """
    if len(game.queues.stats):
        log_offered = load_narrow(game.ranking.means[e, slot], BY_LEVEL + 2 * level, i)
        return ln_1p(need * narrow_exp2(maximum(log_offered * -math.log2(math.e), -100.0))) * -3.0
    return ln_1p(load_narrow(game.scratch.ranking.offers[slot, level], OFFERED, i) / need) * (1.0 + OTHER_STEPS)


@inline
def _crowding(e: int, game: Game, slot: int, i: int) -> Lanes:
    """Joining m others at an AP that schedules costs them m ln(1 + 1 / m). Under traffic, the mean load counts."""
    if not len(game.controls.time):
        return narrow(0.0)
    if len(game.queues.stats):
        return (load_narrow(game.ranking.means[e, slot], MEAN_OTHERS, i) + 1.0) * MEAN_CROWDING
    others = load_narrow(game.scratch.ranking.slots[slot], OTHERS, i)
    return others * ln_1p(1.0 / maximum(others, 1.0)) * CROWDING


@inline
def _range_expansion(decibels: Lanes, spill: Lanes) -> Lanes:
    """The worth in the downlink under traffic: the mean SNR in dB, with a bias for an AP that spills little.

    The offers follow which APs happen to send. They lure users to macro cells, which then drown out the small ones.
    """
    # The mean gain is of 1 + SNR. With that, a small cell without any signal would beat a weak macro cell.
    snr = maximum(narrow_exp2(decibels * (math.log2(10.0) / 10)) - 1.0, 0.0)
    over_floor = log2_1p(snr * 1e4) * (10 * math.log10(2.0))  # dB over an SNR of -40 dB
    return over_floor - spill * (SMALL_CELL_BIAS / STRONGEST_AP)


@inline
def _keep_worth(game: Game, slot: int, level: int, i: int, worth: Lanes) -> Lanes:
    worth = where_equal(slot_reach(game, slot, i)[0], 0.0, _NEVER, maximum(worth, _NEVER))
    store(game.scratch.ranking.logs[slot], level, 0, worth)
    return worth


@inline
def _write_merits(e: int, game: Game, i: int, best: Lanes, column: int, stride: int) -> None:
    """2 / (1 + 4 gap), for the gap between the worth in `RankingScratch.logs` and the best one."""
    worths = game.scratch.ranking.logs
    for slot in range(len(worths)):
        heard = slot_reach(game, slot, i)[0]
        for level in range(worths.shape[1]):
            merit = heard * 2.0 / fma(best - load_narrow(worths[slot], level, 0), 4.0, 1.0)
            store_rows(game.now.ranked[e], i, column + (level * len(worths) + slot) * stride, (merit,))


@inline
def _keep_gap(e: int, game: Game, i: int, best: Lanes, need: Lanes) -> None:
    """In the uplink, silence costs more with a long queue. Otherwise an overload can set off handovers without end."""
    worths = game.scratch.ranking.logs
    gap = narrow(DOWNLINK_SILENCE) if len(game.controls.ap_power) else maximum(ln_1p(need * 0.25), UPLINK_SILENCE)
    for slot in range(len(worths)):
        heard = slot_reach(game, slot, i)[0]
        for level in range(worths.shape[1]):
            behind = minimum(best - load_narrow(worths[slot], level, 0), LARGEST_GAP)
            gap = where_equal(is_held(e, game, slot, level, i) * heard, 1.0, behind, gap)
    store(game.scratch.ranking.gap, 0, i, gap)


@kernel
def observe_estimates(e: int, game: Game) -> None:
    """ESTIMATE_FEATURES, for each action."""
    out, scratch, traffic = game.now.ranked[e], game.scratch.ranking, len(game.queues.stats) > 0
    top, n_levels = scratch.logs.shape[:2]
    column = next_columns(game, top * n_levels * len(ESTIMATE_FEATURES))
    spill_price = SPILL if traffic or len(game.controls.time) else NON_ORTHOGONAL_SPILL
    for i in range(0, len(out), WIDTH):
        need, best = _need(e, game, i), narrow(_NEVER)
        _sum_spill(e, game, i)
        for slot in range(top):
            crowding, decibels = _crowding(e, game, slot, i), load_narrow(scratch.slots[slot], MEAN_GAIN, i)
            for level in range(n_levels):
                spill = load_narrow(scratch.logs[slot], level, 0)
                shown = minimum(ln_1p(spill) - 1.0, LIMIT) * slot_reach(game, slot, i)[1]
                store_rows(out, i, column + (level * top + slot) * len(ESTIMATE_FEATURES), (shown,))
                if traffic and len(game.controls.ap_power):
                    worth = _range_expansion(decibels, spill)
                else:
                    price = fma(spill, spill_price, crowding) if game.rules.levels[level] > 0.0 else narrow(0.0)
                    worth = _own_worth(e, game, slot, level, i, need) - price
                    if traffic:
                        worth = fma(decibels, GAIN_BONUS, worth)
                best = maximum(_keep_worth(game, slot, level, i, worth), best)
        _write_merits(e, game, i, best, column + 1, len(ESTIMATE_FEATURES))
        if game.rules.merit_cost:
            _keep_gap(e, game, i, best, need)


@kernel
def charge_gaps(e: int, game: Game) -> None:
    """After `observe_estimates`: take merit_cost / S off the rewards, for each unit of the gap of the user's action.

    A user that is handing over harms nobody, so in a crowded network a difference reward alone would pay it to hand
    over without end. And a user without bits earns nothing, yet it should find a good AP before they come.
    """
    if not game.now.t:
        return
    rewards, gap, present, team = game.now.rewards[e], game.scratch.ranking.gap[0], game.users.present[e], 0.0
    if game.rules.team:
        for i in range(len(rewards)):
            team += gap[i] / len(rewards) if present[i] else 0.0
    for i in range(len(rewards)):
        if present[i]:
            rewards[i] -= (team if game.rules.team else gap[i]) * (game.rules.merit_cost / game.rules.rate_scale)


@kernel
def observe_merits(e: int, game: Game) -> None:
    """The feature `merit`, for each action."""
    offers = game.scratch.ranking.offers
    top, n_levels = offers.shape[:2]
    column = next_columns(game, top * n_levels)
    for i in range(0, game.now.ranked.shape[1], WIDTH):
        need, best = _need(e, game, i), narrow(_NEVER)
        for slot in range(top):
            for level in range(n_levels):
                worth = _own_worth(e, game, slot, level, i, need) - load_narrow(offers[slot, level], FAIR_HARM, i)
                best = maximum(_keep_worth(game, slot, level, i, worth), best)
        _write_merits(e, game, i, best, column, 1)


@kernel
def observe_throughput(e: int, game: Game) -> None:
    """ln(T / S) / 2"""
    out, column = game.now.ranked[e], next_columns(game, 1)
    for i in range(len(out)):
        out[i, column] = min(0.5 * math.log(expected_throughput(e, game, i) / game.rules.rate_scale), LIMIT)
