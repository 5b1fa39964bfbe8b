"""The settings of a training run, and the scenarios as it plays them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from jaspa_env import ApLayout, Layout, Scenario
from jaspa_env.errors import check_integer, check_number
from jaspa_env.links import link_of
from jaspa_env.scenario.preset import PRESET_SETTINGS
from jaspa_env.scenario.settings import DEFAULTS
from jaspa_env.support.user_code import function_name

POLICY, CHECKPOINT, CURVE, TENSORBOARD = "policy.npz", "checkpoint.npz", "curve.csv", "tensorboard"  # in a run's folder

# A sample that tells the reward of one action is worth less than one that tells the values of all, and costs less.
FROM_REWARDS: dict[str, Any] = {"samples": 10_000_000, "entropy": 0.02, "learning_rate": 3e-3, "users_per_round": 720}
_FOR_APS: dict[str, Any] = {"samples": 20_000_000, "entropy": 0.1, "users_per_round": 800, "episode_steps": 400}
# A limit on a percentile needs many networks in each round. Most samples of a few miss the rare slow network.
_FOR_LIMITED_APS: dict[str, Any] = {"samples": 50_000_000, "users_per_round": 1440}
# Where only each step's rates count, users soon settle, and later steps teach little.
_FOR_RATES: dict[str, Any] = {"users_per_round": 640, "episode_steps": 20}
SECONDS = 70  # By default, a run has no more samples than `_sample_seconds` allows in this time.


def reward_name(scenario: Scenario) -> str:
    return scenario.reward if isinstance(scenario.reward, str) else function_name(scenario.reward)


def values_every_action(scenario: Scenario) -> bool:
    """Whether the simulator can tell what each action of an agent would have added to this scenario's reward."""
    if scenario.agents == "aps":
        return scenario.ap_difference_reward
    link = link_of(scenario)
    if scenario.traffic is not None and link.scheduled and not link.aps_send:
        return False  # There, the values of `max-weight` taught worse than the reward.
    has_model = scenario.traffic is None or scenario.reward == "team-delay"
    return scenario.team_reward and has_model and scenario.link_failure is None


def with_preset(scenario: Scenario) -> Scenario:
    """With the learning preset, but for what the user has set.

    A team's reward varies far more with the other agents than with one agent's action. So the preset's own takes its
    place, unless the simulator values every action.
    """
    stated = {key: getattr(scenario, key) for key in PRESET_SETTINGS if getattr(scenario, key) != DEFAULTS[key]}
    kept = {key: value for key, value in stated.items() if key not in ("view", "max_cycles", "reward")}
    replaced = scenario.team_reward and not values_every_action(scenario)
    if not replaced or "reward" not in scenario.replace(preset="learning").from_preset:
        kept["reward"] = scenario.reward
    return scenario.replace(preset="learning", **kept)


def _sample_seconds(scenario: Scenario) -> float:
    """Roughly the CPU time of a sample, fitted to measurements. It reads no clock, so that the seed fixes a run.

    The network scores each action. To value one, the simulator solves again for the users on its band.
    """
    layout = Layout.of(scenario)
    if isinstance(layout, ApLayout) and layout.steers:  # Each AP's choices are valued in a model of all the cells.
        return (0.5 + (6 + scenario.n_aps**2 / 160) / scenario.decision_steps) * 1e-6
    if scenario.agents == "users" and scenario.traffic is not None and link_of(scenario).aps_send:
        return (3 + 2.5 * layout.n_actions) * 1e-6  # `look-ahead` values the actions of all users in every step.
    on_band = scenario.n_users / scenario.reuse if scenario.reuse else 3 * scenario.n_users / scenario.n_aps
    solved = on_band * scenario.n_channels / scenario.n_aps
    return (3 + layout.n_actions * (0.55 + 0.005 * solved)) * (0.4e-6 if scenario.agents == "aps" else 1e-6)


@dataclass(frozen=True)
class Recipe:
    """With the scenarios, this fixes a run. A sample is one user in one step, also where the agents are APs."""

    samples: int = 5_000_000
    seed: int = 0
    width: int = 32  # of the hidden layers
    users_per_round: int = 250  # A round plays one episode in enough networks to hold this many users.
    episode_steps: int = 100
    learning_rate: float = 1e-2  # It falls to zero over the run.
    entropy: float = 0.2  # The bonus falls over the run.
    discount: float = 0.0
    evaluations: int = 4
    validation_episodes: int | None = None

    @classmethod
    def of(cls, scenarios: Sequence[Scenario], **given: Any) -> Recipe:
        """The defaults for these scenarios, unless a setting is given.

        A constraint's limits are on whole episodes. With long episodes fewer users play, so there are more rounds.
        """
        main, trained = scenarios[0], [*map(with_preset, scenarios)]
        defaults: dict[str, Any] = {"samples": cls.samples, "episode_steps": cls.episode_steps}
        if not all(map(values_every_action, trained)):
            defaults |= FROM_REWARDS | {"discount": trained[0].discount}
            defaults["episode_steps"] = max(cls.episode_steps, trained[0].max_cycles)  # Queues take time to build up.
        elif any(each.traffic is not None for each in scenarios):
            defaults["episode_steps"] = 100 if link_of(main).aps_send else 200
        elif not any(each.objective.of_mean_throughputs for each in scenarios):
            defaults |= _FOR_RATES
        limited = [each.max_cycles for each in scenarios if each.constraint]
        if main.agents == "aps":
            defaults |= _FOR_APS | (_FOR_LIMITED_APS if limited else {})
        elif limited:
            defaults["users_per_round"] = defaults.get("users_per_round", cls.users_per_round) // 2
        affordable = SECONDS * len(trained) / sum(map(_sample_seconds, trained))
        defaults["samples"] = min(defaults["samples"], max(int(round(affordable, -5)), 100_000))
        defaults["episode_steps"] = min(defaults["episode_steps"], *(each.max_cycles for each in scenarios))
        if limited:
            defaults["episode_steps"] = max(limited)
        return cls(**defaults | given)

    def __post_init__(self) -> None:
        for name in ("samples", "users_per_round", "evaluations", "episode_steps"):
            check_integer(name, getattr(self, name))
        if self.validation_episodes is not None:
            check_integer("validation_episodes", self.validation_episodes)
        check_integer("seed", self.seed, 0, 2**31 - 1)
        check_integer("width", self.width, 1, 1024)
        check_number("learning_rate", self.learning_rate, positive=True)
        check_number("entropy", self.entropy, 0)
        check_number("discount", self.discount, 0, 0.999)
