"""From an SINR to bit/s/Hz, for eight links at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline
from jaspa_env.kernels.compiler.simd import WIDTH, Lanes, first_lanes, highest, load, minimum, total, where_less
from jaspa_env.kernels.vectors.elementary import log2, log2_1p


class RateCurve(NamedTuple):
    """bit/s/Hz = the value of the highest threshold that min(SINR, max_sinr) reaches, or 0 below the first.

    If `logarithmic`, that value multiplies log2(1 + min(SINR, max_sinr)). Shannon's curve has no thresholds.
    """

    max_sinr: float
    logarithmic: bool
    thresholds: np.ndarray  # (J,) linear, rising
    values: np.ndarray  # (J,)


@inline
def is_shannon(curve: RateCurve) -> bool:
    """Sums of Shannon's rates are logarithms of products, which are far quicker. So callers have a way for each."""
    return len(curve.thresholds) == 0


@inline
def _look_up(curve: RateCurve, sinr: Lanes) -> Lanes:
    value = minimum(sinr, 0.0)
    if highest(sinr) >= curve.thresholds[0]:  # Most links to far APs carry nothing.
        for j in range(len(curve.thresholds)):
            value = where_less(sinr, curve.thresholds[j], value, curve.values[j])
    return value


@inline
def efficiency(curve: RateCurve, sinr: Lanes) -> Lanes:
    held = minimum(sinr, curve.max_sinr)
    if is_shannon(curve):
        return log2(held + 1.0)
    value = _look_up(curve, held)
    return value * log2(held + 1.0) if curve.logarithmic else value


@inline
def narrow_efficiency(curve: RateCurve, sinr: Lanes) -> Lanes:
    """In float32, for a curve other than Shannon's."""
    held = minimum(sinr, curve.max_sinr)
    value = _look_up(curve, held)
    return value * log2_1p(held) if curve.logarithmic else value


@inline
def band_bits(curve: RateCurve, sinr: np.ndarray, b: int) -> float:
    """The sum over the first b of sinr (B rounded up to whole vectors,)."""
    bits = 0.0
    for k in range(0, b, WIDTH):
        bits += total(efficiency(curve, first_lanes(load(sinr, 0, k), b - k)))
    return bits
