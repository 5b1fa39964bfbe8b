"""Untuned IPPO and MAPPO from TorchRL, as entries for others to beat. Training needs the extra "torchrl".

    python benchmarks/marl_baselines.py mappo --scenario office --samples 6000000 --out mappo.npz
    jaspa bench --scenario office --policies jaspa,benchmarks/marl_baselines.py:Actor:weights=mappo.npz

The losses are TorchRL's IPPOLoss and MAPPOLoss with their defaults. The other settings are PPO's own (Schulman et al.,
2017), with frames for its steps. Each round's rewards are standardised, and the last policy is the one that is saved.
The saved actor takes its most likely action, without torch.
"""

from __future__ import annotations

import argparse
import math
import shlex
import sys
import time
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import policies
from jaspa_env import InputError, JaspaError, Scenario, load_scenario
from jaspa_env.faces.spaces import features_of
from jaspa_env.files.atomic import write_atomically
from policies.trained.weights import pack, unpack

FORMAT, FORMAT_VERSION = "jaspa-marl-baseline", 1


@dataclass(frozen=True)
class Settings:
    """A frame is one step of one network, and so a sample for each of its users."""

    frames_per_round: int = 2048
    epochs: int = 10
    minibatch_frames: int = 64
    learning_rate: float = 3e-4
    max_gradient_norm: float = 0.5
    discount: float = 0.99
    gae_lambda: float = 0.95
    depth: int = 2
    width: int = 64


def _inputs(layout: Any) -> list[Any]:
    observation, features = features_of(layout)
    return [observation, list(features), layout.size, layout.n_actions]


class Actor(policies.Policy):
    """Plays a saved actor's most likely action, without torch."""

    def __init__(self, env: Any, seed: int | None = None, *, weights: str) -> None:
        super().__init__(env, seed)
        header, arrays = unpack(Path(weights), FORMAT, FORMAT_VERSION)
        if header["inputs"] != _inputs(self.layout):
            raise InputError(f"{weights} was trained on {header['training']['scenarios'][0]}, with other observations.")
        self._layers = [(arrays[f"weight{i}"].T.copy(), arrays[f"bias{i}"]) for i in range(len(arrays) // 2)]

    def logits(self, observations: np.ndarray) -> np.ndarray:
        values = observations.astype(np.float32)
        for weight, bias in self._layers[:-1]:
            values = np.tanh(values @ weight + bias)
        return values @ self._layers[-1][0] + self._layers[-1][1]

    def decide(self, observations: np.ndarray) -> np.ndarray:
        allowed = np.tile(self.action_mask(observations), self.layout.n_levels)
        return np.where(allowed, self.logits(observations), -np.inf).argmax(-1)


class Learner:
    """All users share one actor and one critic. MAPPO's critic sees every user's observation, and IPPO's its own."""

    def __init__(self, algorithm: str, scenario: Scenario, seed: int, settings: Settings) -> None:
        import torch
        from tensordict.nn import TensorDictModule
        from torchrl.envs import ExplorationType
        from torchrl.modules import MaskedCategorical, MultiAgentMLP, ProbabilisticActor
        from torchrl.objectives.multiagent import IPPOLoss, MAPPOLoss

        from jaspa_env.adapters.torchrl import GROUP, TorchRLEnv

        torch.manual_seed(seed)
        count = max(1, settings.frames_per_round // scenario.max_cycles)
        # Network e has seed + e, so the training seeds are set apart.
        self.env = env = TorchRLEnv(count, scenario, seed=seed * count, threads=1)
        self.algorithm, self.seed, self.settings, self.samples, layout = algorithm, seed, settings, 0, env.layout
        self.round_samples = count * scenario.max_cycles * layout.n_users

        def network(outputs: int, central: bool) -> Any:
            shape = {"depth": settings.depth, "num_cells": settings.width, "activation_class": torch.nn.Tanh}
            return MultiAgentMLP(layout.size, outputs, layout.n_users, centralized=central, share_params=True, **shape)

        self.scorer, seen = network(layout.n_actions, False), [(GROUP, "observation")]
        self.actor = ProbabilisticActor(
            TensorDictModule(self.scorer, seen, [(GROUP, "logits")]),
            in_keys={"logits": (GROUP, "logits"), "mask": (GROUP, "action_mask")},
            out_keys=[env.action_key],
            distribution_class=MaskedCategorical,
            return_log_prob=True,
            default_interaction_type=ExplorationType.RANDOM,  # Otherwise a rollout takes the most likely action.
        )
        critic = TensorDictModule(network(1, algorithm == "mappo"), seen, [(GROUP, "value")])
        self.loss = (MAPPOLoss if algorithm == "mappo" else IPPOLoss)(self.actor, critic)
        self._ends = {name: (GROUP, name) for name in ("done", "terminated")}
        self.loss.set_keys(reward=env.reward_key, action=env.action_key, value=(GROUP, "value"), **self._ends)
        self.loss.make_value_estimator(gamma=settings.discount, lmbda=settings.gae_lambda)
        self.optimizer = torch.optim.Adam(self.loss.parameters(), settings.learning_rate)

    def learn_round(self) -> float:
        """Play one episode in each network and learn from it. Returns the mean reward."""
        import torch

        env, loss, settings = self.env, self.loss, self.settings
        with torch.no_grad():
            steps = env.rollout(env.scenario.max_cycles, self.actor)
            rewards = steps["next", env.reward_key]
            steps["next", env.reward_key] = (rewards - rewards.mean()) / (rewards.std() + 1e-8)
            for name, key in self._ends.items():
                steps["next", key] = steps["next", name].unsqueeze(-1).expand_as(rewards)
            loss.value_estimator(
                steps, params=loss.critic_network_params, target_params=loss.target_critic_network_params
            )
        frames = steps.exclude("next", "state", (env.action_key[0], "info")).reshape(-1)
        for _ in range(settings.epochs):
            for chosen in torch.randperm(len(frames)).split(settings.minibatch_frames):
                losses = loss(frames[chosen])
                self.optimizer.zero_grad()
                (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
                torch.nn.utils.clip_grad_norm_(loss.parameters(), settings.max_gradient_norm)
                self.optimizer.step()
        self.samples += self.round_samples
        return float(rewards.mean())

    def save(self, path: Path, **record: Any) -> None:
        weights = self.scorer.params.flatten_keys(".").items()  # as "0.weight", where odd layers are activations
        arrays = {
            f"{name.split('.')[1]}{int(name.split('.')[0]) // 2}": each.numpy(force=True) for name, each in weights
        }
        training = record | {
            "algorithm": self.algorithm,
            "scenarios": [self.env.scenario.name],
            "recipe": asdict(self.settings) | {"seed": self.seed},
            "samples": self.samples,
            "versions": {name: metadata.version(name) for name in ("torchrl", "torch")},
        }
        header = {"format": FORMAT, "version": FORMAT_VERSION, "inputs": _inputs(self.env.layout), "training": training}
        write_atomically(path, pack(header, arrays))


def main(words: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("algorithm", choices=("ippo", "mappo"))
    parser.add_argument("--scenario", default="office")
    parser.add_argument("--samples", type=int, default=6_000_000, help="users' steps, rounded up to whole rounds")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1, help="of torch")
    parser.add_argument("--out", type=Path, required=True, help="the .npz file, which every round writes anew")
    for name in ("epochs", "frames_per_round"):
        parser.add_argument(f"--{name.replace('_', '-')}", type=int, default=getattr(Settings, name))
    given = parser.parse_args(words)
    if min(given.samples, given.threads, given.epochs, given.frames_per_round) < 1 or given.seed < 0:
        parser.error("--seed must be at least 0, and the other numbers at least 1.")
    if given.out.exists():
        parser.error(f"{given.out} exists. Remove it, or choose another --out.")
    settings = Settings(given.frames_per_round, given.epochs)
    learner = Learner(given.algorithm, load_scenario(given.scenario), given.seed, settings)

    import torch

    torch.set_num_threads(given.threads)
    given.out.parent.mkdir(parents=True, exist_ok=True)
    command, started = shlex.join(["python", "benchmarks/marl_baselines.py", *words]), time.process_time()
    for _ in range(math.ceil(given.samples / learner.round_samples)):
        reward, seconds = learner.learn_round(), time.process_time() - started
        learner.save(given.out, command=command, cpu_seconds=round(seconds, 1))
        speed = learner.samples / seconds
        print(f"{learner.samples:,} samples, mean reward {reward:.3f}, {speed:,.0f} samples a CPU-second", flush=True)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except JaspaError as error:
        sys.exit(str(error))
