"""Moves one cell between the state and the thread's working memory."""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, natural
from jaspa_env.kernels.compiler.simd import WIDTH, first_lanes, load, store
from jaspa_env.kernels.power.cell import Cell
from jaspa_env.kernels.step.state import Game


@inline
def band_of(e: int, game: Game, ap: int) -> tuple[int, int]:
    """An AP's first channel, and how many it has."""
    first = natural(game.state.bands[e, ap])
    return first, natural(game.state.bands[e, ap + 1] - first)


@inline
def cell_of(e: int, game: Game, ap: int) -> tuple[np.ndarray, int, int]:
    """The users that send to an AP, and its band."""
    first, b = band_of(e, game, ap)
    return game.scratch.senders[game.scratch.starts[ap] : game.scratch.starts[ap + 1]], first, b


@inline
def load_cell(e: int, game: Game, cell: Cell, ap: int) -> bool:
    """Fill `cell` with the AP's users at their levels. Newcomers have no shares. Returns whether any user stayed."""
    state, (senders, first, b), warm = game.state, cell_of(e, game, ap), False
    for j in range(len(senders)):
        user = natural(senders[j])
        stayed = game.scratch.last_ap[user] == ap
        warm |= stayed
        for k in range(0, b, WIDTH):
            store(cell.snr, j, k, first_lanes(load(state.snr[e], user, first + k), b - k) * state.budget[e, user])
            store(cell.share, j, k, load(state.share[e], user, k) * stayed)
    return warm


@inline
def store_cell(e: int, game: Game, cell: Cell, ap: int) -> None:
    """Keep the shares of `cell`, and mark it to be measured."""
    senders, _, b = cell_of(e, game, ap)
    for j in range(len(senders)):
        for k in range(0, b, WIDTH):
            store(game.state.share[e], senders[j], k, load(cell.share, j, k))
    game.scratch.changed[ap] = True
