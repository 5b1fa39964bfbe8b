"""Ray RLlib: multi-agent PPO, with a remote environment runner."""

import tuned
from ray.rllib.algorithms.ppo import PPOConfig

from jaspa_env import Scenario
from jaspa_env.adapters.local_ray import local_ray
from jaspa_env.adapters.rllib import RLlibEnv
from policies.rllib import RLlibPolicy


def train(scenario: Scenario, seed: int, **changes: object) -> RLlibPolicy:
    settings = tuned.settings("rllib", **changes)
    rounds = max(1, settings.pop("samples") // scenario.n_users // settings["train_batch_size_per_learner"])
    config = (
        PPOConfig()
        .environment(RLlibEnv, env_config={"scenario": scenario})
        .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
        .env_runners(num_env_runners=1, num_envs_per_env_runner=8)
        .rl_module(model_config={"fcnet_hiddens": [64, 64]})
        .training(gamma=scenario.discount, **settings)
        .debugging(seed=seed * 1000)
    )
    with local_ray(num_cpus=2):
        algorithm = config.build_algo()
        for _ in range(rounds):
            algorithm.train()
        trained = RLlibPolicy(RLlibEnv(config.env_config), module=algorithm.get_module("shared"))
        algorithm.stop()
    return trained


if __name__ == "__main__":
    tuned.main(ppo=train)
