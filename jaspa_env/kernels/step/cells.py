"""An AP's band and its users."""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, int64, natural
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
def sort_senders(sending: np.ndarray, starts: np.ndarray, senders: np.ndarray) -> None:
    """From each user's AP, or -1: AP w gets the users senders[starts[w]:starts[w + 1]]. `starts` is (W + 2,)."""
    for place in range(len(starts)):
        starts[place] = 0
    for i in range(len(senders)):
        if sending[i] >= 0:
            starts[natural(int64(sending[i]) + 2)] += 1
    for place in range(2, len(starts)):
        starts[place] += starts[natural(place - 1)]
    for i in range(len(senders)):
        if sending[i] >= 0:
            place = natural(int64(sending[i]) + 1)
            senders[natural(starts[place])] = i
            starts[place] += 1


@inline
def sum_on_band(e: int, game: Game, values: np.ndarray, i: int) -> float:
    """The sum of user i's row of values (N, B) over its band; 0 if it is silent."""
    ap, whole = game.scratch.sending[i], 0.0
    if ap >= 0:
        for k in range(band_of(e, game, ap)[1]):
            whole += values[i, k]
    return whole
