"""What the others would lose if a user, from silence, took each action. They keep their mean powers.

Each of them counts as one channel with the same time and the same Shannon rate, capped where the rate model is. So the
loss is smooth, and a user under the model's lowest threshold has a price too.

harm: the AP's m users go from the share 1 / m to 1 / (m + 1), at a higher SINR
leakage: the users of other cells hear the action's power, spread evenly over the band
fair_harm: both, in the sum of ln(R / S + 0.01)
"""

from __future__ import annotations

import math

import numpy as np

from jaspa_env.kernels.actions import join_action
from jaspa_env.kernels.compiler.jit import inline, kernel, natural, subroutine
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    first_lanes,
    fma,
    load,
    load_column,
    load_narrow,
    maximum,
    minimum,
    narrow,
    splat,
    store,
    total,
    where_equal,
    where_less,
)
from jaspa_env.kernels.constants import FAIR_FLOOR, LN2
from jaspa_env.kernels.step.cells import band_of, cell_of, sort_senders
from jaspa_env.kernels.step.state import FAIR_HARM, HARM, LEAKAGE, USER, Game
from jaspa_env.kernels.vectors.elementary import exp2, log2, log2_1p
from jaspa_env.links.downlink.schedule import piece_at, pieces_of
from jaspa_env.links.scheduled.step import heard_without

# The rows of `ScheduledScratch.victims`: the time on the channels that have power, the SINR that gives the same
# Shannon rate in that time, and the true rate over that one.
TIME, SINR, WORTH = range(3)
RELIEF, GAIN = 0, WIDTH  # the columns of `effects`
# The rows of `cases`: the user is silent, joins the cell, or sends elsewhere, with a row for each level. Its columns:
SILENT, JOINS, SENDS = range(3)
MORE_TIME, MORE_SINR, LOST_BITS, LOST_FAIR = range(0, 4 * WIDTH, WIDTH)
IN_BITS, IN_FAIR, PER_LEVEL = 0, WIDTH, 2 * WIDTH  # the columns of `losses`, for each level
_HIGHEST_SINR = 1e30  # float32 holds it


@inline
def _describe_victims(e: int, game: Game) -> None:
    """Fill `ScheduledScratch.victims`, by way of each user's time, Shannon rate and true rate."""
    link, rows = game.link, game.work.victims
    for ap in range(len(game.scratch.changed)):
        users, _, b = cell_of(e, game, ap)
        for j in users:
            time = bits = rate = splat(0.0)
            for k in range(0, b, WIDTH):
                sinr = load(link.sinr[e], j, k)
                used = where_less(0.0, sinr, load(link.airtime[e], j, k), 0.0)
                time, bits, rate = time + used, bits + used * log2(sinr + 1.0), rate + used * load(link.bits[e], j, k)
            rows[TIME, j], rows[SINR, j], rows[WORTH, j] = total(time), total(bits), total(rate)
    most = math.log1p(game.rules.curve.max_sinr) / LN2
    for j in range(0, rows.shape[1], WIDTH):
        time = load(rows, TIME, j)
        bits = where_less(0.0, time, load(rows, SINR, j) / time, 0.0)
        store(rows, SINR, j, exp2(bits) - 1.0)
        store(rows, WORTH, j, where_less(0.0, bits, load(rows, WORTH, j) / (time * minimum(bits, most)), 0.0))


@inline
def _find_effects(e: int, game: Game, ap: int, i: int) -> None:
    """For users i to i + 7, as means over an AP's band: the factor by which its SINRs rise if the user falls silent,
    and the user's full power over what the AP then hears.
    """
    effects, b = game.work.effects[ap], band_of(e, game, ap)[1]
    store(effects, 0, RELIEF, 0.0)
    store(effects, 0, GAIN, 0.0)
    for piece in pieces_of(game.state.plan[e], ap):
        start, width, column = piece_at(game.state.plan[e], piece)
        part = first_lanes(splat(1.0 / b), width)
        for lane in range(min(WIDTH, len(game.scratch.senders) - i)):
            inverse = part / heard_without(e, game, ap, natural(i + lane), start, column)
            effects[RELIEF + lane] += total(inverse * load(game.link.received[e], 0, start))
            effects[GAIN + lane] += total(inverse * load(game.state.snr[e], i + lane, start)) * (1.0 / b)


@inline
def _set_cases(e: int, game: Game, ap: int, n: int, i: int) -> None:
    """For users i to i + 7 and a cell of n: the factors on its users' time and SINR in each case."""
    cases, effects = game.work.cases, game.work.effects
    here = where_equal(load_narrow(game.state.sending[e], 0, i), ap, 1.0, 0.0)
    without = maximum(n - here, 1.0) / n  # the load without the user, over the present one
    for case in range(len(cases)):
        crowd = without + 1.0 / n if case == JOINS else without
        budget = game.rules.levels[case - SENDS] if case >= SENDS and game.rules.shared else 0.0
        heard = fma(load_narrow(effects, ap, GAIN), budget, 1.0)
        store(cases, case, MORE_TIME, 1.0 / crowd)
        store(cases, case, MORE_SINR, load_narrow(effects, ap, RELIEF) * crowd / heard)


@inline
def _sum_losses(game: Game, users: np.ndarray, i: int) -> None:
    """What these victims lose in each case. Two short loops overlap better in the processor than a long one."""
    cases, rates, victims, rules = game.work.cases, game.work.rates, game.work.victims, game.rules
    most, floor = min(rules.curve.max_sinr, _HIGHEST_SINR), FAIR_FLOOR * rules.rate_scale / rules.bandwidth
    for case in range(len(cases)):
        store(cases, case, LOST_BITS, 0.0)
        store(cases, case, LOST_FAIR, 0.0)
    for j in users:
        time = where_equal(load_narrow(game.scratch.per_user, USER, i), j, 0.0, victims[TIME, natural(j)])
        sinr = narrow(victims[SINR, natural(j)])
        for case in range(len(cases)):
            bits = log2_1p(minimum(load_narrow(cases, case, MORE_SINR) * sinr, most))
            store(rates, j, WIDTH * case, bits * (load_narrow(cases, case, MORE_TIME) * time))
    for j in users:
        before, worth = load_narrow(rates, j, WIDTH * SILENT), narrow(victims[WORTH, natural(j)])
        for case in range(JOINS, len(cases)):
            after = load_narrow(rates, j, WIDTH * case)
            lost = maximum(before - after, 0.0)
            fair = fma(log2_1p(lost / (after + floor)), LN2, load_narrow(cases, case, LOST_FAIR))
            store(cases, case, LOST_BITS, fma(lost, worth, load_narrow(cases, case, LOST_BITS)))
            store(cases, case, LOST_FAIR, fair)


@inline
def _price_cell(e: int, game: Game, ap: int, i: int) -> None:
    """For users i to i + 7: the harm of joining this AP, and in `losses` what its cell loses if they send elsewhere."""
    work, users = game.work, cell_of(e, game, ap)[0]
    _set_cases(e, game, ap, max(len(users), 1), i)
    _sum_losses(game, users, i)
    for level in range(len(game.rules.levels)):
        out = work.offers[natural(join_action(level, ap, len(work.losses)))]
        case = JOINS if game.rules.levels[level] > 0.0 else SILENT
        store(out, HARM, i, load(work.cases, case, LOST_BITS))
        store(out, FAIR_HARM, i, load(work.cases, case, LOST_FAIR))
        store(work.losses, ap, PER_LEVEL * level + IN_BITS, load(work.cases, SENDS + level, LOST_BITS))
        store(work.losses, ap, PER_LEVEL * level + IN_FAIR, load(work.cases, SENDS + level, LOST_FAIR))


@inline
def _add_leakage(e: int, game: Game, i: int) -> None:
    """An action's leakage is the losses of the other cells, each by the part of its band that they share."""
    plan, losses, sums = game.state.plan[e], game.work.losses, game.work.by_block
    for block in range(len(sums)):
        for at in range(0, sums.shape[1], WIDTH):
            store(sums, block, at, 0.0)
    for ap in range(len(losses)):
        for piece in pieces_of(plan, ap):
            _, width, column = piece_at(plan, piece)
            part, block = width / band_of(e, game, ap)[1], column // WIDTH
            for at in range(0, sums.shape[1], WIDTH):
                store(sums, block, at, load(sums, block, at) + load(losses, ap, at) * part)
    for ap in range(len(losses)):
        for level in range(len(game.rules.levels)):
            out, at = game.work.offers[natural(join_action(level, ap, len(losses)))], PER_LEVEL * level
            bits, fair = 0.0 - load(losses, ap, at + IN_BITS), 0.0 - load(losses, ap, at + IN_FAIR)
            for piece in pieces_of(plan, ap):
                block = piece_at(plan, piece)[2] // WIDTH
                bits, fair = bits + load(sums, block, at + IN_BITS), fair + load(sums, block, at + IN_FAIR)
            store(out, LEAKAGE, i, maximum(bits, 0.0))
            store(out, FAIR_HARM, i, load(out, FAIR_HARM, i) + maximum(fair, 0.0))


@subroutine
def find_prices(e: int, game: Game) -> None:
    """Fill the rows HARM, LEAKAGE and FAIR_HARM of `ScheduledScratch.offers`, from the truth."""
    scratch = game.scratch
    sort_senders(game.state.sending[e, 0], scratch.starts, scratch.senders)  # Between steps they are another network's.
    _describe_victims(e, game)
    for i in range(0, len(scratch.senders), WIDTH):
        for ap in range(len(scratch.changed)):
            _find_effects(e, game, ap, i)
        for ap in range(len(scratch.changed)):
            _price_cell(e, game, ap, i)
        _add_leakage(e, game, i)


@kernel
def price_actions(e: int, game: Game) -> None:
    """The same rows, as the users are told."""
    offers, reports = game.work.offers, game.now.reports
    if not len(reports.load):
        find_prices(e, game)
        return
    for action in range(len(offers)):
        for row in range(HARM, FAIR_HARM + 1):
            for i in range(0, offers.shape[2], WIDTH):
                store(offers[action], row, i, load_column(reports.weight[e], i, 3 * action + row - HARM))
