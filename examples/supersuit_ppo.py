"""SuperSuit: the recipe of PettingZoo's tutorials. Usage: python examples/supersuit_ppo.py [USER_STEPS [WORKERS]]"""

import sys

import supersuit
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed

import jaspa_env
import policies

if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
    workers = int(sys.argv[2]) if len(sys.argv) > 2 else 2
    env = supersuit.pettingzoo_env_to_vec_env_v1(jaspa_env.parallel_env(scenario="paper-20x4", max_cycles=8))
    env = supersuit.concat_vec_envs_v1(env, 32, num_cpus=workers, base_class="stable_baselines3")
    if workers < 2:  # Seeded workers would repeat each other's networks.
        env.venv.reset(seed=0)  # SuperSuit has no seed(), which PPO(seed=0) would call.
    set_random_seed(0)
    model = PPO("MlpPolicy", env, n_steps=16, batch_size=1024, n_epochs=4, gamma=0.3, learning_rate=2e-3).learn(steps)
    env.close()
    print(policies.compare(["closest", "jaspa", model], scenario="paper-20x4", bound=False))
