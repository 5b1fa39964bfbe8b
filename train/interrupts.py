"""Holds Ctrl-C back until Numba's compiler can take it. Inside LLVM it would be lost, or leave freed memory in use."""

from __future__ import annotations

import signal
import threading
from typing import Any

from numba.core import event

_LOCK, _PASS = "numba:compiler_lock", "numba:run_pass"


class _Gate(event.Listener):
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
