import numpy as np
import pytest
from scipy import stats

from jaspa_env import InputError
from policies.evaluation.metrics import pooled_fifth_percentile
from policies.statistics import (
    Estimate,
    band,
    bootstrap,
    mean_interval,
    paired_difference,
    paired_ratio,
    pooled_difference,
    pooled_mean,
    pooled_ratio,
)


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


def test_the_interval_is_scipys(pair):
    ratio = lambda ours, theirs, axis: ours.mean(axis) / theirs.mean(axis)  # noqa: E731
    found = stats.bootstrap(pair, ratio, paired=True, n_resamples=2000, method="percentile", rng=0)
    assert paired_ratio(*pair)[1:] == pytest.approx(found.confidence_interval)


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


def experiment(rng, seeds, between_seeds, episodes=40):
    """Ours is 3 above a reference of mean 100. Networks move both, and each seed has a mean of its own."""
    networks = rng.normal(100, 15, episodes)
    ours = networks + 3 + rng.normal(0, 2, episodes) + rng.normal(0, between_seeds, (seeds, 1))
    return ours + rng.normal(0, 3, (seeds, episodes)), networks + rng.normal(0, 3, episodes)


@pytest.mark.parametrize("between_seeds", [0.5, 4])
def test_the_pooled_interval_covers_the_truth_with_ten_seeds(between_seeds):
    rng, covered = np.random.default_rng(0), []
    for _ in range(1200):
        _, low, high = pooled_ratio(*experiment(rng, 10, between_seeds), resamples=200)
        covered.append(low <= 1.03 <= high)
    assert 0.93 <= np.mean(covered) <= 0.97


def test_when_only_seeds_differ_the_pooled_interval_is_students():
    means, others = np.array([1.0, 4, 2, 8, 5]), np.array([3.0, 1, 2])
    ours, theirs = (np.repeat(each[:, None], 6, 1) for each in (means, others))
    assert pooled_mean(ours)[1:] == pytest.approx(stats.ttest_1samp(means, 0).confidence_interval())
    welch = stats.ttest_ind(means, others, equal_var=False).confidence_interval()
    assert pooled_difference(ours, theirs)[1:] == pytest.approx(welch)
    mean, half = band(ours[..., None])
    assert (mean[0] - half[0], mean[0] + half[0]) == pytest.approx(pooled_mean(ours)[1:])


def test_a_ratio_to_several_seeds_inverts_their_interval_and_agrees_with_the_difference():
    seeds, constant = np.repeat([[4.0], [6.0], [5.5]], 6, 1), np.full(6, 3.0)
    low, high = stats.ttest_1samp(seeds[:, 0], 0).confidence_interval()
    assert pooled_ratio(constant, seeds)[1:] == pytest.approx((3 / high, 3 / low))
    assert pooled_ratio(constant, seeds[:2]).high == np.inf  # Two seeds do not rule out a mean of 0.
    rng = np.random.default_rng(0)
    for _ in range(60):
        ours, theirs = experiment(rng, 3, 1)
        difference, ratio = pooled_difference(theirs, ours, resamples=200), pooled_ratio(theirs, ours, resamples=200)
        assert (difference.high < 0) == (ratio.high < 1)


def test_one_seed_gives_the_bootstrap():
    ours, theirs = experiment(np.random.default_rng(0), 1, 1)
    assert pooled_ratio(ours, theirs) == pytest.approx(paired_ratio(ours[0], theirs))
    with pytest.raises(InputError, match="same episodes"):
        pooled_ratio(ours, theirs[1:])


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 2, 1), (1, 30, 8), (3, 7, 50)])
@pytest.mark.parametrize("absent", [0, 0.5, 1])
def test_the_pooled_percentile_is_numpys_on_every_resample(shape, absent):
    rng = np.random.default_rng(0)
    rates = (rng.exponential(size=shape) * 10 ** rng.uniform(0, 3, (shape[1], 1))).round(1)  # with ties
    rates[rng.random(shape) < absent] = np.nan
    found = Estimate.of(pooled_fifth_percentile, rates, resamples=200)
    draws = np.random.default_rng(0).integers(shape[1], size=(200, shape[1]))
    np.testing.assert_allclose(found.resampled, [np.nanpercentile(rates[:, drawn], 5) for drawn in draws])
    np.testing.assert_allclose(found.value, np.nanpercentile(rates, 5))
    between = [np.var(np.nanpercentile(rates, 5, (1, 2)), ddof=1) / 3] if shape[0] > 1 else []
    np.testing.assert_allclose([each.between for each in found.spreads], between)
