"""What each AP would give a user in the downlink, and what the others would lose. The APs' powers are held.

With m other users at the AP, whose rates would be c_j if each were alone:

offered = sum_k efficiency(SINR_k) / (m + 1)
harm = sum_j c_j / (m (m + 1))
leakage = what the other cells lose by the AP's being awake, if m is 0
fair_harm = m ln(1 + 1 / m), plus that loss in the sum of ln(R / S + 0.01)

These are the figures of round robin, which stand for proportional fairness and a user's own scheduler too. Under
max-rate a user takes whole the channels on which it is best, and the harm is what the next best would have had there.
Its fair_harm is then that harm over the others' mean rate, plus the floor.
"""

from __future__ import annotations

from jaspa_env.kernels.compiler.jit import inline, kernel, subroutine
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    Lanes,
    load,
    load_column,
    maximum,
    splat,
    store,
    total,
    where_equal,
    where_less,
)
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.kernels.step.cells import band_of
from jaspa_env.kernels.step.observe import record_regret
from jaspa_env.kernels.step.state import (
    BEST_OFFER,
    FAIR_HARM,
    HARM,
    LEAKAGE,
    OFFERED,
    RATE,
    REACHABLE,
    USER,
    Game,
)
from jaspa_env.kernels.vectors.efficiency import efficiency
from jaspa_env.links.downlink.arrays import BEST, BEST_USER, SECOND
from jaspa_env.links.downlink.schedule import MAX_RATE


@inline
def _best_other(e: int, game: Game, k: int, i: int) -> Lanes:
    rivals = game.link.rivals[e]
    return where_equal(load(game.scratch.per_user, USER, i), rivals[BEST_USER, k], rivals[SECOND, k], rivals[BEST, k])


@inline
def _on_band(e: int, game: Game, ap: int, i: int, told: bool) -> tuple[Lanes, Lanes]:
    """The bit/s/Hz of all the AP's channels; under max-rate, of those that the user wins, and what it takes."""
    link, reports, (first, b) = game.link, game.now.reports, band_of(e, game, ap)
    bits = taken = splat(0.0)
    for k in range(first, first + b):
        power, given = game.controls.ap_power[e, k] if game.state.load[e, ap] else 1.0 / b, game.now.channel.order[e, k]
        heard = load_column(reports.interference[e], i, given) + 1.0 if told else load(link.interference[e], k, i)
        quality = load(game.state.snr_by_channel[e], k, i) / heard
        if link.scheduling.scheduler == MAX_RATE:
            rival = 1.0 / load_column(reports.residue[e], i, given) - 1.0 if told else _best_other(e, game, k, i)
            holder = -1.0 if told else link.rivals[e, BEST_USER, k]
            wins = where_equal(
                load(game.scratch.per_user, USER, i), holder, 1.0, where_less(rival * (1 + 1e-12), quality, 1.0, 0.0)
            )
            quality, taken = quality * wins, taken + efficiency(game.rules.curve, rival * wins * power)
        bits = bits + efficiency(game.rules.curve, quality * power)
    return bits, taken


@inline
def _weigh_ap(e: int, game: Game, ap: int, told: bool) -> None:
    """It also runs between steps, when the scratch's lists of senders are another environment's."""
    link, out, reports = game.link, game.work.offers[ap], game.now.reports
    lanes, cell_rate, lost, lost_fair = out.shape[1], 0.0, 0.0, 0.0
    n, greedy = game.state.load[e, ap], link.scheduling.scheduler == MAX_RATE
    for i in range(0, lanes, WIDTH):
        cell_rate += total(where_equal(load(game.state.sending[e], 0, i), ap, load(link.rate[e], 0, i), 0.0))
        if n <= 1:
            lost += total(load(link.asleep[e, 0], ap, i))
            lost_fair += total(load(link.asleep[e, 1], ap, i))
    staying, joining = game.work.crowding[max(n - 1, 0)], game.work.crowding[n]
    floor = FAIR_FLOOR * game.rules.rate_scale / game.rules.bandwidth
    for i in range(0, lanes, WIDTH):
        here = where_equal(load(game.state.sending[e], 0, i), ap, 1.0, 0.0)
        others = maximum((reports.load[e, ap] if told else float(n)) - here, 0.0)
        bits, harm = _on_band(e, game, ap, i, told)
        store(out, OFFERED, i, bits if greedy else bits / (others + 1.0))
        if told:
            for row in (HARM, LEAKAGE, FAIR_HARM):
                store(out, row, i, load_column(reports.weight[e], i, 3 * ap + row - HARM))
            continue
        mean_rate = maximum(cell_rate - here * load(link.rate[e], 0, i), 0.0) / maximum(others, 1.0)
        fair = harm / (mean_rate + floor) if greedy else where_equal(here, 1.0, staying, joining)
        store(out, HARM, i, harm if greedy else mean_rate * n / (others + 1.0))
        store(out, LEAKAGE, i, where_equal(others, 0.0, maximum(lost - load(link.asleep[e, 0], ap, i), 0.0), 0.0))
        store(
            out, FAIR_HARM, i, where_equal(others, 0.0, maximum(lost_fair - load(link.asleep[e, 1], ap, i), 0.0), fair)
        )


@subroutine
def _weigh(e: int, game: Game, told: bool) -> None:
    """Fill `DownlinkScratch.offers`, from the reports or from the truth. The truth gives the regret too."""
    offers, per_user = game.work.offers, game.scratch.per_user
    for ap in range(len(offers)):
        _weigh_ap(e, game, ap, told)
    if told:
        return
    for i in range(0, offers.shape[2], WIDTH):
        best = own = splat(0.0)
        for ap in range(len(offers)):
            offered, in_range = load(offers[ap], OFFERED, i), load(game.state.links[e, REACHABLE], ap, i)
            best = maximum(offered * in_range * in_range, best)
            own = where_equal(load(game.state.sending[e], 0, i), ap, offered, own)
        store(per_user, BEST_OFFER, i, best)
        store(per_user, RATE, i, own)  # A user's own offer stands for its rate, so that like meets like.
    record_regret(e, game)


@kernel
def weigh_offers(e: int, game: Game) -> None:
    """As the users are told. The stages that observe follow it."""
    _weigh(e, game, len(game.now.reports.load) > 0)


@kernel
def report_truth(e: int, game: Game) -> None:
    """The regret, and the truth in the instant's reports: see `PricedReports`."""
    _weigh(e, game, False)
    out, order, offers = game.now.reports, game.now.channel.order[e], game.work.offers
    rivals = game.link.rivals[e]
    for i in range(len(game.scratch.sending)):
        for k in range(len(order)):
            out.interference[e, i, order[k]] = game.link.interference[e, k, i] - 1.0
            out.residue[e, i, order[k]] = 1.0 / (1.0 + rivals[SECOND if rivals[BEST_USER, k] == i else BEST, k])
        for ap in range(len(offers)):
            out.load[e, ap] = game.state.load[e, ap]
            for row in (HARM, LEAKAGE, FAIR_HARM):
                out.weight[e, i, 3 * ap + row - HARM] = offers[ap, row, i]
