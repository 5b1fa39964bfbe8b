"""skrl: one PPO policy with masks, shared by all users."""

import torch
import tuned
from skrl.agents.torch.ppo import PPO
from skrl.memories.torch import RandomMemory
from skrl.models.torch import CategoricalMixin, DeterministicMixin, Model
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed

from jaspa_env import Scenario
from jaspa_env.adapters.skrl import SkrlEnv
from policies.skrl import SkrlPolicy


class Network(Model):
    """An observation starts with the mask."""

    def __init__(self, env: SkrlEnv, outputs: int) -> None:
        super().__init__(observation_space=env.observation_space, action_space=env.action_space, device=env.device)
        self.sizes = [env.layout.n_actions, env.layout.size]
        self.net = torch.nn.Sequential(
            torch.nn.Linear(env.layout.size, 64), torch.nn.Tanh(), torch.nn.Linear(64, outputs)
        )


class Actor(CategoricalMixin, Network):
    def __init__(self, env: SkrlEnv) -> None:
        Network.__init__(self, env, env.layout.n_actions)
        CategoricalMixin.__init__(self)

    def compute(self, inputs: dict, role: str = "") -> tuple[torch.Tensor, dict]:
        mask, features = inputs["observations"].split(self.sizes, dim=-1)
        return self.net(features).masked_fill(mask == 0, -1e9), {}


class Critic(DeterministicMixin, Network):
    def __init__(self, env: SkrlEnv) -> None:
        Network.__init__(self, env, 1)
        DeterministicMixin.__init__(self)

    def compute(self, inputs: dict, role: str = "") -> tuple[torch.Tensor, dict]:
        return self.net(inputs["observations"].split(self.sizes, dim=-1)[1]), {}


def train(scenario: Scenario, seed: int, **changes: object) -> SkrlPolicy:
    config = tuned.settings("skrl", **changes)
    set_seed(seed * 1000)
    env = SkrlEnv(config.pop("n_envs"), scenario, dict_observation=True)
    steps = max(1, config.pop("samples") // env.num_envs)
    config |= {"discount_factor": scenario.discount, "experiment": {"write_interval": 0, "checkpoint_interval": 0}}
    config["time_limit_bootstrap"] = True  # Episodes are truncated, and never terminate.
    spaces = {"observation_space": env.observation_space, "action_space": env.action_space, "device": env.device}
    memory = RandomMemory(memory_size=config["rollouts"], num_envs=env.num_envs, device=env.device)
    agent = PPO(models={"policy": Actor(env), "value": Critic(env)}, memory=memory, cfg=config, **spaces)
    SequentialTrainer(env=env, agents=agent, cfg={"timesteps": steps, "close_environment_at_exit": False}).train()
    return SkrlPolicy(env, agent=agent)


if __name__ == "__main__":
    tuned.main(ppo=train)
