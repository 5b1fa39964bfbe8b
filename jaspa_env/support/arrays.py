"""Checks that turn what users pass into arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env.errors import InputError, shown


def _where(name: str, bad: np.ndarray) -> tuple[str, tuple[int, ...]]:
    index = tuple(int(at) for at in np.argwhere(bad)[0]) if bad.ndim else ()
    return (f"{name}[{', '.join(map(str, index))}]" if index else name), index


def floats(values: Any) -> np.ndarray:
    """For a kernel that is called without a check of its arrays' types."""
    return np.ascontiguousarray(values, np.float64)


def number_array(name: str, value: Any) -> np.ndarray:
    """Return `value` as an array of real numbers. An array is not copied."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex. Pass real values; the power gain of an amplitude h is abs(h) ** 2.")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be a rectangular array of numbers, not {shown(value)}.")
    return array


def real_array(name: str, value: Any, *, low: float = -np.inf, positive: bool = False) -> np.ndarray:
    """Return a float64 copy, all finite, at least `low`, and above 0 if `positive`."""
    array = number_array(name, value).astype(np.float64, order="C")
    bad = ~np.isfinite(array) | (array <= 0 if positive else array < low)
    if bad.any():
        place, index = _where(name, bad)
        if not np.isfinite(array[index]):
            raise InputError(f"{place} is {'NaN' if np.isnan(array[index]) else 'infinite'}; it must be finite.")
        need = "above 0" if positive else f"at least {low:g}"
        hint = " For a negative value in dB, pass 10 ** (dB / 10)." if array[index] < 0 else ""
        raise InputError(f"{place} is {array[index]:g}; it must be {need}.{hint}")
    return array


def index_array(name: str, value: Any, count: int, what: str = "an AP's index") -> np.ndarray:
    """Return an int64 copy, all whole numbers from 0 to count - 1."""
    array = number_array(name, value)
    if array.dtype == np.int64 and 0 < array.size <= 64:  # Here a list is quicker than NumPy's reductions.
        if min(items := array.ravel().tolist()) >= 0 and max(items) < count:
            return array.copy()
    elif array.dtype == np.int64 and array.view(np.uint64).max(initial=0) < count:  # A negative one reads as huge.
        return array.copy()
    bad = ~((array >= 0) & (array < count) & (array == np.floor(array))) | (array.dtype.kind == "b")
    if bad.any():
        place, index = _where(name, bad)
        raise InputError(f"{place} is {array[index]}; it must be {what}, a whole number from 0 to {count - 1}.")
    return array.astype(np.int64, order="C")


def check_shape(name: str, array: np.ndarray, *shapes: tuple[int, ...], meaning: str) -> np.ndarray:
    """Return `array` if it has one of `shapes`."""
    if array.shape not in shapes:
        wanted = " or ".join(dict.fromkeys(str(shape) if shape else "a single number" for shape in shapes))
        raise InputError(f"{name} has shape {array.shape}; it must be {wanted}: {meaning}.")
    return array


def one_each(name: str, value: Any, count: int, item: str, *, positive: bool) -> np.ndarray:
    """Return (count,) non-negative values from one number or from one for each item."""
    array = check_shape(
        name, real_array(name, value, low=0, positive=positive), (count,), (), meaning=f"one for each {item}"
    )
    return np.broadcast_to(array, (count,)).copy()
