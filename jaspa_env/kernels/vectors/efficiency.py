"""From an SINR to bit/s/Hz, for eight links at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline
from jaspa_env.kernels.compiler.simd import WIDTH, Lanes, first_lanes, load, maximum, minimum, search_tree, total
from jaspa_env.kernels.vectors.elementary import log2, log2_1p

# A tree holds 15 thresholds in four vectors. Two vectors of values follow, and two of the next thresholds above.
_STEPS, _VALUES, _NEXT, _TREE = 15, 4 * WIDTH, 6 * WIDTH, 8 * WIDTH


class RateCurve(NamedTuple):
    """bit/s/Hz = the value of the highest threshold that min(SINR, max_sinr) reaches, or 0 below the first.

    If `logarithmic`, that value multiplies log2(1 + min(SINR, max_sinr)). Shannon's curve has no thresholds.
    """

    max_sinr: float
    logarithmic: bool
    trees: np.ndarray  # the thresholds and their values, laid out for `search_tree`
    narrow_trees: np.ndarray  # the same in float32


def make_curve(max_sinr: float, logarithmic: bool, thresholds: np.ndarray, values: np.ndarray) -> RateCurve:
    """From linear thresholds (J,) and their values (J,). Both must rise."""
    limits, trees = np.append(thresholds, np.inf), np.zeros((-(-len(thresholds) // _STEPS), _TREE // WIDTH, WIDTH))
    passed = 2 * np.arange(WIDTH)  # how many of a tree's thresholds are known to be reached, at each place
    for tree, first in zip(trees, range(0, len(thresholds), _STEPS), strict=True):
        tree[:4] = [limits.take(first + passed + half - 1, mode="clip") for half in (8, 4, 2, 1)]
        reached = np.minimum(first + np.array([passed, passed + 1]), len(thresholds))
        tree[4:6], tree[6:] = np.append(0.0, values)[reached], limits[reached]
        if first:  # Below its first threshold, an earlier tree has the answer.
            tree[4::2, 0] = 0.0
    return RateCurve(max_sinr, logarithmic, trees.ravel(), trees.ravel().astype(np.float32))


@inline
def is_shannon(curve: RateCurve) -> bool:
    """Sums of Shannon's rates are logarithms of products, which are far quicker. So callers have a way for each."""
    return len(curve.trees) == 0


@inline
def _look_up(trees: np.ndarray, leaves: int, sinr: Lanes) -> Lanes:
    value = minimum(sinr, 0.0)
    for start in range(0, len(trees), _TREE):
        value = maximum(search_tree(trees, start, start + leaves, sinr), value)
    return value


@inline
def efficiency(curve: RateCurve, sinr: Lanes) -> Lanes:
    held = minimum(sinr, curve.max_sinr)
    if is_shannon(curve):
        return log2(held + 1.0)
    value = _look_up(curve.trees, _VALUES, held)
    return value * log2(held + 1.0) if curve.logarithmic else value


@inline
def narrow_efficiency(curve: RateCurve, sinr: Lanes) -> Lanes:
    """In float32, for a curve other than Shannon's."""
    held = minimum(sinr, curve.max_sinr)
    value = _look_up(curve.narrow_trees, _VALUES, held)
    return value * log2_1p(held) if curve.logarithmic else value


@inline
def next_threshold(curve: RateCurve, sinr: Lanes) -> Lanes:
    """The lowest threshold above the SINR, or infinity."""
    return _look_up(curve.trees, _NEXT, sinr)


@inline
def band_bits(curve: RateCurve, sinr: np.ndarray, b: int) -> float:
    """The sum over the first b of sinr (B rounded up to whole vectors,)."""
    bits = 0.0
    for k in range(0, b, WIDTH):
        bits += total(efficiency(curve, first_lanes(load(sinr, 0, k), b - k)))
    return bits
