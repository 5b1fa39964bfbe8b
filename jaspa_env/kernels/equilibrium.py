"""The choice among the power solvers, and the entry point that solves one network."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.cell import Cell, clear_row, make_exclusive
from jaspa_env.kernels.forest import exact
from jaspa_env.kernels.iterative import averaged, sequential
from jaspa_env.kernels.jit import int64, kernel, stage

METHODS = ("exact", "s-iwf", "a-iwf")
EXACT, S_IWF, A_IWF = range(3)


class Solver(NamedTuple):
    method: int  # an index into METHODS
    tolerance: float  # on the gap of the whole network, in bits
    max_iterations: int  # for each cell
    step_exponent: float
    exclusive: bool


@stage
def solve_cell(cell: Cell, n: int, b: int, solver: Solver, n_cells: int, warm: bool) -> tuple[float, int]:
    """Solve a cell to its part of the tolerance. Returns the equilibrium's gap and the iterations used."""
    tolerance = solver.tolerance / n_cells
    if solver.method == EXACT:
        result = exact(cell, n, b, tolerance, solver.max_iterations, warm)
    elif solver.method == S_IWF:
        result = sequential(cell, n, b, tolerance, solver.max_iterations)
    else:
        result = averaged(cell, n, b, tolerance, solver.max_iterations, solver.step_exponent)
    if solver.exclusive:
        make_exclusive(cell, n, b)
    return result


@kernel
def solve_network(
    snr: np.ndarray,
    bands: np.ndarray,
    association: np.ndarray,
    share: np.ndarray,
    warm: bool,
    solver: Solver,
    cell: Cell,
) -> tuple[float, int]:
    """snr and share (N, K) in band order, bands (W + 1,), association (N,). Solves `share` in place."""
    gap, iterations, n_aps = 0.0, 0, len(bands) - 1
    for ap in range(n_aps):
        first, b, n = bands[ap], bands[ap + 1] - bands[ap], int64(0)
        for i in range(len(association)):
            if association[i] == ap:
                clear_row(cell, n, b)
                for k in range(b):
                    cell.snr[n, k], cell.share[n, k] = snr[i, first + k], share[i, first + k]
                n += 1
        cell_gap, count = solve_cell(cell, n, b, solver, n_aps, warm)
        gap, iterations, n = gap + cell_gap, max(iterations, count), 0
        for i in range(len(association)):
            if association[i] == ap:
                for k in range(b):
                    share[i, first + k] = cell.share[n, k]
                n += 1
    return gap, iterations
