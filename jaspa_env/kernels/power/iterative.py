"""The paper's two power solvers (section II-C). Both return the gap that they reached and their iteration count."""

from __future__ import annotations

import math

from jaspa_env.kernels.compiler.jit import inline, subroutine
from jaspa_env.kernels.compiler.simd import WIDTH, load, maximum, store
from jaspa_env.kernels.power.cell import Cell, add_up, best_reply, blend, certificate


@inline
def reply(cell: Cell, i: int, b: int) -> None:
    """User i water-fills. `received` must be current, and stays so."""
    best_reply(cell, i, b)
    for k in range(0, b, WIDTH):
        snr, new = load(cell.snr, i, k), load(cell.floor, 0, k)
        store(cell.received, 0, k, maximum(load(cell.received, 0, k) - snr * load(cell.share, i, k), 1.0) + snr * new)
        store(cell.share, i, k, new)


@inline
def sweep(cell: Cell, n: int, b: int) -> None:
    for i in range(n):
        reply(cell, i, b)


@subroutine
def sequential(cell: Cell, n: int, b: int, tolerance: float, limit: int) -> tuple[float, int]:
    """S-IWF."""
    add_up(cell, n, b)
    gap, sweeps = math.inf, 0
    while gap > tolerance and sweeps < limit:
        sweep(cell, n, b)
        gap, sweeps = certificate(cell, n, b), sweeps + 1
    return gap, sweeps


@subroutine
def averaged(cell: Cell, n: int, b: int, tolerance: float, limit: int, exponent: float) -> tuple[float, int]:
    """A-IWF, equation (9), with the step (t + 1)^-exponent. Iteration 0 takes a whole step, to fill the budgets."""
    add_up(cell, n, b)
    gap, t = math.inf, 0
    while gap > tolerance and t < limit:
        step = (t + 1.0) ** -exponent
        for i in range(n):  # `received` stays as it was, so the users move at once.
            best_reply(cell, i, b)
            blend(cell, i, b, step)
        gap, t = certificate(cell, n, b), t + 1
    return gap, t
