"""Rendering through the PettingZoo and Gymnasium environments."""

import copy
import os
import pickle
import subprocess
import sys
from functools import partial

import gymnasium
import matplotlib
import numpy as np
import pytest
from pettingzoo.test import render_test

import jaspa_env
from jaspa_env import ResetNeededError

CLONES = [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))]


@pytest.fixture(autouse=True)
def no_display():
    matplotlib.use("agg")


@pytest.fixture
def pyplot(monkeypatch):
    """matplotlib, with its off-screen canvas passing for a window."""
    from matplotlib import pyplot
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    pyplot.close(pyplot.figure())  # The backend loads now, while it needs no toolkit.
    pyplot.close("all")
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "pretend")
    monkeypatch.setattr(FigureCanvasAgg.manager_class, "show", lambda self: None)
    yield pyplot
    pyplot.close("all")


def started(mode="rgb_array", steps=3):
    env = jaspa_env.parallel_env("mobile", render_mode=mode)
    env.reset(seed=0)
    for _ in range(steps):
        step(env)
    return env


def step(env):
    return env.step({agent: (user + env.batch.episode.t) % 4 for user, agent in enumerate(env.agents)})


@pytest.mark.filterwarnings("ignore:.*cannot open a window")
@pytest.mark.parametrize("scenario", jaspa_env.SCENARIOS)
def test_pettingzoos_render_test(scenario):
    render_test(partial(jaspa_env.env, scenario))


@pytest.mark.parametrize("name", ["Central", "SingleUser"])
def test_gymnasium_collects_a_frame_a_step(name):
    env = gymnasium.make(f"jaspa_env/{name}-v0", scenario="churn", render_mode="rgb_array_list")
    env.reset(seed=0)
    env.step(np.zeros(env.action_space.shape, int))
    first, second = env.render()
    assert first.shape == (464, 800, 3) and first.dtype == np.uint8 and (first != second).any()


def test_a_frame_is_the_same_however_often_render_was_called_and_whatever_came_before():
    often = started(steps=9)
    often.reset(seed=0)
    for _ in range(3):
        often.render()[:] = 0
        step(often)
    assert np.array_equal(often.render(), started().render())


def test_the_chart_holds_every_step_and_rendering_changes_none():
    drawn, plain = started(steps=0), started(None, steps=0)
    rates = [plain.rates.sum()]
    for _ in range(5):
        step(drawn)
        rates.append(step(plain)[-1]["user_0"]["sum_rate"])
    assert list(drawn._viewer.sum_rates) == pytest.approx(rates)


def test_the_mode_can_be_set_in_mid_episode():
    env = started(None)
    env.render_mode = "rgb_array"
    assert np.array_equal(env.render()[56:428, :390], started().render()[56:428, :390])


@pytest.mark.parametrize("clone", CLONES)
def test_a_copy_draws_what_the_original_draws(clone):
    env = started()
    env.render()
    twin = clone(env)
    step(twin)
    assert np.array_equal(twin.render(), started(steps=4).render())
    assert np.array_equal(env.render(), started().render())


def test_render_needs_a_mode_and_an_episode():
    with pytest.warns(UserWarning, match="does nothing without render_mode"):
        assert started(None).render() is None
    with pytest.raises(ResetNeededError):
        jaspa_env.parallel_env(render_mode="rgb_array").render()


def test_human_mode_shows_each_reset_and_step_by_itself(pyplot):
    env = started("human", steps=0)
    for steps in range(2):
        assert np.array_equal(np.asarray(pyplot.gcf().canvas.buffer_rgba())[..., :3], started(steps=steps).render())
        step(env)
    assert env.render() is None and len(pyplot.get_fignums()) == 1
    env.close()
    env.close()
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("clone", CLONES)
def test_a_copy_opens_its_own_window(pyplot, clone):
    step(clone(started("human", steps=1)))
    assert len(pyplot.get_fignums()) == 2


def test_a_window_that_the_user_closed_stays_closed(pyplot):
    env = started("human", steps=0)
    pyplot.gcf().canvas.callbacks.process("close_event", None)
    pyplot.close("all")
    step(env)
    assert not pyplot.get_fignums()


@pytest.mark.skipif(sys.platform != "linux", reason="Only on Linux does the display go with an environment variable.")
def test_nothing_is_loaded_without_a_mode_and_human_mode_warns_once_without_a_display():
    script = """
import sys, jaspa_env
for mode in (None, "human"):
    assert not {"PIL", "matplotlib", "jaspa_env.rendering"} & set(sys.modules)
    env = jaspa_env.parallel_env(render_mode=mode)
    env.reset(seed=0)
    while env.agents:
        env.step(dict.fromkeys(env.agents, 0))
    env.close()
"""
    variables = {key: value for key, value in os.environ.items() if "DISPLAY" not in key} | {"MPLBACKEND": "TkAgg"}
    done = subprocess.run([sys.executable, "-Walways", "-c", script], env=variables, capture_output=True, text=True)
    assert done.returncode == 0 and done.stderr.count("cannot open a window") == 1, done.stderr
