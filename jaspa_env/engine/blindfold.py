"""Keeps a policy under evaluation from reading an environment that is not the one being played."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

from jaspa_env.errors import InputError

DECIDING: ContextVar[str | None] = ContextVar("deciding", default=None)  # the name of the policy whose turn it is
_HIDDEN: ContextVar[tuple[str, range]] = ContextVar("hidden", default=("", range(0)))  # a stream, and seeds in it


class WrongNetworkError(InputError):
    """A policy read the true state of an environment that it merely holds."""

    def __init__(self, message: str | None = None) -> None:
        super().__init__(
            message
            or f"{DECIDING.get()} reads the true state of an environment, which is not the one being played. To see "
            "the networks being played, set central = True in its class, and read self.networks."
        )


@contextlib.contextmanager
def deciding(name: str) -> Iterator[None]:
    """Inside the block, only a simulator that the policy itself steps, or gives a network, shows its true state."""
    token = DECIDING.set(name)
    try:
        yield
    finally:
        DECIDING.reset(token)


@contextlib.contextmanager
def hiding(stream: str, seeds: range) -> Iterator[None]:
    """Inside the block, no environment starts the episodes of these seeds, which would show their future."""
    token = _HIDDEN.set((stream, seeds))
    try:
        yield
    finally:
        _HIDDEN.reset(token)


def check_not_hidden(stream: str, seeds: range) -> None:
    hidden_stream, hidden = _HIDDEN.get()
    if stream == hidden_stream and max(seeds.start, hidden.start) < min(seeds.stop, hidden.stop):
        raise WrongNetworkError(
            f"{DECIDING.get() or 'A policy'} resets a simulator of its own with the seed of an episode under "
            'evaluation, and so could read its future. Make the simulator with stream="training". A central policy '
            'may start it from the present: reset(options={"network": self.networks[0]}).'
        )
