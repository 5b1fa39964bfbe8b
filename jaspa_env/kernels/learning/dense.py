"""Dense layers in float32. Each row is summed in one fixed order, so that no result depends on the batch or threads."""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.compiler.calls import claim
from jaspa_env.kernels.compiler.jit import kernel, subroutine
from jaspa_env.kernels.compiler.simd import WIDTH, fma, load_narrow, maximum, narrow, store
from jaspa_env.kernels.vectors.arrays import aligned

ROWS, COLUMNS = 4, 2 * WIDTH  # A tile of sums that stays in registers.
RELU, LINEAR = 0.0, -np.inf  # the least value that a layer gives
_ROWS_CLAIMED = 256


def pack(weight: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """From torch's weight (outputs, inputs) and bias, a layer (tiles, inputs + 1, 16). The spare outputs are 0."""
    outputs, inputs = weight.shape
    whole = np.zeros((-(-outputs // COLUMNS) * COLUMNS, inputs + 1), np.float32)
    whole[:outputs] = np.column_stack([weight, bias])
    layer = aligned((len(whole) // COLUMNS, inputs + 1, COLUMNS), np.float32)
    layer[...] = whole.reshape(-1, COLUMNS, inputs + 1).swapaxes(1, 2)
    return layer


@subroutine
def dense(values: np.ndarray, layer: np.ndarray, least: float, out: np.ndarray) -> None:
    """out[:R, :16 * tiles] = max(values @ weight.T + bias, least), for values (R, inputs or more)."""
    inputs, last, floor = layer.shape[1] - 1, len(values) - 1, narrow(least)
    for row in range(0, len(values), ROWS):
        rows = (row, min(row + 1, last), min(row + 2, last), min(row + 3, last))
        a, b, c, d = values[rows[0]], values[rows[1]], values[rows[2]], values[rows[3]]
        for tile in range(len(layer)):
            weights = layer[tile]
            a0 = b0 = c0 = d0 = load_narrow(weights, inputs, 0)
            a1 = b1 = c1 = d1 = load_narrow(weights, inputs, WIDTH)
            for j in range(inputs):
                low, high = load_narrow(weights, j, 0), load_narrow(weights, j, WIDTH)
                a0, a1, b0, b1 = fma(a[j], low, a0), fma(a[j], high, a1), fma(b[j], low, b0), fma(b[j], high, b1)
                c0, c1, d0, d1 = fma(c[j], low, c0), fma(c[j], high, c1), fma(d[j], low, d0), fma(d[j], high, d1)
            sums = (a0, a1, b0, b1, c0, c1, d0, d1)
            for place in range(2 * ROWS):
                store(out, rows[place >> 1], tile * COLUMNS + (place & 1) * WIDTH, maximum(floor, sums[place]))


@kernel
def run_dense(queue: np.ndarray, values: np.ndarray, layer: np.ndarray, least: float, out: np.ndarray) -> None:
    """`dense` for `run_shared`."""
    while True:
        start = claim(queue) * _ROWS_CLAIMED
        if start >= len(values):
            return
        dense(values[start : start + _ROWS_CLAIMED], layer, least, out[start:])
