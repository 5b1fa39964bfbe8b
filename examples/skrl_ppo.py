"""skrl: one PPO policy with masks, shared by all users. Usage: python examples/skrl_ppo.py [ROUNDS]"""

import sys

import torch
from skrl.agents.torch.ppo import PPO
from skrl.memories.torch import RandomMemory
from skrl.models.torch import CategoricalMixin, DeterministicMixin, Model
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed

import jaspa_env
import policies
from jaspa_env.adapters.skrl import SkrlEnv
from policies.skrl import SkrlPolicy

rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 20
set_seed(0)
scenario = jaspa_env.load_scenario("paper-20x4", min_snr_db=3)  # Far APs are out of reach.
env = SkrlEnv(n_envs=64, scenario=scenario, max_cycles=8, dict_observation=True)
size, n_actions = env.layout.size, env.layout.n_actions
shared = {"observation_space": env.observation_space, "action_space": env.action_space, "device": env.device}


def mlp(outputs: int) -> torch.nn.Module:
    return torch.nn.Sequential(torch.nn.Linear(size, 64), torch.nn.Tanh(), torch.nn.Linear(64, outputs))


class Actor(CategoricalMixin, Model):
    def __init__(self) -> None:
        Model.__init__(self, **shared)
        CategoricalMixin.__init__(self)
        self.net = mlp(n_actions)

    def compute(self, inputs: dict, role: str = "") -> tuple[torch.Tensor, dict]:
        mask, features = inputs["observations"].split([n_actions, size], dim=-1)
        return self.net(features).masked_fill(mask == 0, -1e9), {}


class Critic(DeterministicMixin, Model):
    def __init__(self) -> None:
        Model.__init__(self, **shared)
        DeterministicMixin.__init__(self)
        self.net = mlp(1)

    def compute(self, inputs: dict, role: str = "") -> tuple[torch.Tensor, dict]:
        return self.net(inputs["observations"][:, n_actions:]), {}


config = {"rollouts": 8, "learning_epochs": 4, "mini_batches": 10, "discount_factor": 0.3, "learning_rate": 2e-3}
config["time_limit_bootstrap"] = True  # Episodes are truncated, and never terminate.
config["experiment"] = {"write_interval": 0, "checkpoint_interval": 0}
memory = RandomMemory(memory_size=8, num_envs=env.num_envs, device=env.device)
agent = PPO(models={"policy": Actor(), "value": Critic()}, memory=memory, cfg=config, **shared)
SequentialTrainer(env=env, agents=agent, cfg={"timesteps": 8 * rounds, "close_environment_at_exit": False}).train()
print(policies.compare(["closest", "jaspa", SkrlPolicy(env, agent=agent, name="ppo")], scenario=scenario, bound=False))
