"""The kernel of Rayleigh fading."""

from __future__ import annotations

import math

import numpy as np

from jaspa_env.kernels.draws import normal_pair
from jaspa_env.kernels.jit import kernel
from jaspa_env.kernels.queue import claim


@kernel
def advance_fading(
    queue: np.ndarray,
    keys: np.ndarray,
    counter: int,
    memory: np.ndarray,
    coupling: np.ndarray,
    taps: np.ndarray,
    fresh: np.ndarray,
    out: np.ndarray,
) -> None:
    """One autoregressive step in time, with innovations that are autoregressive across channels.

    memory (E, N) is the correlation with the last step, and coupling (K,) that of each channel with the one before.
    taps (E, N, 2, K) holds the complex amplitudes, fresh (2, K * N) is scratch, and out (E, N, K) gets the powers.
    """
    n_users, n_channels = out.shape[1:]
    while True:
        e = claim(queue)
        if e >= len(keys):
            break
        key, real, imaginary = keys[e], fresh[0], fresh[1]
        for j in range(len(real)):
            real[j], imaginary[j] = normal_pair(key, counter + j)
        for k in range(1, n_channels):
            old, new = np.float32(coupling[k]), np.float32(math.sqrt(1.0 - coupling[k] ** 2))
            if old != 0.0:
                for j in range(k * n_users, (k + 1) * n_users):
                    real[j] = old * real[j - n_users] + new * real[j]
                    imaginary[j] = old * imaginary[j - n_users] + new * imaginary[j]
        for i in range(n_users):
            old, new = np.float32(memory[e, i]), np.float32(math.sqrt(0.5 * (1.0 - memory[e, i] ** 2)))
            for k in range(n_channels):
                x = old * taps[e, i, 0, k] + new * real[k * n_users + i]
                y = old * taps[e, i, 1, k] + new * imaginary[k * n_users + i]
                taps[e, i, 0, k], taps[e, i, 1, k], out[e, i, k] = x, y, x * x + y * y
