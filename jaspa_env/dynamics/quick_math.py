"""Exponentials and logarithms of whole arrays, several times as fast as NumPy's on processors without AVX-512."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env.kernels.world.elementwise import fill_exp2, fill_log2


def _apply(fill: Any, values: ArrayLike, scale: float) -> np.ndarray:
    array = np.require(values, np.float64, ["C", "W"])
    out = np.empty(array.shape)
    fill(array.reshape(-1, 1), float(scale), out.reshape(-1))
    return out


def exp(values: ArrayLike, scale: float = 1.0, quick: bool = True) -> np.ndarray:
    """e ** (scale * values). Unless `quick`, it is NumPy's to the last digit."""
    return _apply(fill_exp2, values, scale / math.log(2)) if quick else np.exp(np.multiply(values, scale))


def log10(values: ArrayLike, scale: float = 1.0, quick: bool = True) -> np.ndarray:
    """scale * log10(values), for finite values above 1e-300."""
    return _apply(fill_log2, values, scale * math.log10(2)) if quick else scale * np.log10(values)
