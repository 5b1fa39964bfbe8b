"""Splits a batch among threads.

These are plain Python threads around kernels that release the GIL. Numba's own threading layers either kill a forked
child or must not be entered from two threads, and users do both.
"""

from __future__ import annotations

import contextlib
import functools
import os
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np

from jaspa_env.errors import check_integer
from jaspa_env.kernels.sharing import PATIENCE, RESTING, ROW, Queue, rest

Result = TypeVar("Result")
MAX_THREADS = 256
_GAINS_PER_THREAD = 16_384  # With less work than this, waking a thread costs more than it saves.
_BELLS = np.zeros((MAX_THREADS, 2, ROW), np.int64)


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


class _Task:
    """A helper's part in one call of `run_shared`. It runs at most once, and never after `close`."""

    def __init__(self, work: Callable[[Queue, int], Any], queue: Queue) -> None:
        self._work: Callable[[Queue, int], Any] | None = work
        self._queue, self._running = queue, threading.Lock()
        self.results: list[Any] = []
        self.error: BaseException | None = None

    def run(self) -> None:
        with self._running:
            try:
                if self._work is not None:
                    self.results.append(self._work(self._queue, self._queue[0]))
            except BaseException as error:
                self.error = error

    def close(self) -> None:
        """If it is running, wait for its end."""
        with self._running:
            self._work = None


def _help(tasks: SimpleQueue[_Task], bells: np.ndarray) -> None:
    in_vain = 0
    while True:
        task = tasks.get()
        bells[RESTING, 0] = 0
        task.run()
        del task
        # If it keeps waiting in vain, it may be holding the core that the caller needs. Then it tries only rarely.
        in_vain = 0 if rest(bells, PATIENCE if in_vain % 128 < 8 else 0) else in_vain + 1


@functools.cache
def _tasks_of(thread: int) -> SimpleQueue[_Task]:
    """Start a helper. A `ThreadPoolExecutor` could not `rest`, nor give a share to the same thread every time."""
    tasks: SimpleQueue[_Task] = SimpleQueue()
    rest(_BELLS[thread], 0)  # This compiles it, which a daemon must not be doing when Python exits.
    threading.Thread(target=_help, args=(tasks, _BELLS[thread]), daemon=True).start()
    return tasks


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_tasks_of.cache_clear)  # A child inherits none of the threads.


def run_shared(work: Callable[[Queue, int], Result], threads: int) -> list[Result]:
    """Call work(queue, thread) in up to this many threads, as 0 in the caller's. Kernels `take` from the queue."""
    taken = np.zeros((threads, ROW), np.int64)
    if threads == 1:
        return [work((0, taken, _BELLS), 0)]
    tasks = [_Task(work, (thread, taken, _BELLS)) for thread in range(1, threads)]
    try:
        with contextlib.suppress(RuntimeError):  # No further thread can start. Fewer can do the work.
            for thread, task in enumerate(tasks, 1):
                _tasks_of(thread).put(task)
        results = [work((0, taken, _BELLS), 0)]
        for task in tasks:
            task.close()
            if task.error is not None:
                raise task.error
            results += task.results
        return results
    finally:  # After an error or Ctrl-C too, no helper may go on writing to the batch.
        for task in tasks:
            task.close()
