"""Worker processes on this machine. Unlike the standard pools, this one loses no task when a worker dies."""

from __future__ import annotations

import contextlib
import multiprocessing
import signal
from collections import Counter, deque
from collections.abc import Generator, Sequence
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any

from jaspa_env import BatchEnv, JaspaError, launcher, optimum
from train.console import note
from train.sweep.task import ATTEMPTS, Arrays, Task, attempt


def serve(driver: Connection) -> None:
    """A worker's life. It ends with its driver's, even if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the driver.
    with contextlib.suppress(EOFError, OSError):
        while True:
            driver.send(attempt(driver.recv()))


def _start_worker() -> tuple[Connection, Any]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=launcher.call, args=(__name__, "serve", theirs))
    with contextlib.ExitStack() as stack:
        if hasattr(signal, "pthread_sigmask"):  # The child inherits the block, so Ctrl-C cannot break its imports.
            resource_tracker.ensure_running()  # Starting it would lift the block.
            before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        process.start()
    theirs.close()
    return ours, process


def _compile() -> None:
    """Fill Numba's cache once, so that the workers do not each compile, and in silence."""
    batch = BatchEnv(1, "paper-8x4")
    batch.step(batch.reset(0)[1]["ap"])
    optimum(batch.network(), None, max_nodes=2)


def run_in_processes(tasks: Sequence[Task], jobs: int) -> Generator[tuple[str, Arrays | Exception], None, None]:
    """Yield each task's name and outcome as it finishes."""
    _compile()
    waiting, losses = deque(tasks), Counter[str]()
    processes, idle, busy = [], list[Connection](), dict[Any, Task]()
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                if not idle:
                    worker, process = _start_worker()
                    idle.append(worker)
                    processes.append(process)
                worker = idle.pop()
                busy[worker] = waiting.popleft()
                with contextlib.suppress(OSError):  # A dead worker shows below, as the end of its pipe.
                    worker.send(busy[worker])
            ready = wait(list(busy))
            for worker in [worker for worker in busy if worker in ready]:
                task = busy.pop(worker)
                try:
                    outcome = worker.recv()
                except (EOFError, OSError):
                    worker.close()
                    losses[task.name] += 1
                    if losses[task.name] == ATTEMPTS:
                        raise JaspaError(
                            f"{ATTEMPTS} workers died on {task.name}. If memory ran out, lower --jobs and add --resume."
                        ) from None
                    note(f"A worker died. Playing {task.name} again.")
                    waiting.appendleft(task)
                else:
                    idle.append(worker)
                    yield task.name, outcome
    finally:
        for process in processes:
            process.kill()
            process.join()
