"""Whether a scenario is a named one, as far as a built-in policy can tell."""

from __future__ import annotations

import tomllib
from pathlib import Path
from typing import Any

from jaspa_env import Scenario, load_scenario
from jaspa_env.scenario.toml_file import scenario_text

# These change what a learner gets, or what a report shows, and not the game that a built-in policy plays.
_SAME_GAME = {
    *("name", "question", "objective", "constraint", "metrics", "max_cycles", "preset", "reward", "harm_weight"),
    *("switch_cost", "observation", "extra_features", "without_features", "view", "top", "own_first", "action"),
    *("merit_cost", "failure_cost", "ping_pong_cost", "weak_link_cost"),
}


def _game(scenario: Scenario) -> dict[str, Any]:
    settings = {"power": "equilibrium"} | tomllib.loads(scenario_text(scenario))
    return {key: value for key, value in settings.items() if key not in _SAME_GAME}


def is_named(scenario: Scenario, name: str | Path, **settings: Any) -> bool:
    """Whether it has the networks and the rules of the named scenario, or that of a file, with these settings."""
    return _game(scenario) == _game(load_scenario(name, **settings))
