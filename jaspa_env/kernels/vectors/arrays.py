"""Arrays that vectors can read whole."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, int64
from jaspa_env.kernels.compiler.simd import WIDTH

_CACHE_LINE = 64  # bytes


def aligned(shape: tuple[int, ...], dtype: Any = np.float64, fill: float = 0.0) -> np.ndarray:
    """A new array that starts on a cache line, so that no whole vector of it lies across two.

    A spare line follows it, so a vector can be read from its last element.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 2 * _CACHE_LINE, np.uint8)
    array = np.ndarray(shape, dtype, memory, -memory.ctypes.data % _CACHE_LINE)
    if fill:
        array.fill(fill)
    return array


def padded(count: int) -> int:
    """Round `count` up to whole vectors."""
    return -(-count // WIDTH) * WIDTH


@inline
def in_whole_runs(channels: np.ndarray, width: int) -> int:
    """How many of these rising indices can go `width` at a time, a power of two: none, unless they lie side by side."""
    return len(channels) & -width if int64(channels[-1] - channels[0]) == len(channels) - 1 else 0
