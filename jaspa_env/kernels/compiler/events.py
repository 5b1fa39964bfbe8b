"""What a command hears of Numba's compiler: that it has started, and when it can take Ctrl-C."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event

_LOCK, _PASS = "numba:compiler_lock", "numba:run_pass"


class _Gate(event.Listener):
    """Holds Ctrl-C back until the next pass. Inside LLVM it would be lost, or leave freed memory in use."""

    def __init__(self) -> None:
        self.depth, self.pressed = 0, False

    def on_signal(self, *_: Any) -> None:
        if not self.depth:
            raise KeyboardInterrupt
        self.pressed = True

    def _let_through(self) -> None:
        if self.pressed:
            self.pressed = False
            raise KeyboardInterrupt

    def on_start(self, event: Any) -> None:
        if threading.current_thread() is threading.main_thread():
            if event.kind == _LOCK:
                self.depth += 1
            else:
                self._let_through()

    def on_end(self, event: Any) -> None:
        if threading.current_thread() is threading.main_thread() and event.kind == _LOCK:
            self.depth -= 1
            if not self.depth:
                self._let_through()


def interrupt_between_passes() -> None:
    """For the rest of this process, unless it ignores Ctrl-C or handles it itself."""
    if threading.current_thread() is threading.main_thread() and (
        signal.getsignal(signal.SIGINT) is signal.default_int_handler
    ):
        gate = _Gate()
        for kind in (_LOCK, _PASS):
            event.register(kind, gate)
        signal.signal(signal.SIGINT, gate.on_signal)


@contextlib.contextmanager
def on_compile(callback: Callable[[], None]) -> Iterator[None]:
    """Call `callback` once, if and when Numba starts to compile inside the block."""
    pending = [callback]

    class Notice(event.Listener):
        def on_start(self, event: Any) -> None:
            if pending:
                pending.pop()()

        def on_end(self, event: Any) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        yield
