"""Elementary functions in the forms that the world's models use, and errors in dB for whole arrays."""

from __future__ import annotations

import math

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel, natural
from jaspa_env.kernels.compiler.simd import WIDTH, Lanes, load, load_narrow, maximum, minimum, store
from jaspa_env.kernels.compiler.stack import local_array
from jaspa_env.kernels.sharing import Queue, take
from jaspa_env.kernels.vectors.elementary import exp2, log2, narrow_exp2
from jaspa_env.kernels.world.draws import fill_normal_row

_stretch, _lanes = local_array(np.float32, 1024), local_array(np.float64, WIDTH)


@inline
def exp(x: Lanes) -> Lanes:
    return exp2(x * (1 / math.log(2)))


@inline
def log10(x: Lanes) -> Lanes:
    return log2(x) * math.log10(2)


@inline
def interpolate(values: np.ndarray, share: Lanes) -> Lanes:
    """Linearly, between `values` at equal steps from a share of 0 to one of 1."""
    places, last = _lanes(), len(values) - 1
    store(places, 0, 0, minimum(maximum(share, 0.0), 1.0) * last)
    for lane in range(WIDTH):
        below = natural(int(places[lane]))
        places[lane] = values[below] + (places[lane] - below) * (values[natural(min(below + 1, last))] - values[below])
    return load(places, 0, 0)


@kernel
def disturb(queue: Queue, keys: np.ndarray, counter: int, noise_db: float, values: np.ndarray, out: np.ndarray) -> None:
    """out (E, count) gets `values`, each off by noise_db times the normal draw that `fill_normal` has in its place."""
    count, scale = out.shape[1], noise_db * math.log2(10) / 10
    normal = _stretch()
    e = take(queue, len(keys))
    while e < len(keys):
        key, row, given = keys[e], out[e], values[e]
        for start in range(0, count, len(normal)):
            size = min(len(normal), count - start)
            fill_normal_row(key, counter + start // 2, normal[: (size + WIDTH - 1) & -WIDTH])
            for j in range(0, size, WIDTH):
                store(normal, 0, j, narrow_exp2(load_narrow(normal, 0, j) * scale))
            for j in range(size):
                row[np.uint64(start + j)] = given[np.uint64(start + j)] * normal[j]
        e = take(queue, len(keys))


@kernel
def multiply(queue: Queue, left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """All are (E, ...). NumPy would draw each thread's share into the caller's cache."""
    e = take(queue, len(out))
    while e < len(out):
        first, second, product = left[e].flat, right[e].flat, out[e].flat
        for j in range(out[e].size):
            product[j] = first[j] * second[j]
        e = take(queue, len(out))
