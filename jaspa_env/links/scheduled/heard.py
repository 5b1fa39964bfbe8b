"""What each AP hears, for the ranked view's estimates. A user can tell it from that AP's offers."""

from __future__ import annotations

from jaspa_env.kernels.compiler.jit import kernel
from jaspa_env.kernels.compiler.simd import store
from jaspa_env.kernels.step.merits import HEARD
from jaspa_env.kernels.step.state import Game


@kernel
def list_interference(e: int, game: Game) -> None:
    """The noise plus interference, summed over each AP's channels, in units of the noise."""
    scores, bands = game.scratch.ranking.scores, game.state.bands[e]
    for ap in range(len(scores)):
        heard = 0.0
        for k in range(bands[ap], bands[ap + 1]):
            heard += game.link.received[e, k]
        store(scores, ap, HEARD, min(heard, 1e37))
