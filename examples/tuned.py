"""What the examples with tuned settings share. Each is run as: python examples/NAME.py [SCENARIO [SAMPLES]]"""

import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch

import jaspa_env
import policies

Loads = jaspa_env.Scenario | list[jaspa_env.Scenario]  # several give one policy for all: see `task_scenarios`
Train = Callable[..., Any]  # from a scenario, a seed and changes to the settings, to a policy


def settings(learner: str, **changes: Any) -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("settings.toml").read_text())[learner] | changes


def ppo_settings(scenario: jaspa_env.Scenario, **changes: Any) -> dict[str, Any]:
    return settings("ppo") | (settings("ppo-link-failure") if scenario.link_failure else {}) | changes


def loads(scenario: Loads) -> list[jaspa_env.Scenario]:
    return scenario if isinstance(scenario, list) else [scenario]


def main(**learners: Train) -> None:
    torch.set_num_threads(1)  # These networks are too small to gain from more.
    name, *samples = sys.argv[1:] or ["office-scheduled"]
    scenario = jaspa_env.load_scenario(name, preset="learning")
    changes = {"samples": int(float(samples[0]))} if samples else {}
    trained = {label: train(scenario, 0, **changes) for label, train in learners.items()}
    print(policies.compare({"jaspa": "jaspa", **trained}, name, bound=False))
