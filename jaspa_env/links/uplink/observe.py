"""The features of each AP, the raw observation, the reports and the regret, for eight users at a time."""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    load,
    load_narrow,
    maximum,
    narrow,
    splat,
    store,
    store_rows,
)
from jaspa_env.kernels.constants import BITS_SCALE
from jaspa_env.kernels.step.cells import band_of
from jaspa_env.kernels.step.observe import advantage_of, in_reach, load_rates, plain_features, record_regret, write_ap
from jaspa_env.kernels.step.state import (
    AP_WIDTH,
    BEST_OFFER,
    CHANNEL_WIDTH,
    RATE,
    RAW_AP_WIDTH,
    Game,
)
from jaspa_env.kernels.vectors.arrays import in_whole_runs
from jaspa_env.kernels.vectors.efficiency import is_shannon
from jaspa_env.kernels.vectors.elementary import narrow_log2
from jaspa_env.links.uplink.offers import NARROW_BAND, fill_band, fill_narrow_band, offered_bits
from jaspa_env.links.uplink.reports import INTERFERENCE, RESIDUE, WEIGHT, read_reports, read_truth


@kernel
def observe_aps(e: int, game: Game) -> None:
    """Observe (N, W, 8) the AP_FEATURES; see `offers`. If the users see the truth, record the regret on the way."""
    out, per_user, products = game.now.observations[e], game.scratch.per_user, game.work.products
    n_aps = len(products)
    game.scratch.column[0], scale = n_aps * AP_WIDTH, game.rules.bandwidth / game.rules.rate_scale
    simple = is_shannon(game.rules.curve) and not game.link.coupled and not len(game.now.reports.load)
    load_rates(e, game)
    for i in range(0, len(out), WIDTH):
        rate, best = load_narrow(per_user, RATE, i), splat(0.0)
        for ap in range(n_aps):
            first, b = band_of(e, game, ap)
            if b == NARROW_BAND and simple:
                found = fill_narrow_band(e, game, ap, first, i)
            else:
                read_reports(e, game, ap, i, game.work.report)
                found = fill_band(e, game, first, b, i)
            for part, values in enumerate(found):
                store(products, ap, part * WIDTH, values)
        for ap in range(n_aps):  # In a loop of their own, the logarithms of several APs overlap in the processor.
            bits = offered_bits(e, game, ap, i, load(products, ap, 0), load(products, ap, 8), load(products, ap, 16))
            harm = maximum(narrow_log2(load(products, ap, 24)) + load_narrow(products, ap, 32), 0.0)
            best, reachable = maximum(bits, best), in_reach(e, game, ap, i)
            advantage = advantage_of(narrow(bits) * reachable, rate)
            write_ap(e, game, ap, i, narrow(bits * scale) * reachable, advantage, harm * reachable * scale)
        store(per_user, BEST_OFFER, i, best)
    if not len(game.now.reports.load):
        record_regret(e, game)


@kernel
def observe_channels(e: int, game: Game) -> None:
    """The raw observation: (N, W, 4) of RAW_AP_FEATURES, and (N, K, 3) with log2(1 + snr_ik) and log2(I_ik) over 10."""
    out, report, order = game.now.observations[e], game.work.report, game.now.channel.order[e]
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
    whole = in_whole_runs(channels, 4)
    for k in range(0, whole, 4):
        a, b = load(report, 3 * k + plane, 0) - less, load(report, 3 * k + 3 + plane, 0) - less
        c, d = load(report, 3 * k + 6 + plane, 0) - less, load(report, 3 * k + 9 + plane, 0) - less
        store_rows(out, i, channels[k], (a, b, c, d))
    for k in range(whole, len(channels)):
        store_rows(out, i, channels[k], (load(report, 3 * k + plane, 0) - less,))


@inline
def _write_reports(e: int, game: Game, ap: int, i: int) -> None:
    out, report, (first, b) = game.now.reports, game.work.report, band_of(e, game, ap)
    out.load[e, ap], channels = game.state.load[e, ap], game.now.channel.order[e, first : first + b]
    _write_plane(report, INTERFERENCE, 1.0, channels, out.interference[e], i)
    _write_plane(report, RESIDUE, 0.0, channels, out.residue[e], i)
    if len(out.weight):
        _write_plane(report, WEIGHT, 0.0, channels, out.weight[e], i)


@kernel
def report_truth(e: int, game: Game) -> None:
    """The regret, where `observe_aps` does not give it. If the instant has reports, they are filled with the truth."""
    load_rates(e, game)
    for i in range(0, game.state.rates.shape[1], WIDTH):
        best = splat(0.0)
        for ap in range(len(game.scratch.changed)):
            read_truth(e, game, ap, i, game.work.report)
            if len(game.now.reports.load):
                _write_reports(e, game, ap, i)
            first, b = band_of(e, game, ap)
            inverse_level, kept, kept_bits, _, _ = fill_band(e, game, first, b, i)
            best = maximum(offered_bits(e, game, ap, i, inverse_level, kept, kept_bits), best)
        store(game.scratch.per_user, BEST_OFFER, i, best)
    record_regret(e, game)
