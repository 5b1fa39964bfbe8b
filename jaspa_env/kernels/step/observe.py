"""The parts of the flat observation that all links share. `jaspa_env.Layout` describes the features."""

from __future__ import annotations

from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    Lanes,
    load_narrow,
    maximum,
    store_rows,
    where_equal,
)
from jaspa_env.kernels.step.state import (
    AP_WIDTH,
    BEST_OFFER,
    DISTANCE,
    GAIN,
    OWN_FEATURES,
    RATE,
    REACHABLE,
    SERVING_AP,
    Game,
)

SIGNAL_FEATURES = ("serving", "load", "gain", "reachable")  # the AP_FEATURES that need nothing from the link


@inline
def next_columns(game: Game, count: int) -> int:
    """Set aside the observation's next `count` values, and return the place of the first."""
    game.scratch.column[0] += count
    return game.scratch.column[0] - count


@inline
def load_rates(e: int, game: Game) -> None:
    """Put the rates in bits, and the association, where vectors can read them."""
    for i in range(game.state.rates.shape[1]):
        game.scratch.per_user[RATE, i] = game.state.rates[e, i] / game.rules.bandwidth
        game.scratch.per_user[SERVING_AP, i] = game.controls.association[e, i]


@inline
def record_regret(e: int, game: Game) -> None:
    """Equation (13): state.regret (N,) = max(best offer - R_i, 0), from those rows of `Scratch.per_user`."""
    per_user = game.scratch.per_user
    for i in range(game.state.rates.shape[1]):
        game.state.regret[e, i] = max(per_user[BEST_OFFER, i] - per_user[RATE, i], 0.0) * game.rules.bandwidth


@inline
def plain_features(e: int, game: Game, ap: int, i: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Those of RAW_AP_FEATURES, in float32."""
    links, reports, (n_users, n_aps) = game.state.links[e], game.now.reports, game.now.channel.reachable.shape[1:]
    reachable = in_reach(e, game, ap, i)
    ap_load = (reports.load[e, ap] if len(reports.load) else game.state.load[e, ap]) * n_aps / n_users
    serving = where_equal(load_narrow(game.scratch.per_user, SERVING_AP, i), ap, 1.0, 0.0)
    return serving, reachable * ap_load, load_narrow(links[DISTANCE], ap, i), reachable


@inline
def advantage_of(offered: Lanes, rate: Lanes) -> Lanes:
    return offered / maximum(offered + rate, 1e-37)


@inline
def write_ap(e: int, game: Game, ap: int, i: int, offered: Lanes, advantage: Lanes, harm: Lanes) -> None:
    """Write one AP's AP_FEATURES for users i to i + 7, given the three that come from the link."""
    serving, ap_load, distance, reachable = plain_features(e, game, ap, i)
    gain = load_narrow(game.state.links[e, GAIN], ap, i)
    features = offered, advantage, harm, serving, ap_load, gain, distance, reachable
    store_rows(game.now.observations[e], i, ap * AP_WIDTH, features)


@inline
def in_reach(e: int, game: Game, ap: int, i: int) -> Lanes:
    """The feature "reachable", in float32."""
    return maximum(load_narrow(game.state.links[e, REACHABLE], ap, i), 0.0)


@kernel
def observe_signals(e: int, game: Game) -> None:
    """Observe (N, W, 4) the SIGNAL_FEATURES, as the first block."""
    out, n_aps, width = game.now.observations[e], len(game.scratch.changed), len(SIGNAL_FEATURES)
    game.scratch.column[0] = n_aps * width
    load_rates(e, game)
    for i in range(0, len(out), WIDTH):
        for ap in range(n_aps):
            serving, ap_load, _, reachable = plain_features(e, game, ap, i)
            store_rows(out, i, ap * width, (serving, ap_load, load_narrow(game.state.links[e, GAIN], ap, i), reachable))


@kernel
def observe_level(e: int, game: Game) -> None:
    """Observe (N,) the index of each user's level, over the number of levels."""
    out, column = game.now.observations[e], next_columns(game, 1)
    for i in range(len(out)):
        out[i, column] = game.controls.level[e, i] / len(game.rules.levels)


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
