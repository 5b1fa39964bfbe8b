"""The settings of the game: actions, power rule, reward and observation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from jaspa_env.errors import InputError, check_choice, check_integer, check_number, shown
from jaspa_env.kernels.power.equilibrium import METHODS
from jaspa_env.kernels.step.power import OWN_RULE, POWER_RULES, PowerRule
from jaspa_env.kernels.step.rewards import REWARDS
from jaspa_env.model.network import AP_POWER_RULES
from jaspa_env.model.spectrum import check_levels
from jaspa_env.scenario.functions import Function, check_functions, is_function
from jaspa_env.scenario.link import Link
from jaspa_env.scenario.sizes import DERIVED
from jaspa_env.support.user_code import function_name

OBSERVATIONS = ("features", "raw")
ACTIONS = ("discrete", "continuous")
_UPLINK_ONLY = {"power_levels_db": None, "action": "discrete", "observation": "features", "solver": "exact"}


@dataclass(frozen=True, eq=False)
class GameSettings(Link):
    power: str | Function | None = None  # "equilibrium" in an environment; each policy's native rule in a comparison
    reward: str | Function = "rate"
    observation: str = "features"
    max_cycles: int = DERIVED
    switch_cost: float = 0.0  # bit/s
    rate_scale: float | None = None  # bit/s
    solver: str = "exact"
    tolerance: float = 1e-6
    step_exponent: float = 0.6
    ap_memory: int = 512  # steps
    _: KW_ONLY
    action: str = "discrete"
    power_levels_db: Sequence[float] | None = None
    max_sweeps: int | None = None  # a step, for water-filling on shared spectrum and for WMMSE
    extra_features: Mapping[str, Function] | None = None
    without_features: Sequence[str] | None = None

    @property
    def team_reward(self) -> bool:
        """Whether all present users get the same reward."""
        return isinstance(self.reward, str) and REWARDS[self.reward].team

    @property
    def power_rule(self) -> PowerRule:
        """The users' rule. In the downlink only its number of sweeps counts."""
        if callable(self.power):
            return OWN_RULE
        return POWER_RULES["equilibrium" if self.downlink else self.power or "equilibrium"]

    @property
    def link_settings(self) -> dict[str, Any]:
        """The keywords of a `Network` that say how its rates come about."""
        rates = {"rate_model": self.rate_model if self.efficiency.shannon and not self.downlink else self.efficiency}
        if not self.downlink:
            return rates
        scheduler = "own" if callable(self.scheduler) else self.scheduler
        rules = {"scheduler": scheduler, "power": self.power or "equilibrium", "idle": self.idle}
        return rates | rules | {"link": self.link}

    def _without_downlink(self) -> dict[str, Any]:
        """For a copy in the uplink: the settings that have no meaning there, at their defaults."""
        names = ("scheduler", "idle", "supply_power", *["power"] * (self.power == "flat"))
        return {name: getattr(GameSettings, name) for name in names}

    def _check_downlink(self) -> None:
        if self.power is not None and not (isinstance(self.power, str) and self.power in AP_POWER_RULES):
            name = self.power if isinstance(self.power, str) else function_name(self.power)
            raise InputError(
                f"In the downlink the APs set the powers, so the power rule {name} has no meaning. Choose "
                f"{' or '.join(AP_POWER_RULES)}. A function of your own can be the scheduler."
            )
        for name, value in _UPLINK_ONLY.items():
            if (given := getattr(self, name)) is not value and not (isinstance(given, str) and given == value):
                raise InputError(
                    f"{name}={shown(given)} concerns the power that a user sends, and has no meaning in the downlink. "
                    f"Pass {name}={value!r}."
                )

    def _check_game(self, shared: bool) -> None:
        self._check_ranges({"switch_cost": (0, 1e30), "step_exponent": (0, 1)})
        self._check_ranges({"rate_scale": (1e-15, 1e30)}, optional=True)
        self._set("tolerance", check_number("tolerance", self.tolerance, positive=True))
        self._set("ap_memory", check_integer("ap_memory", self.ap_memory))
        check_choice("observation", self.observation, OBSERVATIONS)
        if check_choice("solver", self.solver, METHODS) == "a-iwf" and shared:
            raise InputError('On shared spectrum users water-fill in turn. For averaged steps, use power="averaged".')
        check_choice("action", self.action, ACTIONS)
        if self.downlink:
            self._check_downlink()
        elif isinstance(self.power, str) and self.power == "flat":
            raise InputError('power="flat" is a rule of the APs. Pass link="downlink", or choose another rule.')
        elif self.power is not None and not is_function("power rule", "--power", self.power):
            rule = POWER_RULES[check_choice("power rule", self.power, POWER_RULES)]
            if shared and rule.shared is None:
                raise InputError(f"The {self.power} power rule has no meaning on shared spectrum. Choose another.")
        if self.power_levels_db is not None:
            self._set("power_levels_db", check_levels(self.power_levels_db))
        if self.max_sweeps is not None:
            self._set("max_sweeps", check_integer("max_sweeps", self.max_sweeps, 1, 10**9))
        self._check_reward()
        self._check_features()

    def _check_reward(self) -> None:
        if is_function("reward", "--reward", self.reward):
            return
        if REWARDS[check_choice("reward", self.reward, REWARDS)].traffic and self.traffic is None:
            raise InputError(
                f"The reward {self.reward!r} needs traffic, and this scenario has none. Add a traffic model, "
                'such as traffic={"type": "poisson", "rate": 1e6}, or choose another reward.'
            )

    def _check_features(self) -> None:
        self._set("extra_features", check_functions("extra_features", "extra feature", self.extra_features))
        if (without := self.without_features) is not None:
            names = [name.strip() for name in without.split(",")] if isinstance(without, str) else without
            if not isinstance(names, list | tuple | set | frozenset) or not all(isinstance(n, str) for n in names):
                raise InputError(f"without_features must list the names of features, not {shown(without)}.")
            self._set("without_features", tuple(sorted(set(names))) or None)


GAME_SETTINGS = tuple(name for name in GameSettings.__annotations__ if name != "_")
