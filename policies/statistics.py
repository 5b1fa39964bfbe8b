"""Percentile bootstrap intervals over episodes.

Networks differ far more than policies do, so two policies are compared on the same resampled episodes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env.errors import InputError, check_integer, check_number


class Interval(NamedTuple):
    """An estimate and its interval. The ends are NaN for one episode, or if a resample leaves the figure undefined."""

    value: float
    low: float
    high: float


def bootstrap(
    statistic: Callable[..., Any], *samples: ArrayLike, confidence: float = 0.95, resamples: int = 2000, seed: int = 0
) -> Interval:
    """The interval of `statistic(*samples)`. Each sample has one row for each episode, and all are resampled alike."""
    try:
        arrays = [np.asarray(sample, float) for sample in samples]
    except (TypeError, ValueError):
        raise InputError("Each sample must be an array of numbers, with one row for each episode.") from None
    sizes = [len(array) if array.ndim else 0 for array in arrays]
    if len(set(sizes)) != 1 or not sizes[0]:
        raise InputError(f"The samples must hold the same episodes, and at least one; their lengths are {sizes}.")
    tail = (1 - check_number("confidence", confidence, 0, 1, positive=True)) / 2
    count, resamples = sizes[0], check_integer("resamples", resamples, 1, 10**7)
    rng = np.random.default_rng(check_integer("seed", seed, 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        value = float(statistic(*arrays))
        if count == 1 or not np.isfinite(value):
            return Interval(value if np.isfinite(value) else np.nan, np.nan, np.nan)
        draws = (rng.integers(count, size=count) for _ in range(resamples))
        estimates = np.array([statistic(*(array[drawn] for array in arrays)) for drawn in draws], float)
    low, high = np.quantile(estimates, [tail, 1 - tail]) if np.isfinite(estimates).all() else (np.nan, np.nan)
    return Interval(value, float(low), float(high))


def mean_interval(values: ArrayLike, **options: Any) -> Interval:
    """The mean over the episodes. The options are those of `bootstrap`, here and below."""
    return bootstrap(np.mean, values, **options)


def paired_difference(values: ArrayLike, reference: ArrayLike, **options: Any) -> Interval:
    """The mean of `values` less that of `reference`, on the same episodes."""
    return bootstrap(lambda ours, theirs: ours.mean() - theirs.mean(), values, reference, **options)


def paired_ratio(values: ArrayLike, reference: ArrayLike, **options: Any) -> Interval:
    """The mean of `values` over that of `reference`, on the same episodes."""
    return bootstrap(lambda ours, theirs: ours.mean() / theirs.mean(), values, reference, **options)
