"""Everything that defines an experiment's world and game, checked once."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from jaspa_env.arrays import one_each
from jaspa_env.dynamics import ROLES, InverseSquare, Part, Rayleigh, Uniform
from jaspa_env.dynamics.roles import make_part
from jaspa_env.errors import InputError, check_choice, check_integer, check_number
from jaspa_env.files import Gains, Survey, is_gains_file, read_gains, read_survey
from jaspa_env.kernels.equilibrium import METHODS
from jaspa_env.kernels.types import POWER_RULES, REWARDS
from jaspa_env.limits import MAX_APS, MAX_CHANNELS, MAX_USERS, check_memory
from jaspa_env.network import Network, check_network, check_positions, split_channels

OBSERVATIONS = ("features", "raw")
THERMAL_NOISE_DBM_PER_HZ = -174.0
SIZES = ("n_users", "n_aps", "n_channels")
GAME_SETTINGS = (
    "power", "reward", "observation", "max_cycles", "switch_cost", "rate_scale", "solver", "tolerance",
    "step_exponent", "ap_memory",
)  # fmt: skip
_GEOMETRY = ("user_positions", "ap_positions", "placement", "mobility", "path_loss")
_UNITS = ("noise", "max_power", "max_power_dbm", "channel_bandwidth")


def watts(dbm: float) -> float:
    return 10 ** ((dbm - 30) / 10)


@dataclass(frozen=True, eq=False)
class Scenario:
    """The keywords of every environment; docs/scenarios.md explains each. None leaves a setting to its default.

    Networks come from one of three sources: positions and path loss, a `file` (a survey or gains), or one `network`.
    """

    name: str = "custom"
    question: str = ""
    n_users: int = None  # type: ignore[assignment]
    n_aps: int = None  # type: ignore[assignment]
    n_channels: int = None  # type: ignore[assignment]

    noise: Any = None  # one number or (K,)
    max_power: Any = None  # one number or (N,)
    max_power_dbm: float | None = None
    channel_bandwidth: float | None = None  # Hz
    noise_figure_db: float = 7.0
    ap_power_dbm: float = 20.0  # what the APs of a survey sent
    min_snr_db: float | None = None  # An AP is out of reach below this mean SNR.

    area: float = 10.0  # the side of the square, m
    step_seconds: float = 0.02
    carrier_hz: float = 2.4e9
    user_positions: Any = None  # (N, 2) m
    ap_positions: Any = None  # (W, 2) m
    file: str | Path | None = None
    file_options: dict[str, Any] = field(default_factory=dict)
    network: Network | None = None

    placement: Any = None
    mobility: Any = None
    path_loss: Any = None
    shadowing: Any = None
    fading: Any = None
    presence: Any = None
    outage: Any = None
    interruption: Any = None
    feedback: Any = None

    power: str | None = None  # "equilibrium" in an environment; each policy's native rule in a comparison
    reward: str = "rate"
    observation: str = "features"
    max_cycles: int = None  # type: ignore[assignment]
    switch_cost: float = 0.0  # bit/s
    rate_scale: float | None = None  # bit/s
    solver: str = "exact"
    tolerance: float = 1e-6
    step_exponent: float = 0.6
    ap_memory: int = 512  # steps

    data: Survey | Gains | None = field(default=None, repr=False)  # `file`, once read

    def __post_init__(self) -> None:
        for role in ROLES:
            self._set(role, make_part(role, getattr(self, role)))
        self._read_file()
        self._check_source()
        self._fix_sizes()
        self._check_numbers()
        self._check_game()
        for part in self.parts().values():
            part.check(self)

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _read_file(self) -> None:
        if not isinstance(self.file_options, dict):
            raise InputError(
                f"file_options must be a dict, such as {{'ap_columns': '1-7'}}, not {self.file_options!r}."
            )
        if self.file is None:
            if self.file_options:
                raise InputError(
                    f"{next(iter(self.file_options))} applies to a survey or gains file, and there is none."
                )
        elif self.data is None:
            if not isinstance(self.file, str | Path):
                raise InputError(f"file must be a path, not {self.file!r}.")
            reader = read_gains if is_gains_file(self.file, **self.file_options) else read_survey
            self._set("data", reader(self.file, **self.file_options))
            self._set("file", Path(self.file).resolve())

    def _check_source(self) -> None:
        """Refuse the settings that the source of the networks would ignore."""
        source, unused = "", ()  # type: tuple[str, tuple[str, ...]]
        if self.network is not None:
            check_network(self.network)
            source, unused = "A given network", (*_GEOMETRY, "shadowing", "fading", "file", "min_snr_db", *_UNITS)
        elif isinstance(self.data, Gains):
            source, unused = "A gains file", (*_GEOMETRY, "shadowing", "fading")
        elif self.data is not None:
            source, unused = "A survey", _GEOMETRY
        for name in unused:
            if getattr(self, name) is not None:
                raise InputError(f"{source} leaves no place for {name}. Leave it out, or pass {name}=None.")
        if self.user_positions is not None and self.placement is not None:
            raise InputError("user_positions and placement both place the users. Pass None for one of them.")

    def _fix_sizes(self) -> None:
        fixed: dict[str, int] = {}
        if self.network is not None:
            fixed = {name: getattr(self.network, name) for name in SIZES}
        elif isinstance(self.data, Survey):
            fixed = {"n_aps": len(self.data.ap_names)}
        elif isinstance(self.data, Gains):
            fixed = {"n_users": self.data.gains.shape[1], "n_channels": self.data.gains.shape[2]}
            if self.data.channel_ap is not None:
                fixed["n_aps"] = int(self.data.channel_ap.max()) + 1
            elif self.n_aps is None:
                raise InputError(f"{self.file} does not say which AP has each channel. Set n_aps, or store channel_ap.")
        defaults = {"n_users": 20, "n_aps": 4, "n_channels": max(64, fixed.get("n_aps", 0))}
        for name, limit in zip(SIZES, (MAX_USERS, MAX_APS, MAX_CHANNELS), strict=True):
            value = getattr(self, name)
            value = check_integer(name, fixed.get(name, defaults[name]) if value is None else value, 1, limit)
            if value != fixed.get(name, value):
                raise InputError(
                    f"{name}={value}, but {self.file or 'the network'} has {fixed[name]}. Leave {name} out."
                )
            self._set(name, value)
        check_memory(1, self.n_users, self.n_aps, self.n_channels)
        self.channel_ap  # noqa: B018  (It refuses fewer channels than APs.)

    def _check_numbers(self) -> None:
        for name in ("area", "step_seconds", "carrier_hz", "tolerance", "channel_bandwidth", "rate_scale"):
            if getattr(self, name) is not None or name not in ("channel_bandwidth", "rate_scale"):
                self._set(name, check_number(name, getattr(self, name), positive=True))
        for name in ("noise_figure_db", "ap_power_dbm", "max_power_dbm", "min_snr_db"):
            if getattr(self, name) is not None or name not in ("max_power_dbm", "min_snr_db"):
                self._set(name, check_number(name, getattr(self, name), -300, 300))
        if self.max_power is not None and self.max_power_dbm is not None:
            raise InputError("max_power and max_power_dbm both set the budget. Pass None for one of them.")
        self.noise_power, self.budget  # noqa: B018  (They check their settings.)
        for name, count in (("user_positions", self.n_users), ("ap_positions", self.n_aps)):
            positions = check_positions(name, getattr(self, name), count)
            if positions is not None and not 0 <= positions.min() <= positions.max() <= self.area:
                raise InputError(
                    f"{name} runs from {positions.min():g} to {positions.max():g} m, outside the square from 0 to "
                    f"area={self.area:g}. Shift the positions, or raise area."
                )
            self._set(name, positions)

    def _check_game(self) -> None:
        if self.power is not None:
            check_choice("power rule", self.power, POWER_RULES)
        check_choice("reward", self.reward, REWARDS)
        check_choice("observation", self.observation, OBSERVATIONS)
        check_choice("solver", self.solver, METHODS)
        self._set("switch_cost", check_number("switch_cost", self.switch_cost, 0))
        self._set("step_exponent", check_number("step_exponent", self.step_exponent, 0, 1))
        self._set("ap_memory", check_integer("ap_memory", self.ap_memory))
        steps = len(self.data.gains) - 1 if isinstance(self.data, Gains) else 0
        default = min(steps or 100, 100)
        self._set("max_cycles", check_integer("max_cycles", default if self.max_cycles is None else self.max_cycles))
        if 0 < steps < self.max_cycles:
            raise InputError(
                f"max_cycles={self.max_cycles}, but the {steps + 1} frames of {self.file} last {steps} steps."
            )

    def replace(self, **changes: Any) -> Scenario:
        """A copy with some settings changed. Its name says so if the world is no longer the named one."""
        for key in changes:
            check_choice("keyword", key, SETTINGS)
        if "file" in changes or "network" in changes or "file_options" in changes:
            fixed = SIZES if "file_options" not in changes or isinstance(self.data, Gains) else ("n_aps",)
            changes = {**dict.fromkeys(fixed), "data": None, **changes}
        for name, size in (("user_positions", "n_users"), ("ap_positions", "n_aps")):
            if hasattr(changes.get(name), "__len__"):
                changes.setdefault(size, len(changes[name]))
        world = {key: value for key, value in changes.items() if key not in (*GAME_SETTINGS, "question")}
        same = all(np.isscalar(value) and value == getattr(self, key) for key, value in world.items())
        if not same and not self.name.endswith(" (modified)"):
            changes.setdefault("name", f"{self.name} (modified)")
        return dataclasses.replace(self, **changes)

    def parts(self) -> dict[str, Part]:
        """The parts in force by role, defaults included."""
        defaults: dict[str, Part] = {}
        if self.network is None and not isinstance(self.data, Gains):
            defaults["fading"] = Rayleigh()
            if self.data is None:
                defaults |= {"placement": Uniform(), "path_loss": InverseSquare()}
        return defaults | {role: getattr(self, role) for role in ROLES if getattr(self, role) is not None}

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
    def typical_rate(self) -> float:
        """The bit/s that observations and rewards show as 1: an even share of the spectrum at 4 or 16 bit/s/Hz."""
        return self.rate_scale or (16 if self.physical else 4) * self.bandwidth * self.n_channels / self.n_users

    def describe(self) -> str:
        """A line on the sizes, and then how a file was read."""
        line = (
            f"{self.name}: {self.n_users} users, {self.n_aps} APs, {self.n_channels} channels of {self.bandwidth:,g} Hz"
        )
        return line if self.data is None else f"{line}\n{self.data.describe()}"


SETTINGS = tuple(entry.name for entry in dataclasses.fields(Scenario) if entry.name != "data")
