"""What each user costs the others in the scheduled uplink, for the difference rewards."""

from __future__ import annotations

from jaspa_env.kernels.compiler.jit import inline, kernel, natural
from jaspa_env.kernels.compiler.simd import WIDTH, load, maximum, minimum, splat, store, total, which_less
from jaspa_env.kernels.step.cells import cell_of
from jaspa_env.kernels.step.difference_rewards import COST, RELIEF, add_cost, can_be_harmed, clear_row
from jaspa_env.kernels.step.state import Game
from jaspa_env.kernels.vectors.efficiency import efficiency, next_threshold
from jaspa_env.links.downlink.schedule import piece_at, pieces_of
from jaspa_env.links.scheduled.step import heard_without


@inline
def _find_interferers(e: int, game: Game, ap: int) -> int:
    """List in `interferers` the users whose silence could raise a rate at this AP, and count them.

    Their rows of `quiet` get what the AP would then receive. Under a table of rates they are few, since an SINR must
    rise to the next threshold.
    """
    link, work, curve, (users, first, b) = game.link, game.work, game.rules.curve, cell_of(e, game, ap)
    for k in range(0, b, WIDTH):
        part = splat(1.0 if curve.logarithmic else 0.0)
        for victim in users:
            sinr = load(link.sinr[e], victim, k)
            part = maximum(sinr * (1.0 + 1e-9) / next_threshold(curve, sinr), part)
        store(work.enough, 0, k, minimum(part, 1.0) * load(link.received[e], 0, first + k))
    senders, count = game.scratch.senders[: game.scratch.starts[len(game.scratch.changed)]], 0
    for piece in pieces_of(game.state.plan[e], ap):
        start, _, column = piece_at(game.state.plan[e], piece)
        for i in senders:
            quiet = heard_without(e, game, ap, natural(i), start, column)
            store(work.quiet, i, start - first, quiet)
            work.helps[natural(i)] |= which_less(quiet, load(work.enough, 0, start - first))
    for i in senders:
        work.interferers[natural(count)] = i
        count += 1 if work.helps[natural(i)] else 0
        work.helps[natural(i)] = 0
    return count


@inline
def _relieve_of_other_cells(e: int, game: Game, victim: int, count: int) -> None:
    link, (_, first, b) = game.link, cell_of(e, game, game.scratch.sending[victim])
    for user in game.work.interferers[:count]:
        more = splat(0.0)
        for k in range(0, b, WIDTH):
            rise = load(link.received[e], 0, first + k) / load(game.work.quiet, user, k)
            bits = efficiency(game.rules.curve, load(link.sinr[e], victim, k) * rise) - load(link.bits[e], victim, k)
            more = more + maximum(bits, 0.0) * load(link.airtime[e], victim, k)
        game.scratch.relief[RELIEF, natural(user)] = total(more)


@inline
def _relieve_in_cell(e: int, game: Game, victim: int) -> None:
    """A silent user's time goes evenly to the others of its cell, who spread the same mean power over more of it."""
    link, times, (senders, _, b) = game.link, game.link.airtime[e], cell_of(e, game, game.scratch.sending[victim])
    for user in senders:
        if user != victim:
            more = splat(0.0)
            for k in range(0, b, WIDTH):
                time = load(times, victim, k)
                longer = maximum(time + load(times, user, k) / (len(senders) - 1), 1e-300)
                bits = efficiency(game.rules.curve, load(link.sinr[e], victim, k) * time / longer)
                more = more + (longer * bits - time * load(link.bits[e], victim, k))
            game.scratch.relief[RELIEF, natural(user)] = max(total(more), 0.0)


@kernel
def sum_harms(e: int, game: Game) -> None:
    """The row COST of `Scratch.relief`."""
    clear_row(game, COST)
    for ap in range(len(game.scratch.changed)):
        users = cell_of(e, game, ap)[0]
        count = _find_interferers(e, game, ap) if game.rules.shared and len(users) else 0
        for victim in users:
            if can_be_harmed(e, game, victim):
                clear_row(game, RELIEF)
                _relieve_of_other_cells(e, game, victim, count)
                _relieve_in_cell(e, game, victim)
                add_cost(e, game, victim)
