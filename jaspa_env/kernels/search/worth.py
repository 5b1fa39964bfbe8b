"""What a cell would be worth with other users in it: the base of local search and enumeration."""

from __future__ import annotations

import math

import numpy as np

from jaspa_env.kernels.compiler.jit import boolean, int64, kernel, subroutine
from jaspa_env.kernels.constants import FAIR_FLOOR, LN2
from jaspa_env.kernels.power.active_set import exact
from jaspa_env.kernels.power.cell import Cell, add_up, capacity, clear_row, make_exclusive

OBJECTIVES = ("capacity", "sum-rate", "fair")
CAPACITY, SUM_RATE, FAIR = range(3)
Goal = tuple[int, bool, float]  # an index into OBJECTIVES, whether power is exclusive, and the bits of a typical rate


@subroutine
def cell_worth(cell: Cell, snr: np.ndarray, bands: np.ndarray, association: np.ndarray, ap: int, goal: Goal) -> float:
    """The objective of one cell at its equilibrium. snr (N, K or more) in band order; association (N,), -1 for none."""
    objective, exclusive, typical = goal
    first, b, n = bands[ap], bands[ap + 1] - bands[ap], int64(0)
    for i in range(len(association)):
        if association[i] == ap:
            clear_row(cell, n, b)
            for k in range(b):
                cell.snr[n, k], cell.share[n, k] = snr[i, first + k], 0.0
            n += 1
    exact(cell, n, b, 1e-9, int64(100_000), boolean(False))
    if objective == CAPACITY:
        return capacity(cell, b)
    if exclusive:
        make_exclusive(cell, n, b)
        add_up(cell, n, b)
    worth = 0.0
    for j in range(n):
        nats = 0.0
        for k in range(b):
            signal = cell.snr[j, k] * cell.share[j, k]
            if signal > 0.0:
                heard = cell.received[k] - signal
                if heard < 1e-7 * signal:  # Rounding has eaten the difference, so add the others up.
                    heard = 1.0
                    for other in range(n):
                        heard += cell.snr[other, k] * cell.share[other, k] * (other != j)
                nats += math.log1p(signal / heard)
        worth += math.log1p(nats / LN2 / typical / FAIR_FLOOR) if objective == FAIR else nats / LN2
    return worth


@kernel
def improve(
    start: int,
    stop: int,
    cell: Cell,
    snr: np.ndarray,
    bands: np.ndarray,
    reachable: np.ndarray,
    association: np.ndarray,
    goal: Goal,
) -> int:
    """Move each of the users start to stop to the AP that raises the objective most. Returns the number that moved."""
    moves = 0
    for i in range(start, stop):
        home = association[i]
        loss = cell_worth(cell, snr, bands, association, home, goal)
        association[i] = -1
        loss -= cell_worth(cell, snr, bands, association, home, goal)
        best, choice = loss + 1e-9, home
        for ap in range(len(bands) - 1):
            if ap != home and reachable[i, ap]:
                association[i] = -1
                gain = -cell_worth(cell, snr, bands, association, ap, goal)
                association[i] = ap
                gain += cell_worth(cell, snr, bands, association, ap, goal)
                if gain > best:
                    best, choice = gain, ap
        association[i], moves = choice, moves + (choice != home)
    return moves


@kernel
def tabulate(
    cell: Cell, snr: np.ndarray, bands: np.ndarray, association: np.ndarray, goal: Goal, out: np.ndarray
) -> None:
    """out (W, 2^N): each AP's worth with each set of users, bit i for user i. association (N,) is scratch."""
    for ap in range(out.shape[0]):
        for users in range(out.shape[1]):
            for i in range(len(association)):
                association[i] = ap if users >> i & 1 else -1
            out[ap, users] = cell_worth(cell, snr, bands, association, ap, goal)
