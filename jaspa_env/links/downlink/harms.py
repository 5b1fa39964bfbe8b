"""What each user costs the others in the downlink, for the difference rewards."""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.compiler.simd import WIDTH, load, total
from jaspa_env.kernels.step.cells import cell_of
from jaspa_env.kernels.step.difference_rewards import COST, KEPT_AWAKE, RELIEF, add_cost, can_be_harmed, clear_row
from jaspa_env.kernels.step.queues import QUEUE
from jaspa_env.kernels.step.state import Game
from jaspa_env.links.downlink.schedule import MAX_RATE
from jaspa_env.links.downlink.step import used_times


@inline
def _wants_more(e: int, game: Game, i: int) -> bool:
    return len(game.queues.stats) == 0 or game.queues.stats[e, QUEUE, i] > 0.0


@inline
def _next_best(e: int, game: Game, senders: np.ndarray, silent: int, k: int) -> int:
    quality, best = game.link.quality[e], -1
    for i in senders:
        if i != silent and _wants_more(e, game, i) and (best < 0 or quality[i, k] > quality[best, k]):
            best = i
    return best


@inline
def _relieve(e: int, game: Game, victim: int) -> None:
    """A silent user's time goes evenly to the others of its cell that have bits left, or under max-rate to the best
    of them. If it was alone, its AP may fall asleep.

    A user that joins a sending AP keeps it awake for longer, which no single step shows. So under KEPT_AWAKE each of
    an AP's users answers for an equal part of what its sleep would bring.
    """
    relief, link, scratch = game.scratch.relief, game.link, game.scratch
    if not link.scheduling.always_on:
        for ap in range(len(scratch.changed)):
            count = int(game.state.load[e, ap])
            if count == 1 or game.rules.harm == KEPT_AWAKE:
                for user in scratch.senders[scratch.starts[ap] : scratch.starts[ap] + count]:
                    relief[RELIEF, user] = link.asleep[e, 0, ap, victim] / count
    if not _wants_more(e, game, victim):
        return
    times = used_times(e, game)[0]
    (senders, _, b), waiting = cell_of(e, game, scratch.sending[victim]), 0
    for user in senders:
        if _wants_more(e, game, user):
            waiting += 1
    for user in senders:
        if user == victim:
            continue
        heirs = waiting - 1 if _wants_more(e, game, user) else waiting
        if link.scheduling.scheduler != MAX_RATE:
            for k in range(0, b, WIDTH):
                relief[RELIEF, user] += total(load(times, user, k) * (1.0 / heirs) * load(link.bits[e], victim, k))
            continue
        for k in range(b):
            if times[user, k] > 0.0 and _next_best(e, game, senders, user, k) == victim:
                relief[RELIEF, user] += times[user, k] * link.bits[e, victim, k]


@kernel
def sum_harms(e: int, game: Game) -> None:
    """The row COST of `Scratch.relief`."""
    clear_row(game, COST)
    for victim in range(len(game.scratch.sending)):
        if can_be_harmed(e, game, victim):
            clear_row(game, RELIEF)
            _relieve(e, game, victim)
            add_cost(e, game, victim)
