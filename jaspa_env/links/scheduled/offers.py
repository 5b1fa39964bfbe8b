"""What each action would give a user: the share 1 / (m + 1) beside m others, with its power water-filled.

That is the figure of round robin, which stands for proportional fairness and a user's own scheduler too.
"""

from __future__ import annotations

import math

from jaspa_env.kernels.actions import join_action
from jaspa_env.kernels.compiler.jit import inline, int64, kernel, natural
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

# Which offers to work out: of every action, of the ranked view's, or of full power and each user's own action.
EVERY, LISTED, FOR_REGRET = range(3)


@inline
def _set_floors(e: int, game: Game, ap: int, users: range, told: bool) -> None:
    """These users' rows of `floors` and entries of `times`, at an AP. With the share x, a floor is x times as high."""
    work, reports, snr, (first, b) = game.work, game.now.reports, game.state.snr[e], band_of(e, game, ap)
    senders = reports.load[e, ap] if told else float(game.state.load[e, ap])
    staying, joining = 1.0 / max(senders, 1.0), 1.0 / (max(senders, 0.0) + 1.0)
    spread = 1.0 if game.link.scheduling.water_fills else float(b)
    for piece in pieces_of(game.state.plan[e], ap):
        start, width, column = piece_at(game.state.plan[e], piece)
        for user in users:
            i, row = natural(user), user & WIDTH - 1
            work.times[row] = time = staying if game.state.sending[e, 0, i] == ap else joining
            if told:
                for k in range(start, start + width):
                    heard = reports.interference[e, i, game.now.channel.order[e, k]] + 1.0
                    work.floors[row, k - first] = time * spread * heard / snr[i, k]
            else:
                floors = time * spread * heard_without(e, game, ap, i, start, column) / load(snr, i, start)
                store(work.floors, row, start - first, floors)
    for k in range(b, len(work.band), WIDTH):
        for user in users:
            store(work.floors, user & WIDTH - 1, k, math.inf)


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


@inline
def _levels_held(e: int, game: Game, ap: int, users: range) -> int:
    """A number whose bit l says whether one of these users sends to the AP at level l."""
    held = 0
    for user in users:
        held |= 1 << game.controls.level[e, natural(user)] if game.state.sending[e, 0, natural(user)] == ap else 0
    return held


@inline
def _weigh(e: int, game: Game, told: bool, which: int) -> None:
    """The row OFFERED of `ScheduledScratch.offers`, or for the LISTED APs that of `RankingScratch.offers`."""
    work, ranked, n_users = game.work, game.scratch.ranking.offers, len(game.scratch.senders)
    for i in range(0, n_users, WIDTH):
        users = range(i, min(i + WIDTH, n_users))
        for slot in range(len(ranked) if which == LISTED else len(work.losses)):
            if which == LISTED:
                for user in users:
                    ap = max(int64(game.ranking.listed[e, slot, natural(user)]), 0)
                    _set_floors(e, game, natural(ap), range(user, user + 1), told)
            else:
                _set_floors(e, game, slot, users, told)
            for k in range(len(work.band)):
                store(work.band, k, FLOOR, minimum(load_column(work.floors, 0, k), HIGHEST_FLOOR))
            sort_floors(work.band, len(work.band), work.heights, work.pairs)
            wanted = 1 | _levels_held(e, game, slot, users) if which == FOR_REGRET else -1
            for level in range(len(game.rules.levels)):
                budget, offered = game.rules.levels[level], splat(0.0)
                if budget > 0.0 and wanted >> level & 1:
                    offered = splat(_band_bits(game, budget)) * load(work.times, 0, 0)
                if which == LISTED:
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
def only_listed(e: int, game: Game) -> None:
    game.work.which[0] = LISTED


@kernel
def only_for_regret(e: int, game: Game) -> None:
    game.work.which[0] = FOR_REGRET


@kernel
def weigh_offers(e: int, game: Game) -> None:
    """Every offer, as the users are told, unless one of those two stages came first. So it is compiled only once.

    The truth gives the regret too.
    """
    which, game.work.which[0] = game.work.which[0], EVERY
    told = which != FOR_REGRET and len(game.now.reports.load) > 0
    _weigh(e, game, told, which)
    if which != LISTED and not told:
        _find_regret(e, game)


@kernel
def report_truth(e: int, game: Game) -> None:
    """The truth in the instant's reports: see `PricedReports`."""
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
