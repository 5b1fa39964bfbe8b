"""What each action would give a user: the share 1 / (m + 1) beside m others, with its power water-filled.

That is the figure of round robin, which stands for proportional fairness and a user's own scheduler too.
"""

from __future__ import annotations

import math

from jaspa_env.kernels.actions import join_action
from jaspa_env.kernels.compiler.jit import boolean, inline, int64, kernel, natural, subroutine
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    Lanes,
    fma,
    load,
    load_column,
    load_narrow,
    maximum,
    minimum,
    narrow,
    splat,
    store,
)
from jaspa_env.kernels.step.cells import band_of
from jaspa_env.kernels.step.observe import record_regret
from jaspa_env.kernels.step.state import BEST_OFFER, FAIR_HARM, HARM, OFFERED, RATE, REACHABLE, Game
from jaspa_env.kernels.vectors.efficiency import is_shannon, narrow_efficiency
from jaspa_env.kernels.vectors.elementary import log2_1p
from jaspa_env.links.downlink.schedule import piece_at, pieces_of
from jaspa_env.links.scheduled.prices import find_prices
from jaspa_env.links.scheduled.step import heard_without
from jaspa_env.links.uplink.action_features import FLOOR, HEIGHT, HIGHEST_FLOOR, PART, RANKED, sort_floors


@inline
def _set_floors(e: int, game: Game, ap: int, i: int, told: bool) -> None:
    """User i's row of `floors` and its entry of `times`, at this AP. With the share x, a floor is x times as high."""
    work, reports, snr, (first, b) = game.work, game.now.reports, game.state.snr[e], band_of(e, game, ap)
    others = reports.load[e, ap] if told else float(game.state.load[e, ap])
    if game.state.sending[e, 0, i] == ap:
        others -= 1.0
    row, time = i & WIDTH - 1, 1.0 / (max(others, 0.0) + 1.0)
    work.times[row], scale = time, time if game.link.scheduling.water_fills else time * b
    if told:
        for k in range(first, first + b):
            heard = reports.interference[e, i, game.now.channel.order[e, k]] + 1.0
            work.floors[row, k - first] = scale * heard / snr[i, k]
    else:
        for piece in pieces_of(game.state.plan[e], ap):
            start, _, column = piece_at(game.state.plan[e], piece)
            floors = scale * heard_without(e, game, ap, i, start, column) / load(snr, i, start)
            store(work.floors, row, start - first, floors)
    for k in range(b, len(work.band), WIDTH):
        store(work.floors, row, k, math.inf)


@inline
def _band_bits(game: Game, budget: float) -> Lanes:
    """The bit/s/Hz while the user sends, with this part of its budget on the band that `sort_floors` has prepared."""
    rows, curve, bits, depth = game.work.band, game.rules.curve, narrow(0.0), narrow(budget)
    for k in range(len(rows)):  # Of all the levels that the lowest channels could fill to, the true one is the least.
        depth = minimum(fma(narrow(budget), load_narrow(rows, k, PART), load_narrow(rows, k, RANKED)), depth)
    for k in range(len(rows)):
        power = (
            maximum(depth - load_narrow(rows, k, HEIGHT), 0.0) if game.link.scheduling.water_fills else narrow(budget)
        )
        sinr = minimum(power / load_narrow(rows, k, FLOOR), curve.max_sinr)
        bits = bits + (log2_1p(sinr) if is_shannon(curve) else narrow_efficiency(curve, sinr))
    return bits


@subroutine
def _weigh(e: int, game: Game, told: bool, listed: bool) -> None:
    """The row OFFERED: of every AP in `ScheduledScratch.offers`, or else of the `listed` ones."""
    work, ranked, n_users = game.work, game.scratch.ranking.offers, len(game.scratch.senders)
    for i in range(0, n_users, WIDTH):
        for slot in range(len(ranked) if listed else len(work.losses)):
            for user in range(i, min(i + WIDTH, n_users)):
                ap = max(int64(game.ranking.listed[e, slot, natural(user)]), 0) if listed else slot
                _set_floors(e, game, natural(ap), natural(user), told)
            for k in range(len(work.band)):
                store(work.band, k, FLOOR, minimum(load_column(work.floors, 0, k), HIGHEST_FLOOR))
            sort_floors(work.band, len(work.band), work.heights, work.pairs)
            for level in range(len(game.rules.levels)):
                budget, offered = game.rules.levels[level], splat(0.0)
                if budget > 0.0:
                    offered = splat(_band_bits(game, budget)) * load(work.times, 0, 0)
                if listed:
                    store(ranked[slot, level], OFFERED, i, offered * (game.rules.bandwidth / game.rules.rate_scale))
                else:
                    store(work.offers[join_action(level, slot, len(work.losses))], OFFERED, i, offered)


@inline
def _find_regret(e: int, game: Game) -> None:
    """From the true offers at full power, and at each user's own level."""
    offers, per_user, n_aps = game.work.offers, game.scratch.per_user, len(game.work.losses)
    for i in range(0, offers.shape[2], WIDTH):
        best = splat(0.0)
        for ap in range(n_aps):
            in_range = load(game.state.links[e, REACHABLE], ap, i)
            best = maximum(load(offers[ap], OFFERED, i) * in_range * in_range, best)
        store(per_user, BEST_OFFER, i, best)
    for i in range(len(game.scratch.sending)):  # A user's own offer stands for its rate, so that like meets like.
        action = join_action(game.controls.level[e, i], game.controls.association[e, i], n_aps)
        per_user[RATE, i] = offers[action, OFFERED, i] if game.state.sending[e, 0, i] >= 0 else 0.0
    record_regret(e, game)


@kernel
def weigh_offers(e: int, game: Game) -> None:
    """Every AP's offers, as the users are told. The truth gives the regret too."""
    told = len(game.now.reports.load) > 0
    _weigh(e, game, told, boolean(False))
    if not told:
        _find_regret(e, game)


@kernel
def weigh_listed_offers(e: int, game: Game) -> None:
    """For the ranked view: only those of the AP in each slot."""
    _weigh(e, game, len(game.now.reports.load) > 0, boolean(True))


@kernel
def report_truth(e: int, game: Game) -> None:
    """The regret, and the truth in the instant's reports: see `PricedReports`."""
    _weigh(e, game, boolean(False), boolean(False))
    _find_regret(e, game)
    find_prices(e, game)
    out, order, offers, heard = game.now.reports, game.now.channel.order[e], game.work.offers, game.work.enough
    for ap in range(len(game.work.losses)):
        out.load[e, ap] = game.state.load[e, ap]
        for piece in pieces_of(game.state.plan[e], ap):
            start, width, column = piece_at(game.state.plan[e], piece)
            for i in range(len(game.scratch.sending)):
                store(heard, 0, 0, heard_without(e, game, ap, i, start, column))
                for k in range(width):
                    out.interference[e, i, order[start + k]], out.residue[e, i, order[start + k]] = heard[k] - 1.0, 1.0
    for i in range(len(game.scratch.sending)):
        for action in range(len(offers)):
            for row in range(HARM, FAIR_HARM + 1):
                out.weight[e, i, 3 * action + row - HARM] = offers[action, row, i]
