"""What each AP hears, for the ranked view's estimates. A user can tell it from that AP's offers."""

from __future__ import annotations

from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.compiler.simd import WIDTH, first_lanes, load, store, total
from jaspa_env.kernels.step.merits import HEARD
from jaspa_env.kernels.step.state import Game
from jaspa_env.links.downlink.schedule import piece_at, pieces_of


@inline
def _as_reported(e: int, game: Game, ap: int, i: int) -> float:
    """A report leaves out the interference that the user causes itself, so the user adds that."""
    heard = 0.0
    for piece in pieces_of(game.state.plan[e], ap):
        start, width, column = piece_at(game.state.plan[e], piece)
        for k in range(start, start + width):
            heard += game.now.reports.interference[e, i, game.now.channel.order[e, k]] + 1.0
        if game.state.sending[e, 0, i] != ap:
            own = load(game.state.snr[e], i, start) * load(game.link.spectrum[e], i, column)
            heard += total(first_lanes(own, width))
    return heard


@kernel
def list_interference(e: int, game: Game) -> None:
    """For each user: the noise plus interference, summed over each AP's channels, in units of the noise."""
    scores, bands, n_users = game.scratch.ranking.scores, game.state.bands[e], len(game.scratch.sending)
    for ap in range(len(scores)):
        if len(game.now.reports.load):
            for i in range(n_users):
                scores[ap, HEARD + i] = min(_as_reported(e, game, ap, i), 1e37)
        else:
            heard = 0.0
            for k in range(bands[ap], bands[ap + 1]):
                heard += game.link.received[e, k]
            for i in range(0, n_users, WIDTH):
                store(scores, ap, HEARD + i, min(heard, 1e37))
