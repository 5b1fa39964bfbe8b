"""Worker processes on this machine. Unlike the standard pools, this one loses no task when a worker dies."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from collections import Counter, deque
from collections.abc import Generator, Sequence
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from pathlib import Path
from types import ModuleType
from typing import Any

from jaspa_env import BatchEnv, JaspaError, launcher, optimum
from policies.running.task import ATTEMPTS, Arrays, Task, attempt, packed

MAX_JOBS = 1024
_MOST_WAITED = 60  # Windows waits on no more than 61 pipes at once.


def _end_with_driver() -> None:
    if driver := multiprocessing.parent_process():
        driver.join()
        os._exit(1)


def serve(driver: Connection, our_train: bool) -> None:
    """A worker's life. It ends with its driver's, even if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the driver.
    threading.Thread(target=_end_with_driver, daemon=True).start()
    if not our_train:
        del sys.modules["train"]  # The driver is a user's script, to which the name means a file of their own.
    with contextlib.suppress(EOFError, OSError):
        while True:
            driver.send(attempt(pickle.loads(driver.recv_bytes())))


def _train_is_ours() -> bool:
    """Whether `import train` gives the package of the `jaspa` command, as it does under that command."""
    loaded = getattr(sys.modules.get("train"), "__file__", None)
    return loaded is not None and Path(loaded).resolve().parent == Path(__file__).resolve().parents[2] / "train"


def _start_worker() -> tuple[Connection, Any]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=launcher.call, args=(__name__, "serve", theirs, _train_is_ours()))
    with contextlib.ExitStack() as stack:
        if hasattr(signal, "pthread_sigmask"):  # The child inherits the block, so Ctrl-C cannot break its imports.
            resource_tracker.ensure_running()  # Starting it would lift the block.
            before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        # The child would run the driver's script again, which then needs a guard. Tasks bring what they need of it.
        stack.callback(sys.modules.__setitem__, "__main__", sys.modules["__main__"])
        sys.modules["__main__"] = ModuleType("__main__")
        process.start()
    theirs.close()
    return ours, process


def _compile() -> None:
    """Fill Numba's cache once, so that the workers do not each compile, and in silence."""
    batch = BatchEnv(1, "paper-8x4")
    batch.step(batch.reset(0)[1]["ap"])
    optimum(batch.network(), None, max_nodes=2)


def _answering(workers: list[Any]) -> list[Any]:
    """Wait until some of the workers have answered or died."""
    groups = [workers[first : first + _MOST_WAITED] for first in range(0, len(workers), _MOST_WAITED)]
    while True:
        if ready := [worker for group in groups for worker in wait(group, 0.02 if groups[1:] else None)]:
            return ready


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
                    worker.send_bytes(packed(busy[worker]))
            for worker in _answering(list(busy)):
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
                    warnings.warn(f"A worker died. Playing {task.name} again.", stacklevel=1)
                    waiting.appendleft(task)
                else:
                    idle.append(worker)
                    yield task.name, outcome
    finally:
        for process in processes:
            process.kill()
            process.join()
