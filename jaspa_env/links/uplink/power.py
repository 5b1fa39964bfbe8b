"""The power rules. Each is a stage that sets controls.share (N, B) for the senders; `POWER_RULES` names them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel, subroutine
from jaspa_env.kernels.compiler.simd import WIDTH, store
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.kernels.power.cell import Cell, add_up, best_reply, blend, water_fill
from jaspa_env.kernels.power.equilibrium import solve_cell
from jaspa_env.kernels.power.shared import STEP_SWEEPS, water_fill_in_turn
from jaspa_env.kernels.power.wmmse import BUDGET, POWER, WEIGHT, Links, iterate, start_links
from jaspa_env.kernels.step.cells import band_of, cell_of
from jaspa_env.kernels.step.state import WORST_GAP, Game
from jaspa_env.kernels.world.draws import bits, uniform
from jaspa_env.links.uplink.cells import load_cell, store_cell
from jaspa_env.links.uplink.coupling import OUTSIDE, power_game_of


@kernel
def equilibrium(e: int, game: Game) -> None:
    """Solve each cell whose game changed to its Nash equilibrium: max sum_k log(1 + sum_i s_ik), by Corollary 2."""
    cell, gaps, gap = game.work.cell, game.link.gap[e], 0.0
    for ap in range(len(gaps)):
        if game.scratch.changed[ap]:
            n, warm = game.state.load[e, ap], load_cell(e, game, cell, ap)
            gaps[ap] = solve_cell(cell, n, band_of(e, game, ap)[1], game.solver, len(gaps), warm)[0] if n else 0.0
            store_cell(e, game, cell, ap)
        gap += gaps[ap]
    if gap > game.scratch.worst[WORST_GAP] or gap != gap:  # A NaN must not be lost.
        game.scratch.worst[WORST_GAP] = gap


@kernel
def clear_moved_shares(e: int, game: Game) -> None:
    """A user's shares mean nothing at another AP."""
    for i in range(len(game.scratch.sending)):
        if game.scratch.sending[i] != game.scratch.last_ap[i]:
            for k in range(0, game.controls.share.shape[2], WIDTH):
                store(game.controls.share[e], i, k, 0.0)


@kernel
def iterative_water_filling(e: int, game: Game) -> None:
    """The equilibrium on shared spectrum, from the last powers, as far as `max_sweeps` reach."""
    clear_moved_shares(e, game)
    water_fill_in_turn(power_game_of(e, game), game.solver.tolerance, game.link.max_sweeps)


@subroutine
def _draw_shares(e: int, game: Game, cell: Cell, senders: np.ndarray, b: int) -> None:
    """Each user spends its whole budget, split uniformly at random."""
    for j in range(len(senders)):
        key, total = bits(bits(game.link.keys[e], game.now.t), senders[j]), 0.0
        for k in range(b):
            cell.share[j, k] = -math.log(uniform(key, k))
            total += cell.share[j, k]
        for k in range(b):
            cell.share[j, k] /= total


@subroutine
def _reply_to_last_step(e: int, game: Game, averaging: bool) -> None:
    """Users move toward the water-filling on the interference of the step before: a newcomer all the way."""
    cell, stay = game.work.cell, game.users.stay[e]
    for ap in range(len(game.scratch.changed)):
        senders, first, b = cell_of(e, game, ap)
        load_cell(e, game, cell, ap)
        if game.now.t == 0:
            _draw_shares(e, game, cell, senders, b)
            store_cell(e, game, cell, ap)
            continue
        for j in range(len(senders)):
            user = senders[j]
            stayed = game.scratch.last_ap[user] == ap
            if stayed and averaging:
                step = (stay[user] + 1.0) ** -game.solver.step_exponent
            else:
                step = 1.0 if not stayed or user == game.now.t % len(stay) else 0.0
            if step > 0.0:
                store(cell.floor, 0, (b - 1) & -WIDTH, math.inf)
                own = stayed or game.link.coupled
                for k in range(b):
                    interference = game.link.interference[e, 0, k, user] if own else game.link.received[e, 0, first + k]
                    cell.floor[k] = interference / cell.snr[j, k]
                water_fill(cell.floor, b)
                blend(cell, j, b, step)
        store_cell(e, game, cell, ap)


@kernel
def averaged(e: int, game: Game) -> None:
    """Table III, steps 5 to 7: share += (stay + 1)^-step_exponent * (water-filling - share), for every user."""
    _reply_to_last_step(e, game, True)


@kernel
def sequential(e: int, game: Game) -> None:
    """Table II, step 3: the user whose turn it is water-fills."""
    _reply_to_last_step(e, game, False)


@inline
def _last_visit(e: int, game: Game, ap: int, users_hash: np.uint64) -> tuple[int, int]:
    """How often the AP has served the set of users with this hash, and the slot of the last time."""
    memory, t = game.link.memory, game.now.t
    for back in range(1, min(t, memory.users.shape[1]) + 1):
        slot = (t - back) % memory.users.shape[1]
        if memory.users[e, slot, ap] == users_hash:
            return memory.visits[e, slot, ap], slot
    return 0, 0


@kernel
def joint(e: int, game: Game) -> None:
    """J-JASPA, steps 6 and 3: equation (27) from the last time an AP served these users, else random powers."""
    cell, memory = game.work.cell, game.link.memory
    for ap in range(len(game.scratch.changed)):
        (senders, first, b), users_hash = cell_of(e, game, ap), np.uint64(0)
        n = len(senders)
        load_cell(e, game, cell, ap)
        for j in range(n):
            users_hash ^= bits(np.uint64(0), senders[j])
        visits, slot = _last_visit(e, game, ap, users_hash)
        if visits:
            for j in range(n):
                for k in range(b):
                    cell.share[j, k] = memory.share[e, slot, senders[j], k]
                    if game.rules.shared:  # The other cells, as they were in the step before, count as noise.
                        cell.snr[j, k] /= game.link.channels[e, OUTSIDE, first + k]
            add_up(cell, n, b)
            for j in range(n):
                best_reply(cell, j, b)
                blend(cell, j, b, (visits + 1.0) ** -game.solver.step_exponent)
        else:
            _draw_shares(e, game, cell, senders, b)
        slot = game.now.t % memory.users.shape[1]
        memory.users[e, slot, ap], memory.visits[e, slot, ap] = users_hash, visits + 1
        for j in range(n):
            for k in range(b):
                memory.share[e, slot, senders[j], k] = cell.share[j, k]
        store_cell(e, game, cell, ap)


@subroutine
def _wmmse(e: int, game: Game, fair_floor: float) -> None:
    """A link at zero power stays there, so any change starts it again. Otherwise it goes on from the last step."""
    state, work, sending, warm = game.state, game.work.wmmse, game.scratch.sending, True
    for ap in range(len(game.scratch.changed)):
        warm &= not game.scratch.changed[ap]
    for i in range(len(sending)):
        work.users[BUDGET, i], work.users[WEIGHT, i] = state.budget[e, i] if sending[i] >= 0 else 0.0, 1.0
    links = Links(
        game.state.snr_by_channel[e], state.bands[e], game.state.plan[e, 0], sending,
        work.users, work.own, work.by_frequency, work.by_channel,
    )  # fmt: skip
    start_links(links, game.controls.share[e], warm)
    iterate(links, fair_floor, game.solver.tolerance, game.link.max_sweeps)
    for i in range(len(sending)):
        if sending[i] >= 0:
            for k in range(work.own.shape[1]):
                game.controls.share[e, i, k] = work.own[POWER, k, i] / state.budget[e, i]


@kernel
def wmmse(e: int, game: Game) -> None:
    """Central power control that raises sum_i R_i."""
    _wmmse(e, game, np.float64(0.0))


@kernel
def wmmse_fair(e: int, game: Game) -> None:
    """Central power control that raises sum_i ln(R_i / S + 0.01)."""
    _wmmse(e, game, FAIR_FLOOR * game.rules.rate_scale / game.rules.bandwidth)


class PowerRule(NamedTuple):
    separate: Any  # the stage where each AP has a band of its own
    shared: Any  # the stage on shared spectrum, or None if the rule has no meaning there
    sweeps: int = 0  # the default of `max_sweeps`, if it iterates
    replies: bool = False  # It answers the interference of the step before.
    central: bool = False  # It sees every gain, so its game is coupled.


POWER_RULES = {
    "equilibrium": PowerRule(equilibrium, iterative_water_filling, sweeps=STEP_SWEEPS),
    "averaged": PowerRule(averaged, averaged, replies=True),
    "sequential": PowerRule(sequential, sequential, replies=True),
    "joint": PowerRule(joint, joint),
    "exclusive": PowerRule(equilibrium, None),  # The solver's settings make the difference.
    "wmmse": PowerRule(wmmse, wmmse, sweeps=1000, central=True),
    "wmmse-fair": PowerRule(wmmse_fair, wmmse_fair, sweeps=1000, central=True),
}
OWN_RULE = PowerRule(clear_moved_shares, clear_moved_shares, central=True)  # A user's function then sets the shares.
