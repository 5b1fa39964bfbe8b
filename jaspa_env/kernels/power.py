"""The power rules. Each sets `cell.share` for one cell of n users, `members`, and b channels."""

from __future__ import annotations

import math

import numpy as np

from jaspa_env.kernels.cell import Cell, add_up, best_reply, blend, water_fill
from jaspa_env.kernels.draws import bits, uniform
from jaspa_env.kernels.jit import stage
from jaspa_env.kernels.lanes import WIDTH, store
from jaspa_env.kernels.types import ApMemory, State


@stage
def draw_shares(cell: Cell, members: np.ndarray, b: int, key: np.uint64) -> None:
    """Each user spends its whole budget, split uniformly at random."""
    for j in range(len(members)):
        own_key, total = bits(key, members[j]), 0.0
        for k in range(b):
            cell.share[j, k] = -math.log(uniform(own_key, k))
            total += cell.share[j, k]
        for k in range(b):
            cell.share[j, k] /= total


@stage
def reply_to_last_step(
    e: int, state: State, cell: Cell, j: int, user: int, first: int, b: int, stayed: bool, step: float
) -> None:
    """Tables II and III: move by `step` toward the water-filling on the interference of the step before."""
    store(cell.floor, 0, (b - 1) & -WIDTH, math.inf)
    for k in range(b):
        heard = state.interference[e, 0, k, user] if stayed else state.received[e, 0, first + k]
        cell.floor[k] = heard / cell.snr[j, k]
    water_fill(cell.floor, b)
    blend(cell, j, b, step)


@stage
def recall_shares(
    e: int, memory: ApMemory, cell: Cell, members: np.ndarray, ap: int, b: int, t: int, exponent: float, key: np.uint64
) -> None:
    """J-JASPA, steps 6 and 3: equation (27) from the last time the AP served these users, else random powers."""
    n, length = len(members), memory.users.shape[1]
    name = np.uint64(0)
    for j in range(n):
        name ^= bits(np.uint64(0), members[j])
    visits, slot = 0, 0
    for back in range(1, min(t, length) + 1):
        slot = (t - back) % length
        if memory.users[e, slot, ap] == name:
            visits = memory.visits[e, slot, ap]
            break
    if visits:
        for j in range(n):
            for k in range(b):
                cell.share[j, k] = memory.share[e, slot, members[j], k]
        add_up(cell, n, b)
        for j in range(n):
            best_reply(cell, j, b)
            blend(cell, j, b, (visits + 1.0) ** -exponent)
    else:
        draw_shares(cell, members, b, key)
    slot = t % length
    memory.users[e, slot, ap], memory.visits[e, slot, ap] = name, visits + 1
    for j in range(n):
        for k in range(b):
            memory.share[e, slot, members[j], k] = cell.share[j, k]
