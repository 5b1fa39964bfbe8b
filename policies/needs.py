"""What a policy asks of the scenario that it is evaluated in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from jaspa_env import InputError, Layout, Scenario
from jaspa_env.links import POWER_RULES, link_of
from policies.base import agents_of, check_agents

FLAT = {"view": "flat", "action": "discrete"}


@dataclass(frozen=True)
class Needs:
    """Where it asks for nothing, it takes what the scenario has."""

    power: Any  # its native power rule: a name, or a function
    settings: Mapping[str, Any] = field(default_factory=dict)  # the scenario keywords of its view and its actions
    extra_features: tuple[str, ...] | None = None
    preset: str | None = None  # It takes the view that this preset picks for the scenario.
    reads: frozenset[str] = frozenset({"observations"})  # for `BatchEnv`

    @classmethod
    def of_layout(cls, power: Any, layout: Layout) -> Needs:
        return cls(power, layout.settings, tuple(name for name, _ in layout.extra))

    @property
    def agents(self) -> str | None:
        return agents_of(self.settings)

    @property
    def flat(self) -> bool:
        return FLAT.items() <= self.settings.items()

    def applied_to(self, scenario: Scenario) -> Scenario:
        """The scenario as the policy sees it. A power rule, or a limit on information, holds for every policy.

        Where APs are the agents, a policy for users plays the passive network, and one for APs leaves the power rule.
        """
        if self.agents == "users":
            scenario = scenario.passive
        check_agents("It", self.agents, scenario.agents)
        changes: dict[str, Any] = {}
        if scenario.agents == "users":
            link = link_of(scenario)
            rule = changes["power"] = link.power_for(self.power, scenario.power)
            if isinstance(rule, str) and rule in POWER_RULES and rule not in link.power_rules:
                raise InputError(f"It is for another link, since the {link.name} does not have its power rule, {rule}.")
        if self.preset is not None and scenario.agents == "users":
            changes |= Layout.of(scenario.replace(preset=self.preset, observation="features")).settings
        changes |= self.settings
        if changes.get("view") == "flat":
            changes |= {"top": Scenario.top, "own_first": Scenario.own_first}
        elif changes.get("view") == "ranked":
            changes["observation"] = "features"
        elif changes.get("observation") == "raw":
            changes["view"] = "flat"
        if self.extra_features is not None:
            given = scenario.extra_features or {}
            changes["extra_features"] = {name: given[name] for name in given if name in self.extra_features}
        return scenario.replace(**changes)
