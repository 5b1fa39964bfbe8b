"""Observations and regret, for eight users at a time. `jaspa_env.Layout` describes the features."""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, int64, kernel
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    Lanes,
    load,
    load_narrow,
    maximum,
    narrow,
    splat,
    store,
    store_rows,
    where_equal,
)
from jaspa_env.kernels.constants import BITS_SCALE
from jaspa_env.kernels.step.cells import band_of
from jaspa_env.kernels.step.offers import NARROW_BAND, fill_band, fill_narrow_band, offered_bits
from jaspa_env.kernels.step.reports import INTERFERENCE, RESIDUE, WEIGHT, read_reports, read_truth
from jaspa_env.kernels.step.state import (
    AP_WIDTH,
    CHANNEL_WIDTH,
    DISTANCE,
    GAIN,
    OWN_FEATURES,
    RAW_AP_WIDTH,
    REACHABLE,
    Game,
)
from jaspa_env.kernels.vectors.arrays import in_whole_runs
from jaspa_env.kernels.vectors.efficiency import is_shannon
from jaspa_env.kernels.vectors.elementary import narrow_log2


@inline
def next_columns(game: Game, count: int) -> int:
    """Set aside the observation's next `count` values, and return the place of the first."""
    game.scratch.column[0] += count
    return game.scratch.column[0] - count


@inline
def load_rates(e: int, game: Game) -> None:
    """Put the rates in bits, and the association, where vectors can read them."""
    for i in range(game.state.rates.shape[1]):
        game.scratch.per_user[0, i] = game.state.rates[e, i] / game.rules.bandwidth
        game.scratch.per_user[1, i] = game.users.association[e, i]


@inline
def _record_regret(e: int, game: Game) -> None:
    """Equation (13): state.regret (N,) = max(best offer - R_i, 0), once the offers have replaced the association."""
    for i in range(game.state.rates.shape[1]):
        game.state.regret[e, i] = (
            max(game.scratch.per_user[1, i] - game.scratch.per_user[0, i], 0.0) * game.rules.bandwidth
        )


@inline
def plain_features(e: int, game: Game, ap: int, i: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Those of RAW_AP_FEATURES, in float32."""
    links, reports, (n_users, n_aps) = game.state.links[e], game.now.reports, game.now.channel.reachable.shape[1:]
    reachable = maximum(load_narrow(links[REACHABLE], ap, i), 0.0)
    ap_load = (reports.load[e, ap] if len(reports.load) else game.state.load[e, ap]) * n_aps / n_users
    serving = where_equal(load_narrow(game.scratch.per_user, 1, i), ap, 1.0, 0.0)
    return serving, reachable * ap_load, load_narrow(links[DISTANCE], ap, i), reachable


@kernel
def observe_aps(e: int, game: Game) -> None:
    """Observe (N, W, 8) the AP_FEATURES; see `offers`. If the users see the truth, record the regret on the way."""
    out, per_user, products = game.now.observations[e], game.scratch.per_user, game.scratch.products
    n_aps = len(products)
    game.scratch.column[0], scale = n_aps * AP_WIDTH, game.rules.bandwidth / game.rules.rate_scale
    simple = is_shannon(game.rules.curve) and not game.rules.coupled and not len(game.now.reports.load)
    load_rates(e, game)
    for i in range(0, len(out), WIDTH):
        rate, best = load_narrow(per_user, 0, i), splat(0.0)
        for ap in range(n_aps):
            first, b = band_of(e, game, ap)
            if b == NARROW_BAND and simple:
                found = fill_narrow_band(e, game, ap, first, i)
            else:
                read_reports(e, game, ap, i, game.scratch.report)
                found = fill_band(e, game, first, b, i)
            for part, values in enumerate(found):
                store(products, ap, part * WIDTH, values)
        for ap in range(n_aps):  # In a loop of their own, the logarithms of several APs overlap in the processor.
            bits = offered_bits(e, game, ap, i, load(products, ap, 0), load(products, ap, 8), load(products, ap, 16))
            harm = maximum(narrow_log2(load(products, ap, 24)) + load_narrow(products, ap, 32), 0.0)
            serving, ap_load, distance, reachable = plain_features(e, game, ap, i)
            best, offered = maximum(bits, best), narrow(bits) * reachable
            advantage, gain = offered / maximum(offered + rate, 1e-37), load_narrow(game.state.links[e, GAIN], ap, i)
            offered, harm = narrow(bits * scale) * reachable, harm * reachable * scale
            store_rows(out, i, ap * AP_WIDTH, (offered, advantage, harm, serving, ap_load, gain, distance, reachable))
        store(per_user, 1, i, best)
    if not len(game.now.reports.load):
        _record_regret(e, game)


@kernel
def observe_channels(e: int, game: Game) -> None:
    """The raw observation: (N, W, 4) of RAW_AP_FEATURES, and (N, K, 3) with log2(1 + snr_ik) and log2(I_ik) over 10."""
    out, report, order = game.now.observations[e], game.scratch.report, game.now.channel.order[e]
    n_aps = len(game.scratch.changed)
    game.scratch.column[0] = n_aps * RAW_AP_WIDTH + CHANNEL_WIDTH * len(order)
    load_rates(e, game)
    for i in range(0, len(out), WIDTH):
        for ap in range(n_aps):
            (first, b), block = band_of(e, game, ap), plain_features(e, game, ap, i)
            store_rows(out, i, ap * RAW_AP_WIDTH, block)
            read_reports(e, game, ap, i, report)
            for k in range(b):
                gain = narrow_log2(1.0 / load(game.state.inverse_snr[e, i // WIDTH], first + k, 0) + 1.0)
                noise, unit = narrow_log2(load(report, 3 * k + INTERFERENCE, 0)), block[3] * (1.0 / BITS_SCALE)
                column = n_aps * RAW_AP_WIDTH + CHANNEL_WIDTH * order[first + k]
                store_rows(out, i, column, (gain * unit, noise * unit, narrow(ap / n_aps)))


@inline
def _write_plane(report: np.ndarray, plane: int, less: float, channels: np.ndarray, out: np.ndarray, i: int) -> None:
    """One of INTERFERENCE, RESIDUE and WEIGHT, to out (N, K). Channels that lie side by side go four at a time."""
    whole = in_whole_runs(channels, int64(4))
    for k in range(0, whole, 4):
        a, b = load(report, 3 * k + plane, 0) - less, load(report, 3 * k + 3 + plane, 0) - less
        c, d = load(report, 3 * k + 6 + plane, 0) - less, load(report, 3 * k + 9 + plane, 0) - less
        store_rows(out, i, channels[k], (a, b, c, d))
    for k in range(whole, len(channels)):
        store_rows(out, i, channels[k], (load(report, 3 * k + plane, 0) - less,))


@inline
def _write_reports(e: int, game: Game, ap: int, i: int) -> None:
    out, report, (first, b) = game.now.reports, game.scratch.report, band_of(e, game, ap)
    out.load[e, ap], channels = game.state.load[e, ap], game.now.channel.order[e, first : first + b]
    _write_plane(report, int64(INTERFERENCE), 1.0, channels, out.interference[e], i)
    _write_plane(report, int64(RESIDUE), 0.0, channels, out.residue[e], i)
    if len(out.weight):
        _write_plane(report, int64(WEIGHT), 0.0, channels, out.weight[e], i)


@kernel
def report_truth(e: int, game: Game) -> None:
    """The regret, where `observe_aps` does not give it. If the instant has reports, they are filled with the truth."""
    load_rates(e, game)
    for i in range(0, game.state.rates.shape[1], WIDTH):
        best = splat(0.0)
        for ap in range(len(game.scratch.changed)):
            read_truth(e, game, ap, i, game.scratch.report)
            if len(game.now.reports.load):
                _write_reports(e, game, ap, i)
            first, b = band_of(e, game, ap)
            inverse_level, kept, kept_bits, _, _ = fill_band(e, game, first, b, i)
            best = maximum(offered_bits(e, game, ap, i, inverse_level, kept, kept_bits), best)
        store(game.scratch.per_user, 1, i, best)
    _record_regret(e, game)


@kernel
def observe_self(e: int, game: Game) -> None:
    """Observe (N, 5) the OWN_FEATURES: R_i / S, 1 - 1 / stay, and three flags."""
    users, out, column = game.users, game.now.observations[e], next_columns(game, len(OWN_FEATURES))
    turn, bandwidth = (game.now.t + 1) % len(out), game.rules.bandwidth
    for i in range(len(out)):
        out[i, column] = game.state.rates[e, i] / bandwidth * (bandwidth / game.rules.rate_scale)
        out[i, column + 1] = 1.0 - 1.0 / users.stay[e, i] if users.present[e, i] else 0.0
        out[i, column + 2] = i == turn
        out[i, column + 3] = users.present[e, i]
        out[i, column + 4] = users.interrupted[e, i]
