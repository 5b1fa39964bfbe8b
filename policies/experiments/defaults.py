"""The policies that `jaspa bench` compares on a scenario, if none are named."""

from __future__ import annotations

import functools
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaspa_env import SCENARIOS, BatchEnv, InputError, Scenario, load_scenario
from policies.evaluation.settings import differences, scenario_settings
from policies.registry import SCRIPTED, ResolvedPolicy, resolve
from policies.scripted.hysteresis import small_cells

TUNED = Path(__file__).with_name("tuned.toml")  # by scenario, then by "policy objective"
_PAPER = ("jaspa", "se-jaspa", "si-jaspa", "j-jaspa", "closest", "strongest", "best-response", "boosted", "learned")
# These settings change what a learner gets, or what a report shows, and not a heuristic's task.
_NO_OTHER_TASK = {
    *("reward", "harm_weight", "switch_cost", "objective", "metrics", "observation", "extra_features"),
    *("without_features", "view", "top", "own_first", "action", "max_cycles", "power"),
}
_PLAIN = ("jaspa", "strongest", "best-response")


def _fits(name: str, scenario: Scenario) -> bool:
    """Whether the scenario has all that the policy reads."""
    policy = resolve(name)
    try:
        batch = BatchEnv(1, policy.seen(scenario))
        made = policy.make(batch, 0)
        if scenario.information == "measured" and not made.central:
            observations = batch.reset(0)[0]
            for _ in range(2):  # A first step may read less.
                made.act(observations)
    except InputError:
        return False
    return True


def _is_steady(scenario: Scenario) -> bool:
    """Whether a step leaves the gains as they were."""
    batch = BatchEnv(1, scenario.replace(extra_features=None))
    batch.reset(0)
    before = batch.episode.state.snr.copy()
    batch.step(batch.actions)
    return bool((batch.episode.state.snr == before).all())


def default_policies(scenario: Scenario) -> list[str]:
    fair, levels = scenario.proportional_fair, scenario.power_levels_db is not None
    cellular = [*["range-expansion"] * bool(small_cells(scenario).any()), "load-pricing"] * scenario.downlink
    shipped = levels and scenario.efficiency.shannon  # These shipped weights were trained on Shannon's rates.
    if scenario.traffic is not None:
        rivals = ["hysteresis", *cellular, "backlog", "max-weight", "look-ahead"]
        rivals += ["learned-traffic"] * shipped
    elif scenario.downlink:
        sleeps = scenario.shared and scenario.idle == "silent"
        in_turns = ["time-slots"] * (scenario.leading_metric == "geomean_throughput")
        rivals = [*cellular, *["sleep-aware", *in_turns] * sleeps, "central-search"]
    elif scenario.shared or levels:
        # WMMSE is a power rule, so under one rule for all it would only repeat `strongest`.
        solver = ["wmmse-fair" if fair else "wmmse"] * (scenario.power is None)
        rivals = ["load-aware", *["power-control"] * levels, "priced", *solver, "central-search"]
        rivals += ["learned-office"] * shipped
    else:
        names = [*_PAPER, *["learned-fair"] * fair]
        return [name for name in names if scenario.information != "measured" or _fits(name, scenario)]
    if scenario.leading_metric == "geomean_throughput" and (scenario.shared or scenario.downlink):
        rivals += ["leakage-aware"] * levels + ["time-sharing"] * _is_steady(scenario)
    rivals += ["learned-uplink"] * (levels and not shipped)
    rivals += ["learned-downlink"] * (scenario.downlink and scenario.power == "flat")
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
    plain = "load-pricing" if scenario.downlink else plain
    names = ("jaspa", plain if scenario.traffic is None else "backlog")
    return [name if (tuned := tuned_for(name, scenario)) == name else f"{name}={tuned}" for name in names]


def untuned(names: Iterable[str], scenario: Scenario) -> list[str]:
    """The tuned forms of those policies that were named without options, and have some for this scenario."""
    return [tuned for name in names if (tuned := tuned_for(name, scenario)) != name]


def _is_named(scenario: Scenario, name: str, objective: str | None) -> bool:
    """Whether it is the survey `name`, or has that scenario's networks and `objective`, by default the scenario's."""
    if name not in SCENARIOS:
        return scenario.name == name and scenario.n_users == 20 and not scenario.shared
    named = load_scenario(name)
    leading = "mean_delay" if scenario.leading_metric == "delay_ms" else scenario.leading_metric
    changed = set(differences(scenario_settings(named), scenario_settings(scenario), {}))
    return changed <= _NO_OTHER_TASK and (objective or named.objective_metric) == leading


def tuning_notices(groups: Mapping[str, Sequence[ResolvedPolicy]], scenario: Scenario) -> list[str]:
    """A line on the heuristics whose options, the defaults or those of tuned.toml, were tuned for another task."""
    tables, away = _parsed(TUNED.read_text(encoding="utf-8")), []
    for label, (policy, *_) in groups.items():
        if policy.typed and policy.target in SCRIPTED.values():
            homes = [name for name, table in tables.items() if any(policy.name == e["policy"] for e in table.values())]
            homes = [*(() if policy.options else getattr(policy.target, "tuned_on", ())), *homes]
            objective = getattr(policy.target, "tuned_objective", None)
            if homes and not any(_is_named(scenario, name, objective) for name in homes):
                home = " and ".join(filter(None, (homes[0], objective)))
                away.append(f"{label if len(label) < 40 else policy.target.name} (tuned for {home})")
    if not away:
        return []
    return [
        f"Baselines that were tuned for other settings or another objective may be weak: {', '.join(away)}. "
        "Before you claim a margin, tune them with jaspa bench --tune or policies.tune."
    ]
