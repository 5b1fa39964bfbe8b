"""Exponentials, logarithms, angles and sorting on lanes, against NumPy."""

import math

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaspa_env import BatchEnv
from jaspa_env.kernels.compiler.simd import load, load_narrow, store
from jaspa_env.kernels.vectors.efficiency import efficiency, make_curve, narrow_efficiency, next_threshold
from jaspa_env.kernels.vectors.elementary import log2_1p, narrow_exp2, narrow_log2
from jaspa_env.kernels.vectors.sorting import sort_rows, sorting_network
from jaspa_env.kernels.vectors.trigonometry import arctan2, cos, sin, sinc
from jaspa_env.kernels.world.elementwise import disturb, exp, log10
from jaspa_env.support.streams import Streams
from jaspa_env.support.threads import run_shared

RNG = np.random.default_rng


def test_a_table_of_any_length_is_searched_as_numpy_searches_it():
    @numba.njit(error_model="numpy")
    def run(curve, sinr, out):
        for at in range(0, len(sinr), 8):
            store(out, 0, at, efficiency(curve, load(sinr, 0, at)))
            store(out, 1, at, narrow_efficiency(curve, load_narrow(sinr, 0, at)))
            store(out, 2, at, next_threshold(curve, load(sinr, 0, at)))

    sinr, out = np.arange(200.0), np.empty((3, 200))  # Every threshold is met exactly, too.
    for count in range(1, 70):
        thresholds, values = np.sort([RNG(count + row).permutation(sinr[1:190])[:count] for row in (0, 1)])
        run(make_curve(math.inf, False, thresholds, values), sinr, out)
        reached = np.searchsorted(thresholds, sinr, "right")
        assert_array_equal(out, [*[np.append(0, values)[reached]] * 2, np.append(thresholds, np.inf)[reached]])


def test_float32_functions_over_their_ranges():
    @numba.njit(error_model="numpy")
    def run(values, out):
        for at in range(0, values.shape[1], 8):
            store(out, 0, at, log2_1p(load_narrow(values, 0, at)))
            store(out, 1, at, narrow_log2(load(values, 1, at)))
            store(out, 2, at, narrow_exp2(load_narrow(values, 2, at)))

    rng = RNG(0)
    wide = [10 ** rng.uniform(-30, 37, 4000), 10 ** rng.uniform(-300, 300, 4000), rng.uniform(-126, 127, 4000)]
    values = np.hstack([wide, rng.uniform(0, 3, (3, 4000))])
    values[::2], out = values[::2].astype(np.float32), np.empty_like(values)
    values[0, 0], values[1, 0] = 0, 1
    run(values, out)
    assert_allclose(out, [np.log1p(values[0]) / np.log(2), np.log2(values[1]), np.exp2(values[2])], rtol=1e-6)


def test_float64_functions_over_their_ranges():
    @numba.njit(error_model="numpy")
    def run(values, out):
        for at in range(0, values.shape[1], 8):
            x, y = load(values, 0, at), load(values, 1, at)
            for row, result in enumerate((exp(x), log10(load(values, 2, at)), sin(x), cos(x), sinc(x), arctan2(y, x))):
                store(out, row, at, result)

    values, out = RNG(1).uniform(-700, 700, (3, 4000)), np.empty((6, 4000))
    values[:2, :9] = np.indices((3, 3)).reshape(2, -1) - 1
    x, y, values[2] = *values[:2], np.exp(values[2] / 2)
    run(values, out)
    assert_allclose(out[:2], [np.exp(x), np.log10(values[2])], rtol=2e-13)
    assert_allclose(out[2:5], [np.sin(np.radians(x)), np.cos(np.radians(x)), np.sinc(x)], rtol=0, atol=1e-14)
    assert_allclose(out[5], np.degrees(np.arctan2(y, x)), rtol=1e-14)
    values[0, :6] = [-np.inf, -900, 0, 900, np.inf, np.nan]
    run(values, out)
    assert_array_equal(out[0, :6], [0, 0, 1, np.inf, np.inf, np.nan])


@pytest.mark.parametrize("fading", ["flat", {"type": "correlated-rayleigh", "channel_correlation": 1.0}])
def test_gains_that_can_tie_keep_numpy_s_last_digit(fading):
    path_loss = {"type": "log-distance", "reference_loss_db": 40.0}
    batch = BatchEnv(2, mobility="random-waypoint", path_loss=path_loss, fading=fading)
    batch.step(batch.reset(0)[1]["ap"])
    loss = 40 + 30 * np.log10(np.maximum(batch.episode.world.models.scene.distance, 1))
    assert_array_equal(batch.episode.world.source.path_gain, np.exp(loss * (-math.log(10) / 10)))


@pytest.mark.parametrize("count", [1, 13, 1024, 2501])
def test_disturbing_uses_the_stream_s_normal_draws(count):
    rng, values = Streams.from_seed(3, 2), RNG(0).random((2, count))
    out = np.empty_like(values)
    run_shared(lambda queue, _: disturb(queue, rng.keys, 0, 4.0, values, out), 1)
    assert_allclose(out, values * 10 ** (0.4 * rng.normal(count)), rtol=2e-6)


def test_sorting_any_count_with_any_network_that_is_large_enough():
    sort = numba.njit(lambda rows, count, pairs: sort_rows(rows, count, pairs))
    for count in range(1, 70):
        for spare in (0, 1, 50):
            rows = RNG(count).integers(50, size=(70, 8)).astype(np.float32)
            expected = np.sort(rows[:count], axis=0)
            sort(rows, count, sorting_network(count + spare))
            assert_array_equal(rows[:count], expected)
