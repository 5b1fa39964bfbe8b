"""The settings of the game: actions, power rule, reward and observation."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike

from jaspa_env.errors import InputError, check_choice, check_integer, check_number, shown
from jaspa_env.kernels.power.equilibrium import METHODS
from jaspa_env.kernels.step.power import OWN_RULE, POWER_RULES, PowerRule
from jaspa_env.kernels.step.rewards import REWARDS
from jaspa_env.model.spectrum import check_levels
from jaspa_env.scenario.models import Models
from jaspa_env.scenario.sizes import DERIVED

OBSERVATIONS = ("features", "raw")
ACTIONS = ("discrete", "continuous")
Function = Callable[[Any], ArrayLike]  # of a `jaspa_env.Now`


def _check_function(name: str, function: Any) -> None:
    if isinstance(function, Mapping) and function.get("type") == "custom":
        raise InputError(
            f"The scenario's {name} is the function {function.get('function')}, and loading a file never runs code. "
            "Pass the function itself: from Python as a keyword, or to a command as file.py:name."
        )
    if not callable(function):
        raise InputError(f"The {name} must be a function of `now`, not {shown(function)}.")


def _is_function(name: str, flag: str, value: Any) -> bool:
    """For a setting that takes a built-in name too."""
    if isinstance(value, str) and ".py:" in value:
        raise InputError(
            f"The {name} {value!r} names code, and text in a scenario is never run. Pass the function "
            f"itself, or give a command {flag} {value}."
        )
    if callable(value) or isinstance(value, Mapping):
        _check_function(name, value)
    return callable(value)


def check_functions(keyword: str, role: str, functions: Any) -> dict[str, Function] | None:
    if functions is None:
        return None
    if not isinstance(functions, Mapping) or not all(isinstance(name, str) and name for name in functions):
        raise InputError(f"{keyword} must be a dict from names to functions, not {shown(functions)}.")
    for name, function in functions.items():
        _check_function(f"{role} {name!r}", function)
    return dict(functions) or None


@dataclass(frozen=True, eq=False)
class GameSettings(Models):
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
        return OWN_RULE if callable(self.power) else POWER_RULES[self.power or "equilibrium"]

    def _check_game(self, shared: bool) -> None:
        self._check_ranges({"switch_cost": (0, 1e30), "step_exponent": (0, 1)})
        self._check_ranges({"rate_scale": (1e-15, 1e30)}, optional=True)
        self._set("tolerance", check_number("tolerance", self.tolerance, positive=True))
        self._set("ap_memory", check_integer("ap_memory", self.ap_memory))
        check_choice("observation", self.observation, OBSERVATIONS)
        if check_choice("solver", self.solver, METHODS) == "a-iwf" and shared:
            raise InputError('On shared spectrum users water-fill in turn. For averaged steps, use power="averaged".')
        check_choice("action", self.action, ACTIONS)
        if self.power is not None and not _is_function("power rule", "--power", self.power):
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
        if _is_function("reward", "--reward", self.reward):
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
