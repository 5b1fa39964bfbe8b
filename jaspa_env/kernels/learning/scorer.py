"""The layers of the learned policy, for a few users at a time, so that all their values stay in the cache."""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.compiler.calls import claim
from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.compiler.simd import WIDTH, fma, load_narrow, maximum, narrow, store
from jaspa_env.kernels.learning.dense import LINEAR, RELU, dense

SERVING, ALLOWED = 0, 1  # the first two inputs
MASKED = -1e9  # the score of an AP that is out of reach
USERS = 8  # at a time


@inline
def _pool(inputs: np.ndarray, reading: np.ndarray, count: int, out: np.ndarray) -> None:
    """For each user of `count` rows: the reading of its serving row, then the largest reading of the allowed rows."""
    width = reading.shape[1]
    for user in range(len(inputs) // count):
        for j in range(0, width, WIDTH):
            serving = largest = narrow(0.0)
            for row in range(user * count, (user + 1) * count):
                values = load_narrow(reading, row, j)
                serving, largest = (
                    fma(values, inputs[row, SERVING], serving),
                    maximum(values * inputs[row, ALLOWED], largest),
                )
            store(out, user, j, serving)
            store(out, user, width + j, largest)


@kernel
def score_rows(
    queue: np.ndarray,
    inputs: np.ndarray,
    count: int,
    layers: tuple[np.ndarray, ...],
    work: np.ndarray,
    pooled: np.ndarray,
    out: np.ndarray,
) -> None:
    """inputs (users * count, inputs) gives out (users * count,).

    work (2, USERS * count, width) and pooled (2, USERS, 2 * width) are scratch.
    """
    read1, read2, context, judge1, judge2, score = layers
    relu, linear = np.float64(RELU), np.float64(LINEAR)
    while True:
        start = claim(queue) * USERS * count
        if start >= len(inputs):
            return
        rows = inputs[start : start + USERS * count]
        one, other, users = work[0, : len(rows)], work[1, : len(rows)], len(rows) // count
        dense(rows, read1, relu, one)
        dense(one, read2, relu, other)
        _pool(rows, other, count, pooled[0])
        dense(pooled[0, :users], context, linear, pooled[1])
        dense(other, judge1, linear, one)
        for row in range(len(rows)):
            user = row // count
            for j in range(0, one.shape[1], WIDTH):
                store(one, row, j, maximum(0.0, load_narrow(one, row, j) + load_narrow(pooled[1], user, j)))
        dense(one, judge2, relu, other)
        dense(other, score, linear, one)
        for row in range(len(rows)):
            out[start + row] = one[row, 0] if rows[row, ALLOWED] > 0 else MASKED
