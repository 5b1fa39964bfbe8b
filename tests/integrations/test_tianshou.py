"""Tianshou trains within the masks, and its policies play."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaspa_env
import policies
from jaspa_env import BatchEnv, InputError

pytest.importorskip("tianshou", reason="needs the tianshou extra")
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.modelfree.reinforce import DiscreteActorPolicy
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import PettingZooEnv, VectorEnvNormObs
from tianshou.utils.net.common import Net

from jaspa_env.adapters.tianshou import TianshouEnv
from policies.tianshou import TianshouPolicy

pytestmark = pytest.mark.integration
SMALL = {"scenario": "paper-8x4", "max_cycles": 2, "min_snr_db": 6}


def make_policy(env):
    network = Net(state_shape=env.layout.size, action_shape=env.layout.n_actions)
    return DiscreteQLearningPolicy(model=network, action_space=env.action_space[0], eps_inference=0.5)


def test_a_collector_gets_the_episodes_of_the_batch():
    env, batch, buffer = TianshouEnv(2, seed=3, **SMALL), BatchEnv(2, **SMALL), VectorReplayBuffer(64, 16)
    Collector(make_policy(env), env, buffer, exploration_noise=True).collect(n_episode=32, reset_before_collect=True)
    observations, _ = batch.reset(seed=3)
    for time in range(4):
        step = buffer[np.arange(time, 64, 4)]
        assert_array_equal(step.obs.obs, observations.reshape(16, -1))
        assert_array_equal(step.obs.mask, batch.action_masks().reshape(16, -1))
        observations, rewards, *_, info = batch.step(step.act.reshape(2, 8))
        assert_array_equal(step.obs_next.obs, observations.reshape(16, -1))
        assert_array_equal(step.rew, rewards.ravel())
        assert_array_equal(step.info.rate, info["rate"].ravel())
        assert not step.terminated.any() and step.truncated.tolist() == [batch.done] * 16
        if batch.done:
            observations, _ = batch.reset()


@pytest.mark.filterwarnings("ignore:n_episode")
def test_what_cannot_work_is_refused():
    env = TianshouEnv(2, **SMALL)
    with pytest.raises(InputError, match="a multiple of 16"):
        Collector(make_policy(env), env).collect(n_episode=3, reset_before_collect=True)
    for message, (where, policy) in {
        "does not fit": (BatchEnv(observation="raw"), make_policy(env)),
        "must be a Tianshou algorithm": (env, make_policy(env).model),
        "VectorEnvNormObs cannot come along": (VectorEnvNormObs(env), make_policy(env)),
    }.items():
        with pytest.raises(InputError, match=message):
            TianshouPolicy(where, policy=policy)


def test_a_stochastic_policy_takes_its_most_likely_action():
    class Masked(Net):
        def forward(self, obs, state=None, info=None):
            logits, state = super().forward(obs.obs, state)
            return logits - 1e9 * logits.new_tensor(~obs.mask), state

    env, actor = TianshouEnv(4, seed=0, **SMALL), Masked(state_shape=37, action_shape=4)
    expected = actor(env.reset()[0])[0].argmax(-1)
    policy = TianshouPolicy(env, policy=DiscreteActorPolicy(actor=actor, action_space=env.action_space[0]))
    assert_array_equal(policy.act(env.batch.episode.observations).ravel(), expected)


def test_its_pettingzoo_wrapper_has_the_faults_that_the_docs_give():
    plain, masked = (PettingZooEnv(jaspa_env.env(dict_observation=flag, **SMALL)) for flag in (False, True))
    plain.reset(seed=0), masked.reset(seed=0)
    assert all(all(plain.step(0)[0]["mask"]) for _ in range(8))
    steps = [(step[0]["mask"], step[1][user]) for user in range(8) for step in [masked.step(0)]]
    assert not all(all(mask) for mask, _ in steps)
    assert [reward > 0 for _, reward in steps[:7]] == [False] * 7 and sum(masked.rewards) > 0


def test_a_scenario_of_ones_own(own, plays_own):
    env, buffer = TianshouEnv(2, seed=0, info_keys=["refused", "level"], **own), VectorReplayBuffer(64, 8)
    Collector(policy := make_policy(env), env, buffer, exploration_noise=True).collect(
        n_step=64, reset_before_collect=True
    )
    assert not buffer.info.refused.any() and buffer.info.level.any()
    plays_own(TianshouPolicy(env, policy=policy))


def test_the_example_learns(run_example):
    _, rates = run_example("tianshou_dqn.py", "office", 100_000)
    assert rates["dqn"] > rates["jaspa"]


def test_a_continuous_policy_collects_and_is_evaluated():
    from tianshou.algorithm.modelfree.sac import SACPolicy
    from tianshou.utils.net.continuous import ContinuousActorProbabilistic

    env = TianshouEnv(1, "office", preset="learning", action="continuous", n_users=4)
    body = Net(state_shape=env.layout.size, hidden_sizes=[8])
    actor = ContinuousActorProbabilistic(preprocess_net=body, action_shape=env.layout.action_shape, unbounded=True)
    policy = SACPolicy(actor=actor, action_space=env.action_space[0])
    assert Collector(policy, env).collect(n_step=8, reset_before_collect=True).n_collected_steps == 8
    lineup = {str(draw): TianshouPolicy(env, policy=policy, draw=draw) for draw in (False, True)}
    result = policies.compare(lineup, "office", 1, max_cycles=3, bound=False)
    assert 0 < result["False"]["fair_rate"] != result["True"]["fair_rate"] > 0
