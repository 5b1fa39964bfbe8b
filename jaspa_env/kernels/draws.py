"""Counter-based random numbers: draw number c of a stream is a hash of its key and c, whoever computes it."""

from __future__ import annotations

import math

import numpy as np

from jaspa_env.kernels.jit import inline, kernel


@inline
def bits(key: np.uint64, counter: int) -> np.uint64:
    """Output number `counter` of the SplitMix64 generator that starts at `key`."""
    z = key + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def uniform(key: np.uint64, counter: int) -> float:
    """Strictly between 0 and 1."""
    return (float(np.int64(bits(key, counter) >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def normal_pair(key: np.uint64, counter: int) -> tuple[np.float32, np.float32]:
    """Two standard normals by Box-Muller, in float32 and without library calls, so that loops over it vectorise."""
    real, whole = np.float32, np.int32
    word = bits(key, counter)
    u = (real(whole(word >> np.uint64(33))) + real(0.5)) * real(2.0**-31)
    pattern = real(u).view(np.int32)
    exponent = whole((pattern - 0x3F3504F3) >> 23)
    mantissa = whole(pattern - (exponent << 23)).view(np.float32)
    z = (mantissa - real(1)) / (mantissa + real(1))
    s = z * z
    log = real(exponent) * real(math.log(2)) + z * (real(2) + s * (real(2 / 3) + s * (real(2 / 5) + s * real(2 / 7))))
    radius = np.sqrt(real(-2) * log)
    # Taylor series of a quarter of the angle; squaring the unit complex number twice gives the whole of it.
    x = real(whole(word)) * real(math.pi * 2.0**-33)
    s = x * x
    sin = x * (real(1) - s * (real(1 / 6) - s * (real(1 / 120) - s * real(1 / 5040))))
    cos = real(1) - s * (real(1 / 2) - s * (real(1 / 24) - s * (real(1 / 720) - s * real(1 / 40320))))
    for _ in range(2):
        cos, sin = cos * cos - sin * sin, real(2) * sin * cos
    return radius * cos, radius * sin


@kernel
def derive_keys(keys: np.ndarray, label: int, out: np.ndarray) -> None:
    """keys, out (E,): the keys of the streams that `label` names inside these."""
    for e in range(len(keys)):
        out[e] = bits(bits(keys[e], label), label)


@kernel
def fill_uniform(keys: np.ndarray, counter: int, out: np.ndarray) -> None:
    """keys (E,), out (E, count)."""
    for e in range(len(keys)):
        key, row = keys[e], out[e]
        for j in range(len(row)):
            row[j] = uniform(key, counter + j)


@kernel
def fill_normal(keys: np.ndarray, counter: int, out: np.ndarray) -> None:
    """keys (E,), out (E, 2 * pairs)."""
    for e in range(len(keys)):
        key, row = keys[e], out[e]
        for j in range(len(row) // 2):
            row[2 * j], row[2 * j + 1] = normal_pair(key, counter + j)
