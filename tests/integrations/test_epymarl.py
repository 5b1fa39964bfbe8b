"""The environment as EPyMARL drives it: behind a time limit, seeded through `seed`, and judged by its last `info`."""

import gymnasium
import pytest

import policies
from jaspa_env import InputError


def as_epymarl_makes_it(name, time_limit=100, **settings):
    env = gymnasium.wrappers.TimeLimit(gymnasium.make(f"jaspa_env:jaspa_env/{name}-v0", **settings), time_limit)
    env.unwrapped.seed(0)
    return env


def play(env, actions):
    env.reset()
    for step, action in enumerate(actions, 1):
        *_, truncated, info = env.step(action)
        if truncated:
            return step, info


def test_the_last_info_has_the_figures_of_a_comparison():
    settings = {"n_users": 6, "max_cycles": 12}
    result = policies.compare(["jaspa"], "churn", 1, bound=False, traces="full", power="equilibrium", **settings)
    env = as_epymarl_makes_it("MultiAgent-churn", stream="evaluation", **settings)
    steps, info = play(env, result.rollouts["jaspa"].actions[0])
    assert info["sum_rate"] == pytest.approx(result["jaspa"]["mean_sum_rate"])
    assert info["handovers"] == result["jaspa"]["handovers"] > 0
    assert steps == 12 and info["episode_limit"] is True


def test_an_id_chooses_the_scenario_and_the_preset():
    plain, preset = (as_epymarl_makes_it(f"MultiAgent-hetnet-traffic{end}").unwrapped for end in ("", "-learning"))
    assert (plain.scenario.name, plain.max_cycles, plain.layout.view) == ("hetnet-traffic", 500, "flat")
    assert (preset.scenario.base, preset.max_cycles, preset.layout.view) == ("hetnet-traffic", 128, "ranked")


def test_the_default_time_limit_may_not_cut_an_episode():
    settings, actions = {"n_users": 2, "max_cycles": 120}, [[0, 1]] * 120
    cut = as_epymarl_makes_it("MultiAgent", **settings)
    assert play(cut, actions)[0] == 100
    with pytest.raises(InputError, match=r"env_args\.time_limit=120"):
        cut.reset()
    for limit, steps in ((1000, 120), (30, 30)):
        env = as_epymarl_makes_it("MultiAgent", limit, **settings)
        assert play(env, actions)[0] == play(env, actions)[0] == steps
