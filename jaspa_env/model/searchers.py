"""Branch and bound by two searchers, which trade their best association and their open nodes between rounds.

A round is a number of nodes, not a time, so the result is the same on one thread and on two.
"""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.compiler.simd import WIDTH
from jaspa_env.kernels.power.cell import Cell, make_cell
from jaspa_env.kernels.search.branch_and_bound import BRANCH, PROGRESS, Search, explore
from jaspa_env.support.threads import count_threads, run_shared

SEARCHERS = 2
_ALONE = 500  # A search of fewer nodes is over before a second searcher has paid for itself.
_ROUND = 2_000_000  # nodes times gains


def _start(snr: np.ndarray, bands: np.ndarray, fallback: np.ndarray) -> tuple[Search, Cell]:
    allowed = np.add.reduceat(snr, bands[:-1], axis=1) > 0
    stack, progress, (n, w) = np.zeros(allowed.size + 2, BRANCH), np.zeros(1, PROGRESS), allowed.shape
    memory = np.ones(n, bool), np.zeros((n, w, 2)), np.zeros((n + 1, w, 2, 2))
    cell = make_cell(n, snr.shape[1] + WIDTH)  # A vector may be read from any channel.
    cell.snr[:, : snr.shape[1]], cell.received[:] = snr, 1.0
    trail = np.zeros(allowed.size, int)
    return Search(snr, bands, allowed, trail, stack, fallback.copy(), fallback.copy(), progress, *memory), cell


class Searchers:
    """snr (N, K) is in band order, and `fallback` (N,) is the best association until they find one."""

    def __init__(self, snr: np.ndarray, bands: np.ndarray, fallback: np.ndarray, tolerance: float) -> None:
        self._all, self._tolerance = [_start(snr, bands, fallback)], tolerance
        self.first = self._all[0][0]  # Between rounds it holds the best association.
        self.first.stack[0], self.first.progress["depth"] = (np.inf, 0, -1, -1, False, 0.0), 1

    def _each(self, field: str) -> list[float]:
        return [search.progress[field][0] for search, _ in self._all]

    @property
    def nodes(self) -> int:
        return int(sum(self._each("nodes")))

    @property
    def done(self) -> bool:
        return not any(self._each("depth"))

    @property
    def bound(self) -> float:
        """In bits, on all that is pruned or still open."""
        stacks = (search.stack["bound"][: search.progress["depth"][0]] for search, _ in self._all)
        return float(max(*self._each("pruned"), *(each.max(initial=0.0) for each in stacks)))

    def explore(self, most: int) -> None:
        """One round, of at most this many nodes."""
        if self.nodes >= _ALONE and most >= SEARCHERS:
            self._share_out()
        busy = [pair for pair in self._all if pair[0].progress["depth"][0]][:most]
        budget = min(1 + _ROUND // self.first.snr.size, most // len(busy), _ALONE)
        waiting = iter(busy)
        threads = count_threads(None, len(busy), _ROUND)
        run_shared(lambda *_: [explore(search, cell, self._tolerance, budget) for search, cell in waiting], threads)
        best = self._all[int(np.argmax(self._each("best")))][0]
        for search, _ in self._all:
            search.best[:], search.progress["best"] = best.best, best.progress["best"]

    def _share_out(self) -> None:
        """An idle searcher becomes a copy of the busy one, and takes over its open node nearest to the root."""
        if len(self._all) < SEARCHERS:
            self._all.append(_start(self.first.snr, self.first.bands, self.first.best))
        idle, busy = sorted(self._all, key=lambda pair: pair[0].progress["depth"][0])
        ours, theirs = idle[0].progress, busy[0].progress
        places = np.flatnonzero(busy[0].stack["bound"][: theirs["depth"][0]] > -np.inf)
        if ours["depth"][0] or len(places) < 2:
            return
        kept = ours["nodes"][0], ours["pruned"][0]
        for target, source in zip((*idle[0], *idle[1]), (*busy[0], *busy[1]), strict=True):
            if target is not source:
                target[...] = source
        (ours["nodes"], ours["pruned"]), ours["depth"], ours["pauses"] = kept, places[0] + 1, 0
        busy[0].stack["bound"][places[0]] = -np.inf
