"""Splits a batch among threads.

These are plain Python threads around kernels that release the GIL. Numba's own threading layers either kill a forked
child or must not be entered from two threads, and users do both.
"""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from jaspa_env.errors import check_integer

Result = TypeVar("Result")
MAX_THREADS = 256
_GAINS_PER_THREAD = 16_384  # With less work than this, waking a thread costs more than it saves.

_pool = functools.cache(ThreadPoolExecutor)  # one for each size
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # A child inherits the pools but none of their threads.


def count_threads(threads: int | None, n_envs: int, gains_per_env: int) -> int:
    """Those asked for, or else every core that the batch can keep busy, within the usual variables' limits."""
    if threads is not None:
        return min(check_integer("threads", threads, 1, MAX_THREADS), n_envs)
    threads = min(n_envs, MAX_THREADS, n_envs * gains_per_env // _GAINS_PER_THREAD)
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        limit = os.environ.get(name, "").split(",")[0].strip()  # OpenMP takes a list, for nested levels.
        if limit.isdecimal() and int(limit) > 0:
            threads = min(threads, int(limit))
    if threads <= 1:
        return 1
    import joblib  # A small batch does not pay for this import.

    return min(threads, joblib.cpu_count())


def run_shared(work: Callable[[np.ndarray, int], Result], threads: int) -> list[Result]:
    """Call work(queue, thread) in up to this many threads, as 0 in the caller's. Kernels `claim` from the queue."""
    queue = np.zeros(1, np.int64)
    if threads == 1:
        return [work(queue, 0)]
    helpers: list[Future[Result]] = []
    try:
        try:
            helpers.extend(_pool(threads - 1).submit(work, queue, thread) for thread in range(1, threads))
        except RuntimeError:  # The system has no more threads, or the main one has ended. Fewer can do the work.
            _pool(threads - 1).shutdown(cancel_futures=True)
            _pool.cache_clear()
        first = work(queue, 0)
        return [first, *(helper.result() for helper in helpers if not helper.cancel())]
    finally:  # After an error or Ctrl-C too, no helper may go on writing to the batch.
        for helper in helpers:
            if not helper.cancel():
                helper.exception()
