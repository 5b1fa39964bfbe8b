"""From powers to interference, rates and rewards."""

from __future__ import annotations

import math

import numpy as np

from jaspa_env.kernels.cell import LN2, Cell
from jaspa_env.kernels.jit import inline, stage
from jaspa_env.kernels.types import DIFFERENCE, FAIR, FAIR_FLOOR, RATE, Rules, Scratch, State, Users


@inline
def measure(e: int, state: State, cell: Cell, members: np.ndarray, first: int, b: int, bandwidth: float) -> None:
    """Store a cell's shares, with the interference and the rates (11) that follow from them."""
    n, snr, share = len(members), cell.snr, cell.share
    for k in range(b):
        # The two strongest signals stay out of the sum: subtracting them later would lose the noise in rounding.
        top, second, rest = 0.0, 0.0, 1.0
        for j in range(n):
            signal = snr[j, k] * share[j, k]
            weaker = min(signal, top)
            top, second, rest = max(signal, top), max(weaker, second), rest + min(weaker, second)
        total = rest + second + top
        state.received[e, 0, first + k], state.received[e, 1, first + k] = total, (rest + second) / total
        for j in range(n):
            signal = snr[j, k] * share[j, k]
            others = rest + second if signal == top else rest + (second - signal) + top
            state.interference[e, 0, k, members[j]] = others
            state.interference[e, 1, k, members[j]] = (rest if signal >= second else rest + (second - signal)) / others
    for j in range(n):
        # The product of (1 + SINR) is kept less one, which takes one logarithm a user and stays exact for weak ones.
        user, nats, excess = members[j], 0.0, 0.0
        for k in range(b):
            sinr = snr[j, k] * share[j, k] / state.interference[e, 0, k, user]
            state.share[e, user, k] = share[j, k]
            excess += sinr + excess * sinr
            if excess > 1e200:
                nats, excess = nats + math.log(excess), 0.0
        state.rates[e, user] = (nats + math.log1p(excess)) * (bandwidth / LN2)


@stage
def _harm_done(e: int, state: State, scratch: Scratch, user: int, ap: int) -> float:
    """The bits that the others of a cell would gain if `user` fell silent and their powers stayed."""
    first, nats = state.bands[e, ap], 0.0
    for k in range(state.bands[e, ap + 1] - first):
        own = state.snr[e, first + k, user] * state.share[e, user, k]
        if own == 0.0:
            continue
        for slot in range(scratch.starts[ap], scratch.starts[ap + 1]):
            other = scratch.members[slot]
            signal = state.snr[e, first + k, other] * state.share[e, other, k]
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
