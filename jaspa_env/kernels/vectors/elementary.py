"""Exponentials and logarithms on lanes. The C library takes one number at a time, as does NumPy without AVX-512."""

from __future__ import annotations

import math

from jaspa_env.kernels.compiler.bits import nearest_power, power_of_two, split
from jaspa_env.kernels.compiler.jit import inline
from jaspa_env.kernels.compiler.simd import Lanes, fma, maximum, minimum, narrow, sqrt, where_less

_EXP2_SERIES = tuple(math.log(2.0) ** power / math.factorial(power) for power in range(12, -1, -1))


@inline
def log2(value: Lanes) -> Lanes:
    """The logarithm of positive, normal numbers to 2e-14, by the series of 2 atanh((m - 1) / (m + 1))."""
    mantissa, exponent = split(value)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    square = z * z
    fourth = square * square  # Pairs of terms do not wait for one another.
    low = fma(fma(square, 1 / 7, 1 / 5), fourth, fma(square, 1 / 3, 1.0))
    high = fma(fma(square, 1 / 15, 1 / 13), fourth, fma(square, 1 / 11, 1 / 9))
    return fma(z * (2.0 / math.log(2.0)), fma(high, fourth * fourth, low), exponent)


@inline
def asinh(x: Lanes) -> Lanes:
    """To an absolute 1e-13, for float64 lanes up to 1e150."""
    size = log2(maximum(x, 0.0 - x) + sqrt(fma(x, x, 1.0))) * math.log(2.0)
    return where_less(x, 0.0, 0.0 - size, size)


@inline
def _log2_near_one(rest: Lanes, exponent: Lanes) -> Lanes:
    """exponent + log2(1 + rest), by a polynomial fitted to 2 atanh(z) / z."""
    z = rest / (rest + 2.0)
    square = fma(z, z, 1e-20)  # A subnormal square would be very slow.
    return fma(z, fma(fma(square, 0.5957807, 0.9615883), square, 2.8853904), exponent)


@inline
def log2_1p(x: Lanes) -> Lanes:
    """log2(1 + x) of float32 lanes from 0 to 1e37, to a relative 1e-6 however small x is."""
    inverse, exponent = nearest_power(x + 1.0)
    return _log2_near_one(fma(x, inverse, inverse - 1.0), exponent * 2.0**-23)  # The rounding of 1 + x stays out.


@inline
def narrow_log2(x: Lanes) -> Lanes:
    """log2 of positive, normal float64 lanes, in float32 and as exact as `log2_1p`."""
    mantissa, exponent = split(x)
    return _log2_near_one(narrow(mantissa - 1.0), narrow(exponent))


@inline
def _exp2(x: Lanes, rounder: float, coefficients: tuple[float, ...]) -> Lanes:
    """Adding `rounder` rounds x to a whole number, and leaves that in the low bits."""
    rounded = x + rounder
    rest = x - (rounded - rounder)
    series = rest * 0.0
    for coefficient in coefficients:
        series = fma(series, rest, coefficient)
    return series * power_of_two(rounded)


@inline
def exp2(x: Lanes) -> Lanes:
    """2**x of float64 lanes to a relative 1e-15. It is 0 below 2**-1022.5, and infinite above 2**1023.5."""
    return _exp2(minimum(1024.0, maximum(-1023.0, x)), 1.5 * 2.0**52, _EXP2_SERIES)  # In this order a NaN stays one.


@inline
def narrow_exp2(x: Lanes) -> Lanes:
    """2**x of float32 lanes from -126 to 127, to a relative 3e-7."""
    return _exp2(x, 1.5 * 2.0**23, _EXP2_SERIES[-7:])
