"""PPO, with two further ways to learn from a round: from a teacher's choices, and from the value of every action."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch
from stable_baselines3 import PPO

from train.learning.training_env import TrainingEnv

PASSES = 3  # over each round of a teacher's choices


class ActionValuePPO(PPO):
    env: TrainingEnv  # type: ignore[assignment]

    def train(self) -> None:
        if self.env.teacher_rows:
            self._imitate(torch.as_tensor(np.concatenate(self.env.teacher_rows)))
        elif self.env.estimators:
            self._follow_values(torch.as_tensor(self.env.values()))
        else:
            super().train()

    def _imitate(self, rows: torch.Tensor) -> None:
        """The learner has played, and is told which row the teacher would have picked, or -1 for none of them."""
        returns = torch.as_tensor(self.rollout_buffer.returns).flatten()

        def loss(inputs: torch.Tensor, drawn: torch.Tensor) -> torch.Tensor:
            values, likelihood, entropy = self.policy.evaluate_actions(inputs, rows[drawn].clamp(min=0))
            assert entropy is not None
            copying = -(likelihood * (rows[drawn] >= 0)).mean() - self.ent_coef * entropy.mean()
            return copying + self.vf_coef * (values.flatten() - returns[drawn]).square().mean()

        self._descend(loss, len(rows), PASSES)

    def _follow_values(self, values: torch.Tensor) -> None:
        """The policy gradient summed over the rows, where PPO samples one. `values` may leave out the last steps."""

        def loss(inputs: torch.Tensor, drawn: torch.Tensor) -> torch.Tensor:
            logarithms = self.policy.mlp_extractor.forward_actor(inputs).log_softmax(-1)
            return (logarithms.exp() * (self.ent_coef * logarithms - values[drawn])).sum(-1).mean()

        self._descend(loss, len(values), self.n_epochs)

    def _descend(self, loss: Callable[[torch.Tensor, torch.Tensor], torch.Tensor], count: int, passes: int) -> None:
        """Lower loss(inputs, their numbers) over the round's first `count` samples."""
        self.policy.set_training_mode(True)
        self._update_learning_rate(self.policy.optimizer)
        inputs, losses = torch.as_tensor(self.rollout_buffer.observations).flatten(0, 1), []
        for _ in range(passes):
            for drawn in torch.randperm(count).tensor_split(max(1, count // self.batch_size)):
                self.policy.optimizer.zero_grad()
                (found := loss(inputs[drawn], drawn)).backward()
                torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm)
                self.policy.optimizer.step()
                losses.append(found.item())
        self.logger.record("train/loss", np.mean(losses))
