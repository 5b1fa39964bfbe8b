"""The suite's statistics against rliable's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from policies.suite import aggregate

library = pytest.importorskip("rliable.library")
metrics = pytest.importorskip("rliable.metrics")
THRESHOLDS = np.linspace(-0.5, 1.5, 9)


def ends(draws):
    return np.quantile(draws, [0.025, 0.975], axis=0)


def matrices(runs):
    """Two policies' scores (runs, tasks), with ties."""
    rng = np.random.default_rng(runs)
    return [(rng.normal(shift, 0.3, (runs, 7)) + np.linspace(0, 0.6, 7)).round(2) for shift in (0.3, 0.1)]


@pytest.mark.parametrize("runs", [1, 3, 4, 5, 8])
def test_the_estimates_are_rliables(runs):
    x, y = matrices(runs)
    # rliable trims whole runs, which is a quarter exactly only if their number is a multiple of 4.
    assert aggregate.interquartile_mean(x.T) == pytest.approx(
        metrics.aggregate_iqm(np.tile(x, (1 + 3 * bool(runs % 4), 1)))
    )
    assert aggregate.improvement(x.T, y[:3].T) == pytest.approx(metrics.probability_of_improvement(x, y[:3]))
    assert_allclose(aggregate.performance_profile(x.T, THRESHOLDS), library.score_distributions(x, THRESHOLDS))


def test_the_intervals_are_rliables_where_the_networks_add_no_noise():
    x, y = matrices(8)
    gains = {name: list(np.repeat(each.T[..., None], 5, -1)) for name, each in (("x", x), ("y", y))}
    ours = aggregate.resample(gains, np.ones((7, 5)), 8000)
    np.random.seed(0)  # noqa: NPY002  (rliable draws from it.)
    iqm = library.get_interval_estimates({"x": x}, lambda each: np.array([metrics.aggregate_iqm(each)]), reps=3000)[1]
    assert_allclose(ends(aggregate.interquartile_mean(ours["x"].draws)), iqm["x"][:, 0], atol=0.008)
    chance = library.get_interval_estimates({"xy": (x, y)}, metrics.probability_of_improvement, reps=1000)[1]
    assert_allclose(ends(aggregate.improvement(ours["x"].draws, ours["y"].draws)), chance["xy"][:, 0], atol=0.015)
    profile = library.create_performance_profile({"x": x}, THRESHOLDS + 0.001, reps=2000)[1]
    drawn = aggregate.performance_profile(ours["x"].draws, THRESHOLDS + 0.001)
    assert_allclose(ends(drawn), profile["x"], atol=1.01 / x.size)
