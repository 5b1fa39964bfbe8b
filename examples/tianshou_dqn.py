"""Tianshou: one DQN policy with masks, shared by all users."""

import numpy as np
import torch
import tuned
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

from jaspa_env import Scenario
from jaspa_env.adapters.tianshou import TianshouEnv
from policies.tianshou import TianshouPolicy


def train(scenario: Scenario, seed: int, **changes: object) -> TianshouPolicy:
    config = tuned.settings("tianshou", **changes)
    torch.manual_seed(seed)
    np.random.seed(seed)  # noqa: NPY002  (Tianshou explores with the global generator.)
    env = TianshouEnv(config.pop("n_envs"), scenario, seed=seed * 1000, info_keys=())
    network = Net(state_shape=env.layout.size, action_shape=env.layout.n_actions, hidden_sizes=[64, 64])
    exploring = config.pop("eps_training")
    policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space[0], eps_training=exploring)
    algorithm = DQN(policy=policy, optim=AdamOptimizerFactory(lr=config.pop("lr")), gamma=scenario.discount)
    collector = Collector(algorithm, env, VectorReplayBuffer(100_000, len(env)), exploration_noise=True)
    samples = config.pop("samples")
    config |= {"max_epochs": 1, "epoch_num_steps": samples, "collection_step_num_env_steps": 8 * len(env)}
    algorithm.run_training(OffPolicyTrainerParams(training_collector=collector, **config))
    return TianshouPolicy(env, policy=algorithm)


if __name__ == "__main__":
    tuned.main(dqn=train)
