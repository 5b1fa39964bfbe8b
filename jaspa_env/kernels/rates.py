"""From powers to interference, rates and rewards."""

from __future__ import annotations

import math

import numpy as np

from jaspa_env.kernels.cell import LN2, Cell
from jaspa_env.kernels.jit import inline, stage
from jaspa_env.kernels.lanes import WIDTH, load, maximum, minimum, splat, store, store_strided, where_less
from jaspa_env.kernels.types import DIFFERENCE, FAIR, FAIR_FLOOR, RATE, Rules, Scratch, State, Users


@inline
def measure(e: int, state: State, cell: Cell, members: np.ndarray, first: int, b: int, bandwidth: float) -> None:
    """Store a cell's shares, with the interference and the rates (11) that follow from them."""
    n, received, interference = len(members), state.received[e], state.interference[e]
    for k in range(0, b, WIDTH):
        # The two strongest signals stay out of the sum: subtracting them later would lose the noise in rounding.
        top, second, rest = splat(0.0), splat(0.0), splat(1.0)
        for j in range(n):
            signal = load(cell.snr, j, k) * load(cell.share, j, k)
            weaker = minimum(signal, top)
            top, second, rest = maximum(signal, top), maximum(weaker, second), rest + minimum(weaker, second)
        store_strided(received[0], first + k, 1, b - k, rest + second + top)
        store_strided(received[1], first + k, 1, b - k, (rest + second) / (rest + second + top))
        for j in range(n):
            share, stride = load(cell.share, j, k), interference.shape[2]
            signal = load(cell.snr, j, k) * share
            others = where_less(signal, top, rest + (second - signal) + top, rest + second)
            residue = where_less(signal, second, rest + (second - signal), rest) / others
            store_strided(interference[0, k], members[j], stride, b - k, others)
            store_strided(interference[1, k], members[j], stride, b - k, residue)
            store(state.share[e], members[j], k, share)
            store(cell.snr, j, k, signal / others)  # The gains are spent: the row now holds SINRs.
    for j in range(n):
        # The product of (1 + SINR) is kept less one, which takes one logarithm a user and stays exact for weak ones.
        nats, excess = 0.0, 0.0
        for k in range(b):
            excess += cell.snr[j, k] + excess * cell.snr[j, k]
            if excess > 1e200:
                nats, excess = nats + math.log(excess), 0.0
        nats += math.log(1.0 + excess) if excess > 0.25 else math.log1p(excess)
        state.rates[e, members[j]] = nats * (bandwidth / LN2)


@stage
def _harm_done(e: int, state: State, scratch: Scratch, user: int, ap: int) -> float:
    """The bits that the others of a cell would gain if `user` fell silent and their powers stayed."""
    first, nats = state.bands[e, ap], 0.0
    for k in range(state.bands[e, ap + 1] - first):
        own = state.snr[e, user, first + k] * state.share[e, user, k]
        if own == 0.0:
            continue
        for slot in range(scratch.starts[ap], scratch.starts[ap + 1]):
            other = scratch.members[slot]
            signal = state.snr[e, other, first + k] * state.share[e, other, k]
            if other != user and signal > 0.0:
                heard = state.interference[e, 0, k, other]
                quiet = heard * state.interference[e, 1, k, other] if own > 0.5 * heard else heard - own
                nats += math.log1p(signal / quiet) - math.log1p(signal / heard)
    return nats / LN2


@stage
def write_rewards(e: int, users: Users, state: State, scratch: Scratch, rules: Rules, rewards: np.ndarray) -> None:
    """rewards (N,). An absent user gets 0."""
    team = 0.0
    for i in range(len(rewards)):
        worth = state.rates[e, i] / rules.rate_scale
        if rules.reward == FAIR:
            worth = math.log(worth + FAIR_FLOOR)
        elif rules.reward == DIFFERENCE and state.sending[e, 0, i] >= 0:
            worth -= _harm_done(e, state, scratch, i, users.association[e, i]) * rules.bandwidth / rules.rate_scale
        worth -= users.moved[e, i] * rules.switch_cost / rules.rate_scale
        rewards[i] = worth if users.present[e, i] else 0.0
        team += rewards[i]
    if rules.reward != RATE and rules.reward != DIFFERENCE:
        for i in range(len(rewards)):
            rewards[i] = team / len(rewards) if users.present[e, i] else 0.0
