"""The settings of agents="aps": the controls, the users' policy and the rewards, and the checks of them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaspa_env.errors import InputError, check_choice, check_flag, check_number, shown
from jaspa_env.kernels.step.rewards import REWARDS
from jaspa_env.links import link_of
from jaspa_env.scenario.constraint import limits_of

AGENTS = ("users", "aps")
CONTROLS = ("user", "power", "sleep", "offset")
SENDING = frozenset({"user", "power"})  # These decide what an AP sends, and the other two which users it has.
DEFAULT_LEVELS_DB, DEFAULT_OFFSETS_DB = (0.0, -10.0), (-6.0, 0.0, 6.0)
MAX_OFFSETS, MAX_OFFSET_DB = 64, 30.0
PERMISSIONS = {"may_sleep": "sleep", "may_offset": "offset"}  # the settings that say which APs have these controls
AP_KEYWORDS = ("controls", "users", "decision_steps", "offsets_db", "neighbours", *PERMISSIONS)
_OPTIONAL = (*AP_KEYWORDS, "power_levels_db")
_RATE_LIMITS = ("p5_per_file_throughput", "p5_file_throughput", "file_throughput", "p5_throughput")


class ApReward(NamedTuple):
    measure: str  # "rate", "fair", "throughput", "delay" or "energy"
    scope: str  # "cell", "team" or "difference"


AP_REWARDS = {
    "rate": ApReward("rate", "cell"),
    "sum-rate": ApReward("rate", "team"),
    "difference": ApReward("rate", "difference"),
    "fair": ApReward("fair", "team"),
    "fair-difference": ApReward("fair", "difference"),
    "throughput": ApReward("throughput", "cell"),
    "team-throughput": ApReward("throughput", "team"),
    "delay": ApReward("delay", "cell"),
    "team-delay": ApReward("delay", "team"),
    "delay-difference": ApReward("delay", "difference"),
    "team-energy": ApReward("energy", "team"),
    "energy-difference": ApReward("energy", "difference"),
}
# That of each aim of an objective
MEASURES = {"mean_sum_rate": "rate", "fair_rate": "fair", "mean_delay": "delay", "throughput": "delay"}
SERVICE_PRICE = 27.0  # of traffic at `rate_scale` that is served too slowly, against one AP's saving by sleep


class OwnUsers:
    """A class or an object as `users`. As with a user's function, a scenario file holds only its name."""

    def __init__(self, policy: Any) -> None:
        self.policy = policy
        self.__name__ = self.__qualname__ = getattr(policy, "__name__", type(policy).__name__)

    def __call__(self) -> Any:
        return self.policy


def check_controls(name: str, value: Any) -> tuple[str, ...]:
    names = [each.strip() for each in value.split(",")] if isinstance(value, str) else value
    if not isinstance(names, list | tuple | set | frozenset) or not names:
        raise InputError(f"{name} must list some of {', '.join(CONTROLS)}, not {shown(value)}.")
    chosen = [check_choice("control", each, CONTROLS) for each in names]
    return tuple(each for each in CONTROLS if each in chosen)


def check_users(name: str, value: Any) -> str | OwnUsers | None:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, Mapping) or (isinstance(value, str) and ".py:" in value):
        raise InputError(
            f"{name}={shown(value)} names code, and text in a scenario is never run. Pass the class or the object "
            'itself, or policies.resolve("file.py:Name").'
        )
    if isinstance(value, bool | int | float | list | tuple):
        raise InputError(f'{name} is the policy by which users pick APs, such as "jaspa". Their number is n_users.')
    if isinstance(value, str):
        return None if value.lower() == "none" else value
    return value if isinstance(value, OwnUsers) else OwnUsers(value)


def check_offsets(name: str, value: Any) -> tuple[float, ...]:
    if not isinstance(value, list | tuple | range | np.ndarray) or not 1 < len(np.atleast_1d(value)) <= MAX_OFFSETS:
        raise InputError(f"{name} must list 2 to {MAX_OFFSETS} values, such as [-6, 0, 6], not {shown(value)}.")
    offsets = [check_number(f"{name}[{at}]", each, -MAX_OFFSET_DB, MAX_OFFSET_DB) for at, each in enumerate(value)]
    if 0 not in offsets or len(set(offsets)) < len(offsets):
        raise InputError(f"{name} must hold 0, which is an AP's default, and no value twice. It is {shown(value)}.")
    return tuple(sorted(offsets))


def check_flags(name: str, value: Any) -> bool | list[bool]:
    """One flag, or one for each tier or AP."""
    if isinstance(value, list | tuple | np.ndarray):
        return [check_flag(f"{name}[{at}]", each) for at, each in enumerate(value)]
    return check_flag(name, value)


def users_side(scenario: Any) -> dict[str, Any]:
    """The settings that a scenario of APs loses when its users become the agents. The APs then keep their defaults."""
    cleared = dict.fromkeys(("preset", "extra_features", "without_features"))
    cleared |= {"reward": "rate", "harm_weight": 1.0, "action": "discrete", "top": type(scenario).top}
    return cleared | ({"power_levels_db": None} if link_of(scenario).aps_send else {})


def service_rate(scenario: Any) -> float | None:
    """The bit/s that the constraint asks for each user or file, or for those of a class, if it asks for any."""
    limits = limits_of(scenario.constraint)
    return next((limit.value for limit in limits if limit.metric.rpartition(".")[2] in _RATE_LIMITS), None)


def refuse_unused(scenario: Any, keywords: Mapping[str, Any]) -> None:
    """Refuse the keywords that only APs as agents, or only some of their controls, have a use for."""
    given = [name for name, value in keywords.items() if name in _OPTIONAL and value != getattr(type(scenario), name)]
    if scenario.agents != "aps":
        for name in given:
            if name in AP_KEYWORDS:
                raise InputError(f'{name} concerns APs as agents. Pass agents="aps", or leave it out.')
        return
    controls = {"offsets_db": "offset", **PERMISSIONS}
    if link_of(scenario).aps_send:
        controls["power_levels_db"] = "power"
    for name in given:
        if name in controls and controls[name] not in scenario.controls:
            raise InputError(f"{name} has no meaning without the control {controls[name]!r}. Add that to controls.")


def check_aps(scenario: Any) -> None:
    """Refuse a control that has no meaning on this link, and the settings of the users' own views."""
    if scenario.agents != "aps":
        return
    if scenario.controls is None:
        raise InputError(f'agents="aps" needs controls: one or more of {", ".join(map(repr, CONTROLS))}.')
    for control in scenario.controls:
        if control in SENDING and not link_of(scenario).aps_send:
            raise InputError(
                f"The control {control!r} decides what an AP sends, and has no meaning in the uplink. "
                'Pass link="downlink", or use the controls "sleep" and "offset".'
            )
    if "user" in scenario.controls and (callable(scenario.scheduler) or scenario.scheduler == "max-rate"):
        raise InputError(
            'With the control "user" the agents schedule. Set scheduler to "round-robin" or "proportional-fair".'
        )
    for name, control in PERMISSIONS.items():
        if not scenario.cells.each(name, getattr(scenario, name)).any() and control in scenario.controls:
            raise InputError(f"{name} is false for every AP, so the control {control!r} has no meaning.")
    if scenario.users is None and scenario.measurement is not None:
        raise InputError('Without a policy, users follow true signals and no measurement. Pass users="hysteresis".')
    for name, usual in (("view", "flat"), ("observation", "features"), ("own_first", False)):
        if getattr(scenario, name) != usual:
            raise InputError(f"{name}={getattr(scenario, name)!r} is a view of the users. APs have one of their own.")
    if scenario.objective == "mean_reward":
        raise InputError(
            "The APs' reward has no value in the passive network, so it cannot be the objective. "
            'Pass metrics={"name": function} and objective="name".'
        )


def check_ap_reward(scenario: Any) -> None:
    name = scenario.reward
    if not isinstance(name, str):
        return
    if scenario.agents != "aps":
        if name not in REWARDS:
            raise InputError(f'The reward {name!r} is for APs. Pass agents="aps", or choose another.')
        return
    measure, scope = AP_REWARDS[check_choice("reward of the APs:", name, AP_REWARDS)]
    if (scope == "difference" or measure == "energy") and not link_of(scenario).aps_send:
        raise InputError(f'For APs the reward {name!r} needs link="downlink". Use a team reward, such as "sum-rate".')
    if measure == "energy" and service_rate(scenario) is None:
        raise InputError(
            f"The reward {name!r} saves energy under a limit on service, and this scenario has none. Set a constraint "
            f'on {", ".join(_RATE_LIMITS[:-1])} or {_RATE_LIMITS[-1]}, such as "p5_per_file_throughput >= 2e6". '
            'Or choose another reward, such as reward="sum-rate": it changes no figure of a comparison.'
        )


def learning_settings(scenario: Any) -> dict[str, Any]:
    """The preset for APs: episodes of 512 decisions at most, and the best reward for the objective and the link."""
    objective, aps_send = scenario.objective, link_of(scenario).aps_send
    chosen: dict[str, Any] = {"max_cycles": min(512 * scenario.decision_steps, scenario.max_cycles)}
    if objective.metric == "supply_power" and service_rate(scenario) is not None:
        # With 0.5, PPO only just keeps the limit of hetnet-energy at its highest load. With 0.7 it draws 3% more.
        return chosen | {"reward": "energy-difference", "harm_weight": 0.55}
    if objective.user_reward is None:
        return chosen
    return chosen | {"reward": objective.user_reward if aps_send else objective.team_reward}
