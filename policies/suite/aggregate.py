"""Statistics over tasks and runs, after R. Agarwal et al., "Deep Reinforcement Learning at the Edge of the
Statistical Precipice", NeurIPS 2021.

A policy's scores are one array (..., runs) for each task. Tasks may differ in their runs, and each counts the same.
Any leading axes are resamples.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from policies.statistics import RESAMPLES, SeedSpread

ByTask = Sequence[np.ndarray]


def _pooled(scores: ByTask) -> tuple[np.ndarray, np.ndarray]:
    """All the runs (..., R), and their weights (R,), which sum to 1."""
    weights = [np.full(each.shape[-1], 1 / (each.shape[-1] * len(scores))) for each in scores]
    return np.concatenate(scores, -1), np.concatenate(weights)


def interquartile_mean(scores: ByTask) -> np.ndarray:
    """The mean of the middle half. A run that lies across a quartile counts by its part inside."""
    values, weights = _pooled(scores)
    order = np.argsort(values, -1)
    upper = np.cumsum(weights[order], -1)
    inside = np.clip(upper, 0.25, 0.75) - np.clip(upper - weights[order], 0.25, 0.75)
    return 2 * (np.take_along_axis(values, order, -1) * inside).sum(-1)


def performance_profile(scores: ByTask, thresholds: np.ndarray) -> np.ndarray:
    """(..., thresholds): the share of the runs that score above each."""
    values, weights = _pooled(scores)
    return np.where(
        np.isnan(values).any(-1, keepdims=True), np.nan, (values[..., None, :] > thresholds[:, None]) @ weights
    )


def improvement(scores: ByTask, others: ByTask) -> np.ndarray:
    """The probability that a run beats one of the other policy's, on a task drawn at random. A tie counts half."""
    pairs = zip(scores, others, strict=True)
    return np.mean([(1 + np.sign(a[..., :, None] - b[..., None, :]).mean((-2, -1))) / 2 for a, b in pairs], 0)


def seed_spreads(statistic: Callable[[ByTask], np.ndarray], scores: ByTask) -> list[SeedSpread]:
    """What each task's runs add to the variance of `statistic`, by the jackknife.

    The bootstrap counts only a part of that, and takes it as known. With three runs, it would name false winners.
    """
    spreads = []
    for task, runs in enumerate(scores):
        if (seeds := len(runs)) > 1:
            without = ([*scores[:task], np.delete(runs, run), *scores[task + 1 :]] for run in range(seeds))
            variance = (seeds - 1) * np.var([statistic(each) for each in without])
            spreads.append(SeedSpread(variance, variance * (seeds - 1) / seeds, seeds))
    return spreads


class Resampled(NamedTuple):
    """One policy's scores, by task."""

    scores: list[np.ndarray]  # (runs,)
    draws: list[np.ndarray]  # (resamples, runs)


def _over(gains: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """There is no score unless the unit is above 0."""
    return gains / np.where(unit > 0, unit, np.nan)


def resample(
    gains: Mapping[str, ByTask], unit: ByTask, resamples: int = RESAMPLES, inverse: Sequence[int] = ()
) -> dict[str, Resampled]:
    """A stratified bootstrap of scores: each run's mean of `gains` (runs, networks), over that of `unit` (networks,).

    Within each task it draws the networks, alike for all policies, and then each policy's runs. A policy's draws do
    not depend on which others there are. The tasks numbered in `inverse` score one over that.
    """
    found = {label: Resampled([], []) for label in gains}
    for task, size in enumerate(unit):
        count = len(size)
        shares = np.random.default_rng([0, task]).multinomial(count, np.full(count, 1 / count), resamples) / count
        for label, (scores, draws) in found.items():
            own, rng = gains[label][task], np.random.default_rng([1, task, zlib.crc32(label.encode(errors="replace"))])
            runs = rng.integers(len(own), size=(resamples, len(own)))
            means, units = np.einsum("be,re->br", shares, own), np.einsum("be,re->br", shares, size[None])
            drawn = np.take_along_axis(means, runs, 1)
            if task in inverse:
                scores.append(_over(size.mean(), own.mean(1)))
                draws.append(_over(units, drawn))
            else:
                scores.append(_over(own.mean(1), size.mean()))
                draws.append(_over(drawn, units))
    return found
