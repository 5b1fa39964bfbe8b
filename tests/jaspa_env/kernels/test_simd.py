"""The vector primitives against NumPy."""

import numba
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from jaspa_env.kernels.compiler import simd
from jaspa_env.kernels.compiler.simd import load, store
from jaspa_env.kernels.vectors.arrays import padded
from jaspa_env.kernels.vectors.elementary import log2

RNG = np.random.default_rng


def test_padded_rounds_up_to_whole_vectors():
    assert [padded(count) for count in (0, 1, 8, 9, 16)] == [0, 8, 8, 16, 16]


def test_arithmetic_selection_and_reductions():
    @numba.njit(error_model="numpy")
    def run(pair, count, out):
        a, b = load(pair, 0, 0), load(pair, 1, 0)
        results = (
            a + b, a - 2, 3.0 * b, a / b, simd.maximum(a, b), simd.minimum(a, 0.0), simd.where_less(a, b, a, -1.0),
            simd.where_equal(a, b, 1.0, b), simd.first_lanes(a, count), simd.splat(count),
        )  # fmt: skip
        for row in range(len(results)):
            store(out, row, 0, results[row])
        return simd.highest(a), simd.lowest(a), simd.total(a), simd.count_less(a, b)

    for count in range(-1, 40):
        (a, b), out = (pair := RNG(count + 1).integers(-4, 5, (2, 8)) / 4), np.empty((10, 8))
        assert run(pair, count % 11, out) == (a.max(), a.min(), a.sum(), (a < b).sum())
        with np.errstate(all="ignore"):
            expected = [
                a + b, a - 2, 3 * b, a / b, np.maximum(a, b), np.minimum(a, 0), np.where(a < b, a, -1),
                np.where(a == b, 1, b), a * (np.arange(8) < count % 11), np.full(8, count % 11),
            ]  # fmt: skip
        assert_array_equal(out, expected)


def test_load_and_store_touch_eight_elements_at_any_offset_in_either_precision():
    @numba.njit
    def carry(wide, narrow, flat):
        store(narrow, 1, 3, load(wide, 2, 1))
        store(flat, 0, 5, load(narrow, 1, 3))

    wide, narrow, flat = RNG(0).random((3, 12)), np.zeros((3, 12), np.float32), np.zeros(15)
    carry(wide, narrow, flat)
    assert_array_equal(narrow[1, 3:11], wide[2, 1:9].astype(np.float32))
    assert_array_equal(flat[5:13], narrow[1, 3:11])
    assert np.count_nonzero(narrow) == np.count_nonzero(flat) == 8


def test_store_strided_writes_only_the_lanes_asked_for():
    @numba.njit
    def scatter(values, count, out):
        simd.store_strided(out, 2, 3, count, load(values, 0, 0))

    for count in range(11):
        values, out, expected = np.arange(1.0, 9), np.zeros(40), np.zeros(40)
        scatter(values, count, out)
        expected[2::3][: min(count, 8)] = values[:count]
        assert_array_equal(out, expected)


def test_store_rows_transposes_and_stops_at_the_last_row():
    @numba.njit
    def transpose(values, out):
        simd.store_rows(out, 8, 1, (load(values, 0, 0), load(values, 1, 0), load(values, 2, 0)))

    for rows in range(9, 19):
        values, (out, expected) = RNG(rows).random((3, 8)), np.zeros((2, 20, 5), np.float32)
        transpose(values, out[:rows])
        expected[8 : min(rows, 16), 1:4] = values.T[: rows - 8]
        assert_array_equal(out, expected)


def test_log2_over_the_whole_range():
    @numba.njit(error_model="numpy")
    def logarithms(values, out):
        for at in range(0, len(values), 8):
            store(out, 0, at, log2(load(values, 0, at)))

    rng, powers = RNG(0), np.arange(-1000.0, 1000)
    values = np.concatenate([2**powers, 10 ** rng.uniform(-300, 300, 4000), rng.uniform(0.5, 2, 4000)])
    out = np.empty_like(values)
    logarithms(values, out)
    assert_array_equal(out[:2000], powers)
    assert_allclose(out, np.log2(values), rtol=3e-16, atol=2e-14)
