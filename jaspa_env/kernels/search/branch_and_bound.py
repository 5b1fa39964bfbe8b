"""Branch and bound on the sum capacity.

A node lists the APs that each user may still take. Letting every user spread its power over all of those is one
convex power game, whose potential plus certificate bounds the node from above. If no user is split between APs, that
game is an association. Otherwise one split user either takes its main AP or gives it up. It is the user for which both
choices are expected to lower the bound most, judging by what they did earlier in the search.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, int64, kernel, subroutine
from jaspa_env.kernels.compiler.simd import WIDTH, first_lanes, fma, highest, load, maximum, splat, store, total
from jaspa_env.kernels.constants import LN2
from jaspa_env.kernels.power.active_set import ENDLESS, PAUSED, finish
from jaspa_env.kernels.power.cell import WORD_CHANNELS, Cell, capacity
from jaspa_env.kernels.power.iterative import reply, sequential

_EFFORT = 20_000_000  # gains read before a node pauses, so that the clock can be looked at

PROGRESS = np.dtype(
    [("best", "f8"), ("pruned", "f8"), ("depth", "i8"), ("banned", "i8"), ("nodes", "i8"), ("pauses", "i8")]
)
BRANCH = np.dtype([("bound", "f8"), ("banned", "i8"), ("user", "i8"), ("ap", "i8"), ("take", "?"), ("moved", "f8")])


class Search(NamedTuple):
    """A depth-first search that can be paused."""

    snr: np.ndarray  # (N, K) in band order
    bands: np.ndarray  # (W + 1,)
    allowed: np.ndarray  # (N, W) bool
    trail: np.ndarray  # (N * W,): the entries of `allowed` that have been struck out, in order
    stack: np.ndarray  # (N * W + 2,) of BRANCH: the open nodes; the root has user -1
    main: np.ndarray  # (N,): the AP on which each user spends most, at the latest node
    best: np.ndarray  # (N,): the best association so far
    progress: np.ndarray  # (1,) of PROGRESS; `pruned` is the largest bound given up within the tolerance
    unsettled: np.ndarray  # (N,) bool: the users that have lost power to a ban
    bands_seen: np.ndarray  # (N, W, 2): each user's best offer and its spending on each band, at the latest node
    drops: np.ndarray  # (N + 1, W, 2, 2): by choice, the sum and count of the bound's falls for each unit moved;
    # the last row's first entries are those of all users


@subroutine
def _set_allowed(search: Search, cell: Cell, user: int, ap: int, allowed: bool) -> None:
    search.allowed[user, ap] = allowed
    for k in range(search.bands[ap], search.bands[ap + 1]):
        if cell.share[user, k] > 0.0:
            cell.received[k] = max(cell.received[k] - cell.snr[user, k] * cell.share[user, k], 1.0)
            search.unsettled[user] = True
        cell.snr[user, k], cell.share[user, k] = search.snr[user, k] if allowed else 0.0, 0.0
    for k in range(search.bands[ap] & -WIDTH, search.bands[ap + 1], WIDTH):
        word, bit = k // WORD_CHANNELS, 1 << k % WORD_CHANNELS // WIDTH
        if highest(load(cell.snr, user, k)) > 0.0:
            cell.live[user, word] |= bit
        else:
            cell.live[user, word] &= ~bit


@inline
def _ban(search: Search, cell: Cell, user: int, ap: int) -> None:
    progress = search.progress[0]
    search.trail[progress.banned] = user * search.allowed.shape[1] + ap
    progress.banned += 1
    _set_allowed(search, cell, user, ap, False)


@inline
def _certify(search: Search, cell: Cell) -> float:
    """`cell.certificate` in bits, on the allowed bands alone, which are few. Sets `received` and `bands_seen`."""
    bands, gap = search.bands, 0.0
    for k in range(len(cell.received)):
        cell.received[k] = 1.0
    for i in range(len(search.main)):
        for ap in range(len(bands) - 1):
            if not search.allowed[i, ap]:
                continue
            for k in range(bands[ap], bands[ap + 1], WIDTH):
                signal = first_lanes(load(cell.snr, i, k) * load(cell.share, i, k), bands[ap + 1] - k)
                store(cell.received, 0, k, load(cell.received, 0, k) + signal)
    for k in range(len(cell.received)):
        cell.floor[k] = 1.0 / (cell.received[k] * LN2)
    for i in range(len(search.main)):
        price, used = 0.0, splat(0.0)
        for ap in range(len(bands) - 1):
            if search.allowed[i, ap]:
                offers = spent = splat(0.0)
                for k in range(bands[ap], bands[ap + 1], WIDTH):
                    offer = first_lanes(load(cell.snr, i, k) * load(cell.floor, 0, k), bands[ap + 1] - k)
                    share = first_lanes(load(cell.share, i, k), bands[ap + 1] - k)
                    offers, spent, used = maximum(offer, offers), spent + share, fma(offer, share, used)
                search.bands_seen[i, ap, 0], search.bands_seen[i, ap, 1] = highest(offers), total(spent)
                price = max(price, highest(offers))
        cell.price[i], gap = price, gap + (price - total(used))
    return abs(gap)


@inline
def _relax(search: Search, cell: Cell) -> tuple[float, bool]:
    """Solve the node's game from the shares of the last one. Returns its gap, and whether it paused on the way."""
    n, b = search.snr.shape
    for i in range(n):
        if search.unsettled[i]:
            reply(cell, i, b)
            search.unsettled[i] = False
    progress = search.progress[0]
    effort = max(_EFFORT, 4 * n * b) if progress.pauses < n + b else ENDLESS  # Only a call that goes on finds a stall.
    paused, gap = finish(cell, n, b, int64(effort)) == PAUSED, 0.0
    progress.pauses = (progress.pauses + 1) * paused
    for attempt in range(2):
        gap = _certify(search, cell)
        if paused or attempt or gap <= 1e-9:
            break
        sequential(cell, n, b, 1e-9, int64(1 + min(_EFFORT // (n * b), 10_000)))  # Rounding has stalled the forest.
    return gap, paused


@inline
def _expected_drop(search: Search, user: int, ap: int, take: int) -> float:
    """For each unit moved. An untried choice counts as the mean of all."""
    own, everyone = search.drops[user, ap, take], search.drops[len(search.main), 0, take]
    return own[0] / own[1] if own[1] else (everyone[0] + 1.0) / (everyone[1] + 1.0)


@inline
def _examine(search: Search, cell: Cell, bound: float, cutoff: float) -> tuple[int, float, float]:
    """Strike out the APs that cannot beat `cutoff`, and set `main`.

    Returns the user to branch on, or -1, and what giving up its main AP and taking it would each move.
    """
    progress, best, choice = search.progress[0], -1.0, (-1, 0.0, 0.0)
    for i in range(len(search.main)):
        price, most, spent_in_all = cell.price[i], -1.0, 0.0
        for ap in range(search.allowed.shape[1]):
            if search.allowed[i, ap]:
                offer, spent = search.bands_seen[i, ap, 0], search.bands_seen[i, ap, 1]
                # The certificate, for the user held to this AP, is lower by what it gives up at these prices.
                if spent == 0.0 and bound - (price - offer) <= cutoff:
                    progress.pruned = max(progress.pruned, bound - (price - offer))
                    _ban(search, cell, i, ap)
                elif spent > most:
                    most, search.main[i] = spent, ap
                spent_in_all += spent
        if 0.0 < most < spent_in_all:
            leave, take, ap = price * most, price * (spent_in_all - most), search.main[i]
            score = (leave * _expected_drop(search, i, ap, 0)) * (take * _expected_drop(search, i, ap, 1))
            if score > best:
                best, choice = score, (i, leave, take)
    return choice


@kernel
def explore(search: Search, cell: Cell, tolerance: float, budget: int) -> None:
    """Visit up to `budget` nodes. The search is over when progress.depth is 0."""
    progress, stack, n_aps = search.progress[0], search.stack, search.allowed.shape[1]
    while progress.depth and budget:
        progress.depth -= 1
        node = stack[progress.depth]
        cutoff = progress.best * (1.0 + tolerance)
        if node.bound <= cutoff:
            progress.pruned = max(progress.pruned, node.bound)
            continue
        budget, progress.nodes = budget - 1, progress.nodes + 1
        while progress.banned > node.banned:
            progress.banned -= 1
            user, ap = divmod(search.trail[progress.banned], n_aps)
            _set_allowed(search, cell, user, ap, True)
        if node.user >= 0:
            for ap in range(n_aps):
                if search.allowed[node.user, ap] and (ap != node.ap) == node.take:
                    _ban(search, cell, node.user, ap)
        gap, paused = _relax(search, cell)
        value = capacity(cell, search.snr.shape[1])
        bound = min(value + gap, node.bound)
        if paused:  # The node stays open, with the bound that it has reached.
            node.bound, node.banned, node.user = bound, progress.banned, -1
            progress.depth, progress.nodes = progress.depth + 1, progress.nodes - 1
            return
        if node.user >= 0:
            drop, take = (node.bound - bound) / (node.moved + 1e-9), int(node.take)
            for row, ap in ((node.user, node.ap), (len(search.main), 0)):
                search.drops[row, ap, take, 0] += drop
                search.drops[row, ap, take, 1] += 1.0
        user, leaving, taking = _examine(search, cell, value + gap, cutoff) if bound > cutoff else (-1, 0.0, 0.0)
        if user >= 0:
            for take in range(2):
                child = stack[progress.depth]
                child.bound, child.banned, child.take = bound, progress.banned, take == 1
                child.user, child.ap, child.moved = user, search.main[user], taking if take else leaving
                progress.depth += 1
            continue
        progress.pruned = max(progress.pruned, bound)
        if bound > cutoff and value > progress.best:
            progress.best = value
            for i in range(len(search.best)):
                search.best[i] = search.main[i]
