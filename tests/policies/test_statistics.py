import numpy as np
import pytest
from scipy import stats

from jaspa_env import InputError
from policies.statistics import bootstrap, mean_interval, paired_difference, paired_ratio


@pytest.fixture
def pair():
    rng = np.random.default_rng(0)
    networks = rng.normal(250, 40, 200)
    return networks + rng.normal(5, 3, 200), networks


@pytest.mark.parametrize("confidence", [0.8, 0.95])
def test_difference_agrees_with_the_paired_t_interval(pair, confidence):
    expected = stats.ttest_rel(*pair).confidence_interval(confidence)
    value, low, high = paired_difference(*pair, confidence=confidence)
    assert value == pytest.approx(np.mean(pair[0] - pair[1]))
    assert (low, high) == pytest.approx(expected, abs=0.05 * (expected.high - expected.low))


def test_ratio_agrees_with_the_delta_method(pair):
    ours, theirs = pair
    ratio = ours.sum() / theirs.sum()
    half = 1.96 * np.std(ours - ratio * theirs) / np.sqrt(len(ours)) / theirs.mean()
    assert paired_ratio(*pair) == pytest.approx((ratio, ratio - half, ratio + half), abs=0.1 * half)


def test_intervals_cover_the_truth_about_as_often_as_they_say():
    samples = np.random.default_rng(1).normal(size=(200, 50))
    covered = [low < 0 < high for _, low, high in (mean_interval(row, resamples=300) for row in samples)]
    assert 0.89 <= np.mean(covered) <= 0.99


def test_whole_episodes_are_resampled(pair):
    users = np.repeat(pair[0][:, None], 20, axis=1)
    assert bootstrap(np.mean, users) == pytest.approx(mean_interval(pair[0]))


def test_a_seed_fixes_the_interval(pair):
    assert paired_ratio(*pair) == paired_ratio(*pair) != paired_ratio(*pair, seed=1)


def test_what_is_undefined_is_nan():
    np.testing.assert_equal(tuple(mean_interval([3.0])), (3.0, np.nan, np.nan))
    np.testing.assert_equal(tuple(paired_ratio([1, 2], [0, 0])), (np.nan,) * 3)
    np.testing.assert_equal(tuple(paired_ratio([1, 1], [0, 1])), (2.0, np.nan, np.nan))


@pytest.mark.parametrize(
    ("samples", "options"),
    [(([1, 2], [1]), {}), (([], []), {}), ((1, 2), {}), ((["a"], [1]), {}), (([1], [1]), {"confidence": 95})],
)
def test_bad_input_is_refused(samples, options):
    with pytest.raises(InputError):
        paired_difference(*samples, **options)
