"""The statistics over tasks. tests/integrations/test_rliable.py checks them against that library too."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import stats

from policies.statistics import Estimate
from policies.suite import aggregate


@pytest.mark.parametrize("seed", range(5))
def test_each_task_counts_the_same_whatever_its_runs(seed):
    rng = np.random.default_rng(seed)
    x, y = ([rng.normal(size=rng.choice([1, 2, 3, 6])).round(1) for _ in range(7)] for _ in "xy")
    even = np.concatenate([np.tile(each, 12 // len(each)) for each in x])
    assert aggregate.interquartile_mean(x) == pytest.approx(stats.trim_mean(even, 0.25))
    assert_allclose(aggregate.performance_profile(x, np.array([-0.5, 0.0])), [(even > -0.5).mean(), (even > 0).mean()])
    wins = [stats.mannwhitneyu(a, b).statistic / (len(a) * len(b)) for a, b in zip(x, y, strict=True)]
    assert aggregate.improvement(x, y) == pytest.approx(np.mean(wins))


def test_the_interval_of_a_single_run_covers_its_true_score():
    rng, true, held = np.random.default_rng(0), np.linspace(0.2, 0.8, 4), 0
    for _ in range(200):
        unit = 1 + 0.5 * rng.normal(size=(4, 60))
        gains = true[:, None] * unit + 0.3 * rng.normal(size=(4, 60))
        draws = aggregate.resample({"x": gains[:, None]}, unit, 300)["x"].draws
        low, high = np.quantile(aggregate.interquartile_mean(draws), [0.025, 0.975])
        held += low <= 0.5 <= high
    assert 180 <= held <= 198


def test_a_policys_draws_do_not_depend_on_the_others_and_a_unit_that_is_no_gain_gives_no_score():
    gains = np.random.default_rng(0).random((2, 2, 3, 10))
    alone = aggregate.resample({"x": gains[0]}, np.ones((2, 10)))["x"]
    assert_equal(aggregate.resample({"y": gains[1], "x": gains[0]}, np.ones((2, 10)))["x"], alone)
    scores = aggregate.resample({"x": gains[0]}, [np.ones(10), -np.ones(10)])["x"].scores
    assert np.isnan(aggregate.interquartile_mean(scores)) and np.isnan(aggregate.improvement(scores, scores))


def test_the_interval_over_three_seeds_covers_the_true_score_where_the_bootstrap_does_not():
    rng, covered = np.random.default_rng(0), []
    for _ in range(400):
        gains = [np.repeat(rng.normal(0.9, 0.03, (3, 1)), 30, 1) for _ in range(2)]
        scores, draws = aggregate.resample({"x": gains}, [np.ones(30)] * 2, 200)["x"]
        plain = float(aggregate.interquartile_mean(scores)), aggregate.interquartile_mean(draws), 30
        spreads = aggregate.seed_spreads(aggregate.interquartile_mean, scores)
        intervals = Estimate(*plain).interval(), Estimate(*plain, spreads).interval()
        covered.append([low <= 0.9 <= high for _, low, high in intervals])
    bootstrap, widened = np.mean(covered, 0)
    assert bootstrap < 0.9 and 0.93 < widened < 0.99
