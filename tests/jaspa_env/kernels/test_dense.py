"""The compiled layers, against NumPy in float64."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaspa_env.kernels.learning.dense import LINEAR, RELU, pack, run_dense
from policies.trained.scorer import MASKED, Scorer, weight_shapes


@pytest.mark.parametrize(("rows", "inputs", "outputs"), [(1, 1, 1), (7, 19, 33), (601, 16, 16)])
def test_a_layer_of_any_size(rows, inputs, outputs):
    rng = np.random.default_rng(rows)
    values, weight, bias = (rng.normal(size=size) for size in ((rows, inputs), (outputs, inputs), outputs))
    for least in (RELU, LINEAR):
        out = np.empty((rows, outputs + 15), np.float32)
        run_dense(np.zeros(1, np.int64), values.astype(np.float32), pack(weight, bias), least, out)
        assert_allclose(out[:, :outputs], np.maximum(values @ weight.T + bias, least), atol=1e-5)


@pytest.mark.parametrize(("width", "aps"), [(5, 1), (24, 3), (64, 10)])
def test_the_scorer_follows_its_formula_whoever_else_is_in_the_batch(width, aps):
    rng = np.random.default_rng(width)
    weights = {name: rng.normal(0, 0.3, shape) for name, shape in weight_shapes(width, 17).items()}
    inputs = rng.normal(size=(301, aps, 17))
    inputs[..., 0], inputs[..., 1] = np.arange(aps) == rng.integers(aps, size=(301, 1)), rng.random((301, aps)) < 0.7

    def layer(name, values):
        return values @ weights[f"{name}.weight"].T + weights[f"{name}.bias"]

    reading = layer("read2", layer("read1", inputs).clip(0)).clip(0)
    context = layer("context", np.hstack([(reading * inputs[..., :1]).sum(1), (reading * inputs[..., 1:2]).max(1)]))
    expected = layer("score", layer("judge2", (layer("judge1", reading) + context[:, None]).clip(0)).clip(0))[..., 0]
    scores = Scorer(weights)(inputs)
    assert_allclose(scores, np.where(inputs[..., 1], expected, MASKED), atol=3e-4)
    assert_array_equal(Scorer(weights)(inputs[43]), scores[43])
