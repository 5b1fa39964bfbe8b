"""Sorts eight columns at once, with no branch that depends on the values."""

from __future__ import annotations

import functools

import numpy as np

from jaspa_env.kernels.compiler.jit import inline
from jaspa_env.kernels.compiler.simd import load_narrow, maximum, minimum, row_sorter, store

SORTED_IN_REGISTERS = 16


@functools.cache
def sorting_network(count: int) -> np.ndarray:
    """(pairs, 2): putting each pair of places in order sorts `count` values. Batcher's merge exchange.

    Without the pairs that reach past it, the network sorts any smaller count too.
    """
    pairs, top = [], 1 << max(count - 1, 1).bit_length() - 1
    for p in (top >> shift for shift in range(top.bit_length())):
        q, r, distance = top, 0, p
        while distance:
            pairs += [(low, low + distance) for low in range(count - distance) if low & p == r]
            q, r, distance = q // 2, p, q - p
    return np.array(pairs, np.int64).reshape(-1, 2)


_sort_4, _sort_8, _sort_16 = (row_sorter(sorting_network(size).tolist()) for size in (4, 8, SORTED_IN_REGISTERS))


@inline
def sort_rows(rows: np.ndarray, count: int, pairs: np.ndarray) -> None:
    """Sort each column of rows[:count], from float32 rows (16 or more, 8). `pairs` is a network for `count` or more."""
    size = 4 if count <= 4 else 8 if count <= 8 else SORTED_IN_REGISTERS
    for row in range(count, size):
        store(rows, row, 0, np.inf)
    if size == 4:
        _sort_4(rows)
    elif size == 8:
        _sort_8(rows)
    elif count <= size:
        _sort_16(rows)
    else:
        for pair in range(len(pairs)):
            low, high = pairs[pair, 0], pairs[pair, 1]
            if high < count:
                one, other = load_narrow(rows, low, 0), load_narrow(rows, high, 0)
                store(rows, low, 0, minimum(one, other))
                store(rows, high, 0, maximum(one, other))
