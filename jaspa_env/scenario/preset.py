"""The learning preset: the view, the reward and the short episodes that suit a learner in a scenario."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from jaspa_env.errors import InputError, check_choice
from jaspa_env.links import link_of
from jaspa_env.scenario.ap_settings import learning_settings
from jaspa_env.scenario.migrations import has_first_layout
from jaspa_env.scenario.settings import checked

PRESETS = ("learning",)
VIEW_SETTINGS = ("view", "top", "own_first")
COSTS = ("merit_cost", "failure_cost", "ping_pong_cost", "weak_link_cost")
PRESET_SETTINGS = (*VIEW_SETTINGS, "reward", "harm_weight", "max_cycles", "switch_cost", *COSTS)


def preset_settings(preset: Any, scenario: Any, kept: frozenset[str], longest: int) -> dict[str, Any]:
    """What a preset lays over the scenario's settings, apart from the `kept` ones. Episodes last `longest` at most.

    `preset` is a name, or a table of the settings that it chose when the scenario was saved.
    """
    if isinstance(preset, Mapping):
        for key in preset:
            check_choice("setting of the preset:", key, PRESET_SETTINGS)
        chosen = checked(preset)
    else:
        check_choice("preset", preset, PRESETS)
        chosen = learning_settings(scenario) if scenario.agents == "aps" else _learning(scenario, kept)
    if "max_cycles" in chosen:
        chosen["max_cycles"] = min(chosen["max_cycles"], longest)
    if "reward" in kept:  # These were found for the preset's own reward.
        kept |= {"harm_weight", "merit_cost", "switch_cost"}
    return {key: value for key, value in chosen.items() if key not in kept}


def has_merit_cost(scenario: Any, view: str) -> bool:
    """Whether users with traffic see `estimated_merit`, on which `merit_cost` rests."""
    priced = scenario.shared or len(scenario.power_levels_db or ()) > 1 or link_of(scenario).scheduled
    return priced and view == "ranked" and scenario.traffic is not None and scenario.agents == "users"


def _learning(scenario: Any, kept: frozenset[str]) -> dict[str, Any]:
    objective = scenario.objective
    chosen = {"view": "ranked", "top": 4, "own_first": scenario.discount > 0, "max_cycles": 32}
    if scenario.traffic is not None:
        chosen |= {"top": 3, "max_cycles": 128 if link_of(scenario).scheduled else 64}
        if link_of(scenario).aps_send and scenario.small_cells.any() and not has_first_layout(scenario):
            chosen["top"] = 6  # The best small cell is often weaker than several macro cells.
        elif link_of(scenario).scheduled and not link_of(scenario).aps_send:
            chosen["top"] = 5  # At a high load, a weak AP with few senders is often the best.
    elif "reward" in kept and scenario.team_reward and link_of(scenario).aps_sleep(scenario):
        chosen["top"] = 12  # Only a team's reward pays a user to rest at a far AP, so that its own falls silent.
    if scenario.link_failure is not None:  # Users start on their strongest APs, and need time to leave them behind.
        # Failures alone are too rare to learn from, so the weak link that comes before one costs in each step.
        rate, horizon = scenario.typical_rate, 1 / (1 - scenario.discount)
        chosen |= {"top": 3, "max_cycles": 512, "weak_link_cost": 1.2 * rate}
        chosen |= {"failure_cost": 1.2 * horizon * rate, "ping_pong_cost": 1.4 * horizon * rate}
    if objective.user_reward is None:
        return chosen
    link, reward = link_of(scenario), objective.user_reward
    if scenario.traffic is not None:
        if link.scheduled:  # A scheduler's time counts as harm too.
            weight, merit_cost = 2.3, 1.0 if link.aps_send else 0.6
        else:  # Where users send at once, the estimated merit is a poor guide.
            weight, merit_cost = 5.0, 0.1
        reward = "drift-difference"
        if has_merit_cost(scenario, "ranked"):
            chosen["merit_cost"] = merit_cost * scenario.typical_rate
    elif objective.of_mean_throughputs:
        # With 2 or less, a crowd that sends at once can drown out its weakest user, and the geometric mean is then 0.
        reward, weight = "geomean-difference", 1.0 if link.scheduled else 2.5
        if scenario.interruption is not None and not scenario.switch_cost:  # A silent user would hand over for nothing.
            chosen["switch_cost"] = 0.05 * scenario.typical_rate
    elif objective.proportional_fair:
        weight = 1.5  # The others would water-fill again, so at fixed powers their loss comes out too small.
    else:
        weight = 1.0
    return chosen | {"reward": reward, "harm_weight": weight}


def no_reward_error(objective: str) -> InputError:
    return InputError(
        f"No built-in reward trains for the objective {objective}. Pass a reward of your own as reward= (--reward), "
        "or train for another objective."
    )
