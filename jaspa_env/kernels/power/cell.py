"""One cell's power game: its working memory, single-user water-filling, and the certificate."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, subroutine
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    compound,
    count_less,
    first_lanes,
    highest,
    load,
    lowest,
    maximum,
    minimum,
    splat,
    store,
    total,
    where_less,
)
from jaspa_env.kernels.constants import LN2
from jaspa_env.kernels.vectors.arrays import aligned, padded
from jaspa_env.kernels.vectors.efficiency import RateCurve, band_bits, is_shannon

WORD_CHANNELS = 32 * WIDTH  # those that one word of `Cell.live` covers

# The forest's nodes are the users, then the channels. Edge e has two halves: 2e at its user and 2e + 1 at its channel.
NODE = np.dtype([("flow", "f8"), *((name, "i4") for name in ("first", "up", "root", "depth", "order", "todo"))])
HALF_EDGE = np.dtype([("snr", "f8"), ("share", "f8"), ("target", "f8"), ("node", "i4"), ("next", "i4")])


class Cell(NamedTuple):
    """Working memory for one cell at a time. A cell of n users and b channels uses the corner [:n, :b].

    Kernels read channels eight at a time, so each row runs on to a whole vector, with no gain: see `clear_row`.
    """

    snr: np.ndarray  # (users, channels)
    share: np.ndarray  # (users, channels), the start on entry and the answer on return
    received: np.ndarray  # (channels,), y_k: noise plus every signal
    floor: np.ndarray  # (channels,), noise plus interference over gain; water-filling turns it into shares
    price: np.ndarray  # (users + channels,), one for each node
    nodes: np.ndarray  # (users + channels,) of NODE
    halves: np.ndarray  # (2 * (users + channels),) of HALF_EDGE
    live: np.ndarray  # (users, words) uint32: a bit for each vector of a row. If it is clear, the vector has no gain.


def make_cell(n_users: int, n_channels: int) -> Cell:
    """Allocate for cells up to this size."""
    n_channels = padded(n_channels)
    size = n_users + n_channels
    return Cell(
        aligned((n_users, n_channels)),
        aligned((n_users, n_channels)),
        aligned((n_channels,)),
        aligned((n_channels,)),
        np.zeros(size),
        np.zeros(size, NODE),
        np.zeros(2 * size, HALF_EDGE),
        np.full((n_users, -(-n_channels // WORD_CHANNELS)), 2**32 - 1, np.uint32),
    )


@inline
def clear_row(cell: Cell, i: int, b: int) -> None:
    """Call this before writing a user's b gains: it clears the rest of the row's last vector."""
    store(cell.snr, i, (b - 1) & -WIDTH, 0.0)
    store(cell.share, i, (b - 1) & -WIDTH, 0.0)


@inline
def live_vectors(cell: Cell, i: int, b: int, first: int) -> int:
    """The set of user i's vectors that may have gain, from channel `first`, which starts a word, up to b."""
    return cell.live[i, first // WORD_CHANNELS] & (1 << min((b - first + WIDTH - 1) // WIDTH, 32)) - 1


@inline
def water_fill(floor: np.ndarray, b: int) -> None:
    """Equation (3) with a budget of 1: replace the floors by the shares. An infinite floor gets nothing."""
    least = splat(1e100)
    for k in range(0, b, WIDTH):
        least = minimum(load(floor, 0, k), least)
    # Heights count from the lowest floor, so that a weak user's budget is not lost in rounding. Each pass lowers the
    # level, water / wet, and drops the channels above it; when none drops, the level is exact.
    base, water, wet, before = lowest(least), 1.0, 1, b + 1
    while True:
        heights, count = splat(0.0), 0
        for k in range(0, b, WIDTH):
            height = load(floor, 0, k) - base
            heights = where_less(height * wet, water, heights + height, heights)
            count += count_less(height * wet, water)
        if not 0 < count < before:
            break
        water, wet, before = 1.0 + total(heights), count, count
    level = water / wet
    for k in range(0, b, WIDTH):
        store(floor, 0, k, maximum(level - (load(floor, 0, k) - base), 0.0))


@inline
def add_up(cell: Cell, n: int, b: int) -> None:
    """Set `received` from the shares."""
    for k in range(0, b, WIDTH):
        received = splat(1.0)
        for i in range(n):
            received = received + load(cell.snr, i, k) * load(cell.share, i, k)
        store(cell.received, 0, k, received)


@inline
def best_reply(cell: Cell, i: int, b: int) -> None:
    """Leave user i's water-filling against `received` in `floor`."""
    for k in range(0, b, WIDTH):
        snr = load(cell.snr, i, k)
        store(cell.floor, 0, k, maximum(load(cell.received, 0, k) - snr * load(cell.share, i, k), 1.0) / snr)
    water_fill(cell.floor, b)


@inline
def blend(cell: Cell, i: int, b: int, step: float) -> None:
    """Move user i's shares by `step` toward those in `floor`."""
    for k in range(0, b, WIDTH):
        mixed = (1.0 - step) * load(cell.share, i, k) + step * load(cell.floor, 0, k)
        store(cell.share, i, k, where_less(mixed, 1e-100, 0.0, mixed))  # Subnormal numbers are very slow.


@inline
def gap_of(cell: Cell, n: int, b: int) -> float:
    """How far the potential can be below its maximum, in bits, from `received`."""
    for k in range(0, b, WIDTH):
        store(cell.floor, 0, k, 1.0 / load(cell.received, 0, k))
    gap = 0.0
    for i in range(n):
        best = used = splat(0.0)
        for k in range(0, b, WIDTH):
            slope = load(cell.snr, i, k) * load(cell.floor, 0, k)
            best, used = maximum(slope, best), used + slope * load(cell.share, i, k)
        gap += highest(best) - total(used)
    return abs(gap) / LN2  # Rounding can leave it just below zero.


@inline
def certificate(cell: Cell, n: int, b: int) -> float:
    """The same, once it has refreshed `received`."""
    add_up(cell, n, b)
    return gap_of(cell, n, b)


@inline
def capacity(cell: Cell, b: int) -> float:
    """Equation (6) in bits, from `received`."""
    bits, product = 0.0, 1.0
    for k in range(b):
        product *= cell.received[k]
        if product > 1e200:
            bits, product = bits + math.log2(product), 1.0
    return bits + math.log2(product)


@inline
def band_nats(sinr: np.ndarray, b: int) -> float:
    """The product of (1 + SINR) is kept less one, which takes one logarithm a user and stays exact for weak ones."""
    nats, excess = 0.0, 0.0
    for k in range(0, b, WIDTH):
        if excess > 1e50:  # The next eight channels could overflow it.
            nats, excess = nats + math.log(excess), 0.0
        more = compound(first_lanes(load(sinr, 0, k), b - k))
        excess += more + excess * more
    return nats + (math.log(1.0 + excess) if excess > 0.25 else math.log1p(excess))


@inline
def band_rate(curve: RateCurve, sinr: np.ndarray, b: int, bandwidth: float) -> float:
    """bandwidth * sum_k efficiency(sinr_k), for SINRs that are already held to the curve's largest."""
    return band_nats(sinr, b) * (bandwidth / LN2) if is_shannon(curve) else band_bits(curve, sinr, b) * bandwidth


@subroutine
def make_exclusive(cell: Cell, n: int, b: int) -> None:
    """Give each channel in use to the user received most strongly on it; each then water-fills on its own."""
    snr, share, floor = cell.snr, cell.share, cell.floor
    for k in range(b):
        owner, strongest = -1, 0.0
        for i in range(n):
            if snr[i, k] * share[i, k] > strongest * (1.0 + 1e-9):  # A tie goes to the first user, not to rounding.
                owner, strongest = i, snr[i, k] * share[i, k]
        for i in range(n):
            share[i, k] = i == owner
    for i in range(n):
        for k in range(0, b, WIDTH):
            store(floor, 0, k, 1.0 / (load(snr, i, k) * load(share, i, k)))
        water_fill(floor, b)
        blend(cell, i, b, 1.0)
