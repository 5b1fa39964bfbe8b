"""One cell's power game: its working memory, single-user water-filling, and the certificate."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.jit import inline, stage

LN2 = math.log(2.0)
NEGLIGIBLE_SNR = 1e-30  # Anything weaker counts as no gain, which keeps every quotient finite.

# The forest's nodes are the users, then the channels. Edge e has two halves: 2e at its user and 2e + 1 at its channel.
NODE = np.dtype(
    [("price", "f8"), ("flow", "f8"), *((name, "i4") for name in ("first", "up", "root", "depth", "order", "todo"))]
)
HALF_EDGE = np.dtype([("snr", "f8"), ("share", "f8"), ("target", "f8"), ("node", "i4"), ("next", "i4")])


class Cell(NamedTuple):
    """Working memory for one cell at a time. A cell of n users and b channels uses the corner [:n, :b]."""

    snr: np.ndarray  # (users, channels)
    share: np.ndarray  # (users, channels), the start on entry and the answer on return
    received: np.ndarray  # (channels,), y_k: noise plus every signal
    floor: np.ndarray  # (channels,), noise plus interference over gain; water-filling turns it into shares
    nodes: np.ndarray  # (users + channels,) of NODE
    halves: np.ndarray  # (2 * (users + channels),) of HALF_EDGE


def make_cell(n_users: int, n_channels: int) -> Cell:
    """Allocate for cells up to this size."""
    size = n_users + n_channels
    return Cell(
        np.zeros((n_users, n_channels)),
        np.zeros((n_users, n_channels)),
        np.zeros(n_channels),
        np.zeros(n_channels),
        np.zeros(size, NODE),
        np.zeros(2 * size, HALF_EDGE),
    )


@stage
def water_fill(floor: np.ndarray, b: int) -> None:
    """Equation (3) with a budget of 1: replace floor[:b] by the shares. An infinite floor gets nothing."""
    lowest = np.inf
    for k in range(b):
        lowest = min(lowest, floor[k])
    if lowest == np.inf:
        for k in range(b):
            floor[k] = 0.0
        return
    # Heights count from the lowest floor, so that a weak user's budget is not lost in rounding. Each pass lowers the
    # level and drops the channels above it; when none drops, the level is exact.
    level, wet = 1.0, b + 1
    while True:
        total, count = 1.0, 0
        for k in range(b):
            height = floor[k] - lowest
            total += height if height < level else 0.0
            count += height < level
        if count >= wet:
            break
        level, wet = total / count, count
    for k in range(b):
        floor[k] = max(level - (floor[k] - lowest), 0.0)


@inline
def add_up(cell: Cell, n: int, b: int) -> None:
    """Set `received` from the shares."""
    snr, share, received = cell.snr, cell.share, cell.received
    for k in range(b):
        received[k] = 1.0
    for i in range(n):
        for k in range(b):
            received[k] += snr[i, k] * share[i, k]


@stage
def certificate(cell: Cell, n: int, b: int) -> float:
    """How far the potential can be below its maximum, in bits. Also refreshes `received`."""
    add_up(cell, n, b)
    snr, share, price = cell.snr, cell.share, cell.floor
    for k in range(b):
        price[k] = 1.0 / cell.received[k]
    gap = 0.0
    for i in range(n):
        best = used = 0.0
        for k in range(b):
            slope = snr[i, k] * price[k]
            best = max(best, slope)
            used += slope * share[i, k]
        gap += best - used
    return abs(gap) / LN2  # Rounding can leave it just below zero.


@inline
def capacity(cell: Cell, b: int) -> float:
    """Equation (6) in bits, from `received`."""
    bits, product = 0.0, 1.0
    for k in range(b):
        product *= cell.received[k]
        if product > 1e200:
            bits, product = bits + math.log2(product), 1.0
    return bits + math.log2(product)


@stage
def make_exclusive(cell: Cell, n: int, b: int) -> None:
    """Give each channel in use to the user received most strongly on it; each then water-fills on its own."""
    snr, share, floor = cell.snr, cell.share, cell.floor
    for k in range(b):
        owner, strongest = -1, 0.0
        for i in range(n):
            if snr[i, k] * share[i, k] > strongest:
                owner, strongest = i, snr[i, k] * share[i, k]
        for i in range(n):
            share[i, k] = i == owner
    for i in range(n):
        for k in range(b):
            floor[k] = 1.0 / (snr[i, k] * share[i, k])
        water_fill(floor, b)
        for k in range(b):
            share[i, k] = floor[k]
