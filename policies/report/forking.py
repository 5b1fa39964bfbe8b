"""Shares pure Python work among the cores, in forked copies of this process. Spawning one would cost what it saves."""

from __future__ import annotations

import contextlib
import multiprocessing
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from jaspa_env.support.threads import HELPER, count_cores

Result = TypeVar("Result")


def _may_fork() -> bool:
    """A lock that another thread holds would stay locked in the child. Our own helpers hold none between steps."""
    alone = all(each is threading.current_thread() or each.name == HELPER for each in threading.enumerate())
    return sys.platform == "linux" and alone and not multiprocessing.current_process().daemon


def _answer(calls: Sequence[Callable[[], Any]], ours: Connection, parents: Connection) -> None:
    parents.close()  # Or this process would wait for ever on a parent that was killed.
    with contextlib.suppress(BaseException):  # The parent makes these calls again, and so meets the error itself.
        ours.send([call() for call in calls])


def _start(calls: Sequence[Callable[[], Any]], stack: contextlib.ExitStack) -> Connection | None:
    """Where the results will arrive, or None if the system has no room for a process."""
    with contextlib.suppress(OSError), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* is multi-?threaded")  # Python and JAX count threads that we never use.
        ours, theirs = multiprocessing.Pipe(duplex=False)
        stack.enter_context(ours)
        with theirs:
            child = multiprocessing.get_context("fork").Process(target=_answer, args=(calls, theirs, ours))
            child.start()
        stack.callback(child.join)
        stack.callback(child.kill)
        return ours
    return None


def _collect(calls: Sequence[Callable[[], Result]], pipe: Connection | None) -> list[Result]:
    with contextlib.suppress(EOFError, OSError):
        if pipe is not None:
            return pipe.recv()
    return [call() for call in calls]


def call_all(calls: Sequence[Callable[[], Result]]) -> list[Result]:
    """Their results, in order. The calls must change nothing, and return what can be pickled."""
    count = max(min(count_cores(), len(calls)), 1) if _may_fork() else 1
    shares = [calls[index * len(calls) // count : (index + 1) * len(calls) // count] for index in range(count)]
    with contextlib.ExitStack() as stack:
        pipes = [None, *(_start(share, stack) for share in shares[1:])]
        return [result for share, pipe in zip(shares, pipes, strict=True) for result in _collect(share, pipe)]
