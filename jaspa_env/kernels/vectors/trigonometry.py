"""Sines and arc tangents of float64 lanes, to about 1e-15. Angles are in degrees."""

from __future__ import annotations

import math

from jaspa_env.kernels.compiler.jit import inline
from jaspa_env.kernels.compiler.simd import Lanes, fma, maximum, minimum, where_equal, where_less

_ROUNDER = 1.5 * 2.0**52  # Adding this rounds to a whole number.
_SINE_SERIES = tuple((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(10, -1, -1))
_ARC_SERIES = tuple((-1) ** n * math.degrees(1 / (2 * n + 1)) for n in range(17, -1, -1))


@inline
def rounded(x: Lanes) -> Lanes:
    """To the nearest whole number."""
    return (x + _ROUNDER) - _ROUNDER


@inline
def absolute(x: Lanes) -> Lanes:
    return maximum(x, 0.0 - x)


@inline
def _odd_series(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    square, series = x * x, x * 0.0
    for coefficient in coefficients:
        series = fma(series, square, coefficient)
    return series * x


@inline
def _sin_pi(x: Lanes) -> Lanes:
    rest = x - 2.0 * rounded(0.5 * x)
    return _odd_series(maximum(minimum(rest, 1.0 - rest), -1.0 - rest), _SINE_SERIES)


@inline
def sin(degrees: Lanes) -> Lanes:
    return _sin_pi(degrees * (1 / 180))


@inline
def cos(degrees: Lanes) -> Lanes:
    return sin(degrees + 90.0)


@inline
def sinc(x: Lanes) -> Lanes:
    """sin(pi x) / (pi x)"""
    return where_equal(x, 0.0, 1.0, _sin_pi(x) / (math.pi * x))


@inline
def arctan2(y: Lanes, x: Lanes) -> Lanes:
    """The direction of (x, y). The series is used within 22.5 degrees of an axis or of a diagonal."""
    across, along = absolute(y), absolute(x)
    short, long = minimum(across, along), maximum(maximum(across, along), 1e-300)
    edge = long * math.tan(math.pi / 8)
    tangent = where_less(edge, short, short - long, short) / where_less(edge, short, short + long, long)
    angle = _odd_series(tangent, _ARC_SERIES) + where_less(edge, short, 45.0, 0.0)
    angle = where_less(along, across, 90.0 - angle, angle)
    angle = where_less(x, 0.0, 180.0 - angle, angle)
    return where_less(y, 0.0, 0.0 - angle, angle)
