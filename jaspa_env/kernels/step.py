"""One step of the game, as a list of stages."""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.cell import Cell
from jaspa_env.kernels.draws import bits
from jaspa_env.kernels.equilibrium import Solver, solve_cell
from jaspa_env.kernels.jit import inline, kernel, stage
from jaspa_env.kernels.lanes import WIDTH, first_lanes, load, prefetch, store
from jaspa_env.kernels.moves import group_users, write_masks
from jaspa_env.kernels.observe import load_channel, write_observations
from jaspa_env.kernels.power import draw_shares, recall_shares, reply_to_last_step
from jaspa_env.kernels.queue import claim
from jaspa_env.kernels.rates import measure, write_rewards
from jaspa_env.kernels.types import (
    AP_WIDTH,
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


@inline
def _fetch_band(e: int, state: State, out: np.ndarray, ap: int) -> None:
    """A batch does not fit in the cache, so ask for what this AP's observations will touch while its cell is solved."""
    for i in range(0, len(out), WIDTH):
        for k in range(state.bands[e, ap], state.bands[e, ap + 1]):
            prefetch(state.inverse_snr[e], k, i)
        for plane in range(3):
            prefetch(state.links[e, plane], ap, i)
    if ap % 2 == 0:
        for i in range(len(out)):
            prefetch(out, i, ap * AP_WIDTH)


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
    out: np.ndarray,
) -> float:
    """Apply the power rule to each cell, and measure it. Returns the gap of the equilibrium rules."""
    solving, n_aps, gap = rules.power == EQUILIBRIUM or rules.power == EXCLUSIVE, len(scratch.changed), 0.0
    for ap in range(n_aps):
        _fetch_band(e, state, out, ap)
        if scratch.changed[ap] or not solving:
            members = scratch.members[scratch.starts[ap] : scratch.starts[ap + 1]]
            n, first, b = len(members), state.bands[e, ap], state.bands[e, ap + 1] - state.bands[e, ap]
            warm = False
            for j in range(n):
                stayed = scratch.before[members[j]] == ap
                warm |= stayed
                for k in range(0, b, WIDTH):
                    snr = first_lanes(load(state.snr[e], members[j], first + k), b - k)
                    store(cell.snr, j, k, snr)
                    store(cell.share, j, k, load(state.share[e], members[j], k) * stayed)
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
    queue: np.ndarray,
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
    """Bring the members in the queue to instant t. Returns the largest gap, and the largest SNR among new gains."""
    worst_gap = largest_snr = 0.0
    turn = (t + 1) % rewards.shape[1]
    while True:
        e = claim(queue)
        if e >= len(keys):
            break
        if new_channel:
            largest_snr = max(largest_snr, load_channel(e, channel, state))
            write_masks(e, channel.reachable[e], users)
        group_users(e, channel.reachable[e], users, state, scratch, new_gains)
        key = bits(keys[e], t)
        gap = _set_powers(e, cell, scratch, users.stay[e], state, memory, rules, solver, t, key, observations[e])
        worst_gap = gap if gap > worst_gap or gap != gap else worst_gap  # A NaN must not be lost.
        write_rewards(e, users, state, scratch, rules, rewards[e])
        write_observations(e, channel.order[e], users, state, scratch, rules, no_reports, turn, observations[e])
    return worst_gap, largest_snr
