"""The kernels of Rayleigh fading."""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    Lanes,
    load_column,
    load_narrow,
    narrow,
    sqrt,
    store,
    store_rows,
)
from jaspa_env.kernels.sharing import Queue, take
from jaspa_env.kernels.world.draws import normal_pairs


@inline
def _power(rows: np.ndarray, k: int) -> Lanes:
    real, imaginary = load_narrow(rows, k, 0), load_narrow(rows, k, WIDTH)
    return real * real + imaginary * imaginary


@kernel
def advance_fading(
    queue: Queue,
    keys: np.ndarray,
    counter: int,
    memory: np.ndarray,
    coupling: np.ndarray,
    taps: np.ndarray,
    fresh: np.ndarray,
    out: np.ndarray,
) -> None:
    """One autoregressive step in time, with innovations that are autoregressive across channels.

    memory (E, N, 1) is the correlation with the last step. coupling (2, K) has each channel's correlation c with the
    one before, and sqrt(1 - c^2).
    taps (E, L / 8, K, 16) holds the complex amplitudes of eight users in a row, fresh (2, K * N + 8) is scratch, and
    out (E, N, K) gets the powers.
    """
    n_users, n_channels = out.shape[1:]
    e = take(queue, len(keys))
    while e < len(keys):
        for start in range(0, n_users * n_channels, 128):  # A stretch stays in the nearest cache.
            count = min(128, n_users * n_channels - start)
            normal_pairs(keys[e], counter + start, count, fresh[0, start:], fresh[1, start:])
        for i in range(0, n_users, WIDTH):
            kept = load_column(memory[e], i, 0)
            old, new = narrow(kept), narrow(sqrt(0.5 * (1.0 - kept * kept)))
            along, across, rows = narrow(0.0), narrow(0.0), taps[e, i // WIDTH]
            for k in range(n_channels):
                along = coupling[0, k] * along + coupling[1, k] * load_narrow(fresh, 0, k * n_users + i)
                across = coupling[0, k] * across + coupling[1, k] * load_narrow(fresh, 1, k * n_users + i)
                store(rows, k, 0, old * load_narrow(rows, k, 0) + new * along)
                store(rows, k, WIDTH, old * load_narrow(rows, k, WIDTH) + new * across)
            for k in range(0, n_channels - 3, 4):
                store_rows(
                    out[e], i, k, (_power(rows, k), _power(rows, k + 1), _power(rows, k + 2), _power(rows, k + 3))
                )
            for k in range(n_channels & -4, n_channels):
                store_rows(out[e], i, k, (_power(rows, k),))
        e = take(queue, len(keys))


@kernel
def sum_sinusoids(queue: Queue, paths: np.ndarray, turns: np.ndarray, out: np.ndarray) -> None:
    """out (E, C, 1) = |sum_m paths_m turns_m|^2, with `turns` (M,) complex64.

    paths (E, C / 8, M, 16) holds the complex amplitudes of eight links in a row.
    """
    e = take(queue, len(out))
    while e < len(out):
        for block in range(paths.shape[1]):
            rows, real, imaginary = paths[e, block], narrow(0.0), narrow(0.0)
            for m in range(len(turns)):
                along, across = load_narrow(rows, m, 0), load_narrow(rows, m, WIDTH)
                real = real + (along * turns[m].real - across * turns[m].imag)
                imaginary = imaginary + (along * turns[m].imag + across * turns[m].real)
            store_rows(out[e], block * WIDTH, 0, (real * real + imaginary * imaginary,))
        e = take(queue, len(out))
