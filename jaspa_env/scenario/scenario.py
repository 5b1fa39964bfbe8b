"""Everything that defines an experiment's world and game, checked once."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from jaspa_env.dynamics import ROLES, CorrelatedRayleigh, InverseSquare, Part, Rayleigh, Uniform
from jaspa_env.dynamics.by_tier import models_of
from jaspa_env.dynamics.cells import Cells
from jaspa_env.dynamics.classes import Classes, traffic_models
from jaspa_env.dynamics.deployments import Deployment
from jaspa_env.dynamics.from_file import FilePart
from jaspa_env.dynamics.regions import Rectangle, Region
from jaspa_env.dynamics.roles import is_built_in, steps_by_itself
from jaspa_env.dynamics.traffic import check_limits
from jaspa_env.dynamics.trajectories import OnTrack, Trajectories
from jaspa_env.errors import ScenarioWarning
from jaspa_env.files import Gains, Survey
from jaspa_env.files.escaping import counted
from jaspa_env.kernels.step.rewards import REWARDS
from jaspa_env.links import link_for, link_of
from jaspa_env.links.downlink.supply import default_supply
from jaspa_env.model.network import split_channels
from jaspa_env.model.rate_models import RateModel, rate_model_of
from jaspa_env.model.spectrum import (
    assign_bands,
    band_frequencies,
    closeness_by_distance,
    closeness_by_hearing,
    is_shared,
)
from jaspa_env.scenario import cautions, checks
from jaspa_env.scenario.ap_settings import AP_REWARDS, check_aps, users_side
from jaspa_env.scenario.given_data import Origin, mean_gains, read_file, series_steps
from jaspa_env.scenario.names import base_of, naming_of_copy
from jaspa_env.scenario.objective import check_constraint, make_objective, rests_on_traffic, usual_objective
from jaspa_env.scenario.preset import PRESETS, VIEW_SETTINGS, no_reward_error, preset_settings
from jaspa_env.scenario.settings import DEFAULTS, SETTINGS, SUPPLY_KEYS, WORLD_SETTINGS, Settings, checked
from jaspa_env.scenario.sizes import bands_of, region_of, sizes_of, sizes_of_copy
from jaspa_env.support.arrays import one_each

THERMAL_NOISE_DBM_PER_HZ = -174.0
_GAIN_ROLES = ("path_loss", "antenna", "shadowing", "fading")


def watts(dbm: float) -> float:
    return 10 ** ((dbm - 30) / 10)


@dataclass(frozen=True, eq=False, init=False)
class Scenario(Settings):
    """The keywords of every environment (docs/reference/scenarios.md), and what follows from them.

    Networks come from one of three sources: positions and path loss, a `file` (a survey or gains), or one `network`.
    """

    data: Survey | Gains | None = field(default=None, repr=False)  # `file`, once read
    digest: str | None = field(default=None, repr=False)  # its SHA-256 at that time

    def __init__(self, **settings: Any) -> None:
        self._make(checked(settings))
        checks.refuse_other_links(self, settings)
        self._warn(frozenset(settings))

    @classmethod
    def from_file(cls, settings: Mapping[str, Any]) -> Scenario:
        """A file may hold both links' budgets. If its objective is the usual one, copies get that of their kind."""
        scenario = cls.__new__(cls)
        scenario._make(checked(settings))
        if scenario.objective == usual_objective(scenario):
            scenario.stated["objective"] = None
        if not link_of(scenario).aps_send and scenario.ap_power_dbm == DEFAULTS["ap_power_dbm"]:
            scenario.stated["ap_power_dbm"] = None  # Every saved uplink has it, though nobody chose it.
        scenario._warn(frozenset(settings))
        return scenario

    def replace(self, **changes: Any) -> Scenario:
        """A copy with some settings changed. Its name and question follow, unless they are among them."""
        changes = checked(changes)
        different = frozenset(key for key, value in changes.items() if not self._is_set_to(key, value))
        changed, settings = different & WORLD_SETTINGS, self.stated | changes
        read: dict[str, Any] = {"file": self.file, "data": self.data, "digest": self.digest}
        if changed & {"file", "file_options"}:
            read = read_file(settings["file"], settings["file_options"] or {})

        implied = sizes_of_copy(self, changes, changed, settings["network"] or read["data"])
        if "network" in changed and settings["network"] is not None:
            implied |= settings["network"].link_settings
        if changed & {"link", "access"}:
            implied |= link_for(settings["link"], settings["access"]).cleared(self)
        if self.agents == "aps" and settings["agents"] == "users":
            implied |= users_side(self)
        if (settings["traffic"] is None) != (self.traffic is None) and rests_on_traffic(self.stated["objective"]):
            implied["objective"] = None

        copy = Scenario.__new__(Scenario)
        copy._make(self.stated | checked(implied) | changes, self._kept.union(changes), read)
        checks.refuse_other_links(copy, changes)
        new_question = copy.objective.aim != self.objective.aim or bool(different & {"agents", "controls"})
        for key, text in naming_of_copy(self.name, changed, new_question).items():
            if key not in changes:
                vars(copy)[key] = copy.stated[key] = text
        copy._warn(different)
        return copy

    @property
    def passive(self) -> Scenario:
        """The same network with its users as the agents. Its APs keep their defaults."""
        return self if self.agents == "users" else self.replace(agents="users", max_cycles=self.max_cycles)

    def for_evaluation(self) -> Scenario:
        """The same without a preset's reward and short episodes, which serve training. Its view stays."""
        if self.preset is None:
            return self
        return self.replace(preset=None, **{key: getattr(self, key) for key in VIEW_SETTINGS})

    def _make(
        self, settings: dict[str, Any], kept: frozenset[str] | None = None, read: dict[str, Any] | None = None
    ) -> None:
        """Fill in and check what the settings leave open. A preset leaves alone those that are `kept`."""
        values = vars(self)
        values.update(DEFAULTS | settings)
        if self.file_options is None:
            values["file_options"] = {}
        values.update(read or read_file(self.file, self.file_options))
        checks.check_source(self)
        values.update(sizes_of(self))
        values.update(checks.checked_arrays(self))
        checks.check_ground(self)
        if (stated_dbm := settings.get("ap_power_dbm")) is None:
            values["ap_power_dbm"] = self._usual_power_dbm()
        self.noise_power, self.budget, self.ap_budget  # noqa: B018  (They check their settings.)
        checks.check_link(self)

        values["_stated"] = {key: values[key] for key in SETTINGS} | {"ap_power_dbm": stated_dbm}
        values["objective"] = make_objective(self.objective, self)
        check_constraint(self)
        check_aps(self)
        if kept is None:  # A saved preset lists what it sets, so the settings beside it are those for evaluation.
            kept = frozenset(() if isinstance(self.preset, Mapping) else settings)
        values["_beside_preset"], values["_from_preset"] = kept, {}
        if self.preset is not None:
            # Trajectories are split, and their users counted, for the stated episodes, so the preset's are no longer.
            longest = self.max_cycles if isinstance(self.mobility, Trajectories) else series_steps(self.origin)
            chosen = preset_settings(self.preset, self, kept, longest or sys.maxsize)
            values.update(chosen, preset=PRESETS[0], _from_preset=chosen)
        checks.check_training(self)
        for part in self.parts().values():
            part.check(self)

    def _usual_power_dbm(self) -> float | list[float]:
        """The downlink's budget where none is stated: that of the masts for which each path loss is made."""
        default = DEFAULTS["ap_power_dbm"]
        if self.ap_power is not None or self.cells.all_powers_listed or not link_of(self).aps_send:
            return default
        powers = [getattr(model, "usual_power_dbm", None) or default for model in models_of(self.path_loss)]
        return self.cells.each("path_loss", powers).tolist() if len(set(powers)) > 1 else powers[0]

    @property
    def stated(self) -> dict[str, Any]:
        """The settings from which a copy starts: without the preset's choices, or a default that follows the others."""
        return vars(self)["_stated"]

    @property
    def from_preset(self) -> dict[str, Any]:
        """The settings that the preset has chosen."""
        return vars(self)["_from_preset"]

    @property
    def saved_preset(self) -> dict[str, Any]:
        """The preset as a file states it, since a later release might choose otherwise."""
        own_reward = "reward" in self._kept and not callable(self.reward)
        return self.from_preset | ({"reward": self.reward} if own_reward else {})

    @property
    def _kept(self) -> frozenset[str]:
        """The settings that were given with the preset, or after it."""
        return frozenset() if self.preset is None else vars(self)["_beside_preset"]

    def _is_set_to(self, key: str, value: Any) -> bool:
        present = getattr(self, key)
        if key == "file_options" and not present:
            return value is None or (isinstance(value, dict) and not value)
        return value is present or (np.isscalar(value) and np.isscalar(present) and value == present)

    def _warn(self, given: frozenset[str]) -> None:
        lines = list(cautions.unused_settings(self, given))
        if self.traffic is not None and given & WORLD_SETTINGS:
            lines += cautions.impossible_load(self)
        for line in lines:
            warnings.warn(line, ScenarioWarning, stacklevel=2)

    def check_reward(self) -> None:
        """Refuse to train with a preset that has no reward for the objective."""
        chosen = "reward" in self._kept or "reward" in self.from_preset or callable(self.reward)
        if self.preset is not None and self.objective.user_reward is None and not chosen:
            raise no_reward_error(self.objective)

    @property
    def base(self) -> str | None:
        """The named scenario from which it was derived."""
        return base_of(self.name)

    def functions(self) -> dict[str, Any]:
        """The user's own functions and models by keyword, such as "scheduler", "fading" or "metrics.outage"."""
        found = {}
        for key in SETTINGS:
            value = getattr(self, key)
            if isinstance(value, Part):
                if not is_built_in(value):
                    found[key] = value
            elif callable(value):
                found[key] = value
            elif isinstance(value, Mapping):
                found |= {f"{key}.{name}": item for name, item in value.items() if callable(item)}
        return found

    @property
    def origin(self) -> Origin:
        """The given network, or the file's contents, or None if networks come from positions and path loss."""
        return self.network or self.data

    @cached_property
    def region(self) -> Region:
        """Where users stand and walk."""
        if isinstance(self.ap_placement, Deployment):
            return region_of(self.ap_placement, self.mobility)
        return Rectangle(self.area, self.area)

    @cached_property
    def cells(self) -> Cells:
        """Each AP's site, tier and boresight."""
        if isinstance(self.ap_placement, Deployment):
            cells = self.ap_placement.cells()
        else:
            cells = Cells.of_sites(self.n_aps)._replace(azimuth=np.zeros(self.n_aps))
        if self.ap_positions is not None:
            cells = cells.standing_at(self.ap_positions)
        return cells if self.ap_azimuth is None else cells.facing(self.ap_azimuth)

    @cached_property
    def small_cells(self) -> np.ndarray:
        """(W,) bool: the APs of the second tier, or without tiers, those that send less than the strongest."""
        tier, power = self.cells.tier, self.ap_budget
        return tier > 0 if tier.any() else power < power.max()

    @cached_property
    def efficiency(self) -> RateModel:
        """The bit/s/Hz of an SINR, with `max_spectral_efficiency` applied."""
        return rate_model_of(self.rate_model, self.link, self.max_spectral_efficiency)

    def supply_model(self, ap_budget: np.ndarray) -> np.ndarray:
        """(3, ..., W): SUPPLY_KEYS for APs with these budgets (..., W). By default a budget tells the AP's class."""
        model = default_supply(ap_budget)
        for key, value in (self.supply_power or {}).items():
            model[SUPPLY_KEYS.index(key)] = self.cells.each(f"supply_power's {key}", value)
        return model

    @property
    def classes(self) -> tuple[str, ...]:
        """The names of the classes of users, if the traffic has any."""
        return tuple(self.traffic.names) if isinstance(self.traffic, Classes) else ()

    @cached_property
    def user_class(self) -> np.ndarray:
        """(N,) each user's place in `classes`; 0 without classes."""
        if isinstance(self.traffic, Classes):
            return self.traffic.of_users(self.n_users)
        return np.zeros(self.n_users, np.int64)

    @property
    def queue_limits(self) -> np.ndarray:
        """(2, N): each user's buffer in bits and its deadline in steps; infinite where it has none."""
        return np.array([check_limits(model) for model in traffic_models(self.traffic)]).T[:, self.user_class]

    @property
    def team_reward(self) -> bool:
        """Whether all present users get the same reward."""
        if not isinstance(self.reward, str):
            return False
        return AP_REWARDS[self.reward].scope == "team" if self.agents == "aps" else REWARDS[self.reward].team

    @property
    def ap_difference_reward(self) -> bool:
        """Whether APs are the agents, and each earns its own gain less what it costs the others."""
        return self.agents == "aps" and isinstance(self.reward, str) and AP_REWARDS[self.reward].scope == "difference"

    @property
    def discount(self) -> float:
        """The discount that suits a learner. Without queues or interruptions an action pays in its own step alone."""
        if self.agents == "aps":  # A difference reward holds all that an AP's action is worth.
            return 0.0 if self.traffic is None or self.ap_difference_reward else 0.8
        if self.link_failure is not None:  # It looks 200 ms ahead, which is about twice what a handover takes.
            return max(1 - self.step_seconds / 0.2, 0.8)
        if self.traffic is not None:
            return 0.8
        if self.interruption is None:
            return 0.0
        # Where mean throughputs count, silence costs little, and a longer view would only add the others' noise.
        steps = getattr(self.interruption, "steps", None)
        return 0.36 ** (1 / steps) if steps and self.objective.of_mean_throughputs else 0.8

    def parts(self) -> dict[str, Part]:
        """The parts in force by role, defaults included."""
        defaults: dict[str, Part] = {}
        if self.network is None and not isinstance(self.data, Gains):
            defaults["fading"] = Rayleigh()
            if self.data is None:
                defaults |= {"placement": Uniform(), "path_loss": InverseSquare()}
        if isinstance(self.mobility, Trajectories):
            defaults["presence"] = OnTrack()
        return defaults | {role: getattr(self, role) for role in ROLES if getattr(self, role) is not None}

    def file_parts(self) -> list[FilePart]:
        """The models that have read a file, those of tiers and classes included."""
        models = [model for part in self.parts().values() for each in models_of(part) for model in traffic_models(each)]
        return [model for model in models if isinstance(model, FilePart) and model.file]

    @cached_property
    def static(self) -> bool:
        """Whether nothing but the users' actions changes within an episode. A model with a `step` of its own may."""
        parts = self.parts()
        if parts.keys() & {"mobility", "presence", "outage", "traffic", "link_failure"} or series_steps(self.origin):
            return False
        gains = [model for role in _GAIN_ROLES if role in parts for model in models_of(parts[role])]
        if any(isinstance(model, CorrelatedRayleigh) and model.speed for model in gains):
            return False
        return not any(steps_by_itself(model) for model in gains)

    @property
    def fixed_network(self) -> bool:
        """Whether every instant of every episode has the same network."""
        given = self.network is not None or (isinstance(self.data, Gains) and not series_steps(self.data))
        return given and self.presence is None and self.outage is None

    @cached_property
    def shared(self) -> bool:
        """Whether some frequency has several APs."""
        if self.network is not None:
            return self.network.shared
        plan = self.channel_frequency if (bands := bands_of(self)) is None else bands
        return (self.reuse or self.n_aps) < self.n_aps if plan is None else is_shared(plan)

    def frequencies(self, ap_positions: np.ndarray | None) -> np.ndarray:
        """(K,) or (E, K): each channel's frequency on shared spectrum. `reuse` follows the APs' positions (E, W, 2)."""
        if self.channel_frequency is not None:
            return self.channel_frequency
        if (bands := bands_of(self)) is not None:
            return band_frequencies(bands, self.channel_ap)
        if ap_positions is None:
            return self._measured_frequencies
        if (self.reuse or 1) == 1:
            return band_frequencies(np.zeros(self.n_aps, np.int64), self.channel_ap)
        layouts = ap_positions[:1] if (ap_positions == ap_positions[0]).all() else ap_positions
        return band_frequencies(assign_bands(closeness_by_distance(layouts), self.reuse or 1), self.channel_ap)

    @cached_property
    def _measured_frequencies(self) -> np.ndarray:
        closeness = closeness_by_hearing(mean_gains(self.origin, self.channel_ap))
        return band_frequencies(assign_bands(closeness, self.reuse or 1)[0], self.channel_ap)

    @property
    def physical(self) -> bool:
        """Whether the defaults are in watts and hertz, not in the paper's units."""
        return isinstance(self.data, Survey) or getattr(self.path_loss, "physical", False)

    @cached_property
    def channel_ap(self) -> np.ndarray:
        """(K,) the AP of each channel."""
        given = getattr(self.network or self.data, "channel_ap", None)
        return split_channels(self.n_channels, self.n_aps) if given is None else given

    @cached_property
    def bandwidth(self) -> float:
        """Hz a channel."""
        if self.network is not None:
            return self.network.channel_bandwidth
        return self.channel_bandwidth or (312_500.0 if self.physical else 1.0)

    @cached_property
    def noise_power(self) -> np.ndarray:
        """(K,)"""
        if self.network is not None:
            return self.network.noise
        default = self.bandwidth * watts(THERMAL_NOISE_DBM_PER_HZ + self.noise_figure_db) if self.physical else 0.01
        return one_each(
            "noise", default if self.noise is None else self.noise, self.n_channels, "channel", positive=True
        )

    @cached_property
    def budget(self) -> np.ndarray:
        """(N,)"""
        if self.network is not None:
            return self.network.max_power
        default = watts(self.max_power_dbm) if self.max_power_dbm is not None else 0.1 if self.physical else 1.0
        value = default if self.max_power is None else self.max_power
        return one_each("max_power", value, self.n_users, "user", positive=False)

    @cached_property
    def ap_budget(self) -> np.ndarray:
        """(W,) what each AP may send, in the unit of the noise. In the paper's units it is 1, as a user's is."""
        if self.network is not None:
            return self.network.ap_power
        if self.ap_power is not None:
            return self.cells.each("ap_power", self.ap_power)
        dbm = self.cells.each("ap_power_dbm", self.ap_power_dbm)
        if (listed := self.cells.power_dbm) is not None:
            dbm = np.where(np.isnan(listed), dbm, listed)
        return 10 ** ((dbm - 30) / 10) if self.physical else np.ones(self.n_aps)

    @cached_property
    def typical_rate(self) -> float:
        """The bit/s that observations and rewards show as 1: an even share of the spectrum at 4 or 16 bit/s/Hz.

        Where cells interfere it is 2 or 4 bit/s/Hz, on no more than one AP's channels. Where APs schedule, and under
        any rate model but Shannon's, it is 2.
        """
        modest = link_of(self).scheduled or not self.efficiency.shannon
        if self.rate_scale is None and (self.shared or modest):
            return (
                (4 if self.physical and not modest else 2)
                * self.bandwidth
                * self.n_channels
                / max(self.n_users, self.n_aps)
            )
        return self.rate_scale or (16 if self.physical else 4) * self.bandwidth * self.n_channels / self.n_users

    def describe(self) -> str:
        """A line on the sizes, and then how a file was read."""
        sizes = ", ".join(map(counted, (self.n_users, self.n_aps, self.n_channels), ("user", "AP", "channel")))
        width = f"{self.bandwidth / 1e6:.10g} MHz" if self.bandwidth >= 1e6 else f"{self.bandwidth:,.10g} Hz"
        line = f"{self.name}: {sizes} of {width}"
        if self.shared:
            n_bands = self.reuse if (bands := bands_of(self)) is None else len(np.unique(bands))
            line += f", on {counted(n_bands, 'shared band')}" if n_bands else ", on shared frequencies"
        if link := link_of(self).describe(self):
            line += f", {link}"
        if not self.efficiency.shannon:
            line += f", {self.efficiency.name} rates"
        if self.power_levels_db is not None:
            line += f", {counted(len(self.power_levels_db), 'power level')}"
        if self.agents == "aps":
            line += f", APs as agents ({', '.join(self.controls or ())})"
        lines = [line] if self.data is None else [line, self.data.describe()]
        lines += [model.describe(self) for model in self.file_parts()]
        if isinstance(self.data, Gains) and self.noise is None and self.data.gains.max() * self.budget.max() < 1e-4:
            lines.append(
                "Every SNR is below -20 dB at the default noise of 0.01. Set noise in the units of these gains."
            )
        return "\n".join(lines)
