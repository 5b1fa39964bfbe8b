"""Intervals over episodes, and over training seeds where there are several.

Networks differ far more than policies do, so two policies are compared on the same resampled episodes. For one run of
a policy that gives a percentile bootstrap. With several training seeds, each of which plays every network, a bootstrap
over so few seeds would be too narrow. There the variance between seeds is added to that between networks, and the
interval is Student's, with Satterthwaite's degrees of freedom, cut off where the figure's range ends.
That of a ratio is Fieller's: it holds every r for which the interval of `a - r * b` holds 0.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env.errors import InputError, check_integer, check_number

RESAMPLES = 2000
Limits = tuple[float, float]  # the least and the largest value that a figure can have
UNLIMITED, NOT_NEGATIVE, FRACTION = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)
Counted = Callable[[np.ndarray], np.ndarray]  # from how often (R, E) each episode counts, to R values of a figure


class Interval(NamedTuple):
    """An estimate and its interval. The ends are NaN for one episode, or if a resample leaves the figure undefined."""

    value: float
    low: float
    high: float


def _resample(statistic: Callable[[np.ndarray], Any], episodes: int, resamples: int, seed: int) -> np.ndarray:
    """(resamples,). `statistic` is given the episodes of a block of resamples, (R, E).

    The draws depend only on the seed and the number of episodes, so all policies get the same ones.
    """
    from scipy import stats

    resamples = check_integer("resamples", resamples, 1, 10**7)
    rng = np.random.default_rng(check_integer("seed", seed, 0))
    if episodes == 1:  # SciPy needs two.
        return np.full(resamples, statistic(np.zeros((1, 1), int))[0], float)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A figure that some resample leaves undefined has no interval.
        return stats.bootstrap(
            [np.arange(episodes)],
            lambda drawn, axis: np.asarray(statistic(drawn), float),
            n_resamples=resamples,
            batch=max(1, 20_000 // episodes),
            method="percentile",
            rng=rng,
        ).bootstrap_distribution


def _counts(drawn: np.ndarray) -> np.ndarray:
    """How often each resample of a block holds each episode."""
    places = drawn + drawn.shape[1] * np.arange(len(drawn))[:, None]
    return np.bincount(places.ravel(), minlength=drawn.size).reshape(drawn.shape)


def _tail(confidence: float) -> float:
    return (1 - check_number("confidence", confidence, 0, 1, positive=True)) / 2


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

    def on_block(block: np.ndarray) -> list[Any]:
        return [statistic(*(array[drawn] for array in arrays)) for drawn in block]

    with np.errstate(divide="ignore", invalid="ignore"):
        value, resampled = float(statistic(*arrays)), _resample(on_block, sizes[0], resamples, seed)
    return Estimate(value, resampled, sizes[0]).interval(confidence)


def mean_interval(values: ArrayLike, **options: Any) -> Interval:
    """The mean over the episodes. The options are those of `bootstrap`, here and below."""
    return bootstrap(np.mean, values, **options)


def paired_difference(values: ArrayLike, reference: ArrayLike, **options: Any) -> Interval:
    """The mean of `values` less that of `reference`, on the same episodes."""
    return bootstrap(lambda ours, theirs: ours.mean() - theirs.mean(), values, reference, **options)


def paired_ratio(values: ArrayLike, reference: ArrayLike, **options: Any) -> Interval:
    """The mean of `values` over that of `reference`, on the same episodes."""
    return bootstrap(lambda ours, theirs: ours.mean() / theirs.mean(), values, reference, **options)


class SeedSpread(NamedTuple):
    """What the training seeds add to the variance of a mean: `between` less `noise`."""

    between: Any  # the variance of the seeds' own means, over their number
    noise: Any  # the part of it that the resamples already count, such as that from playing few networks
    seeds: int

    @classmethod
    def of(cls, values: np.ndarray) -> list[SeedSpread]:
        """From the two-way analysis of variance of (S, E, ...). One seed adds nothing."""
        seeds, episodes = values.shape[:2]
        if seeds < 2 or episodes < 2:
            return []
        residuals = values - values.mean(0) - values.mean(1, keepdims=True) + values.mean((0, 1))
        noise = (residuals**2).sum((0, 1)) / ((seeds - 1) * (episodes - 1) * seeds * episodes)
        return [cls(values.mean(1).var(0, ddof=1) / seeds, noise, seeds)]

    def times(self, factor: float) -> SeedSpread:
        return SeedSpread(self.between * factor**2, self.noise * factor**2, self.seeds)


def _half_width(network_variance: Any, episodes: int, spreads: Sequence[SeedSpread], confidence: float) -> Any:
    from scipy.special import stdtrit  # SciPy is slow to import, and most runs have one seed.

    variance = network_variance + sum(np.maximum(each.between - each.noise, 0) for each in spreads)
    doubt = network_variance**2 / (episodes - 1)
    doubt += sum((each.between**2 + each.noise**2 / (episodes - 1)) / (each.seeds - 1) for each in spreads)
    with np.errstate(divide="ignore", invalid="ignore"):
        freedom = np.fmax(variance**2 / doubt, min([episodes, *(each.seeds for each in spreads)]) - 1)
    return stdtrit(freedom, 1 - _tail(confidence)) * np.sqrt(variance)


def _by_seed(values: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        array = np.array(0.0)
    if array.ndim not in (1, 2) or not array.size:
        raise InputError("The values must be numbers: (episodes,) for one run, or (training seeds, episodes).")
    return np.atleast_2d(array)


@dataclass(frozen=True)
class Estimate:
    """A figure and its resampled values. Those of the same episodes are resampled alike, so they can be paired."""

    value: float
    resampled: np.ndarray
    episodes: int
    spreads: Sequence[SeedSpread] = ()
    limits: Limits = UNLIMITED

    @classmethod
    def of_mean(
        cls, values: ArrayLike, weights: ArrayLike = 1.0, *, resamples: int = RESAMPLES, seed: int = 0
    ) -> Estimate:
        """The weighted mean of those `values`, (E,) or (S, E), that are not NaN."""
        values = _by_seed(values)
        weights = np.where(np.isnan(values), 0.0, weights)
        values, episodes = np.where(weights > 0, values, 0), values.shape[1]
        above, below = (values * weights).mean(0), weights.mean(0)
        with np.errstate(divide="ignore", invalid="ignore"):
            value = above.sum() / below.sum()
            resampled = _resample(lambda drawn: above[drawn].sum(1) / below[drawn].sum(1), episodes, resamples, seed)
            spreads = SeedSpread.of((values - value) * weights / below.mean())
        return cls(float(value), resampled, episodes, spreads)

    @classmethod
    def of(
        cls, statistic: Callable[[np.ndarray], Counted], sample: np.ndarray, *, resamples: int = RESAMPLES
    ) -> Estimate:
        """A figure of all of (S, E, ...), which `statistic` prepares from (E, S, ...).

        It counts the seeds' noise twice, and so errs wide.
        """
        seeds, episodes = sample.shape[:2]
        pooled, once = statistic(sample.swapaxes(0, 1)), np.ones((1, episodes), int)
        resampled = _resample(lambda drawn: pooled(_counts(drawn)), episodes, resamples, 0)
        spreads = []
        if seeds > 1:
            own = [statistic(rows[:, None])(once) for rows in sample]
            spreads.append(SeedSpread(np.var(own, ddof=1) / seeds, 0.0, seeds))
        return cls(float(pooled(once)[0]), resampled, episodes, spreads)

    def within(self, limits: Limits) -> Estimate:
        """The same, with an interval that stays inside the figure's range."""
        return replace(self, limits=limits)

    def _check_paired(self, other: Estimate) -> None:
        if other.episodes != self.episodes:
            raise InputError(f"Both must hold the same episodes; they hold {self.episodes} and {other.episodes}.")

    def _less(self, other: Estimate, ours: float = 1.0, theirs: float = 1.0) -> Estimate:
        """`ours` times this figure, less `theirs` times the other."""
        spreads = [*(each.times(ours) for each in self.spreads), *(each.times(theirs) for each in other.spreads)]
        value, resampled = ours * self.value - theirs * other.value, ours * self.resampled - theirs * other.resampled
        return Estimate(value, resampled, self.episodes, [] if other is self else spreads)

    def difference(self, other: Estimate, confidence: float = 0.95) -> Interval:
        self._check_paired(other)
        limits = self.limits[0] - other.limits[1], self.limits[1] - other.limits[0]
        return self._less(other).within(limits).interval(confidence)

    def ratio(self, other: Estimate, confidence: float = 0.95) -> Interval:
        """It holds 1 if the difference's holds 0. An end is infinite if the other figure may be 0."""
        self._check_paired(other)
        with np.errstate(divide="ignore", invalid="ignore"):
            value, resampled = float(np.divide(self.value, other.value)), self.resampled / other.resampled
        plain = Estimate(value, resampled, self.episodes).interval(confidence)
        if other is self or np.isnan(plain.low) or not (self.spreads or other.spreads):
            return plain
        from scipy.optimize import brentq

        scale = abs(value) or 1.0  # The search is over the angle of r / scale, whose range is finite.

        def excess(angle: float) -> float:
            gap = self._less(other, math.cos(angle), scale * math.sin(angle))
            return abs(gap.value) - gap._half_width(confidence)

        def end(limit: float) -> float:
            inner, outer = math.atan(value / scale), math.atan(limit / scale)
            if excess(inner) >= 0:  # Nothing varies.
                return value
            return limit if excess(outer) <= 0 else scale * math.tan(brentq(excess, inner, outer))

        return Interval(value, *map(end, NOT_NEGATIVE if min(self.limits[0], other.limits[0]) >= 0 else UNLIMITED))

    def _half_width(self, confidence: float) -> float:
        variance = self.resampled.var() * self.episodes / (self.episodes - 1)
        return float(_half_width(variance, self.episodes, self.spreads, confidence))

    def interval(self, confidence: float = 0.95) -> Interval:
        value, tail = self.value if np.isfinite(self.value) else np.nan, _tail(confidence)
        if self.episodes == 1 or np.isnan(value) or not np.isfinite(self.resampled).all():
            return Interval(value, np.nan, np.nan)
        if not self.spreads:
            return Interval(value, *np.quantile(self.resampled, [tail, 1 - tail]).tolist())
        half = self._half_width(confidence)
        return Interval(value, *np.clip([value - half, value + half], *self.limits).tolist())


def pooled_mean(values: ArrayLike, *, confidence: float = 0.95, **options: Any) -> Interval:
    """The mean of `values` (training seeds, episodes), with an interval over both. One run may be (episodes,)."""
    return Estimate.of_mean(values, **options).interval(confidence)


def pooled_difference(values: ArrayLike, reference: ArrayLike, *, confidence: float = 0.95, **options: Any) -> Interval:
    """The difference of two such means on the same episodes. The two policies' seeds count as unrelated."""
    return Estimate.of_mean(values, **options).difference(Estimate.of_mean(reference, **options), confidence)


def pooled_ratio(values: ArrayLike, reference: ArrayLike, *, confidence: float = 0.95, **options: Any) -> Interval:
    """The ratio of two such means on the same episodes."""
    return Estimate.of_mean(values, **options).ratio(Estimate.of_mean(reference, **options), confidence)


def band(curves: np.ndarray, reference: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The mean (X,) of curves (S, E, X), less that of `reference`, and the half-width of a 95% interval at each x."""
    by_episode, spreads = curves.mean(0), SeedSpread.of(curves)
    if reference is not None:
        by_episode, spreads = by_episode - reference.mean(0), spreads + SeedSpread.of(reference)
    episodes = len(by_episode)
    if episodes == 1:
        return by_episode[0], np.zeros(by_episode.shape[1])
    return by_episode.mean(0), _half_width(by_episode.var(0, ddof=1) / episodes, episodes, spreads, 0.95)
