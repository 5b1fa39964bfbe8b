"""The uplink: its settings, its stages, and what can be read from it."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env.errors import InputError, check_choice
from jaspa_env.kernels.constants import FAIR_FLOOR, LN2
from jaspa_env.kernels.power.cell import Cell
from jaspa_env.links.base import Episode, Layout, Link, Network, Scenario, StepStages, ViewStages
from jaspa_env.links.uplink import allocation
from jaspa_env.links.uplink.action_features import observe_actions
from jaspa_env.links.uplink.arrays import UplinkArrays, UplinkScratch
from jaspa_env.links.uplink.coupling import measure_coupled, measure_power_regret, remember_interference
from jaspa_env.links.uplink.harms import sum_harms
from jaspa_env.links.uplink.observe import observe_aps, observe_channels, report_truth
from jaspa_env.links.uplink.power import OWN_RULE, POWER_RULES, PowerRule, iterative_water_filling
from jaspa_env.links.uplink.ranked_offers import copy_listed_offers, price_listed_actions
from jaspa_env.links.uplink.rates import measure_cells, measure_radiated
from jaspa_env.support.streams import Streams


def _rule_of(scenario: Scenario) -> PowerRule:
    return OWN_RULE if callable(scenario.power) else POWER_RULES[scenario.power or "equilibrium"]


class Uplink(Link):
    name = "uplink"
    aps_send = False
    power_rules = tuple(POWER_RULES)
    fixed = {"scheduler": "round-robin", "idle": "silent", "supply_power": None}
    attenuated = (0.4, 2.0)
    highest_price = 1 / FAIR_FLOOR
    plain_tuples = (Cell,)

    def check_power(self, power: Any, shared: bool) -> None:
        if power is None or callable(power):
            return
        if isinstance(power, str) and power == "flat":
            raise InputError('power="flat" is a rule of the APs, or of access="scheduled". Choose another rule.')
        if POWER_RULES[check_choice("power rule", power, POWER_RULES)].shared is None and shared:
            raise InputError(f"The {power} power rule has no meaning on shared spectrum. Choose another.")

    def refusal(self, name: str, given: Any) -> str:
        if name == "scheduler":
            return f'{name} has no meaning in the uplink without access="scheduled". Pass that, or link="downlink".'
        return f'{name} has no meaning in the uplink. Leave it out, or pass link="downlink".'

    def check_network(self, network: Network) -> None:
        for name in ("scheduler", "power", "idle", "max_sweeps"):
            if name in network.link_settings:
                raise InputError(f'{name} has no meaning in an uplink network. Leave it out, or pass link="downlink".')

    def cleared(self, scenario: Scenario) -> dict[str, Any]:
        if scenario.power == "flat":
            return {**self.fixed, "power": None}
        return dict(self.fixed)

    def is_coupled(self, scenario: Scenario, layout: Layout) -> bool:
        return layout.priced or _rule_of(scenario).central

    def count_prices(self, scenario: Scenario) -> int:
        return scenario.n_channels

    def count_floats(self, scenario: Scenario, widest_band: int) -> int:
        return allocation.remembered_steps(scenario) * widest_band

    def make_arrays(self, episode: Episode, streams: Streams) -> UplinkArrays:
        max_sweeps = episode.scenario.max_sweeps or _rule_of(episode.scenario).sweeps
        return allocation.make_arrays(episode, max_sweeps, streams.child("power").keys)

    def make_scratch(self, episode: Episode) -> UplinkScratch:
        return allocation.make_scratch(episode)

    def step_stages(self, scenario: Scenario, layout: Layout) -> StepStages:
        rule, coupled = _rule_of(scenario), self.is_coupled(scenario, layout)
        set_powers = rule.shared if layout.shared else rule.separate
        measure = [measure_coupled if coupled else measure_cells]
        if layout.shared and set_powers is not iterative_water_filling:  # That one knows its regret.
            measure.insert(0, measure_power_regret)
        return StepStages(
            before=(remember_interference,) if rule.replies and coupled else (),
            decide=(set_powers,),
            measure=tuple(measure),
            radiated=(measure_radiated,),
            harms=(sum_harms,),
            report=(report_truth,),
        )

    def view_stages(self, layout: Layout) -> ViewStages:
        return ViewStages(
            aps=(observe_channels if layout.observation == "raw" else observe_aps,),
            actions=(observe_actions,),
            offers=(observe_aps,),
            listed=(price_listed_actions if layout.priced else copy_listed_offers,),
        )

    def powers_seen(self, episode: Episode) -> tuple[np.ndarray, np.ndarray]:
        return episode.state.budget, episode.arrays.received[:, 0]

    def gap(self, episode: Episode) -> np.ndarray:
        if episode.layout.power not in ("equilibrium", "exclusive"):
            return np.full(len(episode.state.rates), np.nan)
        if episode.layout.shared:
            return episode.arrays.power_regret.max(1)
        return episode.arrays.gap.sum(1)

    def info(self, episode: Episode) -> dict[str, np.ndarray]:
        if episode.layout.shared:
            return {"power_regret": episode.arrays.power_regret.max(1) * episode.rules.bandwidth}
        return {}

    def potential(self, episode: Episode) -> np.ndarray:
        if episode.layout.shared:
            return super().potential(episode)
        return np.log(episode.arrays.received[:, 0]).sum(1) * (episode.rules.bandwidth / LN2)
