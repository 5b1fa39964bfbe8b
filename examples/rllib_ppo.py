"""Ray RLlib: multi-agent PPO with remote environment runners. Usage: python examples/rllib_ppo.py [ROUNDS]"""

import sys

from ray.rllib.algorithms.ppo import PPOConfig

import policies
from jaspa_env.adapters.local_ray import local_ray
from jaspa_env.adapters.rllib import RLlibEnv
from policies.rllib import RLlibPolicy

rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 10
config = (
    PPOConfig()
    .environment(RLlibEnv, env_config={"scenario": "paper-20x4", "max_cycles": 8})
    .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
    .env_runners(num_env_runners=2, num_envs_per_env_runner=8)
    .rl_module(model_config={"fcnet_hiddens": [64, 64]})
    .training(gamma=0.3, lr=2e-3, train_batch_size_per_learner=512, minibatch_size=512, num_epochs=4, use_kl_loss=False)
    .debugging(seed=0)
)
with local_ray(num_cpus=3):
    algorithm = config.build_algo()
    for _ in range(rounds):
        algorithm.train()
    trained = RLlibPolicy(RLlibEnv(config.env_config), module=algorithm.get_module("shared"), name="ppo")
    algorithm.stop()
print(policies.compare(["closest", "jaspa", trained], scenario="paper-20x4", bound=False))
