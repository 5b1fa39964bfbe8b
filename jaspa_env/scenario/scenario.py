"""Everything that defines an experiment's world and game, checked once."""

from __future__ import annotations

import dataclasses
import sys
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from jaspa_env.dynamics import ROLES, InverseSquare, Part, Rayleigh, TraceTraffic, Uniform
from jaspa_env.errors import InputError, ScenarioWarning, check_choice, check_integer
from jaspa_env.files import Gains, Survey
from jaspa_env.files.escaping import counted
from jaspa_env.model.network import check_network, split_channels
from jaspa_env.model.spectrum import (
    assign_bands,
    band_frequencies,
    closeness_by_distance,
    closeness_by_hearing,
    is_shared,
)
from jaspa_env.scenario import cautions
from jaspa_env.scenario.coverage import deployed_settings
from jaspa_env.scenario.game import GAME_SETTINGS
from jaspa_env.scenario.given_data import (
    SIZES,
    Origin,
    check_file_sizes,
    fixed_sizes,
    mean_gains,
    origin_of,
    read_file,
    series_steps,
    unused_settings,
)
from jaspa_env.scenario.learning import LEARNING_SETTINGS, Learning
from jaspa_env.scenario.radio import PLANS, THERMAL_NOISE_DBM_PER_HZ, watts
from jaspa_env.scenario.site import counted_positions
from jaspa_env.support.arrays import one_each
from jaspa_env.support.limits import MAX_APS, MAX_CHANNELS, MAX_USERS, check_memory
from jaspa_env.support.user_code import function_name

_NOT_THE_WORLD = (*GAME_SETTINGS, *LEARNING_SETTINGS, "objective", "metrics", "name", "question")


@dataclass(frozen=True, eq=False)
class Scenario(Learning):
    """The keywords of every environment (docs/reference/scenarios.md). None leaves a setting to its default.

    Networks come from one of three sources: positions and path loss, a `file` (a survey or gains), or one `network`.
    The settings are grouped by concern in its bases: `Sizes`, `Radio`, `Site`, `Models`, `Coverage`,
    `Link`, `GameSettings`, `Objective` and `Learning`. This class holds what follows from several of them.
    """

    data: Survey | Gains | None = field(default=None, repr=False)  # `file`, once read
    digest: str | None = field(default=None, repr=False)  # its SHA-256 at that time
    changes: frozenset[str] | None = field(default=None, repr=False, kw_only=True)  # if `replace` made it

    def __post_init__(self) -> None:
        self._check_names()
        self._make_models()
        if self.data is None:
            vars(self).update(read_file(self.file, self.file_options))
        self._check_source()
        self._check_radio()
        self._fix_deployed()
        self._fix_sizes()
        self._check_plan(self.channel_ap)
        self._check_site()
        self._check_coverage()
        self.noise_power, self.budget, self.ap_budget  # noqa: B018  (They check their settings.)
        self._check_link()
        self._check_game(self.shared)
        self._check_objective()
        self._apply_preset(series_steps(self.origin) or sys.maxsize)
        self._check_learning()
        self._fix_steps()
        for part in self.parts().values():
            part.check(self)
        self._warn(frozenset(SETTINGS) if self.changes is None else self.changes)

    def _warn(self, given: frozenset[str]) -> None:
        """A copy warns only of what it changed."""
        lines = list(cautions.unused_settings(self, given))
        if self.traffic is not None and given.difference(_NOT_THE_WORLD):
            lines += cautions.impossible_load(self)
        for line in lines:
            warnings.warn(line, ScenarioWarning, stacklevel=2)

    @property
    def origin(self) -> Origin:
        """The given network, or the file's contents, or None if networks come from positions and path loss."""
        return origin_of(self.network, self.data)

    def _check_source(self) -> None:
        """Refuse the settings that the source of the networks would ignore."""
        source, unused = unused_settings(self.origin)
        for name in unused:
            if getattr(self, name) is not None:
                raise InputError(f"{source} leaves no place for {name}. Leave it out, or pass {name}=None.")
        self._check_placements()

    def _fix_sizes(self) -> None:
        fixed = fixed_sizes(self.origin)
        if self.file is not None:
            check_file_sizes(Path(self.file), fixed)
        if isinstance(self.data, Gains) and "n_aps" not in fixed:
            self._check_gains_without_aps(fixed["n_users"])
        defaults = {"n_users": 20, "n_aps": 4} | counted_positions(vars(self))
        for name, limit in zip(SIZES, (MAX_USERS, MAX_APS, MAX_CHANNELS), strict=True):
            value = getattr(self, name)
            if name == "n_channels":
                defaults[name] = max(self._default_channels(self.n_aps), fixed.get("n_aps", 0))
            value = check_integer(name, fixed.get(name, defaults[name]) if value is None else value, 1, limit)
            if value != fixed.get(name, value):
                raise InputError(
                    f"{name}={value}, but {self.file or 'the network'} has {fixed[name]}. Leave {name} out."
                )
            self._set(name, value)
        check_memory(1, self.n_users, self.n_aps, self.n_channels)

    def _check_gains_without_aps(self, n_users: int) -> None:
        if self.n_aps is None:
            raise InputError(
                f"{self.file} does not say which AP has each channel. Set n_aps (--aps), or store channel_ap."
            )
        if series_steps(self.origin) and n_users == self.n_aps and not self.file_options.get("axes"):
            raise InputError(
                f"The second axis of {self.file} is as long as n_aps={self.n_aps}, so it may hold users or APs. "
                "Set the file option axes to time,user,channel or to user,ap,channel."
            )

    def _fix_steps(self) -> None:
        steps = series_steps(self.origin)
        default = min(steps or 100, 100)
        self._set("max_cycles", check_integer("max_cycles", default if self.max_cycles is None else self.max_cycles))
        if 0 < steps < self.max_cycles:
            raise InputError(
                f"max_cycles={self.max_cycles}, but the {steps + 1} frames of {self.file} last {steps} steps."
            )

    def replace(self, **changes: Any) -> Scenario:
        """A copy with some settings changed. Its name and question follow, unless they are among them."""
        for key in changes:
            check_choice("keyword", key, SETTINGS)
        different = frozenset(key for key, value in changes.items() if not self._is_set_to(key, value))
        changed = set(different.difference(_NOT_THE_WORLD))
        implied: dict[str, Any] = {"inherited_objective": self._implied_objective, **counted_positions(changes)}
        implied |= self._undo_preset(changes)
        if "ap_placement" in changed:
            implied |= deployed_settings(changes["ap_placement"])
        if changed & {"file", "file_options", "network"}:
            changes |= read_file(changes.get("file", self.file), changes.get("file_options", self.file_options))
            implied |= self._sizes_for(origin_of(changes.get("network", self.network), changes["data"]))
        if "network" in changed and changes["network"] is not None:
            implied |= check_network(changes["network"]).link_settings
        if changes.get("link") == "uplink" and self.downlink:
            implied |= self._without_downlink()
        implied |= self._settings_to_clear(changes, changed | implied.keys())
        copy = dataclasses.replace(self, **implied | changes, changes=different)
        naming = self._naming_after(changed, copy.objective_metric != self.objective_metric)
        vars(copy).update({key: text for key, text in naming.items() if key not in changes})
        return copy

    def for_evaluation(self) -> Scenario:
        """The same without a preset's reward and short episodes, which serve training. Its view stays."""
        view = {key: getattr(self, key) for key in ("view", "top", "own_first")}
        return self if self.preset is None else self.replace(preset=None, **view)

    def _settings_to_clear(self, changes: dict[str, Any], changed: set[str]) -> dict[str, None]:
        """The settings that would contradict these changes, and so go back to their defaults."""
        given = {key for key in changed if changes.get(key, True) is not None}
        names = list(PLANS) if given.intersection(PLANS) else []
        if "n_channels" in given.intersection(changes):
            names.append("channels_per_ap")
        elif given & {"channels_per_ap", "channel_frequency"} or (self.channels_per_ap and "n_aps" in changed):
            names += ["n_channels", *(["channels_per_ap"] if "channel_frequency" in given else [])]
        elif isinstance(self.data, Survey) and changed.intersection(PLANS):
            names += ["n_channels"] if self.n_channels == max(self._default_channels(self.n_aps), self.n_aps) else []
        if "ap_positions" in given:
            names.append("ap_placement")
        return dict.fromkeys(names)

    def _is_set_to(self, key: str, value: Any) -> bool:
        present = getattr(self, key)
        plain = all(np.isscalar(item) for item in (value, present))
        return (
            value is present
            or (plain and value == present)
            or (isinstance(value, dict) and not value and present == {})
        )

    def _sizes_for(self, origin: Origin) -> dict[str, Any]:
        """The sizes that must give way to a new file or network. The others stay."""
        sizes: dict[str, Any] = dict(fixed_sizes(origin))
        if isinstance(origin, Gains) and not isinstance(self.data, Gains):
            sizes.setdefault("n_aps", None)
        elif isinstance(origin, Survey):
            sizes["n_channels"] = max(self.n_channels, sizes["n_aps"])
        return sizes | {"max_cycles": min(self.max_cycles, series_steps(origin) or self.max_cycles)}

    def parts(self) -> dict[str, Part]:
        """The parts in force by role, defaults included."""
        defaults: dict[str, Part] = {}
        if self.network is None and not isinstance(self.data, Gains):
            defaults["fading"] = Rayleigh()
            if self.data is None:
                defaults |= {"placement": Uniform(), "path_loss": InverseSquare()}
        return defaults | {role: getattr(self, role) for role in ROLES if getattr(self, role) is not None}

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
        plan = self.channel_frequency if self.ap_band is None else self.ap_band
        return (self.reuse or self.n_aps) < self.n_aps if plan is None else is_shared(plan)

    def frequencies(self, ap_positions: np.ndarray | None) -> np.ndarray:
        """(K,) or (E, K): each channel's frequency on shared spectrum. `reuse` follows the APs' positions (E, W, 2)."""
        if self.channel_frequency is not None:
            return self.channel_frequency
        if self.ap_band is not None:
            return band_frequencies(self.ap_band, self.channel_ap)
        if ap_positions is None:
            return self._measured_frequencies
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
        return 10 ** ((dbm - 30) / 10) if self.physical else np.ones(self.n_aps)

    @cached_property
    def typical_rate(self) -> float:
        """The bit/s that observations and rewards show as 1: an even share of the spectrum at 4 or 16 bit/s/Hz.

        Where cells interfere it is 2 or 4 bit/s/Hz, on no more than one AP's channels. In the downlink, and under any
        rate model but Shannon's, it is 2.
        """
        modest = self.downlink or not self.efficiency.shannon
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
        line = f"{self.name}: {sizes} of {self.bandwidth:,.10g} Hz"
        if self.shared:
            n_bands = self.reuse if self.ap_band is None else len(np.unique(self.ap_band))
            line += f", on {counted(n_bands, 'shared band')}" if n_bands else ", on shared frequencies"
        if self.downlink:
            line += f", downlink with {function_name(self.scheduler) if callable(self.scheduler) else self.scheduler}"
        if not self.efficiency.shannon:
            line += f", {self.efficiency.name} rates"
        if self.power_levels_db is not None:
            line += f", {counted(len(self.power_levels_db), 'power level')}"
        lines = [line] if self.data is None else [line, self.data.describe()]
        if isinstance(self.traffic, TraceTraffic):
            lines.append(self.traffic.trace.describe())
        if isinstance(self.data, Gains) and self.noise is None and self.data.gains.max() * self.budget.max() < 1e-4:
            lines.append(
                "Every SNR is below -20 dB at the default noise of 0.01. Set noise in the units of these gains."
            )
        return "\n".join(lines)


SETTINGS = tuple(entry.name for entry in dataclasses.fields(Scenario) if entry.repr)  # The others are no keywords.
