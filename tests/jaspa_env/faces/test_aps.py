"""The interfaces with APs as agents."""

import itertools
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test

import jaspa_env
from jaspa_env.rendering import take_snapshot
from jaspa_env.scenario.ap_settings import CONTROLS

SMALL = {"scenario": "dense", "n_users": 6, "n_aps": 3, "min_users_per_ap": 0, "max_cycles": 6}
SMALL["interruption"] = None
COMBINATIONS = [each for count in range(1, 5) for each in itertools.combinations(CONTROLS, count)]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("action", ["discrete", "continuous"])
@pytest.mark.parametrize("controls", COMBINATIONS, ids="+".join)
def test_pettingzoos_own_tests(controls, action):
    settings = SMALL | {"controls": controls, "action": action, "preset": "learning", "decision_steps": 2}
    parallel_api_test(jaspa_env.parallel_env(**settings), 5)
    parallel_seed_test(partial(jaspa_env.parallel_env, **settings), 5)
    api_test(jaspa_env.env(dict_observation=action == "discrete", **settings), 5)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("action", ["discrete", "continuous"])
def test_one_agent_controls_all_aps(action):
    env = gymnasium.make("jaspa_env/Central-v0", action=action, users="jaspa", **SMALL).unwrapped
    check_env(env, skip_render_check=True)
    vector = gymnasium.make_vec("jaspa_env/Central-v0", 2, action=action, users="jaspa", **SMALL)
    agents, actions = jaspa_env.parallel_env(action=action, users="jaspa", **SMALL), vector.action_space.sample()
    vector.reset(seed=0), agents.reset(seed=1)
    observations, rewards = vector.step(actions)[:2]
    each = actions[1].reshape(3, *agents.layout.action_shape)
    seen, earned = agents.step(dict(zip(["ap_0", "ap_1", "ap_2"], each, strict=True)))[:2]
    assert (observations[1] == np.concatenate([*seen.values()])).all() and rewards[1] == earned["ap_0"]


def test_epymarls_form_has_an_entry_for_each_ap_and_a_single_user_is_refused():
    env = gymnasium.make("jaspa_env/MultiAgent-v0", **SMALL)
    env.reset(seed=0)
    observations, rewards, *_ = env.step((0, 1, 6))
    assert len(observations) == len(rewards) == env.unwrapped.n_agents == 3
    with pytest.raises(jaspa_env.InputError, match="For APs use Central-v0"):
        gymnasium.make("jaspa_env/SingleUser-v0", **SMALL)


def test_epymarls_log_counts_the_handovers_within_a_decision():
    def handovers(decision_steps):
        env = gymnasium.make("jaspa_env/MultiAgent-v0", users="random", decision_steps=decision_steps, **SMALL)
        env.reset(seed=0)
        return [env.step((0, 0, 0))[-1] for _ in range(6 // decision_steps)][-1]["handovers"]

    assert handovers(6) == handovers(1) > 6


def test_a_picture_shows_who_sleeps_and_who_is_served():
    env = jaspa_env.parallel_env(controls="user,sleep", render_mode="rgb_array", **SMALL | {"min_users_per_ap": 1})
    env.reset(seed=0)
    awake = env.render()
    infos = env.step(dict(zip(env.agents, env.layout.make_action([0, -1, 0], sleep=[0, 0, 1]), strict=True)))[-1]
    snapshot = take_snapshot(env.batch)
    assert snapshot.asleep.tolist() == [False, False, True]
    assert np.flatnonzero(snapshot.served).tolist() == [infos["ap_0"]["served"]]
    assert (env.render() != awake).any()


def test_the_graph_joins_each_ap_to_those_whose_reports_it_observes():
    batch = jaspa_env.BatchEnv(2, "dense")
    observations = batch.reset(0)[0]
    graph, now = jaspa_env.ap_graph(batch), batch.now
    source, target = graph["edge_index"].numpy()
    assert graph["x"].shape[0] == 16 and (graph["batch"][source] == graph["batch"][target]).all()
    assert np.bincount(target).tolist() == [3] * 16
    column = batch.layout.edge_features.index("victim_weight")
    weights = now.weights[source // 8, now.listed_users[source // 8, source % 8, 0]] * batch.layout.rate_scale
    np.testing.assert_allclose(graph["edge_attr"][:, column], np.log(weights) / 2, atol=1e-5)
    np.testing.assert_array_equal(graph["x"][:, 1], batch.layout.read(observations, "users").ravel())
