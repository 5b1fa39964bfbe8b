"""sb3-contrib: MaskablePPO for many agents. Usage: python examples/sb3_maskable_ppo.py [USER_STEPS]"""

import sys

from sb3_contrib import MaskablePPO

import jaspa_env
import policies
from jaspa_env.adapters.sb3 import SharedPolicyVecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
scenario = jaspa_env.load_scenario("paper-20x4", min_snr_db=3)  # Far APs are out of reach.
env = SharedPolicyVecEnv(n_envs=64, scenario=scenario, max_cycles=8)
model = MaskablePPO("MlpPolicy", env, n_steps=8, batch_size=1024, n_epochs=4, gamma=0.3, learning_rate=2e-3, seed=0)
print(policies.compare(["closest", "jaspa", model.learn(steps)], scenario=scenario, bound=False))
