"""The stages of a step: the APs schedule, and the users set their powers and send."""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.compiler.simd import WIDTH, Lanes, load, maximum, store
from jaspa_env.kernels.step.state import Game
from jaspa_env.links.downlink.schedule import AVERAGING
from jaspa_env.links.scheduled.transmit import ScheduledGame, schedule, start_flat, transmit


@inline
def game_of(e: int, game: Game, time: np.ndarray) -> ScheduledGame:
    state, scratch, link = game.state, game.scratch, game.link
    return ScheduledGame(
        state.snr[e], state.bands[e], state.plan[e], scratch.sending, scratch.starts, scratch.senders, state.budget[e],
        time, game.controls.share[e], link.spectrum[e], link.received[e], link.quality[e], link.sinr[e], link.bits[e],
        link.average[e], link.rate[e], game.work.power, game.work.tangents,
    )  # fmt: skip


@inline
def heard_without(e: int, game: Game, ap: int, i: int, start: int, column: int) -> Lanes:
    """The noise plus interference on a piece of an AP's band, if user i were silent."""
    own = load(game.state.snr[e], i, start) * load(game.link.spectrum[e], i, column)
    heard = load(game.link.received[e], 0, start)
    return heard if game.state.sending[e, 0, i] == ap else maximum(heard - own, 1.0)


@kernel
def take_turns(e: int, game: Game) -> None:
    """controls.time (N, B) under round robin, and flat powers. A scheduler's mean for a user starts anew at each AP."""
    for i in range(len(game.scratch.sending)):
        if game.users.stay[e, i] <= 1:
            game.link.average[e, i] = 0.0
    start_flat(game_of(e, game, game.controls.time[e]))


@kernel
def schedule_users(e: int, game: Game) -> None:
    """Then any other scheduler: controls.time, and link.sinr as a scheduler sees it."""
    schedule(game_of(e, game, game.controls.time[e]), game.link.scheduling)


@kernel
def send_to_aps(e: int, game: Game) -> None:
    """controls.share (N, B), and then state.rates (N,) = bandwidth * sum_k time_ik efficiency(SINR_ik)."""
    link, state = game.link, game.state
    link.power_regret[e] = transmit(game_of(e, game, game.controls.time[e]), link.scheduling)[0]
    for i in range(len(game.scratch.sending)):
        state.rates[e, i], ap = link.rate[e, i] * game.rules.bandwidth, game.scratch.sending[i]
        if ap >= 0:
            link.average[e, i] += AVERAGING * (link.rate[e, i] * state.load[e, ap] - link.average[e, i])
            for k in range(0, link.airtime.shape[2], WIDTH):
                store(link.airtime[e], i, k, load(game.controls.time[e], i, k))
