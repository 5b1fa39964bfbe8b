"""The errors that users meet, and the checks that word them."""

from __future__ import annotations

import difflib
import importlib
import math
import numbers
from collections.abc import Iterable
from types import ModuleType
from typing import Any

# What other environments call our keywords
_OTHER_NAMES = dict.fromkeys(("steps", "max_steps", "max_episode_steps", "horizon"), "max_cycles") | {"load": "traffic"}


class JaspaError(Exception):
    """Base of every error whose message is written for the user. The command prints it as one line."""


class InputError(JaspaError, ValueError):
    """An argument, action or file is wrong."""


class ResetNeededError(JaspaError, RuntimeError):
    """The environment has no running episode."""


class ConvergenceWarning(RuntimeWarning):
    """A power solver did not reach its tolerance."""


class ScenarioWarning(UserWarning):
    """A setting has no effect, or asks for what no policy can do."""


class MissingExtraError(JaspaError, ImportError):
    """An optional library is not installed."""


def shown(value: object) -> str:
    """`value` as a message quotes it: on one line, and not too long."""
    text = repr(value) if isinstance(value, str) else " ".join(repr(value).split())
    return text if isinstance(value, str) or len(text) <= 60 else f"{text[:57]}..."


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a wrong name, with the nearest right one."""
    choices = list(known)
    meant = str(name).lower()
    if _OTHER_NAMES.get(meant) in choices:
        meant = _OTHER_NAMES[meant]
    nearest = difflib.get_close_matches(meant, choices, n=1, cutoff=0.5)
    if meant not in choices:  # A name whose first word was given is a better guess than one with similar letters.
        longer = [choice for choice in choices if choice.startswith(f"{meant}_")]
        nearest = difflib.get_close_matches(meant, longer, n=1, cutoff=0.5) or nearest
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listing = f" Choose from: {', '.join(choices)}." if choices and (len(choices) <= 16 or not nearest) else ""
    return InputError(f"Unknown {what} {shown(name)}.{hint}{listing}")


def check_choice(what: str, name: object, known: Iterable[str]) -> str:
    """Return `name` if it is one of `known`."""
    choices = list(known)
    if not isinstance(name, str) or name not in choices:
        raise unknown(what, name, choices)
    return name


def check_integer(name: str, value: Any, low: int = 1, high: int | None = None) -> int:
    """Return `value` as an int if it is a whole number from `low` to `high`."""
    whole = isinstance(value, (int, numbers.Integral)) and not isinstance(value, bool)
    if not whole or value < low or (high is not None and value > high):
        span = f"of at least {low}" if high is None else f"from {low} to {high:,}"
        raise InputError(f"{name} must be a whole number {span}, not {shown(value)}.")
    return int(value)


def check_number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, positive: bool = False
) -> float:
    """Return `value` as a float if it is finite and from `low` to `high`."""
    real = isinstance(value, (float, numbers.Real)) and not isinstance(value, bool)
    finite = real and (abs(value) < 2**1023 if isinstance(value, int) else math.isfinite(value))
    if not finite or not low <= value <= high or (positive and value <= 0):
        limits = ["above 0"] if positive else [f"at least {low:g}"] if low > -math.inf else []
        limits += [f"at most {high:g}"] if high < math.inf else []
        raise InputError(
            f"{name} must be a finite number{', ' if limits else ''}{' and '.join(limits)}, not {shown(value)}."
        )
    return float(value)


def check_flag(name: str, value: Any) -> bool:
    """Return `value` as a bool. Text is refused, since "false" would count as true."""
    if getattr(value, "shape", ()) != () or value not in (True, False):
        raise InputError(f"{name} must be True or False, not {shown(value)}.")
    return bool(value)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional library, or say in one line how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f'{error.name or module} is not installed. In your jaspa-env checkout, run: pip install ".[{extra}]"'
        ) from None
