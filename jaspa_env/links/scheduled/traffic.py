"""The scheduled uplink under traffic: a user sends for as long as it has bits, and interferes as much as it sends.

A user water-fills its budget over the time that is *reserved* for it: its share in the schedule, or more once it has
been seen to inherit more. It keeps that power while it sends, so its mean power falls if its queue empties early.
"""

from __future__ import annotations

from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.compiler.simd import WIDTH, load, maximum, minimum, splat, store, total, where_less, which_less
from jaspa_env.kernels.step.airtime import MAX_ROUNDS, SETTLED, pass_on_airtime
from jaspa_env.kernels.step.cells import cell_of
from jaspa_env.kernels.step.state import Game
from jaspa_env.links.downlink.schedule import ROUND_ROBIN
from jaspa_env.links.scheduled.step import game_of
from jaspa_env.links.scheduled.transmit import ScheduledGame, hear_cell, radiate, rate_cell, set_powers

_LEAST_TIME = 1e-9  # So a user has an SINR on every channel that it might inherit.


@inline
def _drain_cell(e: int, game: Game, network: ScheduledGame, ap: int) -> bool:
    """Set a cell's rates, airtime and mean powers. Returns whether some user's airtime changed."""
    link, work, (users, _, b), changed = game.link, game.work.airtime, cell_of(e, game, ap), False
    usual = link.average[e]
    pass_on_airtime(e, game, work, ap, link.bits[e], usual[:0] if link.scheduling.scheduler == ROUND_ROBIN else usual)
    for i in users:
        link.rate[e, i], game.state.rates[e, i] = work.rate[i], work.rate[i] * game.rules.bandwidth
        spent = before = moved = splat(0.0)
        for k in range(0, b, WIDTH):
            used, reserved, last = load(work.used, i, k), load(network.time, i, k), load(link.airtime[e], i, k)
            share, enough = load(network.share, i, k) * (used / reserved), reserved * (1.0 + 1e-12)
            spent, before, moved = spent + share, before + last, moved + maximum(used - last, last - used)
            changed |= which_less(enough, used) != 0
            store(network.share, i, k, share)
            store(link.airtime[e], i, k, used)
            store(network.time, i, k, where_less(enough, used, minimum(used * (1.0 + SETTLED), 1.0), reserved))
        changed |= game.rules.shared and total(moved) > SETTLED * total(before)
        for k in range(0, b, WIDTH):  # If it has inherited time, it water-fills again in the next round.
            store(network.share, i, k, load(network.share, i, k) / max(total(spent), 1.0))
        radiate(network, i, ap)
    return changed


@kernel
def follow_queues(e: int, game: Game) -> None:
    """After `send_to_aps`: the same arrays, once queues may empty within the step."""
    network, rules, n_aps = game_of(e, game, game.work.reserved), game.link.scheduling, len(game.scratch.changed)
    for i in range(len(network.time)):
        for k in range(0, network.time.shape[1], WIDTH):
            store(network.time, i, k, maximum(load(game.controls.time[e], i, k), _LEAST_TIME))
    for _ in range(MAX_ROUNDS):
        changed = False
        for ap in range(n_aps):
            if game.state.load[e, ap]:
                hear_cell(network, rules.shared, ap)
                set_powers(network, rules, ap)
                rate_cell(network, rules.curve, ap)
                changed |= _drain_cell(e, game, network, ap)
        if not changed:
            break
    for ap in range(n_aps):
        hear_cell(network, rules.shared, ap)
