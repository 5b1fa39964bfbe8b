"""The functions of `jaspa_env.kernels.world.formulas`, on NumPy arrays. Nothing is compiled for these."""

from __future__ import annotations

from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from jaspa_env.kernels.world import formulas

# What the formulas call, and what stands for it here
_NUMPY: dict[str, Any] = {
    "maximum": np.maximum,
    "minimum": np.minimum,
    "where_less": lambda left, right, then, otherwise: np.where(left < right, then, otherwise),
    "which_less": lambda left, right: np.any(left < right),
    "rounded": np.rint,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log10": np.log10,
    "sin": lambda degrees: np.sin(np.radians(degrees)),
    "cos": lambda degrees: np.cos(np.radians(degrees)),
    "sinc": np.sinc,
    "arctan2": lambda y, x: np.degrees(np.arctan2(y, x)),
    "interpolate": lambda values, share: np.interp(share, np.linspace(0, 1, len(values)), values),
}


def _with_numpy() -> SimpleNamespace:
    names = vars(formulas) | _NUMPY
    for name, value in vars(formulas).items():
        if isinstance(value, FunctionType) and value.__module__ == formulas.__name__:
            names[name] = FunctionType(value.__code__, names)
    return SimpleNamespace(**names)


on_arrays = _with_numpy()
