"""What the APs' kernels share: the links, and the choice of neighbours. V is W rounded up to whole vectors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.vectors.efficiency import RateCurve


class Air(NamedTuple):
    """An SNR is a mean over the AP's band, with the sender's budget spread evenly."""

    snr: np.ndarray  # (E, N, W)
    images: np.ndarray  # (E, N or 0, W): the same from the AP's copies at other sites
    overlap: np.ndarray  # (E, W, V): the share of the first AP's channels that the second uses too; 0 on the diagonal
    hertz: np.ndarray  # (E, W)
    curve: RateCurve


@inline
def image_of(air: Air, e: int, i: int, ap: int) -> float:
    return air.images[e, i, ap] if air.images.shape[1] else 0.0


@inline
def take_nearest(closeness: np.ndarray, ap: int) -> int:
    """The other AP with the highest closeness (W or more,) above 0, or -1. It is struck out for the next call."""
    nearest, most = -1, 0.0
    for other in range(len(closeness)):
        if closeness[other] > most and other != ap:
            nearest, most = other, closeness[other]
    if nearest >= 0:
        closeness[nearest] = -most
    return nearest


@inline
def strongest(signal: np.ndarray, factor: np.ndarray, but: int) -> int:
    """The AP with the highest signal * factor (W,) above 0, other than `but`; or -1."""
    best, most = -1, 0.0
    for ap in range(len(signal)):
        value = signal[ap] * factor[ap] if ap != but else 0.0
        best, most = (ap, value) if value > most else (best, most)
    return best


@kernel
def follow_signals(signal: np.ndarray, factor: np.ndarray, held: np.ndarray, association: np.ndarray) -> None:
    """Move each user (E, N) that is not `held` to its strongest signal (E, N, W) times the AP's factor (E, W)."""
    for e in range(len(signal)):
        for i in range(signal.shape[1]):
            best = strongest(signal[e, i], factor[e], -1)
            if best >= 0 and not held[e, i]:
                association[e, i] = best
