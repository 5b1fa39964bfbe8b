"""The policies that `jaspa bench` compares on a scenario, if none are named."""

from __future__ import annotations

import functools
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from jaspa_env import BatchEnv, InputError, Scenario
from policies.registry import resolve

TUNED = Path(__file__).with_name("tuned.toml")  # by scenario, then by "policy objective"; benchmarks/tune.py writes it
_PAPER = ("jaspa", "se-jaspa", "si-jaspa", "j-jaspa", "closest", "strongest", "best-response", "boosted", "learned")
_PLAIN = ("jaspa", "strongest", "best-response")


def _fits(name: str, scenario: Scenario) -> bool:
    """Whether the scenario has all that the policy reads."""
    policy = resolve(name)
    try:
        policy.make(BatchEnv(1, policy.needs.applied_to(scenario)), 0)
    except InputError:
        return False
    return True


def default_policies(scenario: Scenario) -> list[str]:
    fair, levels = scenario.proportional_fair, scenario.power_levels_db is not None
    if scenario.traffic is not None:
        rivals = ["hysteresis", "backlog", "max-weight", *["learned-traffic"] * levels]
    elif scenario.shared or levels:
        # WMMSE is a power rule, so under one rule for all it would only repeat `strongest`.
        solver = ["wmmse-fair" if fair else "wmmse"] * (scenario.power is None)
        rivals = ["load-aware", *["power-control"] * levels, "priced", *solver, "central-search"]
        rivals += ["learned-office"] * levels
    else:
        return [*_PAPER, *["learned-fair"] * fair]
    return [*_PLAIN, *(name for name in rivals if _fits(name, scenario))]


@functools.lru_cache(1)
def _parsed(text: str) -> dict[str, Any]:
    return tomllib.loads(text)


def tuned_for(name: str, scenario: Scenario) -> str:
    """A baseline with the options that were tuned for this named scenario or survey and its objective, if any were."""
    entries = _parsed(TUNED.read_text(encoding="utf-8")).get(scenario.name, {})
    # Under traffic the options were tuned for the delay. A scenario that asks for throughput gets them too.
    objective = "mean_delay" if scenario.traffic else scenario.objective_metric
    return entries.get(f"{name} {objective}", {}).get("policy", name)


def default_lineup(scenario: Scenario) -> dict[str, str]:
    """By label."""
    return {name: tuned_for(name, scenario) for name in default_policies(scenario)}


def rivals_of_trained(scenario: Scenario) -> list[str]:
    """What a policy that was trained on the scenario should be set against, as --policies takes them."""
    plain = "priced" if scenario.shared or scenario.power_levels_db is not None else "best-response"
    names = ("jaspa", plain if scenario.traffic is None else "backlog")
    return [name if (tuned := tuned_for(name, scenario)) == name else f"{name}={tuned}" for name in names]


def untuned(names: Iterable[str], scenario: Scenario) -> list[str]:
    """The tuned forms of those policies that were named without options, and have some for this scenario."""
    return [tuned for name in names if (tuned := tuned_for(name, scenario)) != name]
