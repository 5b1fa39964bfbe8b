"""Observations on a link whose APs schedule, once it has put its ACTION_FEATURES in `work.offers` (A, 4, L)."""

from __future__ import annotations

from jaspa_env.kernels.actions import join_action
from jaspa_env.kernels.compiler.jit import inline, int64, kernel, natural
from jaspa_env.kernels.compiler.simd import WIDTH, Lanes, load, narrow, store_rows
from jaspa_env.kernels.step.observe import advantage_of, in_reach, load_rates, next_columns, write_ap
from jaspa_env.kernels.step.state import AP_WIDTH, FAIR_HARM, HARM, LEAKAGE, OFFERED, RATE, Game


@inline
def _shown(e: int, game: Game, level: int, ap: int, row: int, i: int) -> Lanes:
    """One of the offers as a feature, in float32. It is 0 out of reach."""
    scale = 1.0 if row == FAIR_HARM else game.rules.bandwidth / game.rules.rate_scale
    offers = game.work.offers[join_action(level, ap, len(game.scratch.changed))]
    return narrow(load(offers, row, i) * scale) * in_reach(e, game, ap, i)


@kernel
def observe_aps(e: int, game: Game) -> None:
    """Observe (N, W, 8) the AP_FEATURES."""
    out, n_aps, full = game.now.observations[e], len(game.scratch.changed), int64(0)
    game.scratch.column[0] = n_aps * AP_WIDTH
    load_rates(e, game)
    for i in range(0, len(out), WIDTH):
        rate = narrow(load(game.scratch.per_user, RATE, i) * (game.rules.bandwidth / game.rules.rate_scale))
        for ap in range(n_aps):
            offered, harm = _shown(e, game, full, ap, OFFERED, i), _shown(e, game, full, ap, HARM, i)
            write_ap(e, game, ap, i, offered, advantage_of(offered, rate), harm)


@kernel
def observe_actions(e: int, game: Game) -> None:
    """Observe (N, A, 4) the ACTION_FEATURES."""
    out, n_aps = game.now.observations[e], len(game.scratch.changed)
    column = next_columns(game, 4 * len(game.work.offers))
    for i in range(0, len(out), WIDTH):
        for level in range(len(game.rules.levels)):
            for ap in range(n_aps):
                offered, harm = _shown(e, game, level, ap, OFFERED, i), _shown(e, game, level, ap, HARM, i)
                leakage, fair = _shown(e, game, level, ap, LEAKAGE, i), _shown(e, game, level, ap, FAIR_HARM, i)
                store_rows(out, i, column + 4 * join_action(level, ap, n_aps), (offered, harm, leakage, fair))


@kernel
def list_offers(e: int, game: Game) -> None:
    """For the ranked view: the same for the AP in each slot."""
    listed, offers, n_aps = game.scratch.ranking.offers, game.work.offers, len(game.scratch.changed)
    scale = game.rules.bandwidth / game.rules.rate_scale
    for slot in range(len(listed)):
        for i in range(len(game.scratch.sending)):
            ap = max(int64(game.ranking.listed[e, slot, i]), 0)
            for level in range(len(game.rules.levels)):
                action = natural(join_action(level, ap, n_aps))
                for row in range(4):
                    listed[slot, level, row, i] = offers[action, row, i] * (1.0 if row == FAIR_HARM else scale)
