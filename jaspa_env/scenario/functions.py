"""The checks of the settings that take a user's own function."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from jaspa_env.errors import InputError, shown

Function = Callable[[Any], ArrayLike]  # of a `jaspa_env.Now`


def _check_function(name: str, function: Any) -> None:
    if isinstance(function, Mapping) and function.get("type") == "custom":
        raise InputError(
            f"The scenario's {name} is the function {function.get('function')}, and loading a file never runs code. "
            "Pass the function itself: from Python as a keyword, or to a command as file.py:name."
        )
    if not callable(function):
        raise InputError(f"The {name} must be a function of `now`, not {shown(function)}.")


def is_function(name: str, flag: str, value: Any) -> bool:
    """For a setting that takes a built-in name too."""
    if isinstance(value, str) and ".py:" in value:
        raise InputError(
            f"The {name} {value!r} names code, and text in a scenario is never run. Pass the function "
            f"itself, or give a command {flag} {value}."
        )
    if callable(value) or isinstance(value, Mapping):
        _check_function(name, value)
    return callable(value)


def check_functions(keyword: str, role: str, functions: Any) -> dict[str, Function] | None:
    if functions is None:
        return None
    if not isinstance(functions, Mapping) or not all(isinstance(name, str) and name for name in functions):
        raise InputError(f"{keyword} must be a dict from names to functions, not {shown(functions)}.")
    for name, function in functions.items():
        _check_function(f"{role} {name!r}", function)
    return dict(functions) or None
