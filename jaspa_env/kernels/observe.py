"""Observations and regret, for eight users at a time. `jaspa_env.Layout` describes the features."""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.cell import LN2, NEGLIGIBLE_SNR
from jaspa_env.kernels.jit import inline, kernel, stage
from jaspa_env.kernels.lanes import (
    WIDTH,
    Lanes,
    count_less,
    load,
    log2,
    maximum,
    minimum,
    splat,
    store,
    store_rows,
    where_equal,
    where_less,
)
from jaspa_env.kernels.queue import claim
from jaspa_env.kernels.types import (
    AP_WIDTH,
    BITS_SCALE,
    CHANNEL_WIDTH,
    DISTANCE,
    GAIN,
    OWN_WIDTH,
    RAW_AP_WIDTH,
    REACHABLE,
    Channel,
    Reports,
    Rules,
    Scratch,
    State,
    Users,
)

HEARD, RESIDUE, FLOOR = range(3)  # Row 3 * k + this of Scratch.heard belongs to channel k.


@stage
def load_channel(e: int, channel: Channel, state: State) -> float:
    """Bring member e's gains into the kernels' units and order. Returns the largest SNR."""
    snr, inverse, links, largest = state.snr[e], state.inverse_snr[e], state.links[e], 0.0
    for ap in range(links.shape[1]):
        first, last = state.bands[e, ap], state.bands[e, ap + 1]
        for i in range(channel.max_power.shape[1]):
            scale, total = channel.path_gain[e, i, ap] * channel.max_power[e, i], 0.0
            for k in range(first, last):
                own = channel.order[e, k]
                value = channel.fading[e, i, own] * scale / channel.noise[e, own]
                snr[i, k] = inverse[k, i] = value if value > NEGLIGIBLE_SNR else 0.0
                total += value
            largest = max(largest, total)
            reachable = channel.reachable[e, i, ap]
            links[GAIN, ap, i] = total / (last - first) if reachable else 0.0
            links[DISTANCE, ap, i] = channel.distance[e, i, ap] if reachable else 1.0
            links[REACHABLE, ap, i] = reachable
        for i in range(0, inverse.shape[1], WIDTH):
            for k in range(first, last):
                store(inverse, k, i, 1.0 / load(inverse, k, i))
            store(links[GAIN], ap, i, log2(load(links[GAIN], ap, i) + 1.0) * (1.0 / BITS_SCALE))
    return largest


@inline
def _offer(inverse: np.ndarray, first: int, b: int, i: int, heard: np.ndarray) -> tuple[Lanes, Lanes]:
    """The bits that water-filling on a band gives users i to i + 7, and the bits it takes from the strongest others."""
    lowest = splat(1e100)
    for k in range(b):
        floor = load(heard, 3 * k + HEARD, 0) * load(inverse, first + k, i)
        store(heard, 3 * k + FLOOR, 0, floor)
        lowest = minimum(floor, lowest)
    water, wet, before = splat(1.0), splat(1.0), splat(b + 1.0)
    while True:  # The method of `cell.water_fill`.
        heights, count = splat(1.0), splat(0.0)
        for k in range(b):
            height = load(heard, 3 * k + FLOOR, 0) - lowest
            heights = where_less(height * wet, water, heights + height, heights)
            count = where_less(height * wet, water, count + 1.0, count)
        count = maximum(count, 1.0)
        if not count_less(count, before):
            break
        water, before = where_less(count, before, heights, water), minimum(count, before)
        wet = before
    unit = 1.0 / (lowest * wet + water)
    inverse_level, depth = wet * unit, water * unit
    offered = harm = splat(0.0)
    for start in range(0, b, 8):  # One logarithm serves eight channels; a longer product could underflow.
        kept = after = before = splat(1.0)
        for k in range(start, min(start + 8, b)):
            floor, residue = load(heard, 3 * k + FLOOR, 0), load(heard, 3 * k + RESIDUE, 0)
            ratio = minimum(floor * inverse_level, 1.0)  # 1 / (1 + SINR)
            rest = maximum(depth - (floor - lowest) * inverse_level, 0.0)  # 1 - ratio, exact even when it is tiny
            kept, before, after = kept * ratio, before * residue, after * (rest + residue * ratio)
        offered, harm = offered - log2(kept), harm + log2(after / before)
    # At a tiny SINR `kept` rounds to 1, and the rate is linear in the power. A user with no gain has 1e-100 here.
    linear = maximum(inverse_level - 2e-100, 0.0) * (1.0 / LN2)
    return where_less(inverse_level, 1e-8, linear, offered), maximum(harm, 0.0)


@inline
def _hear(e: int, state: State, first: int, b: int, ap: int, i: int, heard: np.ndarray) -> None:
    """The true interference on one band for users i to i + 7: all that the AP receives, less their own signal."""
    sending = load(state.sending[e], 0, i)
    for k in range(b):
        for plane in range(2):
            own = load(state.interference[e, plane], k, i)
            store(heard, 3 * k + plane, 0, where_equal(sending, ap, own, state.received[e, plane, first + k]))


@stage
def _hear_reports(e: int, reports: Reports, channels: np.ndarray, i: int, heard: np.ndarray) -> None:
    """The same from reports, which may be late or noisy."""
    for lane in range(WIDTH):
        user = min(i + lane, reports.residue.shape[1] - 1)
        for k in range(len(channels)):
            heard[3 * k + HEARD, lane] = 1.0 + reports.interference[e, user, channels[k]]
            heard[3 * k + RESIDUE, lane] = reports.residue[e, user, channels[k]]


@stage
def write_observations(
    e: int,
    order: np.ndarray,
    users: Users,
    state: State,
    scratch: Scratch,
    rules: Rules,
    reports: Reports,
    turn: int,
    out: np.ndarray,
) -> None:
    """out (N, D). With empty `reports` the users see the truth, and the regret (13) is recorded on the way."""
    n_users, n_aps, truthful = out.shape[0], state.load.shape[1], len(reports.load) == 0
    inverse, links, heard, own = state.inverse_snr[e], state.links[e], scratch.heard, scratch.own
    scale = rules.bandwidth / rules.rate_scale
    for i in range(n_users):
        own[0, i], own[1, i] = state.rates[e, i] / rules.bandwidth, users.association[e, i]
    for i in range(0, n_users, WIDTH):
        rate, association, best = load(own, 0, i), load(own, 1, i), splat(0.0)
        for ap in range(n_aps):
            first, b = state.bands[e, ap], state.bands[e, ap + 1] - state.bands[e, ap]
            if truthful:
                _hear(e, state, first, b, ap, i, heard)
            else:
                _hear_reports(e, reports, order[first : first + b], i, heard)
            reachable, distance = load(links[REACHABLE], ap, i), load(links[DISTANCE], ap, i)
            offered, harm = _offer(inverse, first, b, i, heard)
            offered, harm = offered * reachable, harm * reachable
            best = maximum(offered, best)
            serving = where_equal(association, ap, 1.0, 0.0)
            crowd = reachable * ((state.load[e, ap] if truthful else reports.load[e, ap]) * n_aps / n_users)
            if rules.raw:
                store_rows(out, i, ap * RAW_AP_WIDTH, (serving, crowd, distance, reachable))
                for k in range(b):
                    gain, noise = log2(1.0 / load(inverse, first + k, i) + 1.0), log2(load(heard, 3 * k + HEARD, 0))
                    unit = reachable * (1.0 / BITS_SCALE)
                    column = n_aps * RAW_AP_WIDTH + CHANNEL_WIDTH * order[first + k]
                    store_rows(out, i, column, (gain * unit, noise * unit, splat(ap / n_aps)))
            else:
                advantage, gain = offered / (offered + rate + 1e-300), load(links[GAIN], ap, i)
                block = (offered * scale, advantage, harm * scale, serving, crowd, gain, distance, reachable)
                store_rows(out, i, ap * AP_WIDTH, block)
        store(own, 1, i, best)
    column = out.shape[1] - OWN_WIDTH
    for i in range(n_users):
        out[i, column] = own[0, i] * scale
        out[i, column + 1] = 1.0 - 1.0 / users.stay[e, i] if users.present[e, i] else 0.0
        out[i, column + 2] = i == turn
        out[i, column + 3] = users.present[e, i]
        out[i, column + 4] = users.interrupted[e, i]
        if truthful:
            state.regret[e, i] = max(own[1, i] - own[0, i], 0.0) * rules.bandwidth


@kernel
def observe(
    queue: np.ndarray,
    scratch: Scratch,
    order: np.ndarray,
    users: Users,
    state: State,
    rules: Rules,
    reports: Reports,
    turn: int,
    out: np.ndarray,
) -> None:
    """Observations alone, out (E, N, D), for the members in the queue."""
    while True:
        e = claim(queue)
        if e >= len(out):
            break
        write_observations(e, order[e], users, state, scratch, rules, reports, turn, out[e])


@kernel
def write_reports(order: np.ndarray, state: State, out: Reports) -> None:
    """What every AP would truthfully tell every user."""
    for e in range(len(order)):
        for ap in range(state.load.shape[1]):
            first = state.bands[e, ap]
            out.load[e, ap] = state.load[e, ap]
            for i in range(out.residue.shape[1]):
                for k in range(state.bands[e, ap + 1] - first):
                    if state.sending[e, 0, i] == ap:
                        heard, residue = state.interference[e, 0, k, i], state.interference[e, 1, k, i]
                    else:
                        heard, residue = state.received[e, 0, first + k], state.received[e, 1, first + k]
                    out.interference[e, i, order[e, first + k]] = heard - 1.0
                    out.residue[e, i, order[e, first + k]] = residue
