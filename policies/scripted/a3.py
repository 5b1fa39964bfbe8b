"""The compiled rule of `Hysteresis`, for eight users at a time. L is the number of users, in whole vectors."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    Lanes,
    load,
    load_column,
    maximum,
    splat,
    store,
    where_equal,
    where_less,
)
from jaspa_env.kernels.constants import BITS_SCALE
from jaspa_env.kernels.sharing import Queue, take
from jaspa_env.kernels.vectors.elementary import exp2, log2

_DB_PER_BIT = 10 * math.log10(2)


class Timers(NamedTuple):
    signal: np.ndarray  # (E, W, L) filtered, in dB; NaN until an AP is first heard
    better_for: np.ndarray  # (E, W, L): the steps for which an AP has beaten the user's own
    attached: np.ndarray  # (E, L): 1 if the user has ever chosen an AP


@inline
def _snr_db(gain: Lanes) -> Lanes:
    """`readings.snr_db`, from the feature "gain"."""
    return log2(maximum(exp2(gain * BITS_SCALE) - 1.0, 1e-30)) * _DB_PER_BIT


@kernel
def trigger_a3(
    queue: Queue,
    heard: np.ndarray,
    gain: np.ndarray,
    serving: np.ndarray,
    reachable: np.ndarray,
    timers: Timers,
    bias: np.ndarray,
    margin: float,
    time_to_trigger: float,
    smoothing: float,
    out: np.ndarray,
) -> None:
    """out (E, L): each user's next AP, from three features (E, N, W) and each AP's bias (W,) in dB.

    heard (W, 8) is scratch: `Timers.signal`, or -inf for an AP that is out of reach.
    """
    e = take(queue, len(out))
    while e < len(out):
        signals, better_for = timers.signal[e], timers.better_for[e]
        for i in range(0, out.shape[1], WIDTH):
            own = own_signal = own_in_reach = any_in_reach = splat(0.0)
            for ap in range(len(bias)):
                in_reach, here = load_column(reachable[e], i, ap), load_column(serving[e], i, ap)
                new, old = _snr_db(load_column(gain[e], i, ap)) + bias[ap], load(signals, ap, i)
                filtered = where_equal(old, old, old + (new - old) * smoothing, new)  # NaN does not equal itself.
                signal = where_less(0.0, in_reach, filtered, old)
                store(signals, ap, i, signal)
                store(heard, ap, 0, where_less(0.0, in_reach, signal, -np.inf))
                own, own_signal = where_less(0.0, here, ap, own), where_less(0.0, here, signal, own_signal)
                own_in_reach, any_in_reach = (
                    where_less(0.0, here, in_reach, own_in_reach),
                    maximum(in_reach, any_in_reach),
                )
            attached, target, best = load(timers.attached, e, i), splat(-1.0), splat(-np.inf)
            linked = where_less(0.0, own_in_reach, attached, 0.0)
            for ap in range(len(bias)):
                signal = load(heard, ap, 0)
                steps = where_less(own_signal + margin, signal, load(better_for, ap, i) + 1.0, 0.0)
                store(better_for, ap, i, steps)
                signal = where_less(0.0, linked, where_less(time_to_trigger, steps, signal, -np.inf), signal)
                target, best = where_less(best, signal, ap, target), maximum(signal, best)
            for ap in range(len(bias)):  # The timers ran against the AP that the user leaves.
                store(better_for, ap, i, where_less(target, 0.0, load(better_for, ap, i), 0.0))
            store(timers.attached, e, i, maximum(attached, any_in_reach))
            store(out, e, i, where_less(target, 0.0, own, target))
        e = take(queue, len(out))
