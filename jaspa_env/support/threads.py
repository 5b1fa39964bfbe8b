"""Splits a batch among threads.

These are plain Python threads around kernels that release the GIL. Numba's own threading layers either kill a forked
child or must not be entered from two threads, and users do both.
"""

from __future__ import annotations

import functools
import os
import threading
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np

from jaspa_env.errors import check_integer

Result = TypeVar("Result")
MAX_THREADS = 256
HELPER = "jaspa"  # the name of our threads
_GAINS_PER_THREAD = 16_384  # With less work than this, waking a thread costs more than it saves.


class _Job:
    """One call of `run_shared`, as its helpers see it."""

    def __init__(self, work: Callable[[np.ndarray, int], Any], queue: np.ndarray, threads: int) -> None:
        self.work, self.queue = work, queue
        self.free = list(range(1, threads))  # the threads' numbers that none has taken
        self.outcomes: list[Any] = []
        self._ended: SimpleQueue[None] = SimpleQueue()

    def take_number(self) -> int:
        """0 once all are taken."""
        try:
            return self.free.pop()
        except IndexError:
            return 0

    def join_in(self) -> None:
        if thread := self.take_number():
            try:
                self.outcomes.append(self.work(self.queue, thread))
            except BaseException as error:
                self.outcomes.append(error)
            self._ended.put(None)

    def wait_for(self, helpers: int) -> None:
        try:
            while len(self.outcomes) < helpers:
                self._ended.get()
        finally:  # After Ctrl-C too, or Python would exit and free the code that a helper is running.
            while len(self.outcomes) < helpers:
                self._ended.get()


def _help(jobs: SimpleQueue[_Job]) -> None:
    while True:
        jobs.get().join_in()


@functools.cache
def _pool(size: int) -> tuple[SimpleQueue[_Job], int]:
    """One pool for each size, and the helpers that it got. A `ThreadPoolExecutor` costs a twentieth of a step."""
    jobs: SimpleQueue[_Job] = SimpleQueue()
    for helpers in range(size):
        try:
            threading.Thread(target=_help, args=(jobs,), name=HELPER, daemon=True).start()
        except RuntimeError:  # The system has no more threads, or the main one has ended. Fewer can do the same work.
            return jobs, helpers
    return jobs, size


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # A child inherits the pools but none of their threads.


def count_cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def count_threads(threads: int | None, n_envs: int, gains_per_env: int) -> int:
    """The threads that a batch uses: those asked for, or else every core that it can keep busy."""
    if threads is None:
        threads = min(count_cores(), MAX_THREADS, max(1, n_envs * gains_per_env // _GAINS_PER_THREAD))
    return min(check_integer("threads", threads, 1, MAX_THREADS), n_envs)


def run_shared(work: Callable[[np.ndarray, int], Result], threads: int) -> list[Result]:
    """Call work(queue, thread) in each thread. Kernels `claim` members from the queue, so none waits on a slow one."""
    queue = np.zeros(1, np.int64)
    if threads == 1:
        return [work(queue, 0)]
    job, (jobs, helpers) = _Job(work, queue, threads), _pool(threads - 1)
    for _ in range(helpers):
        jobs.put(job)
    try:
        first = work(queue, 0)
    finally:
        started = threads - 1
        while job.take_number():  # A helper that has not begun is not waited for.
            started -= 1
        job.wait_for(started)
    for outcome in job.outcomes:
        if isinstance(outcome, BaseException):
            raise outcome
    return [first, *job.outcomes]


def run_each(calls: Sequence[Callable[[], Result]], threads: int) -> list[Result]:
    """Make each call once, in whichever thread is free. The results are in no order."""
    waiting = iter(calls)
    return [result for some in run_shared(lambda *_: [call() for call in waiting], threads) for result in some]
