"""The checks that concern several of a scenario's settings at once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaspa_env.dynamics.cells import check_metres
from jaspa_env.dynamics.deployments import Hexagonal
from jaspa_env.dynamics.link_failure import LinkFailure
from jaspa_env.errors import InputError
from jaspa_env.files import Survey
from jaspa_env.kernels.step.rewards import REWARDS
from jaspa_env.links import link_of
from jaspa_env.model.network import check_positions
from jaspa_env.model.spectrum import check_frequencies
from jaspa_env.scenario.ap_settings import check_ap_reward, refuse_unused
from jaspa_env.scenario.given_data import PLANS, series_steps, unused_settings
from jaspa_env.scenario.sizes import POSITIONS
from jaspa_env.support.arrays import check_shape

# Of each of these groups, a scenario may give one setting.
_ALTERNATIVES = (
    (("max_power", "max_power_dbm"), "set the budget"),
    (PLANS, "plan the frequencies"),
    (("user_positions", "placement"), "place the users"),
    (("user_positions", "min_ap_distance"), "place the users"),
    (("ap_positions", "ap_placement"), "place the APs"),
    (("interruption", "link_failure"), "say how long a handover takes"),
)


def check_source(scenario: Any) -> None:
    """Refuse the settings that the source of the networks would ignore, and those that contradict each other."""
    source, unused = unused_settings(scenario.origin)
    for name in unused:
        if getattr(scenario, name) is not None:
            raise InputError(f"{source} leaves no place for {name}. Leave it out, or pass {name}=None.")
    for names, purpose in _ALTERNATIVES:
        given = [name for name in names if getattr(scenario, name) is not None]
        if len(given) > 1:
            raise InputError(f"{given[0]} and {given[1]} both {purpose}. Pass None for one of them.")


def checked_arrays(scenario: Any) -> dict[str, Any]:
    """The settings that have a value for each user, AP or channel, as arrays of the scenario's sizes."""
    n_aps, channel_ap, arrays = scenario.n_aps, scenario.channel_ap, {}
    if scenario.channels_per_ap is not None and (np.bincount(channel_ap) != scenario.channels_per_ap).any():
        raise InputError(
            f"channels_per_ap={scenario.channels_per_ap} does not fit the {scenario.n_channels} channels of {n_aps} "
            "APs. Leave out channels_per_ap, or what else sets the channels."
        )
    if scenario.ap_band is not None:
        check_shape("ap_band", scenario.ap_band, (n_aps,), meaning="the band of each AP")
    if scenario.channel_frequency is not None:
        arrays["channel_frequency"] = check_frequencies(scenario.channel_frequency, channel_ap)
    for name, size in POSITIONS.items():
        try:
            positions = check_positions(name, getattr(scenario, name), getattr(scenario, size))
        except InputError as error:
            raise InputError(f"{error} Give one for each of {size}, or set {name} to None to draw them.") from None
        if positions is not None:
            arrays[name] = positions
    return arrays


def check_ground(scenario: Any) -> None:
    given = {name: positions for name in POSITIONS if (positions := getattr(scenario, name)) is not None}
    if given:  # A few users may well stand together, so they count with the APs.
        check_metres(" and ".join(given), np.concatenate([*given.values()]), scenario.area)
    if len(given) > 1:
        check_metres("ap_positions", scenario.ap_positions, scenario.area)
    for name, positions in given.items():
        if not 0 <= positions.min() <= positions.max() <= scenario.area:
            raise InputError(
                f"{name} runs from {positions.min():g} to {positions.max():g} m, outside the square from 0 to "
                f"area={scenario.area:g}. Shift the positions, or raise area."
            )
    if scenario.user_positions is not None and not (inside := scenario.region.contains(scenario.user_positions)).all():
        x, y = scenario.user_positions[inside.argmin()]
        raise InputError(f"user_positions has a user at ({x:g}, {y:g}), outside the layout in ap_placement.")
    if scenario.min_users_per_ap and scenario.origin is not None:
        raise InputError("min_users_per_ap draws positions again, and this scenario has given gains. Set it to 0.")
    if scenario.min_users_per_ap * scenario.n_aps > scenario.n_users:
        raise InputError(
            f"{scenario.n_users} users cannot give each of {scenario.n_aps} APs {scenario.min_users_per_ap}. "
            "Lower min_users_per_ap."
        )
    if scenario.min_ap_distance is not None:
        scenario.cells.each("min_ap_distance", scenario.min_ap_distance)


def check_link(scenario: Any) -> None:
    if scenario.network is not None and scenario.network.link != scenario.link:
        raise InputError(f'The network is of the {scenario.network.link}. Pass link="{scenario.network.link}".')
    if scenario.network is not None and scenario.network.access != scenario.access:
        raise InputError(f'The network has {scenario.network.access} access. Pass access="{scenario.network.access}".')
    if scenario.solver == "a-iwf" and scenario.shared:
        raise InputError('On shared spectrum users water-fill in turn. For averaged steps, use power="averaged".')
    link, layout = link_of(scenario), scenario.ap_placement
    link.check(scenario, scenario.shared)
    if not link.aps_send and scenario.shared and isinstance(layout, Hexagonal) and layout.has_copies:
        raise InputError(
            "An uplink cannot wrap round a single site, which would hear no users of neighbouring sites. "
            "Set rings=1 in ap_placement, or isolated=True for a site that stands alone."
        )
    if scenario.supply_power is not None:
        scenario.supply_model(scenario.ap_budget)


def refuse_other_links(scenario: Any, keywords: Mapping[str, Any]) -> None:
    """Refuse the keywords that only another link has a use for, even where they are at their defaults."""
    link = link_of(scenario)
    refuse_unused(scenario, keywords)
    for name in (name for name, value in keywords.items() if value is not None):
        if link.aps_send and name in ("max_power", "max_power_dbm"):
            raise InputError(
                f"{name} is a user's budget, and has no meaning in the downlink. "
                f"The APs' budget is {name.replace('max', 'ap')}."
            )
        ap_budget = name == "ap_power" or (name == "ap_power_dbm" and not isinstance(scenario.data, Survey))
        if (ap_budget and not link.aps_send) or (name in ("scheduler", "idle", "access") and name in link.fixed):
            raise InputError(link.refusal(name, keywords[name]))


def check_training(scenario: Any) -> None:
    """The settings that a preset may have chosen."""
    check_ap_reward(scenario)
    reward = REWARDS.get(scenario.reward) if isinstance(scenario.reward, str) else None
    if reward is not None and reward.traffic and scenario.traffic is None:
        raise InputError(
            f"The reward {scenario.reward!r} needs traffic, and this scenario has none. Add a traffic model, "
            'such as traffic={"type": "poisson", "rate": 1e6}, or choose another reward.'
        )
    if not isinstance(scenario.link_failure, LinkFailure | None):
        raise InputError('link_failure takes no model of your own. Pass "3gpp", or a table of its settings.')
    for name in ("failure_cost", "ping_pong_cost", "weak_link_cost"):
        if getattr(scenario, name) and scenario.link_failure is None:
            raise InputError(f'{name} needs link_failure="3gpp", which counts those events. Add that, or set it to 0.')
        if getattr(scenario, name) and scenario.agents == "aps":
            raise InputError(f"{name} is charged to users, and here the APs are the agents. Set it to 0.")
    if scenario.view == "ranked" and scenario.observation == "raw":
        cause = 'view="ranked"' if scenario.preset is None else f'The view of preset="{scenario.preset}"'
        raise InputError(f'{cause} is made of features, so it cannot go with observation="raw". Leave one out.')
    if 0 < (steps := series_steps(scenario.origin)) < scenario.max_cycles:
        raise InputError(
            f"max_cycles={scenario.max_cycles}, but the {steps + 1} frames of {scenario.file} last {steps} steps."
        )
