"""How the threads of `support.threads.run_shared` divide a batch, and wait for one another.

Each thread has its own share of the environments, the same in every kernel, so their arrays stay in its core's cache.

To wake a sleeping thread takes longer than many a kernel, and a thread sleeps whenever it finds the GIL taken. So a
thread first spins for a moment, until a bell tells it that the GIL is free. Bells only save time: locks keep the order.
"""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.compiler.calls import claim
from jaspa_env.kernels.compiler.jit import inline, kernel, natural, subroutine

ROW = 16  # numbers. Counters that lie this far apart share no cache line.
STARTED, RESTING = range(2)  # a helper's two bells: the caller is in a kernel; the helper is in `rest`
RUNG = 2**62
PATIENCE = 30_000  # A thread that waits for a bell counts it up to this, which takes about 0.1 ms.
# This thread's number; (threads, ROW) how much is taken of each one's share; and the bells (threads or more, 2, ROW).
Queue = tuple[int, np.ndarray, np.ndarray]


@inline
def _wait_for(bell: np.ndarray, patience: int) -> bool:
    while claim(bell) < patience:
        pass
    return bell[0] >= RUNG


@subroutine
def _next(queue: Queue, count: int) -> int:
    thread, taken, bells = queue
    threads = len(taken)
    for turn in range(thread, thread + threads):
        share = turn if turn < threads else turn - threads
        place = claim(taken[share])
        if turn == 0 and place == 0:
            for helper in range(1, threads):
                bells[helper, STARTED, 0] = RUNG
        item = share * count // threads + place
        if item < (share + 1) * count // threads:
            return item
    if thread == 0:
        for helper in range(1, threads):
            _wait_for(bells[helper, RESTING], PATIENCE)
    return count


@inline
def take(queue: Queue, count: int) -> int:
    """The next of `count` items for this thread: from its own share, and then from the others'. At the end, `count`."""
    return natural(_next(queue, count))


@kernel
def rest(bells: np.ndarray, patience: int) -> bool:
    """A helper's short wait for the caller's next kernel. bells (2, ROW) are its own. Returns whether that came."""
    bells[STARTED, 0], bells[RESTING, 0] = 0, RUNG
    return _wait_for(bells[STARTED], patience)
