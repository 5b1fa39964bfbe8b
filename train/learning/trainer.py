"""The training loop, with its validations and checkpoints."""

from __future__ import annotations

import csv
import io
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace

import torch
from torch.nn.functional import pad
from torch.utils.tensorboard import SummaryWriter

from jaspa_env import Scenario, __version__
from policies.evaluation.folder import Folder
from policies.scoring import MASKED, ScoringNetwork
from policies.trained.game import game_of, native_rule
from policies.trained.weights import Trained, save_policy
from train.learning.checkpoint import load_checkpoint, save_checkpoint
from train.learning.distil import distil
from train.learning.player import Player, connect
from train.learning.ppo import Agent, Samples, update
from train.learning.recipe import CURVE, FROM_REWARDS, POLICY, TENSORBOARD, Recipe, reward_name
from train.learning.validation import Validation

WARM_UP = 0.2  # Until this share of the run, the policy is too poor for its figures to move a multiplier.
LAST_ENTROPY = 0.2  # as a share of the first
FIRST_WEIGHTS = {"estimated_merit": 2.0, "serving": 2.0}  # The first policy leans to these.
CHECKPOINT_SECONDS = 5.0


class Trainer:
    """A run in `folder`. It goes on from the folder's checkpoint, if there is one, exactly as if it had not stopped."""

    def __init__(self, scenarios: Sequence[Scenario], recipe: Recipe, folder: Folder, command: str) -> None:
        self.scenarios, self.recipe, self.folder, self.command = scenarios, recipe, folder, command
        self.players = [Player(each, recipe, recipe.users_per_round / len(scenarios)) for each in scenarios]
        self.inputs, self.valued = connect(self.players), all(player.valued for player in self.players)
        self.round_size = recipe.episode_steps * sum(each.batch.n_envs * each.batch.n_users for each in self.players)
        self.rounds = math.ceil(recipe.samples / self.round_size)

        torch.manual_seed(recipe.seed)
        rows = self.players[0].rows
        self.agent = Agent(ScoringNetwork(rows.columns.tolist(), rows.constants.tolist(), recipe.width))
        self.agent.lean([FIRST_WEIGHTS.get(name, 0.0) for name in self.inputs.names])
        self.optimizer = torch.optim.Adam(self.agent.parameters(), fused=True)
        self.progress, self._teacher = load_checkpoint(folder, self.agent, self.optimizer)
        for player, logarithms in zip(self.players, self.progress.multipliers, strict=False):
            player.multipliers.logarithms = logarithms
        self.progress.multipliers = [player.multipliers.logarithms for player in self.players]

    def run(self, on_round: Callable[[], None], on_evaluation: Callable[[dict[str, float]], None]) -> None:
        progress, saved = self.progress, time.monotonic()
        started = saved - progress.seconds
        if progress.rounds >= self.rounds:
            return
        if self._teacher is not None:
            distil(self._teacher, self.agent, self.players, self.round_size, progress.rounds * self.round_size)
        validate = Validation(self.scenarios, self.recipe.validation_episodes)
        while progress.rounds < self.rounds:
            self._learn()
            progress.rounds += 1
            due = self._evaluations_by(progress.rounds) > self._evaluations_by(progress.rounds - 1)
            if due:
                on_evaluation(self._evaluate(validate, started))
            if due or time.monotonic() - saved > CHECKPOINT_SECONDS:
                saved = time.monotonic()
                progress.seconds = saved - started
                save_checkpoint(self.folder, self.agent, self.optimizer, progress)
            on_round()

    def _evaluations_by(self, rounds: int) -> int:
        return rounds * self.recipe.evaluations // self.rounds

    def _learn(self) -> None:
        """One round, which depends only on the checkpoint's content."""
        recipe, done = self.recipe, self.progress.rounds
        torch.manual_seed((recipe.seed << 32) + done + 1)
        first = (recipe.seed << 32) + done * self.round_size // recipe.episode_steps
        for player in self.players:
            player.reset(first)
            first += player.batch.n_envs
        decisions = min(player.batch.n_decisions for player in self.players)
        rollout = 10 if self.valued else 20  # the decisions between two updates
        for start in range(0, decisions, rollout):
            left = 1 - (done + start / decisions) / self.rounds
            self.optimizer.param_groups[0]["lr"] = recipe.learning_rate * left
            entropy = recipe.entropy * (LAST_ENTROPY + (1 - LAST_ENTROPY) * left)
            parts = [player.play(self.agent, min(rollout, decisions - start)) for player in self.players]
            update(self.agent, self.optimizer, self._join(parts), entropy, self.valued)
        if done >= WARM_UP * self.rounds:
            for player in self.players:
                player.adjust_costs()

    def _join(self, parts: list[Samples]) -> Samples:
        """Scenarios with fewer actions get masked ones. Beside rewards, values shrink as the entropy bonus does."""
        if len(parts) == 1:
            return parts[0]
        most, padded = max(part.mask.shape[1] for part in parts), []
        for player, (rows, mask, log_probs, weights, returns) in zip(self.players, parts, strict=True):
            if player.valued and not self.valued:
                weights = weights * (FROM_REWARDS["entropy"] / Recipe.entropy)
            more = (0, most - mask.shape[1])
            each = pad(mask, more), pad(log_probs, more, value=MASKED), pad(weights, more)
            padded.append((pad(rows, (0, 0, *more)), *each, returns))
        return Samples(*map(torch.cat, zip(*padded, strict=True)))

    def _policy(self) -> Trained:
        main = self.players[0].scenario
        record = {
            "command": self.command,
            "scenarios": [scenario.describe().splitlines()[0] for scenario in self.scenarios],
            "reward": reward_name(main),
            "recipe": asdict(self.recipe),
            "samples": self.progress.rounds * self.round_size,
            "versions": {"jaspa-env": __version__, "torch": str(torch.__version__)},
        }
        inputs = replace(self.inputs, temperature=0.0)
        # Draws let users take turns, or else escape a poor association.
        if self.valued and main.agents == "users" and main.traffic is None:
            as_in_training = main.objective.of_mean_throughputs or main.constraint
            inputs = self.inputs if as_in_training else replace(inputs, temperature=2, half_life=30)
        elif not self.valued and main.traffic is not None:  # Under overload, users that do not draw move in herds.
            inputs = self.inputs
        games = tuple(game_of(player.batch.layout) for player in self.players)
        return Trained(self.agent.actor.weights(), native_rule(games[0]), record, inputs, games=games)

    def _evaluate(self, validate: Validation, started: float) -> dict[str, float]:
        trained, history = self._policy(), self.progress.history
        samples, ratios = trained.training["samples"], validate(trained)
        save_policy(trained, self.folder.work / POLICY)
        with SummaryWriter(str(self.folder.work / TENSORBOARD)) as board:
            for name, value in ratios.items():
                board.add_scalar(f"validation/{name}", value, samples)
        history.append({"samples": samples, "seconds": round(time.monotonic() - started, 1), **ratios})
        text = io.StringIO()
        table = csv.DictWriter(text, list(history[0] | history[-1]), "nan", "ignore", lineterminator="\n")
        table.writeheader()
        table.writerows(history)
        self.folder.write(CURVE, text.getvalue())
        return history[-1]
