"""Plays one scenario with the policy in training, and turns what happens into samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from jaspa_env import BatchEnv, Scenario
from policies.central.look_ahead import LookAhead
from policies.central.uplink_queues import UplinkQueues
from policies.evaluation.recorder import ApRecorder, Recorder
from policies.trained.inputs import Inputs, Rows
from train.learning.multipliers import Multipliers
from train.learning.ppo import Agent, Samples, advantages
from train.learning.recipe import Recipe, values_every_action, with_preset
from train.learning.values import model_of_queues, step_with_values

STRIDE = 3  # Values cost more than steps, so where each user's are found apart, one user in this many is valued.
STORM_STEPS = 20  # Under uplink traffic some networks start with random actions, so that the policy meets overload.
_READS = ("observations", "reward")


class Player:
    rows: Rows  # `connect` sets it

    def __init__(self, scenario: Scenario, recipe: Recipe, users: float) -> None:
        self.scenario, self.recipe = with_preset(scenario), recipe
        self.valued, self.multipliers = values_every_action(self.scenario), Multipliers(self.scenario)
        self.batch = BatchEnv(max(1, round(users / scenario.n_users)), self.scenario, threads=1, reads=_READS)
        self._reward_scale = 0.0, 1.0

    def reset(self, seed: int) -> None:
        if self.multipliers.logarithms:
            self.batch = BatchEnv(self.batch.n_envs, self.multipliers.applied(), threads=1, reads=_READS)
        self.batch.max_cycles = self.recipe.episode_steps
        info, self._step = self.batch.reset(seed)[1], 0
        self._queues = model_of_queues(self.batch) if self.valued else None
        if self.multipliers.logarithms:
            self._recorder = (Recorder if self.scenario.agents == "users" else ApRecorder)(self.batch, info, False)

    def adjust_costs(self) -> None:
        """After an episode."""
        if self.multipliers.logarithms:
            self.multipliers.update(self._recorder.arrays())

    def try_out(self) -> tuple[np.ndarray, np.ndarray]:
        """The observations (S, D) and masks (S, A) of some random play. It also finds a reward function's scale."""
        self.reset(self.recipe.seed << 32)
        batch, rng, seen = self.batch, np.random.default_rng(self.recipe.seed), []
        for _ in range(min(batch.n_decisions, 32)):
            batch.step(rng.integers(batch.n_actions, size=(batch.n_envs, batch.n_agents)))
            seen.append((batch.observations, batch.action_masks(), batch.rewards))
        observations, masks, rewards = (np.concatenate(np.concatenate(each)) for each in zip(*seen, strict=True))
        if callable(self.scenario.reward):
            self._reward_scale = _scale(rewards)
        return observations, masks

    def observe(self) -> tuple[Tensor, Tensor]:
        """The rows (E, N, A, inputs) and the mask (E, N, A)."""
        return torch.from_numpy(self.rows(self.batch.observations)), torch.from_numpy(self.batch.action_masks())

    @torch.no_grad()
    def play(self, agent: Agent, steps: int) -> Samples:
        batch, seen = self.batch, []
        outcomes: list[tuple[Tensor, ...]] = []
        for _ in range(steps):
            rows, mask = self.observe()
            log_probs = agent.log_probs(rows, mask)
            actions = (log_probs - torch.empty_like(log_probs).exponential_().log()).argmax(-1)
            if isinstance(self._queues, UplinkQueues) and self._step < STORM_STEPS and not self.multipliers.logarithms:
                actions[1::3] = (torch.rand_like(log_probs) * mask).argmax(-1)[1::3]
            if self.valued:
                all_at_once = self.scenario.agents == "aps" or isinstance(self._queues, LookAhead)
                stride = 1 if all_at_once else min(STRIDE, batch.n_agents)
                agents = slice(self._step % stride, None, stride)
                worth, info = step_with_values(batch, actions.numpy(), np.arange(batch.n_agents)[agents], self._queues)
                rows, mask, log_probs = rows[:, agents], mask[:, agents], log_probs[:, agents]
                outcomes.append((torch.from_numpy(worth).float().flatten(0, 1),))
            else:
                _, paid, *_, info = batch.step(actions.numpy())
                paid = (paid - self._reward_scale[0]) / self._reward_scale[1]
                outcomes.append((actions.flatten(), torch.from_numpy(paid).float().flatten()))
            seen.append((rows.flatten(0, 1), mask.flatten(0, 1), log_probs.flatten(0, 1)))
            self._step += 1
            if self.multipliers.logarithms:
                self._recorder.see(self._step, batch.rewards, info, actions.numpy())

        rows, mask, log_probs = map(torch.cat, zip(*seen, strict=True))
        if self.valued:
            values, probs = torch.cat([each[0] for each in outcomes]), log_probs.exp()
            weights = probs * (values - (probs * values).sum(-1, keepdim=True))
            return Samples(rows, mask, log_probs, weights, torch.zeros(len(rows)))

        actions, rewards = map(torch.stack, zip(*outcomes, strict=True))
        last_rows, last_mask = (each.flatten(0, 1) for each in self.observe())
        last = agent.value(last_rows, last_mask, agent.log_probs(last_rows, last_mask))
        values = torch.cat([agent.value(rows, mask, log_probs), last])
        found = advantages(rewards, values.view(steps + 1, -1), self.recipe.discount).flatten()
        scaled = (found - found.mean()) / (found.std(correction=0) + 1e-8)
        weights = torch.zeros_like(log_probs).scatter_(1, actions.view(-1, 1), scaled[:, None])
        return Samples(rows, mask, log_probs, weights, found + values[: len(found)])


def _scale(values: np.ndarray) -> tuple[float, float]:
    """The mean and the spread. A constant's own size stands for its spread."""
    mean, spread = float(values.mean(dtype=float)), float(values.std(dtype=float))
    return mean, spread if spread > 1e-6 * abs(mean) else abs(mean) or 1.0


def connect(players: Sequence[Player]) -> Inputs:
    """Give the players the inputs of one policy. A user's own features are scaled, so their unit does not matter."""
    layouts = [player.batch.layout for player in players]
    inputs, main = Inputs.of(layouts), players[0].scenario
    if main.extra_features or callable(main.reward):
        own = [name for name in inputs.names if name.partition("[")[0] in (main.extra_features or ())]
        tried, scales = [player.try_out() for player in players], {}
        for name in own:
            only = replace(inputs, names=(name,))
            found = [Rows(only, layout)(seen)[masks] for layout, (seen, masks) in zip(layouts, tried, strict=True)]
            scales[name] = _scale(np.concatenate(found))
        inputs = replace(inputs, scales=scales)
    for player, layout in zip(players, layouts, strict=True):
        player.rows = Rows(inputs, layout)
    return inputs
