"""The downlink where APs are agents: they choose a user and a power."""

from __future__ import annotations

from jaspa_env.kernels.compiler.jit import kernel
from jaspa_env.kernels.step.cells import band_of, cell_of
from jaspa_env.kernels.step.state import NOBODY, Game
from jaspa_env.links.base import Scenario
from jaspa_env.links.downlink.schedule import schedule_cell
from jaspa_env.links.downlink.step import game_of


def agents_send(scenario: Scenario) -> bool:
    """Whether agents may choose the APs' users or powers."""
    return not {"user", "power"}.isdisjoint(scenario.controls or ())


@kernel
def follow_agents(e: int, game: Game) -> None:
    """After `schedule_users`: controls.ap_power and controls.time, from controls.ap_level and controls.served.

    Where the chosen user has left or has nothing to receive, the scheduler decides.
    """
    controls, n_aps, quieter = game.controls, len(game.scratch.changed), False
    for ap in range(n_aps):
        level = 0.0 if controls.served[e, ap] == NOBODY else controls.ap_level[e, ap]
        if level != 1.0:
            (first, b), quieter = band_of(e, game, ap), True
            for k in range(first, first + b):
                controls.ap_power[e, k] *= level
    for ap in range(n_aps):
        (users, _, b), chosen = cell_of(e, game, ap), controls.served[e, ap]
        if quieter and len(users):
            schedule_cell(game_of(e, game), game.link.scheduling, ap, users)
        if chosen == NOBODY or (chosen >= 0 and game.scratch.sending[chosen] == ap):
            for i in users:
                for k in range(b):
                    controls.time[e, i, k] = 1.0 if i == chosen else 0.0
