"""The downlink where APs are agents: they choose a user and a power."""

from __future__ import annotations

from jaspa_env.kernels.compiler.jit import inline, kernel, subroutine
from jaspa_env.kernels.compiler.simd import WIDTH, first_lanes, splat, store
from jaspa_env.kernels.step.cells import band_of, cell_of
from jaspa_env.kernels.step.state import NOBODY, Game
from jaspa_env.links.base import Scenario
from jaspa_env.links.downlink.schedule import hear, schedule_cell, wake_aps
from jaspa_env.links.downlink.step import game_of


def agents_send(scenario: Scenario) -> bool:
    """Whether agents may choose the APs' users or powers."""
    return not {"user", "power"}.isdisjoint(scenario.controls or ())


@subroutine
def _schedule(e: int, game: Game, ap: int) -> None:
    schedule_cell(game_of(e, game), game.link.scheduling, ap, cell_of(e, game, ap)[0])


@inline
def _has_new_user(e: int, game: Game, ap: int) -> bool:
    """Whether proportional fairness has yet to start a user's mean. It does that when it schedules."""
    new = False
    for i in cell_of(e, game, ap)[0]:
        new |= game.link.average[e, i] <= 0.0
    return new


@kernel
def follow_agents(e: int, game: Game) -> None:
    """controls.ap_power and controls.time, from controls.ap_level and controls.served.

    Where the chosen user has left or has nothing to receive, the scheduler decides.
    """
    controls, n_aps, network = game.controls, len(game.scratch.changed), game_of(e, game)
    wake_aps(network, game.link.scheduling.always_on)
    for ap in range(n_aps):
        if _has_new_user(e, game, ap):  # Its mean starts from its rate at flat power.
            _schedule(e, game, ap)
    for ap in range(n_aps):
        first, b = band_of(e, game, ap)
        for k in range(first, first + b):
            controls.ap_power[e, k] *= 0.0 if controls.served[e, ap] == NOBODY else controls.ap_level[e, ap]
    for ap in range(n_aps):
        (users, _, b), chosen = cell_of(e, game, ap), controls.served[e, ap]
        decided = chosen == NOBODY or (chosen >= 0 and game.scratch.sending[chosen] == ap)
        if decided and not _has_new_user(e, game, ap):
            hear(network, game.link.scheduling.shared, users)
        elif len(users):
            _schedule(e, game, ap)
        if decided:
            for i in users:
                for k in range(0, controls.time.shape[2], WIDTH):
                    store(controls.time[e], i, k, first_lanes(splat(1.0 if i == chosen else 0.0), b - k))
