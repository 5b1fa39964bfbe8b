"""The cells under a plan of sleep and offsets, from mean gains and mean demands.

Users take the strongest signal with its offset. A cell shares its time equally, as a processor-sharing queue (Bonald
and Proutiere, 2003), so its load is the sum of its users' demands over their peak rates. An AP interferes for the share
of the time that it is loaded, which couples the loads (Siomina and Yuan, 2012).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.aps.air import Air, image_of, strongest, take_nearest
from jaspa_env.kernels.compiler.jit import inline, int64, kernel, natural, subroutine
from jaspa_env.kernels.compiler.simd import WIDTH, load, maximum, splat, store, total
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.kernels.sharing import Queue, take
from jaspa_env.kernels.vectors.efficiency import efficiency
from jaspa_env.kernels.vectors.elementary import exp2, log2

ROUNDS = 4  # of the loads' fixed point, from a network without interference
HIGH_LOAD = 0.95  # Past it, a cell's delay grows along its tangent, so that it stays finite.
_TINY = 1e-30
# What a plan comes to: the supply power, the bit/s that are served too slowly, the mean number of transfers in
# progress, the sum rate, and the sum of ln(rate / rate_scale + 0.01)
WATTS, TOO_SLOW, TRANSFERS, SUM_RATE, LOG_RATES, OUTCOMES = range(6)
COVERAGE_FEATURES = ("covered", "covered_load", "offload", "fallback_time", "fallback_activity")
# The rows of Work.links. The interference is on with the chance CHANCE, and the rate is then DISTURBED, or else CLEAR.
CLEAR, DISTURBED, CHANCE, HERTZ, PEAK, CELL_LOAD, SLOW, LINK_ROWS = range(8)
BUSY, LOAD, COUNT, CELL_ROWS = range(4)  # the rows of Work.cells


class Cells(NamedTuple):
    air: Air  # without fast fading
    signal: np.ndarray  # (E, N, W): what users compare; 0 for an AP out of range, and for a user that is absent
    demand: np.ndarray  # (E, N) bit/s; 0 for a user that is absent
    supply: np.ndarray  # (3, E, W) watts: awake, more at full load, and asleep; 0 for an AP that is down
    up: np.ndarray  # (E, W) bool
    traffic: bool
    always_on: bool  # whether an awake AP sends without users too
    sleeps_when_empty: bool
    limit: float  # the bit/s below which service is too slow
    rate_scale: float


class Work(NamedTuple):
    """One thread's memory, which starts as zeros. M is the larger of L and V."""

    loud: np.ndarray  # (N, V): the SNR from each AP and its copies
    links: np.ndarray  # (LINK_ROWS, M)
    ap: np.ndarray  # (M,) int64: each link's AP, or -1
    cells: np.ndarray  # (CELL_ROWS, V)
    shared: np.ndarray  # (W, W)


@inline
def _listen(e: int, air: Air, work: Work) -> None:
    for i in range(len(work.loud)):
        for ap in range(air.snr.shape[2]):
            work.loud[i, ap] = air.snr[e, i, ap] + image_of(air, e, i, ap)


@subroutine
def _rate_links(e: int, air: Air, work: Work, user: int, count: int) -> None:
    """The bit/s of `count` links, each with its AP to itself. They are all of one `user`, or with -1 one of each.

    The interference is off or at one level, with the mean and the variance of APs that send independently.
    """
    links = work.links
    for link in range(count):
        i, ap = natural(link if user < 0 else user), natural(max(work.ap[link], 0))
        means, squares = splat(0.0), splat(0.0)
        for other in range(0, air.snr.shape[2], WIDTH):
            inr, busy = load(work.loud, i, other) * load(air.overlap[e], ap, other), load(work.cells, BUSY, other)
            means, squares = means + inr * busy, squares + inr * inr * (busy - busy * busy)
        mean, noise = total(means), 1.0 + image_of(air, e, i, ap)  # While an AP sends, so do its copies.
        chance = links[CHANCE, link] = (mean * mean + _TINY) / (mean * mean + total(squares) + _TINY)
        links[CLEAR, link] = air.snr[e, i, ap] / noise
        links[DISTURBED, link] = air.snr[e, i, ap] / (noise + mean / chance)
        links[HERTZ, link] = air.hertz[e, ap] if work.ap[link] >= 0 else 0.0
    for link in range(0, count, WIDTH):
        for row in (CLEAR, DISTURBED):
            store(links, row, link, efficiency(air.curve, load(links, row, link)) * load(links, HERTZ, link))
        clear = load(links, CLEAR, link)
        store(links, PEAK, link, clear + load(links, CHANCE, link) * (load(links, DISTURBED, link) - clear))


@inline
def _load_of(demand: float, peak: float) -> float:
    """The share of its AP's time that a user needs. One user counts as a whole cell at most."""
    return demand / max(peak, demand, _TINY)


@subroutine
def _settle(e: int, cells: Cells, factor: np.ndarray, work: Work) -> None:
    n_users, n_aps, rows = len(work.loud), len(factor), work.cells
    for ap in range(n_aps):
        rows[COUNT, ap] = 0.0
    for i in range(n_users):
        ap = work.ap[i] = strongest(cells.signal[e, i], factor, -1)
        if ap >= 0:
            rows[COUNT, ap] += 1.0
    for ap in range(n_aps):
        sends = factor[ap] > 0 and cells.up[e, ap] if cells.always_on else rows[COUNT, ap] > 0 and not cells.traffic
        rows[BUSY, ap] = 1.0 if sends else 0.0
    coupled = cells.traffic and not cells.always_on
    for _ in range(ROUNDS if coupled else 1):
        _rate_links(e, cells.air, work, int64(-1), n_users)
        for ap in range(n_aps):
            rows[LOAD, ap] = 0.0
        for i in range(n_users):
            if work.ap[i] >= 0:
                rows[LOAD, work.ap[i]] += _load_of(cells.demand[e, i], work.links[PEAK, i])
        if coupled:
            for ap in range(n_aps):
                rows[BUSY, ap] = min(rows[LOAD, ap], 1.0)


@subroutine
def _add_up(e: int, cells: Cells, factor: np.ndarray, work: Work, out: np.ndarray) -> None:
    n_users, links, rows = len(work.loud), work.links, work.cells
    for ap in range(len(factor)):
        asleep = factor[ap] == 0 or (cells.sleeps_when_empty and rows[COUNT, ap] == 0)
        awake = cells.supply[0, e, ap] + cells.supply[1, e, ap] * rows[BUSY, ap]
        held = min(rows[LOAD, ap], HIGH_LOAD)
        out[WATTS] += cells.supply[2, e, ap] if asleep else awake
        out[TRANSFERS] += held / (1 - held) + (rows[LOAD, ap] - held) / (1 - HIGH_LOAD) ** 2
    for i in range(n_users):
        links[CELL_LOAD, i] = min(max(rows[LOAD, work.ap[i]], _TINY), 1.0) if work.ap[i] >= 0 else 1.0
    for i in range(0, n_users, WIDTH):  # A transfer meets k others or more with the chance load^k.
        slope, chance = log2(maximum(load(links, CELL_LOAD, i), _TINY)), load(links, CHANCE, i)
        clear = exp2(slope * maximum(load(links, CLEAR, i) / cells.limit - 1.0, 0.0))
        disturbed = exp2(slope * maximum(load(links, DISTURBED, i) / cells.limit - 1.0, 0.0))
        store(links, SLOW, i, clear + chance * (disturbed - clear))
    for i in range(n_users):
        ap, demand, rate = work.ap[i], cells.demand[e, i], 0.0
        if demand == 0.0:
            continue
        if links[PEAK, i] == 0.0:
            out[TRANSFERS] += 1 / (1 - HIGH_LOAD) ** 2
            out[TOO_SLOW] += demand
        elif cells.traffic:
            rate = demand / max(rows[LOAD, ap], 1.0)
            out[TOO_SLOW] += demand * links[SLOW, i] * max(rows[LOAD, ap], 1.0)
        else:
            rate = links[PEAK, i] / rows[COUNT, ap]
            out[TOO_SLOW] += demand if rate < cells.limit else 0.0
        out[SUM_RATE] += rate
        out[LOG_RATES] += math.log(rate / cells.rate_scale + FAIR_FLOOR)


@kernel
def value_plans(queue: Queue, cells: Cells, work: Work, plans: np.ndarray, out: np.ndarray) -> None:
    """plans (E, X, W) has each AP's offset as a factor, and 0 for sleep. out (E, X, OUTCOMES) starts as zeros."""
    e = take(queue, len(plans))
    while e < len(plans):
        _listen(e, cells.air, work)
        for x in range(plans.shape[1]):
            _settle(e, cells, plans[e, x], work)
            _add_up(e, cells, plans[e, x], work, out[e, x])
        e = take(queue, len(plans))


class Coverage(NamedTuple):
    plan: np.ndarray  # (E, W) as in `value_plans`
    activity: np.ndarray  # (E, W)
    offsets: np.ndarray  # (O,) rising factors
    # These start as zeros.
    sums: np.ndarray  # (E, W, O, COVERAGE_FEATURES), before any logarithm or root. The last is times the offload.
    neighbours: np.ndarray  # (E, W, neighbours) int64, or -1
    overlap: np.ndarray  # (E, W, neighbours)


@subroutine
def _cover_user(e: int, cells: Cells, work: Work, out: Coverage, i: int) -> None:
    """Count the user for each AP that would be its strongest, awake and with each offset."""
    signal, plan, demand = cells.signal[e, i], out.plan[e], cells.demand[e, i]
    first = work.ap[0] = strongest(signal, plan, -1)
    work.ap[1], count = strongest(signal, plan, first), 2
    for ap in range(len(plan)):
        if signal[ap] > 0 and (ap == first or first < 0 or signal[ap] * out.offsets[-1] > signal[first] * plan[first]):
            work.ap[count], count = ap, count + 1
    _rate_links(e, cells.air, work, i, count)
    for link in range(2, count):
        ap = work.ap[link]
        other = 1 if ap == first else 0
        fallback, peak = work.ap[other], work.links[PEAK, other]
        rival = signal[fallback] * plan[fallback] if fallback >= 0 else 0.0
        for place in range(len(out.offsets)):
            if signal[ap] * out.offsets[place] > rival:
                sums, there = out.sums[e, ap, place], _load_of(demand, peak)
                sums[0] += 1.0
                sums[1] += _load_of(demand, work.links[PEAK, link])
                sums[2] += there
                sums[3] = max(sums[3], _load_of(cells.rate_scale, peak))
                sums[4] += there * (out.activity[e, fallback] if fallback >= 0 else 1.0)


@subroutine
def _find_neighbours(e: int, cells: Cells, work: Work, out: Coverage) -> None:
    """By the users that two APs share: each one's part of the signals, where the other is the strongest."""
    shared, n_aps = work.shared, len(work.shared)
    for ap in range(n_aps):
        work.cells[COUNT, ap] = 1.0
        for other in range(n_aps):
            shared[ap, other] = 0.0
    for i in range(len(work.loud)):
        signal, whole = cells.signal[e, i], 0.0
        best = strongest(signal, work.cells[COUNT], -1)
        if best >= 0:
            for ap in range(n_aps):
                whole += signal[ap]
            for ap in range(n_aps):
                shared[best, ap] += signal[ap] / whole
                shared[ap, best] += signal[ap] / whole
    for ap in range(n_aps):
        for place in range(out.neighbours.shape[2]):
            other = out.neighbours[e, ap, place] = take_nearest(shared[ap], ap)
            out.overlap[e, ap, place] = -shared[ap, other] if other >= 0 else 0.0


@kernel
def measure_coverage(queue: Queue, cells: Cells, work: Work, out: Coverage) -> None:
    e = take(queue, len(out.plan))
    while e < len(out.plan):
        _listen(e, cells.air, work)
        for ap in range(len(work.shared)):
            work.cells[BUSY, ap] = out.activity[e, ap]
        for i in range(len(work.loud)):
            _cover_user(e, cells, work, out, i)
        _find_neighbours(e, cells, work, out)
        e = take(queue, len(out.plan))
