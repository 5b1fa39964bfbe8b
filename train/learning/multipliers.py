"""Lagrange multipliers: each limit of a scenario's constraint scales one cost in the reward until the limit is met."""

from __future__ import annotations

import math

from jaspa_env import Scenario
from jaspa_env.scenario.ap_settings import service_rate
from jaspa_env.scenario.constraint import Limit, limits_of
from policies.evaluation.metrics import Played
from policies.evaluation.shortfall import limit_gaps

STEP, LARGEST = 2.0, 4.0  # what a gap of 1 adds to a multiplier's logarithm, and the bound of that logarithm
_COSTS = {
    **dict.fromkeys(("failures", "link_failures", "handover_failures"), "failure_cost"),
    **dict.fromkeys(("handovers", "handover_rate", "time_of_stay", "ping_pongs"), "switch_cost"),
}


def cost_of(limit: Limit, scenario: Scenario) -> str | None:
    """The setting of the reward that serves this limit, if any does."""
    if scenario.agents == "aps" and "energy" in str(scenario.reward) and limit.value == service_rate(scenario):
        return "harm_weight"
    cost = "ping_pong_cost" if limit.metric == "ping_pongs" and scenario.link_failure else _COSTS.get(limit.metric)
    return None if scenario.agents == "aps" and cost != "switch_cost" else cost


class Multipliers:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._costs = scenario, [cost_of(limit, scenario) for limit in limits_of(scenario.constraint)]
        self.logarithms = dict.fromkeys(filter(None, self._costs), 0.0)

    def applied(self) -> Scenario:
        """A cost that the scenario does not have starts at a tenth of a typical rate."""
        scenario = self.scenario
        starts = {key: getattr(scenario, key) or scenario.typical_rate / 10 for key in self.logarithms}
        return scenario.replace(**{key: starts[key] * math.exp(value) for key, value in self.logarithms.items()})

    def update(self, played: Played) -> None:
        """After an episode. A cost that serves several limits follows the one that is missed the most."""
        gaps = limit_gaps(self.scenario, played)
        for key, value in self.logarithms.items():
            gap = max(gap for gap, cost in zip(gaps, self._costs, strict=True) if cost == key)
            self.logarithms[key] = min(max(value + STEP * gap, -LARGEST), LARGEST)
