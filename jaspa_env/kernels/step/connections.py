"""Each user's connection: radio-link monitoring, the handover procedure and the recovery, as in TR 36.839, 5.2."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel, natural
from jaspa_env.kernels.compiler.simd import WIDTH, load_column, store_rows
from jaspa_env.kernels.sharing import Queue, take
from jaspa_env.kernels.step.state import Channel
from jaspa_env.kernels.world.elementwise import log10

CONNECTION_FEATURES = ("link_quality", "t310", "preparing", "recent_handover")
EVENTS = ("link_failure", "handover_failure", "ping_pong", "connected")
LINK_FAILURE, HANDOVER_FAILURE, PING_PONG, IS_CONNECTED = range(4)
DETACHED, CONNECTED, PREPARING, EXECUTING, RECOVERING = range(5)
# A user's record. DUE is the step in which its phase ends, JOINED that in which it joined its AP, and LEFT the AP that
# it then left by a handover. The last two count the samples of the serving AP and of the target.
PHASE, SERVING, TARGET, DUE, T310_START, JOINED, LEFT, SAMPLES, TARGET_SAMPLES = range(9)
RECORD = 9
NONE = -1


class Procedure(NamedTuple):
    """`LinkFailure` in linear units and in steps."""

    qout: float
    qin: float
    qout_window: int
    qin_window: int
    t310: int
    preparation: int
    execution: int
    recovery: int
    least_stay: float


class Links(NamedTuple):
    """The users' connections, and the plan of the channels, in the user's order of channels."""

    records: np.ndarray  # (E, N, RECORD) int64
    sinr: np.ndarray  # (E, N, 2, R): rings of the latest SINRs of the serving AP and of the target. R is 2^n.
    events: np.ndarray  # (4, E, N) bool: this step's EVENTS, and whether the user is connected after them
    features: np.ndarray  # (E, N, 4) float32: CONNECTION_FEATURES
    channel_ap: np.ndarray  # (E, K)
    share: np.ndarray  # (E, K): a channel's part of its AP's power, over its noise
    overlaps: np.ndarray  # (E, W, K) bool: the channels that are on one of an AP's frequencies, its own included
    width: np.ndarray  # (E, W): the number of each AP's channels
    image_fading: np.ndarray  # (E, N or 0, K): that of the APs' copies, where the layout wraps round


@inline
def _sinr(links: Links, channel: Channel, e: int, i: int, ap: int) -> float:
    """Over the AP's whole band, while every AP sends with its power spread evenly. It is 0 out of reach."""
    if not channel.reachable[e, i, ap]:
        return 0.0
    signal = others = 0.0
    path_gain, fading, overlaps = channel.path_gain[e, i], channel.fading[e, i], links.overlaps[e, ap]
    for k in range(len(fading)):
        if overlaps[k]:
            owner = natural(links.channel_ap[e, k])
            mean = path_gain[owner] * links.share[e, k]
            own = mean * fading[k] if owner == ap else 0.0
            signal, others = signal + own, others + (mean * fading[k] - own)
            if links.image_fading.shape[1]:
                others += mean * links.image_fading[e, i, k]
    return signal / (others + links.width[e, ap] / channel.max_power[e, i])


@inline
def _add_sample(record: np.ndarray, rings: np.ndarray, which: int, sinr: float) -> None:
    rings[which, natural(record[SAMPLES + which] & (rings.shape[1] - 1))] = sinr
    record[SAMPLES + which] += 1


@inline
def _mean(record: np.ndarray, rings: np.ndarray, which: int, window: int) -> float:
    """Of the last `window` samples, or of all if there are fewer."""
    count, total = min(record[SAMPLES + which], window), 0.0
    for age in range(1, count + 1):
        total += rings[which, natural((record[SAMPLES + which] - age) & (rings.shape[1] - 1))]
    return total / count


@inline
def _strongest(measured: Channel, e: int, i: int) -> int:
    best = NONE
    for ap in range(measured.path_gain.shape[2]):
        if measured.reachable[e, i, ap] and (
            best == NONE or measured.path_gain[e, i, ap] > measured.path_gain[e, i, best]
        ):
            best = ap
    return best


@inline
def _join(record: np.ndarray, t: int, ap: int, left: int) -> None:
    record[PHASE], record[SERVING], record[JOINED], record[LEFT] = CONNECTED, ap, t, left
    record[T310_START], record[SAMPLES] = NONE, 0


@inline
def _lose(record: np.ndarray, due: int, ap: int) -> None:
    record[PHASE], record[DUE], record[TARGET] = RECOVERING, due, ap
    record[T310_START] = record[LEFT] = NONE


@inline
def _monitor(record: np.ndarray, rings: np.ndarray, rules: Procedure, t: int) -> bool:
    """Start or stop T310, with N310 = N311 = 1. Returns whether it has expired."""
    in_sync = _mean(record, rings, 0, rules.qin_window) > rules.qin
    if in_sync:
        record[T310_START] = NONE
    elif record[T310_START] == NONE and _mean(record, rings, 0, rules.qout_window) < rules.qout:
        record[T310_START] = t
    return record[T310_START] != NONE and t - record[T310_START] >= rules.t310


@inline
def _follow(links: Links, rules: Procedure, channel: Channel, measured: Channel, t: int, e: int, i: int) -> bool:
    """Bring one present user to step t. Returns whether it has completed a handover."""
    record, rings, events = links.records[e, i], links.sinr[e, i], links.events
    if record[PHASE] == DETACHED or (record[PHASE] == RECOVERING and t >= record[DUE]):
        chosen = record[TARGET] != NONE and channel.reachable[e, i, record[TARGET]]
        ap = record[TARGET] if chosen else _strongest(measured, e, i)
        if ap != NONE:
            _join(record, t, ap, NONE)
    if record[PHASE] == PREPARING or record[PHASE] == EXECUTING:
        _add_sample(record, rings, 1, _sinr(links, channel, e, i, record[TARGET]))

    if record[PHASE] == CONNECTED or record[PHASE] == PREPARING:
        _add_sample(record, rings, 0, _sinr(links, channel, e, i, record[SERVING]))
        expired = _monitor(record, rings, rules, t)
        command = record[PHASE] == PREPARING and t >= record[DUE]
        if expired or (command and record[T310_START] != NONE):
            events[LINK_FAILURE, e, i], events[HANDOVER_FAILURE, e, i] = expired, record[PHASE] == PREPARING
            _lose(record, t + rules.recovery, _strongest(measured, e, i))
        elif command:
            record[PHASE], record[DUE] = EXECUTING, t + rules.execution

    if record[PHASE] != EXECUTING or t < record[DUE]:
        return False
    if _mean(record, rings, 1, rules.qout_window) < rules.qout:
        events[HANDOVER_FAILURE, e, i] = True
        _lose(record, t + rules.recovery, _strongest(measured, e, i))
        return False
    events[PING_PONG, e, i] = record[TARGET] == record[LEFT] and t - record[JOINED] < rules.least_stay
    _join(record, t, record[TARGET], record[SERVING])
    record[SAMPLES] = record[TARGET_SAMPLES]
    for place in range(rings.shape[1]):
        rings[0, place] = rings[1, place]
    return True


@inline
def _describe(record: np.ndarray, rings: np.ndarray, rules: Procedure, t: int, out: np.ndarray) -> None:
    """The CONNECTION_FEATURES, but the first before its logarithm."""
    out[0], out[1], out[2], out[3] = 1.0, 0.0, 0.0, 0.0
    if record[PHASE] == CONNECTED or record[PHASE] == PREPARING:
        margin = _mean(record, rings, 0, rules.qout_window) / rules.qout
        out[0] = min(max(margin, 1.0), 100.0)
        if record[T310_START] != NONE:
            out[1] = (t - record[T310_START] + 1) / rules.t310
        out[2] = record[PHASE] == PREPARING
        if record[LEFT] != NONE:
            out[3] = max(1.0 - (t - record[JOINED]) / rules.least_stay, 0.0)


@kernel
def follow_connections(
    queue: Queue,
    links: Links,
    rules: Procedure,
    channel: Channel,
    measured: Channel,
    t: int,
    present: np.ndarray,
    association: np.ndarray,
    moved: np.ndarray,
    stay: np.ndarray,
    interrupted: np.ndarray,
) -> bool:
    """The last five are (E, N). A move in them is a request, made in step t - 1; they leave with what became of it.

    Returns whether any user's AP or silence has changed.
    """
    changed = False
    e = take(queue, len(present))
    while e < len(present):
        for i in range(present.shape[1]):
            record = links.records[e, i]
            before, was_silent = record[SERVING], record[PHASE] >= EXECUTING
            for event in range(len(links.events)):
                links.events[event, e, i] = False
            if not present[e, i]:
                record[PHASE], record[TARGET] = DETACHED, NONE
            elif moved[e, i] and record[PHASE] == CONNECTED:
                record[PHASE], record[TARGET] = PREPARING, association[e, i]
                record[DUE], record[TARGET_SAMPLES] = t - 1 + rules.preparation, 0
            moved[e, i] = present[e, i] and _follow(links, rules, channel, measured, t, e, i)
            association[e, i], interrupted[e, i] = record[SERVING], record[PHASE] >= EXECUTING
            links.events[IS_CONNECTED, e, i] = DETACHED < record[PHASE] < RECOVERING
            stay[e, i] = t - record[JOINED] + 1
            changed |= (record[SERVING] != before) | (interrupted[e, i] != was_silent)
            _describe(record, links.sinr[e, i], rules, t, links.features[e, i])
        for i in range(0, present.shape[1], WIDTH):
            store_rows(links.features[e], i, 0, (0.5 * log10(load_column(links.features[e], i, 0)),))
        e = take(queue, len(present))
    return changed
