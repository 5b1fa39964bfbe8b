"""skrl trains within the masks, and its agents play."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import policies
from jaspa_env import BatchEnv, InputError

pytest.importorskip("skrl", reason="needs the skrl extra")
import torch
from skrl.agents.torch.ppo import PPO
from skrl.resources.preprocessors.torch import RunningStandardScaler
from skrl.trainers.torch import SequentialTrainer, StepTrainer
from skrl.utils.model_instantiators.torch import categorical_model
from skrl.utils.spaces.torch import unflatten_tensorized_space

from jaspa_env.adapters.skrl import SkrlEnv
from policies.skrl import SkrlPolicy

pytestmark = pytest.mark.integration
SMALL = {"scenario": "paper-8x4", "max_cycles": 2, "min_snr_db": 6}


def make_agent(env, **config):
    spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
    seen = 'OBSERVATIONS["observation"]' if env.dict_observation else "OBSERVATIONS"
    layers = [{"name": "net", "input": seen, "layers": [8], "activations": "tanh"}]
    return PPO(models={"policy": categorical_model(**spaces, network=layers, output="ACTIONS")}, cfg=config, **spaces)


def test_it_plays_the_same_game_as_the_batch():
    env, batch = SkrlEnv(2, seed=3, dict_observation=True, **SMALL), BatchEnv(2, **SMALL)
    (flat, _), (observations, _) = env.reset(), batch.reset(seed=3)
    for actions in np.random.default_rng(0).integers(4, size=(5, 2, 8)):
        seen = unflatten_tensorized_space(env.observation_space, flat)
        assert_array_equal(seen["observation"], observations.reshape(16, -1))
        assert_array_equal(seen["action_mask"], batch.action_masks().reshape(16, -1))
        flat, rewards, terminated, truncated, infos = env.step(torch.tensor(actions).reshape(16, 1))
        observations, expected, *_, info = batch.step(actions)
        assert_array_equal(rewards, expected.reshape(16, 1).astype(np.float32))
        assert_array_equal(infos["rate"], info["rate"].ravel())
        assert infos.keys() == info.keys() and not terminated.any() and truncated.tolist() == [[batch.done]] * 16
        if batch.done:
            assert_array_equal(flat[:, 4:], observations.reshape(16, -1))
            (flat, _), (observations, _) = env.reset(), batch.reset()


@pytest.mark.parametrize("trainer", [SequentialTrainer, StepTrainer])
def test_an_agent_bootstraps_from_the_last_observation_and_acts_on_the_first(trainer):
    traffic = {"scenario": "paper-traffic", "max_cycles": 3}
    env, batch, steps = SkrlEnv(2, seed=0, **traffic), BatchEnv(2, **traffic), []
    agent = make_agent(env, experiment={"write_interval": 0, "checkpoint_interval": 0}, rollouts=100)
    agent.value = agent.policy  # Nothing is learned here.
    agent.record_transition = lambda **transition: steps.append(transition)
    running = trainer(env=env, agents=agent, cfg={"timesteps": 7, "close_environment_at_exit": False})
    for _ in range(7 if trainer is StepTrainer else 1):
        running.train()
    observations, _ = batch.reset(seed=0)
    for step in steps:
        assert_array_equal(step["observations"], observations.reshape(40, -1))
        observations = batch.step(step["actions"].numpy().reshape(2, 20))[0]
        assert_array_equal(step["next_observations"], observations.reshape(40, -1))
        if batch.done:
            assert batch.layout.read(observations, "queue").any()
            observations, _ = batch.reset()
    assert [bool(step["truncated"].all()) for step in steps] == [False, False, True] * 2 + [False]


def test_a_loop_that_does_not_reset_goes_on_with_a_warning():
    env, actions = SkrlEnv(2, seed=0, **SMALL), torch.zeros(16, 1, dtype=torch.int64)
    env.reset()
    with pytest.warns(UserWarning, match=r"Call reset\(\)"):
        assert [bool(env.step(actions)[3].all()) for _ in range(4)] == [False, True] * 2
    assert env.num_envs == 16


def test_the_preprocessor_comes_along():
    env = SkrlEnv(8, seed=0, **SMALL)
    scaler = {"observation_preprocessor": RunningStandardScaler, "observation_preprocessor_kwargs": {"size": 37}}
    agent, (flat, _) = make_agent(env, **scaler), env.reset()
    agent.checkpoint_modules["observation_preprocessor"](flat, train=True)
    expected = agent.act(flat, None, timestep=0, timesteps=1)[1]["net_output"].argmax(-1)
    assert (agent.policy.compute({"observations": flat})[0].argmax(-1) != expected).any()
    assert_array_equal(SkrlPolicy(env, agent=agent).act(env.batch.episode.observations).ravel(), expected)


def test_an_agent_that_cannot_play_is_refused():
    agent = make_agent(SkrlEnv(1, **SMALL))
    with pytest.raises(InputError, match="does not fit"):
        SkrlPolicy(BatchEnv(n_aps=3), agent=agent)
    with pytest.raises(InputError, match="must be a single skrl agent"):
        SkrlPolicy(BatchEnv(), agent=agent.policy)


def test_a_scenario_of_ones_own(own, plays_own):
    env = SkrlEnv(2, seed=0, dict_observation=True, **own)
    agent, (flat, info) = make_agent(env), env.reset()
    assert_array_equal(flat[:, : env.layout.n_actions], info["action_mask"])
    actions, outputs = agent.act(flat, None, timestep=0, timesteps=1)
    policy = SkrlPolicy(env, agent=agent)
    assert_array_equal(policy.act(env.batch.episode.observations).ravel(), outputs["net_output"].argmax(-1))
    assert env.step(actions)[4]["power_regret"].shape == (8,)
    plays_own(policy, masked=False)


def test_the_example_learns(run_example):
    _, rates = run_example("skrl_ppo.py", "office", 80_000)
    assert rates["ppo"] > rates["jaspa"]


@pytest.mark.parametrize("draw", [False, True])
def test_a_gaussian_policy_acts_with_continuous_actions(draw):
    from skrl.models.torch import GaussianMixin, Model

    env = SkrlEnv(1, "office", preset="learning", action="continuous", n_users=4)
    shared = {"observation_space": env.observation_space, "action_space": env.action_space, "device": env.device}

    class Actor(GaussianMixin, Model):
        def __init__(self):
            Model.__init__(self, **shared)
            GaussianMixin.__init__(self)
            self.net = torch.nn.Linear(env.layout.size, self.num_actions)

        def compute(self, inputs, role=""):
            return self.net(inputs["observations"]), {"log_std": torch.zeros(self.num_actions)}

    actor = Actor()
    assert env.step(actor.act({"observations": env.reset()[0]})[0])[1].shape == (4, 1)
    agent = PPO(models={"policy": actor}, cfg={"experiment": {"write_interval": 0, "checkpoint_interval": 0}}, **shared)
    assert (
        policies.compare([SkrlPolicy(env, agent=agent, draw=draw)], "office", 1, max_cycles=2)["skrl"]["fair_rate"] > 0
    )
