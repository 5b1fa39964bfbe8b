"""Copies a policy of another kind into the scoring network, so that its run can go on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch

from jaspa_env import BatchEnv
from policies.needs import Needs
from policies.trained.learned import Learned
from policies.trained.weights import Trained
from train.learning.player import Player
from train.learning.ppo import Agent
from train.learning.values import listed_actions

SAMPLES, PASSES, MINIBATCH, LEARNING_RATE = 60_000, 8, 256, 1e-2


def _lessons(teacher: Trained, player: Player, seed: int) -> list[torch.Tensor]:
    """The rows and masks of an episode that the teacher plays in its own view, and which of the actions it took."""
    needs = Needs(teacher.power, teacher.inputs.settings, teacher.inputs.extra_features)
    player.reset(seed)
    ours, seen = player.batch, []
    theirs = BatchEnv(ours.n_envs, needs.applied_to(player.scenario), threads=1)
    theirs.max_cycles = ours.max_cycles
    policy = Learned(theirs, seed, path=teacher)
    theirs.reset(seed)
    while not ours.done:
        theirs.step(policy.act(theirs.observations))
        taken, (rows, mask) = ours.layout.flat.join_action(theirs.level, theirs.association), player.observe()
        chosen = torch.from_numpy(listed_actions(ours) == taken[..., None]) & mask
        seen.append([each[chosen.any(-1)] for each in (rows, mask, chosen)])
        ours.advance(np.zeros_like(taken), taken)
    return [*map(torch.cat, zip(*seen, strict=True))]


def distil(teacher: Trained, agent: Agent, players: Sequence[Player], round_size: int, samples: int) -> None:
    """Behaviour cloning, on no more samples than the teacher has learned from."""
    seeds = range(0, min(SAMPLES, samples), round_size)
    lessons = [_lessons(teacher, player, seed) for seed in seeds for player in players]
    optimizer = torch.optim.Adam(agent.actor.parameters())
    for done in range(PASSES):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - done / PASSES)
        for rows, mask, chosen in lessons:
            for drawn in torch.randperm(len(rows)).split(MINIBATCH):
                optimizer.zero_grad()
                (-agent.log_probs(rows[drawn], mask[drawn])[chosen[drawn]].mean()).backward()
                optimizer.step()
