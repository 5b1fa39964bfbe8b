"""Lagrange multipliers: each limit of a scenario's constraint scales a cost in the reward until the limit is met."""

from __future__ import annotations

import math
from typing import NamedTuple

from jaspa_env import Scenario
from jaspa_env.scenario.ap_settings import service_rate
from jaspa_env.scenario.constraint import Limit, limits_of
from policies.evaluation.metrics import Played
from policies.evaluation.shortfall import limit_gaps


class Rule(NamedTuple):
    """How the logarithm of a multiplier moves."""

    first: float = 0.0
    lowest: float = -1.0  # It keeps an easy load from teaching a shared policy what breaks the limit at another.
    rise: float = 4.0  # for a gap of 1. A policy that misses a limit is of no use, so this is more than `fall`.
    fall: float = 1.0


LARGEST = 2.5
RULES = {
    # These start low. At the preset's costs, the first policy can learn never to hand over.
    "ping_pong_cost": Rule(first=-3.0, lowest=-0.3),
    "failure_cost": Rule(first=-1.0),
    # A percentile is noisy, so it moves slowly. At a light load it hardly responds, so it may not fall far.
    "harm_weight": Rule(first=-0.5, lowest=-0.68, rise=1.5, fall=0.55),
}


def costs_of(limit: Limit, scenario: Scenario) -> tuple[str, ...]:
    """The settings of the reward that serve this limit."""
    if limit.metric in ("handovers", "handover_rate", "time_of_stay", "ping_pongs"):
        counted = limit.metric == "ping_pongs" and scenario.link_failure and scenario.agents == "users"
        return ("ping_pong_cost",) if counted else ("switch_cost",)
    if scenario.agents == "users":
        return ("failure_cost", "weak_link_cost") if limit.metric.endswith("failures") else ()
    return ("harm_weight",) if "energy" in str(scenario.reward) and limit.value == service_rate(scenario) else ()


class Multipliers:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._costs = scenario, [costs_of(limit, scenario) for limit in limits_of(scenario.constraint)]
        self.logarithms = {key: RULES.get(key, Rule()).first for costs in self._costs for key in costs}

    def applied(self) -> Scenario:
        """A cost that the scenario does not have starts at a tenth of a typical rate."""
        scenario = self.scenario
        starts = {key: getattr(scenario, key) or scenario.typical_rate / 10 for key in self.logarithms}
        return scenario.replace(**{key: starts[key] * math.exp(value) for key, value in self.logarithms.items()})

    def update(self, played: Played) -> None:
        """After an episode. A cost that serves several limits follows the one that is missed the most."""
        gaps = limit_gaps(self.scenario, played)
        for key, value in self.logarithms.items():
            gap = max(gap for gap, costs in zip(gaps, self._costs, strict=True) if key in costs)
            rule = RULES.get(key, Rule())
            self.logarithms[key] = min(max(value + (rule.rise if gap > 0 else rule.fall) * gap, rule.lowest), LARGEST)
