"""PPO whose first rounds may copy a teacher. Trial and error then starts from a sound policy, and a critic of it."""

from __future__ import annotations

import numpy as np
import torch
from stable_baselines3 import PPO

PASSES = 3  # over each round of the teacher's choices


class ImitatingPPO(PPO):
    """The learner plays, and is told at each step which row the teacher would have picked, or -1 for none of them."""

    lessons: list[np.ndarray]  # (users,) for each step of the round; empty once PPO has taken over

    def train(self) -> None:
        if not self.lessons:
            return super().train()
        self.policy.set_training_mode(True)
        self._update_learning_rate(self.policy.optimizer)
        buffer, rows = self.rollout_buffer, torch.as_tensor(np.concatenate(self.lessons))
        inputs = torch.as_tensor(buffer.observations).flatten(0, 1)
        returns = torch.as_tensor(buffer.returns).flatten()
        for _ in range(PASSES):
            for drawn in torch.randperm(len(rows)).split(self.batch_size):
                values, likelihood, entropy = self.policy.evaluate_actions(inputs[drawn], rows[drawn].clamp(min=0))
                assert entropy is not None
                loss = -(likelihood * (rows[drawn] >= 0)).mean() - self.ent_coef * entropy.mean()
                self.policy.optimizer.zero_grad()
                (loss + self.vf_coef * (values.flatten() - returns[drawn]).square().mean()).backward()
                torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm)
                self.policy.optimizer.step()
        return None
