"""Fading and shadowing against their theory."""

import numpy as np
import pytest
from scipy import stats

from jaspa_env import Scenario
from jaspa_env.dynamics import Clarke, CorrelatedRayleigh, GaussMarkov, LogNormal, Part, Scene
from jaspa_env.support.streams import Streams

WAVELENGTH = 299_792_458 / 2.4e9


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


def clarke(metres, wavelength=WAVELENGTH):
    """The mean of cos(phase shift) over waves from all directions, which is J0."""
    return np.cos(2 * np.pi * metres / wavelength * np.cos(np.linspace(0, np.pi, 500, endpoint=False))).mean()


class Strides(Part):
    """User i walks east by strides[i] metres a step."""

    def __init__(self, *strides):
        self.strides = np.array(strides)

    def step(self, scene, rng):
        return scene.user_positions + self.strides[:, None] * [scene.t > 0, 0]


def test_the_papers_fading_is_exponential_independent_and_fixed(trace):
    power = trace("fading", 1, 100)
    assert stats.kstest(power[0].ravel(), "expon").pvalue > 0.001
    assert abs(correlation(power[0, ..., 1:], power[0, ..., :-1])) < 0.012
    assert np.array_equal(power[0], power[1])


def test_flat_fading_is_one(trace):
    assert (trace("fading", 1, 2, fading="flat") == 1).all()


@pytest.mark.parametrize("step", [0, 40])
@pytest.mark.parametrize("channel", [0, 3])
def test_correlated_fading_stays_rayleigh(trace, step, channel):
    power = trace("fading", step, 1000, n_aps=1, n_channels=4, fading=CorrelatedRayleigh(0.9, speed=0.5))
    assert stats.kstest(np.sqrt(power[-1, ..., channel].ravel()), "rayleigh", (0, np.sqrt(0.5))).pvalue > 0.001


@pytest.mark.parametrize("speed, carrier", [(0.5, 2.4e9), (1.5, 2.4e9), (1.0, 5e9), (3.8, 2.4e9)])
def test_time_correlation_is_clarkes_at_lag_one_and_geometric_after(trace, speed, carrier):
    power = trace("fading", 3, 100, carrier_hz=carrier, fading=CorrelatedRayleigh(0, speed))
    amplitude = clarke(speed * 0.02, 299_792_458 / carrier)
    for lag in (1, 2, 3):
        assert correlation(power[0], power[lag]) == pytest.approx(amplitude ** (2 * lag), abs=0.012)


def test_clarkes_fading_is_its_sum_of_sinusoids():
    scenario = Scenario(n_users=3, n_aps=1, n_channels=7, carrier_hz=2.4e9, step_seconds=0.004)
    scene, model = Scene(scenario, 5, threads=2), Clarke(speed=3.0)
    phases = 2 * np.pi * Streams.from_seed(0, 5).uniform(3, 7, 16)
    turn = 2 * np.pi * 3.0 * 0.004 / WAVELENGTH * np.cos(np.pi * (np.arange(16) + 0.5) / 16)
    model.reset(scene, Streams.from_seed(0, 5))
    for scene.t in (0, 1, 300):
        expected = np.abs(np.exp(1j * (phases + turn * scene.t)).sum(-1) / 4) ** 2
        assert model.step(scene, None) == pytest.approx(expected, abs=2e-5)


def test_each_user_fades_at_its_own_speed(trace):
    strides = (0, 0.01, 0.03)
    power = trace("fading", 1, 2000, n_users=3, mobility=Strides(*strides), fading=CorrelatedRayleigh(0))
    for user, stride in enumerate(strides):
        assert correlation(*power[:, :, user]) == pytest.approx(clarke(stride) ** 2, abs=0.012)


def test_users_that_stand_still_keep_their_fading(trace):
    assert np.array_equal(*trace("fading", 1, 2, fading="correlated-rayleigh"))


@pytest.mark.parametrize("step", [0, 5])
def test_channels_are_correlated_within_a_band_only(trace, step):
    power = trace("fading", step, 3000, n_aps=2, n_channels=8, fading=CorrelatedRayleigh(0.8, speed=1))[-1]
    for apart in (1, 2, 3):
        assert correlation(power[..., 4], power[..., 4 + apart]) == pytest.approx(0.8 ** (2 * apart), abs=0.015)
    assert abs(correlation(power[..., 3], power[..., 4])) < 0.015
    assert abs(correlation(power[:, 1:], power[:, :-1])) < 0.015


def test_shadowing_is_normal_in_db_and_forgets_with_distance(trace):
    walk = GaussMarkov(mean_speed=1, speed_spread=0)
    keywords = {"area": 1e5, "step_seconds": 2, "mobility": walk, "shadowing": LogNormal(6, 8)}
    decibels = 10 * np.log10(trace("shadowing", 8, 500, **keywords))
    for step in (0, 8):
        assert stats.kstest(decibels[step].ravel(), stats.norm(0, 6).cdf).pvalue > 0.001
    for lag in (1, 4, 8):
        assert correlation(decibels[0], decibels[lag]) == pytest.approx(np.exp(-2 * lag / 8), abs=0.02)
    assert abs(correlation(decibels[..., 0], decibels[..., 1])) < 0.03


def test_users_that_stand_still_keep_their_shadowing(trace):
    assert np.array_equal(*trace("shadowing", 1, 2, shadowing="log-normal"))
