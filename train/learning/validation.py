"""How a policy in training compares with JASPA, on networks that neither training nor `jaspa bench` draws."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaspa_env import BatchEnv, Scenario
from policies.evaluation.metrics import fifth_percentile, objective_of
from policies.evaluation.rollout import play
from policies.evaluation.shortfall import shortfall
from policies.migrations.weights import TUNED_YARDSTICK
from policies.needs import Needs
from policies.trained.learned import Learned
from policies.trained.weights import Trained

SAMPLES = 50_000  # By default, validation plays enough networks to hold this many, over all the scenarios.


def validation_episodes(scenario: Scenario, scenarios: int, asked: int | None) -> int:
    return asked or max(1, round(SAMPLES / scenarios / scenario.n_users / scenario.max_cycles))


class Figures(NamedTuple):
    """One policy's, in one scenario."""

    shown: dict[str, float]  # what a run's curve shows
    objective: float  # with the sign that makes higher better
    size: float  # what a difference from it is measured against
    shortfall: float  # from the constraint; 0 if it is met


class Validation:
    """The yardstick is `jaspa-tuned`, under the same power rule as the policy."""

    def __init__(self, scenarios: Sequence[Scenario], episodes: int | None = None) -> None:
        self.cases = [
            (each.for_evaluation(), validation_episodes(each, len(scenarios), episodes)) for each in scenarios
        ]
        self.jaspa = [self._measure("jaspa-tuned", *case) for case in self.cases]

    def _measure(self, policy: Any, scenario: Scenario, episodes: int) -> Figures:
        rollout = play(policy, scenario, 0, episodes, stream="validation", metrics=[scenario.objective.metric])
        metrics, objective = rollout.metrics(), objective_of(scenario)
        if scenario.traffic is not None:
            shown = {"delay": np.nanmean(metrics["mean_delay"]), "throughput": metrics["throughput"].mean()}
        else:
            shown = {"final": rollout.sum_rate[:, -1].mean(), "mean": rollout.sum_rate[:, 1:].mean()}
            shown["p5"] = fifth_percentile(rollout.final_rates)
            if scenario.objective.proportional_fair:
                shown["fair"] = np.nanmean(metrics["fair_rate"])
        if callable(scenario.reward) and scenario.agents == "users":  # JASPA's passive APs earn none.
            shown["reward"] = rollout.extra["reward"].mean()
        value = np.nanmean(metrics[objective.key])
        if objective.key not in ("final_sum_rate", scenario.objective.aim):
            shown["objective"] = value
        # JASPA may leave users out, and its geometric mean is then 0.
        size = max(value, shown["fair"]) if objective.key == "geomean_throughput" else abs(value)
        return Figures(shown, objective.better * value, size or 1.0, max(shortfall(scenario, rollout.arrays()), 0.0))

    def __call__(self, trained: Trained) -> dict[str, float]:
        """The first scenario's ratios to JASPA, and `score`.

        That is 1 plus the relative gain over JASPA in the objective, averaged over the scenarios. A reward function
        may have either sign, so its mean is shown as a difference from JASPA's. With a constraint, `shortfall` is how
        far the policy misses it.
        """
        needs, ours = Needs(trained.power, trained.inputs.settings), []
        for scenario, episodes in self.cases:
            ours.append(
                self._measure(Learned(BatchEnv(1, needs.applied_to(scenario)), path=trained), scenario, episodes)
            )
        own, rival = ours[0].shown, self.jaspa[0].shown
        with np.errstate(divide="ignore", invalid="ignore"):
            row = {f"{key}_vs_jaspa": float(np.divide(own[key], rival[key])) for key in own}
        if "reward" in own:
            row["reward_vs_jaspa"] = float(own["reward"] - rival["reward"])
        gains = [(it.objective - jaspa.objective) / jaspa.size for it, jaspa in zip(ours, self.jaspa, strict=True)]
        if any(scenario.constraint for scenario, _ in self.cases):
            row["shortfall"] = max(each.shortfall for each in ours)
        return row | {"score": 1 + float(np.nan_to_num(gains).mean()), TUNED_YARDSTICK: 1}
