"""WMMSE for the weighted sum rate where every band is one channel, the usual setting of papers on power control.

The iteration is that of `wmmse`. With one link for each user it is two products of a matrix and a vector.
"""

from __future__ import annotations

import math

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.compiler.simd import WIDTH, Lanes, fma, load, maximum, minimum, splat, store, total, where_less
from jaspa_env.kernels.vectors.elementary import log2

DIRECT, WEIGHT, POWER, HEARD, COST, FREQUENCY, N_ROWS = range(7)  # The rows of `links`.


@inline
def _combine(amounts: np.ndarray, matrix: np.ndarray, j: int) -> Lanes:
    """Columns j to j + 7 of amounts @ matrix, in four sums that do not wait for one another."""
    a = b = c = d = splat(0.0)
    for quarter in range(len(matrix) // 4):
        i = 4 * quarter
        a, b = fma(amounts[i], load(matrix, i, j), a), fma(amounts[i + 1], load(matrix, i + 1, j), b)
        c, d = fma(amounts[i + 2], load(matrix, i + 2, j), c), fma(amounts[i + 3], load(matrix, i + 3, j), d)
    return (a + b) + (c + d)


@inline
def _judge(cross: np.ndarray, links: np.ndarray) -> float:
    """Set HEARD and COST from the powers, and return the objective in bits."""
    objective = splat(0.0)
    for j in range(0, len(cross), WIDTH):
        store(links, HEARD, j, 1.0 + _combine(links[POWER], cross, j))
    for j in range(0, len(cross), WIDTH):
        signal, heard = load(links, DIRECT, j) * load(links, POWER, j), load(links, HEARD, j)
        sinr, weight = signal / heard, load(links, WEIGHT, j)
        store(links, COST, j, weight * sinr / (signal + heard))
        objective = fma(weight, log2(1.0 + sinr), objective)
    return total(objective)


@inline
def _transmit(back: np.ndarray, links: np.ndarray) -> None:
    for i in range(0, len(back), WIDTH):
        direct = load(links, DIRECT, i)
        price = fma(direct, load(links, COST, i), _combine(links[COST], back, i))
        growth = load(links, WEIGHT, i) * direct / (load(links, HEARD, i) * maximum(price, 1e-90))
        power = minimum(load(links, POWER, i) * growth * growth, 1.0)
        store(links, POWER, i, where_less(power, 1e-60, 0.0, power))  # Subnormal numbers are very slow.


@kernel
def solve_single_links(
    gains: np.ndarray,
    noise: np.ndarray,
    max_power: np.ndarray,
    reachable: np.ndarray,
    frequency: np.ndarray,
    order: np.ndarray,
    association: np.ndarray,
    tolerance: float,
    limit: int,
    work: np.ndarray,
    power: np.ndarray,
    nats: np.ndarray,
) -> tuple[float, int]:
    """A `Network`'s arrays, and work (N_ROWS + 2 * L, L): zeros, but for the weights. Writes power (N, K) and nats.

    Returns the last iteration's gain, and the number of iterations.
    """
    n, lanes = len(association), work.shape[1]
    links, cross, back = work[:N_ROWS], work[N_ROWS : N_ROWS + lanes], work[N_ROWS + lanes :]
    for i in range(n):
        links[FREQUENCY, i] = frequency[order[association[i]]]
    for j in range(n):
        k = np.uint64(order[association[j]])
        links[POWER, j], unit = reachable[j, association[j]], 1.0 / noise[k]
        for i in range(n):  # cross[i, j] is from sender i to the receiver of j, and `back` is its transpose.
            if links[FREQUENCY, i] == links[FREQUENCY, j]:
                cross[i, j] = back[j, i] = gains[i, k] * max_power[i] * unit
        links[DIRECT, j], cross[j, j], back[j, j] = cross[j, j], 0.0, 0.0
    objective, count = -math.inf, 0
    while True:
        value = _judge(cross, links)
        objective, gain = value, max(value - objective, 0.0)
        if count == limit or gain <= tolerance:
            break
        _transmit(back, links)
        count += 1
    for j in range(n):
        power[j, order[association[j]]] = links[POWER, j] * max_power[j]
        nats[j] = math.log1p(links[DIRECT, j] * links[POWER, j] / links[HEARD, j])
    return gain, count
