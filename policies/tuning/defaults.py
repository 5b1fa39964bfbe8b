"""The policies that `jaspa bench` compares on a scenario, if none are named."""

from __future__ import annotations

from jaspa_env import BatchEnv, InputError, Scenario
from jaspa_env.links import link_of
from policies.aps.base import ApPolicy
from policies.catalogue import SCRIPTED
from policies.central.scheduled import is_assignment
from policies.registry import resolve

_VARIANTS = ("se-jaspa", "si-jaspa", "j-jaspa")


def _fits(name: str, scenario: Scenario) -> bool:
    """Whether the policy has a meaning in the scenario, which has all that it reads."""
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
    before = batch.now.gains
    batch.step(batch.actions)
    return bool((batch.now.gains == before).all())


def _is_papers_game(scenario: Scenario) -> bool:
    """Separate bands at full power, with full buffers."""
    plain = scenario.traffic is None and scenario.power_levels_db is None
    return plain and not scenario.shared and not link_of(scenario).scheduled


def _heuristics(scenario: Scenario) -> list[str]:
    """Those that are made for this kind of scenario."""
    hands_over = scenario.traffic is not None or scenario.measurement is not None or scenario.link_failure is not None
    link, names = link_of(scenario), ["hysteresis"] if hands_over else []
    if _is_papers_game(scenario):
        return [*names, "boosted"]
    takes_turns = scenario.objective == "geomean_throughput"
    if link.scheduled:
        if scenario.small_cells.any():
            names.append("range-expansion")
        names += ["load-pricing", "marginal-utility" if scenario.traffic is None else "marginal-delay"]
    if scenario.traffic is not None:
        return names if link.scheduled and scenario.information == "measured" else [*names, "backlog"]
    if link.aps_sleep(scenario):
        names += ["sleep-aware", "time-slots"] if takes_turns else ["sleep-aware"]
    if not link.scheduled:
        names.append("load-aware")
    if not link.aps_send:
        if scenario.power_levels_db is not None:
            names.append("power-control")
        names.append("priced")
        estimates = takes_turns or scenario.information == "measured"
        if scenario.power_levels_db is not None and estimates and not link.scheduled:
            names.append("leakage-aware")
    return names


def _references(scenario: Scenario) -> list[str]:
    if scenario.link_failure is not None:  # The others take a move as immediate and safe.
        return ["central-handover"]
    if scenario.traffic is not None:
        return ["max-weight", "look-ahead"]
    if _is_papers_game(scenario):
        return []
    names = []
    if scenario.power is None:  # WMMSE is a power rule, so under one rule for all it would only repeat `strongest`.
        names.append("wmmse-fair" if scenario.objective.proportional_fair else "wmmse")
    names.append("central-search")
    # Where the search finds the proved optimum, taking turns adds little, and takes long.
    if scenario.objective == "geomean_throughput" and not is_assignment(scenario) and _is_steady(scenario):
        names.append("time-sharing")
    return names


def pretrained(scenario: Scenario) -> list[str]:
    """The shipped policies that were trained for this kind of scenario."""
    if scenario.agents == "aps":
        by_objective = {"geomean_throughput": ["learned-dense"], "supply_power": ["learned-energy"]}
        return by_objective.get(scenario.objective, [])
    if scenario.link_failure is not None:
        return ["learned-highway"] if link_of(scenario).aps_send and scenario.traffic is None else []
    if _is_papers_game(scenario):
        return ["learned", "learned-fair"] if scenario.objective.proportional_fair else ["learned"]
    link = link_of(scenario)
    if link.scheduled and not link.aps_send:
        return ["learned-scheduled" if scenario.traffic is None else "learned-scheduled-traffic"]
    if scenario.power_levels_db is not None and scenario.efficiency.shannon:  # These were trained on Shannon's rates.
        return ["learned-office" if scenario.traffic is None else "learned-traffic"]
    if link.aps_send and scenario.power != "flat":  # They were trained with APs that spread their power evenly.
        return []
    if link.aps_send and scenario.traffic is not None and scenario.small_cells.any():
        return ["learned-hetnet-traffic"]
    return [f"learned-{link.name}"]


def _for_aps(scenario: Scenario) -> list[str]:
    """Every built-in policy for APs that suits the scenario's controls."""
    return [name for name, kind in SCRIPTED.items() if issubclass(kind, ApPolicy) and _fits(name, scenario)]


def default_policies(scenario: Scenario) -> list[str]:
    """JASPA as published and tuned, the plain baselines, and the heuristics, references and weights that suit."""
    if scenario.agents == "aps":
        fitting = (name for name in pretrained(scenario) if _fits(name, scenario))
        return ["jaspa", "jaspa-tuned", *_for_aps(scenario), *fitting]
    plain = ["strongest", "best-response"]
    if _is_papers_game(scenario):
        plain = [*_VARIANTS, "closest", *plain]
    further = [*_heuristics(scenario), *_references(scenario), *pretrained(scenario)]
    return ["jaspa", "jaspa-tuned", *plain, *(name for name in further if _fits(name, scenario))]


def rivals_of_trained(scenario: Scenario) -> list[str]:
    """What a policy that was trained on the scenario should be set against."""
    if scenario.agents == "aps":
        return ["jaspa", "jaspa-tuned", *_for_aps(scenario)]
    return ["jaspa", "jaspa-tuned", *(name for name in _heuristics(scenario) if _fits(name, scenario))]
