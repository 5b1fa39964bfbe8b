"""The choice among the power solvers, and the entry point that solves one network."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.cell import NEGLIGIBLE_SNR, Cell, clear_row, make_exclusive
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


@stage
def _add_rates(cell: Cell, n: int, k: int, members: np.ndarray, rates: np.ndarray) -> float:
    """Add channel k's part of (11) to `rates` in nats, and return its part of the potential (6)."""
    top, strongest, rest = -1, 0.0, 0.0
    for j in range(n):  # The strongest signal stays out of the sum: subtracting it would lose the noise in rounding.
        signal = cell.snr[j, k] * cell.share[j, k]
        rest += min(signal, strongest)
        if signal > strongest:
            top, strongest = j, signal
    for j in range(n):
        signal = cell.snr[j, k] * cell.share[j, k]
        if signal > 0.0:
            rates[members[j]] += math.log1p(signal / (1.0 + (rest if j == top else rest - signal + strongest)))
    return math.log1p(rest + strongest)


@kernel
def solve_network(
    gains: np.ndarray,
    noise: np.ndarray,
    max_power: np.ndarray,
    reachable: np.ndarray,
    order: np.ndarray,
    bands: np.ndarray,
    association: np.ndarray,
    warm: bool,
    solver: Solver,
    cell: Cell,
    members: np.ndarray,
    power: np.ndarray,
    rates: np.ndarray,
) -> tuple[float, float, int]:
    """A `Network`'s arrays, and members (N,) as scratch. Solves power (N, K) in place and adds to rates (N,), in nats.

    Returns the potential in nats, the gap, and the iterations of the slowest cell.
    """
    potential, gap, iterations, n_aps = 0.0, 0.0, 0, len(bands) - 1
    for ap in range(n_aps):
        channels, n = order[bands[ap] : bands[ap + 1]], int64(0)
        b = len(channels)
        for i in range(len(association)):
            # Users out of reach stay out of the cell, as in the engine, so that both pick the same of tied equilibria.
            if association[i] == ap and reachable[i, ap]:
                clear_row(cell, n, b)
                for k in range(b):
                    snr = gains[i, channels[k]] * max_power[i] / noise[channels[k]]
                    cell.snr[n, k], cell.share[n, k] = snr if snr > NEGLIGIBLE_SNR else 0.0, power[i, channels[k]]
                members[n], n = i, n + 1
        cell_gap, count = solve_cell(cell, n, b, solver, n_aps, warm)
        gap, iterations = gap + cell_gap, max(iterations, count)
        for k in range(b):
            potential += _add_rates(cell, n, k, members, rates)
            for j in range(n):
                power[members[j], channels[k]] = cell.share[j, k] * max_power[members[j]]
    return potential, gap, iterations
