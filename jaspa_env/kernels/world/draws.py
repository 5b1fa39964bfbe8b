"""Counter-based random numbers: draw number c of a stream is a hash of its key and c, whoever computes it."""

from __future__ import annotations

import math

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel, subroutine
from jaspa_env.kernels.compiler.stack import local_array

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_stretch = local_array(np.float32, 512)


@inline
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def bits(key: np.uint64, counter: int) -> np.uint64:
    """Output number `counter` of the SplitMix64 generator that starts at `key`."""
    return _mix(key + np.uint64(counter + 1) * _STRIDE)


@inline
def uniform(key: np.uint64, counter: int) -> float:
    """Strictly between 0 and 1."""
    return (float(np.int64(bits(key, counter) >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def _radius(u: np.float32) -> np.float32:
    """sqrt(-2 ln u)"""
    real, whole = np.float32, np.int32
    pattern = real(u).view(np.int32)
    exponent = whole(whole(pattern - 0x3F3504F3) >> 23)  # Numba widens each result, which would halve the vectors.
    mantissa = whole(pattern - (exponent << 23)).view(np.float32)
    z = (mantissa - real(1)) / (mantissa + real(1))
    s = z * z
    log = real(exponent) * real(math.log(2)) + z * (real(2) + s * (real(2 / 3) + s * (real(2 / 5) + s * real(2 / 7))))
    return np.sqrt(real(-2) * log)


@inline
def _direction(x: np.float32) -> tuple[np.float32, np.float32]:
    """The cosine and sine of 4 x: Taylor series at x, then the unit complex number squared twice."""
    real = np.float32
    s = x * x
    sin = x * (real(1) - s * (real(1 / 6) - s * (real(1 / 120) - s * real(1 / 5040))))
    cos = real(1) - s * (real(1 / 2) - s * (real(1 / 24) - s * (real(1 / 720) - s * real(1 / 40320))))
    for _ in range(2):
        cos, sin = cos * cos - sin * sin, real(2) * sin * cos
    return cos, sin


@subroutine
def normal_pairs(key: np.uint64, counter: int, count: int, first: np.ndarray, second: np.ndarray) -> None:
    """Pairs of standard normals by Box-Muller, in float32 and without library calls, so that the loops vectorise.

    In one loop, the chain from a hash to its normals would be too long for the processor to overlap with the next.
    """
    real, whole = np.float32, np.int32
    state = key + np.uint64(counter) * _STRIDE
    for j in range(count):
        state += _STRIDE  # This is `bits` with one product fewer. AVX2 builds each from three.
        word = _mix(state)
        first[j] = (real(whole(word >> np.uint64(33))) + real(0.5)) * real(2.0**-31)
        second[j] = real(whole(word)) * real(math.pi * 2.0**-33)
    for j in range(count):
        first[j] = _radius(first[j])
    for j in range(count):
        radius, (cos, sin) = first[j], _direction(second[j])
        first[j], second[j] = radius * cos, radius * sin


@subroutine
def fill_normal_row(key: np.uint64, counter: int, out: np.ndarray) -> None:
    """out (2 * pairs,)"""
    first, second = _stretch(), _stretch()
    for start in range(0, len(out) // 2, len(first)):
        count, rest = min(len(first), len(out) // 2 - start), out[2 * start :]
        normal_pairs(key, counter + start, count, first, second)
        for j in range(count):
            rest[2 * j], rest[2 * j + 1] = first[j], second[j]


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
def fill_choices(keys: np.ndarray, counter: int, allowed: np.ndarray, out: np.ndarray) -> None:
    """keys (E,), allowed (E, count, W) bool. out (E, count) gets a uniform one of each row's true places, or else 0."""
    for e in range(len(keys)):
        for j in range(out.shape[1]):
            row, count = allowed[e, j], 0
            for place in range(len(row)):
                count += row[place]
            skipped, so_far, choice = int(uniform(keys[e], counter + j) * count), 0, 0
            for place in range(len(row)):
                so_far += row[place]
                choice += so_far <= skipped
            out[e, j] = choice if choice < len(row) else 0


@kernel
def fill_normal(keys: np.ndarray, counter: int, out: np.ndarray) -> None:
    """keys (E,), out (E, 2 * pairs)."""
    for e in range(len(keys)):
        fill_normal_row(keys[e], counter, out[e])
