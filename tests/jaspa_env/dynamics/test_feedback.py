"""Late and noisy reports, read from raw observations and compared with plain NumPy."""

import numpy as np
import pytest
from scipy import stats

import jaspa_env
from jaspa_env.dynamics import Feedback


def play(feedback, steps, **keywords):
    """Over time: the reported and the true interference in units of the noise, the two loads, and the rates."""
    batch = jaspa_env.BatchEnv(1, "mobile", observation="raw", feedback=feedback, **keywords)
    (observations, info), rng, rows = batch.reset(0), np.random.default_rng(0), []
    for _ in range(steps):
        received = batch.network().gains * batch.power[0] / 0.01
        true = (1 - np.eye(20)) @ received
        told = np.exp2(10 * observations[0, :, :][:, batch.layout["interference"]].astype(float)) - 1
        load = observations[0, 0, batch.layout["load"]] * 20 / 4
        rows.append((told, true, load, np.bincount(info["ap"][0], minlength=4), info["rate"]))
        observations, *_, info = batch.step(rng.integers(4, size=(1, 20)))
    return [np.array(column) for column in zip(*rows, strict=True)]


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_reports_are_those_of_an_earlier_step(delay):
    told, true, told_load, load, _ = play(Feedback(delay), 8)
    then = np.maximum(np.arange(8) - delay, 0)
    np.testing.assert_allclose(told, true[then], rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(told_load, load[then], rtol=1e-6)


def test_the_error_is_normal_in_db_and_new_for_each_user_and_step():
    told, true, *_ = play(Feedback(noise_db=2), 20)
    heard = true > 1
    error = 10 * np.log10(np.where(heard, told, 1) / np.where(heard, true, 1))
    assert stats.kstest(error[heard], stats.norm(0, 2).cdf).pvalue > 0.001
    assert abs((error[1:] * error[:-1]).mean()) < 0.1 and abs((error[:, 1:] * error[:, :-1]).mean()) < 0.1


@pytest.mark.parametrize("power", ["equilibrium", "averaged"])
def test_feedback_changes_no_rate(power):
    assert np.array_equal(play(Feedback(2, 3), 5, power=power)[-1], play(None, 5, power=power)[-1])


def test_the_critics_state_has_perfect_feedback():
    late, prompt = (jaspa_env.BatchEnv(1, "mobile", feedback=feedback) for feedback in (Feedback(2, 3), None))
    for batch in (late, prompt):
        batch.reset(0)
        observations = batch.step([np.arange(20) % 4])[0]
    np.testing.assert_allclose(late.state(), observations.reshape(1, -1), atol=1e-6)
