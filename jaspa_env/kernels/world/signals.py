"""What a user hears of each AP's reference signals, and what it measures. C counts the N W links of a network."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import kernel, natural, subroutine
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    load,
    load_column,
    maximum,
    splat,
    store,
    store_rows,
    where_equal,
    where_less,
)
from jaspa_env.kernels.sharing import Queue, take
from jaspa_env.kernels.world.draws import fill_normal_row
from jaspa_env.kernels.world.elementwise import exp, log10


class Filters(NamedTuple):
    """The state of `dynamics.Measurement`. Each array is (E, C), with C rounded up to whole vectors."""

    heard: np.ndarray  # bool: in the last step
    total: np.ndarray  # the sum of the signals in this period
    db: np.ndarray  # layer 3's value; NaN before a link's first sample
    gain: np.ndarray  # the same, linear
    error_db: float
    weight: float  # of the newest sample


@kernel
def fill_signals(
    queue: Queue,
    fading: np.ndarray,
    path_gain: np.ndarray,
    heard: np.ndarray,
    bands: np.ndarray,
    order: np.ndarray,
    out: np.ndarray,
) -> None:
    """out (E, N, W): the path gain times the mean of the fading (E, N, K) over the AP's channels; 0 unless `heard`."""
    e = take(queue, len(out))
    while e < len(out):
        for ap in range(out.shape[2]):
            first, end = natural(bands[e, ap]), natural(bands[e, ap + 1])
            for i in range(0, out.shape[1], WIDTH):
                total = splat(0.0)
                for k in range(first, end):
                    total = total + load_column(fading[e], i, order[e, k])
                signal = total * load_column(path_gain[e], i, ap) / (end - first)
                store_rows(out[e], i, ap, (where_less(0.0, load_column(heard[e], i, ap), signal, 0.0),))
        e = take(queue, len(out))


@subroutine
def _sample(e: int, filters: Filters, steps: int, weight: float, normal: np.ndarray) -> None:
    """Pass the means of the last `steps`, with errors from the draws `normal`, to layer 3."""
    for j in range(0, len(normal), WIDTH):
        old, mean = load(filters.db, e, j), maximum(load(filters.total, e, j) / steps, 1e-100)
        sample = 10.0 * log10(mean) + filters.error_db * load(normal, 0, j)
        db = where_equal(old, old, old + weight * (sample - old), sample)  # NaN does not equal itself.
        store(filters.db, e, j, db)
        store(filters.gain, e, j, exp(db * (math.log(10) / 10)))


@kernel
def filter_signals(
    queue: Queue, filters: Filters, signal: np.ndarray, steps: int, keys: np.ndarray, counter: int, normal: np.ndarray
) -> bool:
    """Take in `signal` (E, C), as number `steps` of its period. Returns whether `gain` has changed.

    keys (2, E) are those of the errors of first samples, and of a period's. `counter` is that of the second, or -1
    unless the period ends now. `normal` is float32 scratch, as long as a row of the filters.
    """
    changed, e = counter >= 0, take(queue, len(signal))
    while e < len(signal):
        heard, total, db, any_new = filters.heard[e], filters.total[e], filters.db[e], False
        for j in range(signal.shape[1]):
            any_new |= (signal[e, j] > 0.0) & ~heard[j]
            total[j] += signal[e, j]
        if any_new:
            for j in range(signal.shape[1]):
                if signal[e, j] > 0.0 and not heard[j]:
                    total[j], db[j] = signal[e, j] * steps, np.nan
            fill_normal_row(keys[0, e], 0, normal)
            _sample(e, filters, steps, 0.0, normal)
            changed = True
        for j in range(signal.shape[1]):
            heard[j] = signal[e, j] > 0.0
        if counter >= 0:
            fill_normal_row(keys[1, e], counter, normal)
            _sample(e, filters, steps, filters.weight, normal)
            for j in range(len(total)):
                total[j] = 0.0
        e = take(queue, len(signal))
    return changed
