"""The downlink under traffic: an AP sends for as long as it has bits, and interferes as much as it sends."""

from __future__ import annotations

from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.step.airtime import MAX_ROUNDS, SETTLED, pass_on_airtime
from jaspa_env.kernels.step.cells import band_of, cell_of, sum_on_band
from jaspa_env.kernels.step.state import SCHEDULED, Game
from jaspa_env.links.downlink.schedule import MAX_RATE, ROUND_ROBIN, hear
from jaspa_env.links.downlink.step import game_of
from jaspa_env.links.downlink.transmit import set_rates


@inline
def _drain_cell(e: int, game: Game, ap: int) -> bool:
    """Set a cell's rates, its mean powers and its airtime. Returns whether the airtime changed."""
    link, work, (users, first, b) = game.link, game.work.airtime, cell_of(e, game, ap)
    scheduler, changed = link.scheduling.scheduler, False
    usual = game.work.equal if scheduler == MAX_RATE else link.average[e]
    no_heir = scheduler == ROUND_ROBIN or game.controls.served[e, ap] != SCHEDULED
    pass_on_airtime(e, game, work, ap, link.bits[e], usual[:0] if no_heir else usual)
    for i in users:
        link.rate[e, i], game.state.rates[e, i] = work.rate[i], work.rate[i] * game.rules.bandwidth
    for k in range(b):
        used, before = 0.0, link.airtime[e, first + k]
        for i in users:
            link.spent[e, i, k] = work.used[i, k] * game.controls.ap_power[e, first + k]
            used += work.used[i, k]
        if not link.scheduling.always_on:
            changed |= abs(used - before) > SETTLED * before
            link.airtime[e, first + k] = used
    return changed


@kernel
def follow_queues(e: int, game: Game) -> None:
    """After `send_to_users`: the same arrays, once queues may empty within the step. The powers are held.

    A cell that sends less lets the others end sooner too. So the airtimes fall from full load until they agree with
    the rates, which is the load coupling of Siomina and Yuan (2012).
    """
    downlink, rules = game_of(e, game), game.link.scheduling
    for round_ in range(MAX_ROUNDS):
        changed = False
        for ap in range(len(game.scratch.changed)):
            users = cell_of(e, game, ap)[0]
            if len(users):
                if round_:
                    hear(downlink, rules.shared, users)
                    set_rates(downlink, rules.curve, users)
                changed |= _drain_cell(e, game, ap)
        if not (changed and rules.shared):
            return


@inline
def _filler(e: int, game: Game, ap: int) -> float:
    """What an AP that is always on radiates beyond its users' bits. One that is down reaches nobody."""
    heard, (first, b), share = False, band_of(e, game, ap), 0.0
    for i in range(len(game.scratch.sending)):
        heard |= game.now.channel.path_gain[e, i, ap] > 0.0
    for k in range(first, first + b):
        share += game.controls.ap_power[e, k] * game.link.airtime[e, k]
    for i in cell_of(e, game, ap)[0]:
        share -= sum_on_band(e, game, game.link.spent[e], i)
    return max(share, 0.0) * game.link.budget[e, ap] if heard else 0.0


@kernel
def measure_radiated(e: int, game: Game) -> None:
    """state.radiated (N,): what the user's AP spends on it, and an equal part of all that carries no bits."""
    n_users, filler = len(game.scratch.sending), 0.0
    if game.link.scheduling.always_on:
        for ap in range(len(game.scratch.changed)):
            filler += _filler(e, game, ap)
    for i in range(n_users):
        budget = game.link.budget[e, game.controls.association[e, i]]
        game.state.radiated[e, i] = sum_on_band(e, game, game.link.spent[e], i) * budget + filler / n_users
