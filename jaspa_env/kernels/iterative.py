"""The paper's two power solvers (section II-C). Both return the gap that they reached and their iteration count."""

from __future__ import annotations

from jaspa_env.kernels.cell import Cell, certificate, water_fill
from jaspa_env.kernels.jit import inline, stage


@inline
def _best_reply(cell: Cell, i: int, b: int) -> None:
    """Leave user i's water-filling against `received` in `floor`."""
    for k in range(b):
        cell.floor[k] = max(cell.received[k] - cell.snr[i, k] * cell.share[i, k], 1.0) / cell.snr[i, k]
    water_fill(cell.floor, b)


@inline
def reply(cell: Cell, i: int, b: int) -> None:
    """User i water-fills. `received` must be current, and stays so."""
    snr, share, received = cell.snr, cell.share, cell.received
    _best_reply(cell, i, b)
    for k in range(b):
        received[k] = max(received[k] - snr[i, k] * share[i, k], 1.0) + snr[i, k] * cell.floor[k]
        share[i, k] = cell.floor[k]


@stage
def sweep(cell: Cell, n: int, b: int) -> None:
    for i in range(n):
        reply(cell, i, b)


@stage
def sequential(cell: Cell, n: int, b: int, tolerance: float, limit: int) -> tuple[float, int]:
    """S-IWF."""
    gap, sweeps = certificate(cell, n, b), 0
    while sweeps == 0 or (gap > tolerance and sweeps < limit):
        sweep(cell, n, b)
        gap, sweeps = certificate(cell, n, b), sweeps + 1
    return gap, sweeps


@stage
def averaged(cell: Cell, n: int, b: int, tolerance: float, limit: int, exponent: float) -> tuple[float, int]:
    """A-IWF, equation (9), with the step (t + 1)^-exponent. Iteration 0 takes a whole step, to fill the budgets."""
    gap, t = certificate(cell, n, b), 0
    while t == 0 or (gap > tolerance and t < limit):
        step = (t + 1.0) ** -exponent
        for i in range(n):  # `received` stays as it was, so the users move at once.
            _best_reply(cell, i, b)
            for k in range(b):
                mixed = (1.0 - step) * cell.share[i, k] + step * cell.floor[k]
                cell.share[i, k] = mixed if mixed > 1e-100 else 0.0  # Subnormal numbers are very slow.
        gap, t = certificate(cell, n, b), t + 1
    return gap, t
