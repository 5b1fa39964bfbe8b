"""The choice among the power solvers, and the entry point that solves one network."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, int64, kernel, subroutine
from jaspa_env.kernels.compiler.simd import WIDTH, load, maximum, minimum, splat, store, where_less
from jaspa_env.kernels.constants import LN2, NEGLIGIBLE_SNR
from jaspa_env.kernels.power.active_set import exact
from jaspa_env.kernels.power.cell import Cell, band_nats, clear_row, make_exclusive
from jaspa_env.kernels.power.iterative import averaged, sequential
from jaspa_env.kernels.vectors.arrays import in_whole_runs

METHODS = ("exact", "s-iwf", "a-iwf")
EXACT, S_IWF, A_IWF = range(3)


class Solver(NamedTuple):
    method: int  # an index into METHODS
    tolerance: float  # on the gap of the whole network, in bits
    max_iterations: int  # for each cell
    step_exponent: float
    exclusive: bool


@subroutine
def solve_cell(cell: Cell, n: int, b: int, solver: Solver, n_cells: int, warm: bool) -> tuple[float, int]:
    """Solve cell.share (n, b) to its part of the tolerance. Returns the equilibrium's gap and the iterations used."""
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


@inline
def _measure(cell: Cell, n: int, b: int, members: np.ndarray, unit: float, rates: np.ndarray) -> float:
    """Set the members' rates (11), and return the cell's potential (6), at `unit` for each nat. It spoils the cell."""
    for k in range(0, b, WIDTH):
        top = rest = splat(0.0)  # The strongest signal stays out of the sum: subtracting it would lose the noise.
        for j in range(n):
            signal = load(cell.snr, j, k) * load(cell.share, j, k)
            top, rest = maximum(signal, top), rest + minimum(signal, top)
        store(cell.received, 0, k, rest + top)
        for j in range(n):
            signal = load(cell.snr, j, k) * load(cell.share, j, k)
            store(cell.snr, j, k, signal / (1.0 + where_less(signal, top, rest - signal + top, rest)))
    for j in range(n):
        rates[members[j]] = band_nats(cell.snr[j], b) * unit
    return band_nats(cell.received, b) * unit


@inline
def _take_user(
    cell: Cell, j: int, channels: np.ndarray, gains: np.ndarray, budget: float, noise: np.ndarray, start: np.ndarray
) -> None:
    """Fill row j from a user's gains (K,) and its shares (K,)."""
    clear_row(cell, j, len(channels))
    whole = in_whole_runs(channels, WIDTH)
    for k in range(0, whole, WIDTH):
        snr = load(gains, 0, channels[k]) * budget / load(noise, 0, channels[k])
        store(cell.snr, j, k, where_less(NEGLIGIBLE_SNR, snr, snr, 0.0))
        store(cell.share, j, k, load(start, 0, channels[k]))
    for k in range(whole, len(channels)):
        value = gains[channels[k]] * budget / noise[channels[k]]
        cell.snr[j, k], cell.share[j, k] = value if value > NEGLIGIBLE_SNR else 0.0, start[channels[k]]


@inline
def _give_power(cell: Cell, j: int, channels: np.ndarray, budget: float, power: np.ndarray) -> None:
    whole = in_whole_runs(channels, WIDTH)
    for k in range(0, whole, WIDTH):
        store(power, 0, channels[k], load(cell.share, j, k) * budget)
    for k in range(whole, len(channels)):
        power[channels[k]] = cell.share[j, k] * budget


@kernel
def solve_network(
    gains: np.ndarray,
    noise: np.ndarray,
    max_power: np.ndarray,
    reachable: np.ndarray,
    order: np.ndarray,
    bands: np.ndarray,
    bandwidth: float,
    association: np.ndarray,
    warm: bool,
    solver: Solver,
    cell: Cell,
    members: np.ndarray,
    power: np.ndarray,
    rates: np.ndarray,
) -> tuple[float, float, int]:
    """A `Network`'s arrays, and members (N,) as scratch. Solves power (N, K) in place and sets the senders' rates (N,).

    Returns the potential, the gap, and the iterations of the slowest cell: -1 if `association` names no AP.
    """
    potential, gap, iterations, n_aps = 0.0, 0.0, 0, len(bands) - 1
    for ap in association:
        if not 0 <= ap < n_aps:
            return 0.0, 0.0, -1
    for ap in range(n_aps):
        channels, n = order[bands[ap] : bands[ap + 1]].view(np.uint64), int64(0)  # Unsigned indices are quicker.
        b = len(channels)
        for i in range(len(association)):
            # Users out of reach stay out of the cell, as in the engine, so that both pick the same of tied equilibria.
            if association[i] == ap and reachable[i, ap]:
                _take_user(cell, n, channels, gains[i], max_power[i], noise, power[i])
                members[n], n = i, n + 1
        cell_gap, count = solve_cell(cell, n, b, solver, n_aps, warm)
        gap, iterations = gap + cell_gap, max(iterations, count)
        for j in range(n):
            _give_power(cell, j, channels, max_power[members[j]], power[members[j]])
        potential += _measure(cell, n, b, members, bandwidth / LN2, rates)
    return potential, gap, iterations
