"""Branch and bound on the sum capacity.

A node lists the APs that each user may still take. Letting every user spread its power over all of those is one
convex power game, whose potential plus certificate bounds the node from above. If no user is split between APs, that
game is an association. Otherwise one split user either takes its main AP or gives it up.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.cell import LN2, Cell, add_up, capacity, certificate
from jaspa_env.kernels.forest import exact, finish
from jaspa_env.kernels.iterative import reply
from jaspa_env.kernels.jit import boolean, inline, int64, kernel, stage

PROGRESS = np.dtype([("best", "f8"), ("pruned", "f8"), ("depth", "i8"), ("banned", "i8"), ("nodes", "i8")])
BRANCH = np.dtype([("bound", "f8"), ("banned", "i8"), ("user", "i8"), ("ap", "i8"), ("take", "?")])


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


@stage
def _set_allowed(search: Search, cell: Cell, user: int, ap: int, allowed: bool) -> None:
    search.allowed[user, ap] = allowed
    for k in range(search.bands[ap], search.bands[ap + 1]):
        cell.snr[user, k], cell.share[user, k] = search.snr[user, k] if allowed else 0.0, 0.0


@inline
def _ban(search: Search, cell: Cell, user: int, ap: int) -> None:
    progress = search.progress[0]
    search.trail[progress.banned] = user * search.allowed.shape[1] + ap
    progress.banned += 1
    _set_allowed(search, cell, user, ap, boolean(False))


@inline
def _relax(cell: Cell, n: int, b: int) -> tuple[float, float]:
    """Solve the node's game from the shares of the last one. Returns its potential and gap."""
    add_up(cell, n, b)
    for i in range(n):
        spent = 0.0
        for k in range(b):
            spent += cell.share[i, k]
        if spent < 0.999999:
            reply(cell, i, b)
    finish(cell, n, b)
    gap = certificate(cell, n, b)
    if not gap <= 1e-9:
        gap = exact(cell, n, b, 1e-9, int64(10_000), boolean(True))[0]
    return capacity(cell, b), gap


@inline
def _examine(search: Search, cell: Cell, bound: float, cutoff: float) -> int:
    """Strike out the APs that cannot beat `cutoff`, set `main`, and return the user to branch on, or -1."""
    progress, bands, worst, choice = search.progress[0], search.bands, 0.0, -1
    for k in range(bands[-1]):
        cell.floor[k] = 1.0 / (cell.received[k] * LN2)
    for i in range(len(search.main)):
        price, most, total = 0.0, -1.0, 0.0
        for k in range(bands[-1]):
            price = max(price, cell.snr[i, k] * cell.floor[k])
        for ap in range(len(bands) - 1):
            if search.allowed[i, ap]:
                offer = spent = 0.0
                for k in range(bands[ap], bands[ap + 1]):
                    offer, spent = max(offer, cell.snr[i, k] * cell.floor[k]), spent + cell.share[i, k]
                # The certificate, for the user held to this AP, is lower by what it gives up at these prices.
                if spent == 0.0 and bound - (price - offer) <= cutoff:
                    progress.pruned = max(progress.pruned, bound - (price - offer))
                    _ban(search, cell, i, ap)
                elif spent > most:
                    most, search.main[i] = spent, ap
                total += spent
        # Branch on a strong user that is well split. The root gives a third fewer nodes than the plain product.
        if most > 0.0 and price * np.sqrt(total - most) > worst:
            worst, choice = price * np.sqrt(total - most), i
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
            _set_allowed(search, cell, user, ap, boolean(True))
        if node.user >= 0:
            for ap in range(n_aps):
                if search.allowed[node.user, ap] and (ap != node.ap) == node.take:
                    _ban(search, cell, node.user, ap)
        value, gap = _relax(cell, len(search.snr), search.snr.shape[1])
        bound = min(value + gap, node.bound)
        user = _examine(search, cell, value + gap, cutoff) if bound > cutoff else -1
        if user >= 0:
            for take in range(2):
                child = stack[progress.depth]
                child.bound, child.banned, child.take = bound, progress.banned, take == 1
                child.user, child.ap = user, search.main[user]
                progress.depth += 1
            continue
        progress.pruned = max(progress.pruned, bound)
        if bound > cutoff and value > progress.best:
            progress.best = value
            for i in range(len(search.best)):
                search.best[i] = search.main[i]
