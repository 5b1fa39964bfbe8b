"""Placement and movement against their theory."""

import numpy as np
import pytest
from scipy import stats

from jaspa_env.dynamics import GaussMarkov, Hotspot, RandomWaypoint

SMALL = {"n_aps": 1, "n_channels": 1}


def strides(positions):
    return np.linalg.norm(np.diff(positions, axis=0), axis=-1)


def test_uniform_placement_fills_the_square(trace):
    positions = trace("placement", 0, 1000, area=30, **SMALL).reshape(-1, 2)
    counts = np.histogram2d(*positions.T, bins=10, range=[[0, 30]] * 2)[0]
    assert counts.sum() == len(positions) and stats.chisquare(counts.ravel()).pvalue > 0.001


def test_a_hotspot_is_normal_round_the_first_ap(trace):
    keywords = {"area": 100, "ap_positions": [[40, 60], [90, 10]], "placement": Hotspot(share=0.6, spread=0.05)}
    positions = trace("placement", 0, 1000, **keywords)[0]
    assert stats.kstest((positions[:, :12] - [40, 60]).ravel(), stats.norm(0, 5).cdf).pvalue > 0.001
    assert stats.kstest(positions[:, 12:].ravel(), "uniform", (0, 100)).pvalue > 0.001


def test_a_hotspot_in_a_corner_is_folded_into_the_square(trace):
    positions = trace("placement", 0, 500, ap_positions=[[0, 0]], placement=Hotspot(share=1))
    assert stats.kstest(positions.ravel(), "halfnorm").pvalue > 0.001


def test_a_hotspot_of_nobody_is_uniform_placement(trace):
    assert np.array_equal(trace("placement", 0, 2, placement=Hotspot(share=0)), trace("placement", 0, 2))


def test_waypoint_legs_are_straight_with_uniform_speeds(trace):
    positions = trace("mobility", 2, 500, area=1e4, mobility=RandomWaypoint(1, 3), **SMALL)
    assert stats.kstest(strides(positions)[0].ravel() / 0.02, "uniform", (1, 2)).pvalue > 0.001
    np.testing.assert_allclose(*np.diff(positions, axis=0), atol=1e-9)


def test_waypoint_walkers_reach_the_known_steady_state(trace):
    positions = trace("mobility", 600, 50, step_seconds=0.1, mobility=RandomWaypoint(1, 4), **SMALL)
    speeds = strides(positions) / 0.1
    assert positions.min() >= 0 and positions.max() <= 10 and speeds.max() <= 4
    # Slow legs last longer, so the mean over time is the harmonic mean; each leg ends with half an idle step.
    leg = 0.5214 * 10  # the mean distance between two points of a square
    assert speeds[200:].mean() == pytest.approx(leg / (leg * np.log(4) / 3 + 0.05), rel=0.02)
    assert (np.abs(positions[200:] - 5) < 2.5).all(-1).mean() == pytest.approx(0.45, abs=0.02)  # 0.25 if uniform


def test_waypoints_are_uniform_and_pauses_last_as_set(trace):
    leaps = RandomWaypoint(100, 100, pause_seconds=3)
    positions = trace("mobility", 9, 200, step_seconds=1, mobility=leaps, **SMALL)
    assert ((strides(positions) > 0).T == [1, 0, 0, 0, 1, 0, 0, 0, 1]).all()
    assert stats.kstest(positions[[1, 5, 9]].ravel(), "uniform", (0, 10)).pvalue > 0.001


def test_gauss_markov_velocity_has_its_spread_and_memory(trace):
    positions = trace("mobility", 11, 1000, area=1e7, step_seconds=0.1, mobility=GaussMarkov(0, 0.4, 0.5), **SMALL)
    velocity = np.diff(positions, axis=0).reshape(11, -1) / 0.1
    for step in (0, 10):
        assert stats.kstest(velocity[step], stats.norm(0, 0.4).cdf).pvalue > 0.001
    for lag in (1, 5, 10):
        assert np.corrcoef(velocity[0], velocity[lag])[0, 1] == pytest.approx(np.exp(-lag / 5), abs=0.02)


def test_gauss_markov_speed_is_rician_in_a_uniform_direction(trace):
    positions = trace("mobility", 1, 1000, area=1e7, step_seconds=1, mobility=GaussMarkov(2, 0.5), **SMALL)
    east, north = (positions[1] - positions[0]).reshape(-1, 2).T
    assert stats.kstest(np.hypot(east, north), "rice", (2 / 0.5, 0, 0.5)).pvalue > 0.001
    assert stats.kstest(np.arctan2(north, east), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.001


def test_gauss_markov_walkers_bounce_and_stay_uniform(trace):
    positions = trace("mobility", 100, 200, step_seconds=0.5, mobility=GaussMarkov(2, 0), **SMALL)
    assert positions.min() >= 0 and positions.max() <= 10 and strides(positions).max() <= 1 + 1e-9
    assert stats.kstest(positions[-1].ravel(), "uniform", (0, 10)).pvalue > 0.001


@pytest.mark.parametrize("mobility", ["random-waypoint", "gauss-markov"])
def test_walkers_start_from_given_positions(trace, mobility):
    positions = trace("mobility", 1, 1, user_positions=[[1, 2], [3, 4]], mobility=mobility)
    assert positions[0, 0].tolist() == [[1, 2], [3, 4]] and (strides(positions) > 0).all()
