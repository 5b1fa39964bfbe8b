"""Training runs as tasks, one for each seed, and the learning curves of their folders."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import policies
from jaspa_env import InputError, Scenario
from jaspa_env.errors import require
from policies.evaluation.folder import Arrays, Folder
from policies.trained.weights import load_policy
from train.console import say
from train.learning.recipe import POLICY, Recipe

LEARNING_FILES = ("learning.pdf", "learning.png")
MAX_SEEDS = 200
_SHOWN = {
    "objective_vs_jaspa": "objective {:.3f}",
    "fair_vs_jaspa": "fair rate {:.3f}",
    "delay_vs_jaspa": "mean delay {:.3f}",
    "throughput_vs_jaspa": "throughput {:.3f}",
    "final_vs_jaspa": "final sum rate {:.4f}",
    "mean_vs_jaspa": "mean sum rate {:.4f}",
    "p5_vs_jaspa": "final 5th-percentile rate {:.2f}",
    "reward_vs_jaspa": "reward {:+.4g}",
    "shortfall": "shortfall from the constraint {:.3f}",
}


def parse_seeds(text: str) -> list[int]:
    """Read "0-4" or "0,2,10-12"."""
    seeds: list[int] = []
    for piece in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,10})(?:\s*-\s*(\d{1,10}))?\s*", piece)
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not span or len(seeds) + len(span) > MAX_SEEDS or set(span) & set(seeds):
            raise InputError(f"--seeds takes up to {MAX_SEEDS} different seeds, as in 0-4 or 0,3,7; not {text!r}.")
        seeds += span
    return seeds


def seed_folders(parent: Path) -> list[Path]:
    """The runs s0, s1 and so on in a folder."""
    found = (path for path in parent.glob("s*") if path.name[1:].isdecimal() and (path / "run.json").is_file())
    return sorted(found, key=lambda path: int(path.name[1:]))


def write_learning_curves(folder: Folder, runs: Sequence[Path]) -> None:
    from policies.report.figures.style import encode  # It loads matplotlib.

    figure = policies.learning_curves({folder.path.resolve().name: list(runs)})
    for name in LEARNING_FILES:
        folder.write(name, encode(figure, name.rpartition(".")[2]))


@dataclass(frozen=True)
class Run:
    """All that a worker needs to train one seed, in a folder that the driver holds."""

    scenarios: Sequence[Scenario]
    recipe: Recipe
    folder: Folder
    command: str
    named: bool  # whether its lines name its seed

    def show(self, row: dict[str, float]) -> None:
        line = f"{row['samples']:>11,.0f} samples {row['seconds']:>5.0f} s"
        line += "".join(
            f"   {form.format(row[key])}" for key, form in _SHOWN.items() if math.isfinite(row.get(key, math.nan))
        )
        say(f"seed {self.recipe.seed}{line}" if self.named else line)


def train_run(run: Run, watch: Callable | None = None, *, threads: int | None) -> Arrays:
    """Train from the folder's checkpoint on. Returns the samples of its policy."""
    require("torch", "train").set_num_threads(1)  # The network is too small for more.
    from train.learning.trainer import Trainer

    trainer = Trainer(run.scenarios, run.recipe, run.folder, run.command)
    if watch is None:
        trainer.run(lambda: None, run.show)
    else:
        if trainer.progress.rounds:
            say(f"Resuming: {trainer.progress.rounds} of {trainer.rounds} rounds are done.")
        with watch("Training rounds", trainer.rounds, trainer.progress.rounds) as advance:
            trainer.run(advance, run.show)
    return {"samples": np.array(load_policy(run.folder.work / POLICY).training["samples"])}
