"""One step of the game, as a list of stages."""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.cell import Cell
from jaspa_env.kernels.draws import bits
from jaspa_env.kernels.equilibrium import Solver, solve_cell
from jaspa_env.kernels.jit import kernel, stage
from jaspa_env.kernels.moves import group_users, write_masks
from jaspa_env.kernels.observe import load_channel, write_observations
from jaspa_env.kernels.power import draw_shares, recall_shares, reply_to_last_step
from jaspa_env.kernels.rates import measure, write_rewards
from jaspa_env.kernels.types import (
    AVERAGED,
    EQUILIBRIUM,
    EXCLUSIVE,
    JOINT,
    ApMemory,
    Channel,
    Reports,
    Rules,
    Scratch,
    State,
    Users,
)


@stage
def _set_powers(
    e: int,
    cell: Cell,
    scratch: Scratch,
    stay: np.ndarray,
    state: State,
    memory: ApMemory,
    rules: Rules,
    solver: Solver,
    t: int,
    key: np.uint64,
) -> float:
    """Apply the power rule to each cell, and measure it. Returns the gap of the equilibrium rules."""
    solving, n_aps, gap = rules.power == EQUILIBRIUM or rules.power == EXCLUSIVE, len(scratch.changed), 0.0
    for ap in range(n_aps):
        if scratch.changed[ap] or not solving:
            members = scratch.members[scratch.starts[ap] : scratch.starts[ap + 1]]
            n, first, b = len(members), state.bands[e, ap], state.bands[e, ap + 1] - state.bands[e, ap]
            warm = False
            for j in range(n):
                stayed = scratch.before[members[j]] == ap
                warm |= stayed
                for k in range(b):
                    cell.snr[j, k] = state.snr[e, first + k, members[j]]
                    cell.share[j, k] = state.share[e, members[j], k] if stayed else 0.0
            if solving:
                state.gap[e, ap] = solve_cell(cell, n, b, solver, n_aps, warm)[0] if n else 0.0
            elif rules.power == JOINT:
                recall_shares(e, memory, cell, members, ap, b, t, solver.step_exponent, key)
            elif t == 0:
                draw_shares(cell, members, b, key)
            else:
                for j in range(n):
                    user = members[j]
                    stayed = scratch.before[user] == ap
                    if stayed and rules.power == AVERAGED:
                        step = (stay[user] + 1.0) ** -solver.step_exponent
                    else:
                        step = 1.0 if not stayed or user == t % len(stay) else 0.0
                    if step > 0.0:
                        reply_to_last_step(e, state, cell, j, user, first, b, stayed, step)
            measure(e, state, cell, members, first, b, rules.bandwidth)
        gap += state.gap[e, ap]
    return gap


@kernel
def advance(
    start: int,
    stop: int,
    cell: Cell,
    scratch: Scratch,
    channel: Channel,
    new_channel: bool,
    new_gains: bool,
    users: Users,
    state: State,
    memory: ApMemory,
    rules: Rules,
    solver: Solver,
    no_reports: Reports,
    t: int,
    keys: np.ndarray,
    observations: np.ndarray,
    rewards: np.ndarray,
) -> tuple[float, float]:
    """Bring members start to stop to instant t. Returns the largest gap, and the largest SNR among new gains."""
    worst_gap = largest_snr = 0.0
    turn = (t + 1) % rewards.shape[1]
    for e in range(start, stop):
        if new_channel:
            largest_snr = max(largest_snr, load_channel(e, channel, state))
            write_masks(e, channel.reachable[e], users)
        group_users(e, channel.reachable[e], users, state, scratch, new_gains)
        gap = _set_powers(e, cell, scratch, users.stay[e], state, memory, rules, solver, t, bits(keys[e], t))
        worst_gap = worst_gap if gap <= worst_gap else gap
        write_rewards(e, users, state, scratch, rules, rewards[e])
        write_observations(e, channel.order[e], users, state, scratch, rules, no_reports, turn, observations[e])
    return worst_gap, largest_snr
