"""Warnings for a scenario that is valid, but probably not what its author meant."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaspa_env.dynamics import Clarke, CorrelatedRayleigh, Sites, TraceTraffic
from jaspa_env.dynamics.by_tier import models_of
from jaspa_env.dynamics.roles import is_built_in
from jaspa_env.links import link_of
from jaspa_env.scenario.preset import has_merit_cost

MAX_EFFICIENCY = 30.0  # bit/s/Hz, which takes an SINR of 90 dB


def _needs(scenario: Any) -> dict[str, tuple[bool, str]]:
    """For each setting that can go unused: whether it is used here, and what would use it."""
    parts, aps_send = scenario.parts(), link_of(scenario).aps_send
    own_code = bool(scenario.functions())
    survey = scenario.physical and scenario.data is not None
    doppler = isinstance(scenario.fading, Clarke | CorrelatedRayleigh)
    free_space = any(getattr(model, "reference_loss_db", None) is None for model in models_of(scenario.path_loss))
    loss_by_carrier = (scenario.physical and not survey and free_space) or "buildings" in parts
    all_listed = scenario.cells.all_powers_listed

    def under(*rules: str) -> bool:
        return scenario.power in (None, *rules)  # With None, each policy of a comparison brings its own rule.

    return {
        "ap_power_dbm": (
            survey or (scenario.physical and scenario.ap_power is None and aps_send and not all_listed),
            "the APs that the site list gives no power"
            if all_listed
            else "a survey, and the downlink in physical units. In others, set ap_power",
        ),
        "ap_power": (aps_send, "the downlink"),
        "max_power": (not aps_send, "the uplink. The APs have ap_power"),
        "max_power_dbm": (not aps_send, "the uplink. The APs have ap_power_dbm"),
        "ap_azimuth": ("antenna" in parts, "an antenna"),
        "noise_figure_db": (scenario.physical and scenario.noise is None, "thermal noise, in physical units"),
        "area": (own_code or scenario.data is None, "positions, and a file has none"),
        "carrier_hz": (own_code or doppler or loss_by_carrier, "correlated fading, or a path loss that depends on it"),
        "top": (scenario.view == "ranked" or scenario.agents == "aps", 'view="ranked" and agents="aps"'),
        "own_first": (scenario.view == "ranked", 'view="ranked"'),
        "harm_weight": (
            str(scenario.reward).endswith("-difference") or scenario.agents == "aps",
            'the rewards "fair-difference", "geomean-difference", "delay-difference" and "drift-difference"',
        ),
        "merit_cost": (has_merit_cost(scenario, scenario.view), "traffic in the ranked view, where it has merits"),
        "ap_memory": (under("joint"), 'power="joint"'),
        "solver": (under("equilibrium", "exclusive") and not scenario.shared, "the equilibrium on separate bands"),
        "step_exponent": (under("averaged", "joint") or scenario.solver == "a-iwf", "averaged water-filling"),
        "max_sweeps": (
            under("wmmse", "wmmse-fair") or (scenario.shared and under("equilibrium")),
            "WMMSE, and the equilibrium on shared spectrum",
        ),
    }


def unused_settings(scenario: Any, given: frozenset[str]) -> Iterator[str]:
    """A line for each of the `given` settings that is off its default and has no effect."""
    for name, (used, purpose) in _needs(scenario).items():
        if (
            name in given
            and not used
            and not np.array_equal(value := getattr(scenario, name), getattr(type(scenario), name))
        ):
            yield f"{name}={value!r} has no effect in this scenario. It applies only to {purpose}."
    cells = scenario.cells
    sectors = len(cells.first_of_site) < len(cells.site) and not isinstance(scenario.ap_placement, Sites)
    if given & {"ap_placement", "antenna"} and sectors and scenario.antenna is None:
        yield 'Without an antenna the sectors of a site are all alike. Add antenna="sector", or set sectors=1.'


def _mean_loads(scenario: Any) -> np.ndarray:
    """(N,) bit/s; 0 for a user's own model, whose load is not known."""
    traffic = scenario.traffic
    if isinstance(traffic, TraceTraffic):
        seconds = max(traffic.trace.time[-1], scenario.max_cycles * scenario.step_seconds)
        return np.bincount(traffic.trace.user, traffic.trace.bits) / seconds
    if not is_built_in(traffic):
        return np.zeros(scenario.n_users)
    return traffic.mean_bits(scenario).mean(0) / scenario.step_seconds


def impossible_load(scenario: Any) -> Iterator[str]:
    """A line if the traffic exceeds what the channels would carry, whatever the gains and the policy."""
    loads = _mean_loads(scenario)
    # A cap holds for each link. The weaker links of a channel add at most 2 bit/s/Hz to the strongest.
    channel = scenario.bandwidth * min(MAX_EFFICIENCY, scenario.efficiency.cap + 2)
    limits = {
        "The users'": (loads.sum(), channel * scenario.n_channels),
        "One user's": (loads.max(), channel * np.bincount(scenario.channel_ap).max()),
    }
    for whose, (load, most) in limits.items():
        if load > most:
            yield (
                f"{whose} traffic is {load:.3g} bit/s, and channels of {scenario.bandwidth:,.10g} Hz carry "
                f"under {most:.3g} bit/s of it. No policy can keep up. Lower the traffic, or raise channel_bandwidth."
            )
            return
