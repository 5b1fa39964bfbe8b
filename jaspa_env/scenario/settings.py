"""Every keyword of a scenario, declared once: its default, and the check of its value alone."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env.dynamics import Part
from jaspa_env.dynamics.cells import check_numbers
from jaspa_env.dynamics.roles import make_part
from jaspa_env.errors import InputError, check_choice, check_flag, check_integer, check_number, shown
from jaspa_env.kernels.power.equilibrium import METHODS
from jaspa_env.kernels.step.rewards import REWARDS
from jaspa_env.links import ACCESSES, DIRECTIONS, IDLE, POWER_RULES, SCHEDULERS
from jaspa_env.model.network import Network, check_network
from jaspa_env.model.rate_models import plain_setting
from jaspa_env.model.spectrum import check_levels
from jaspa_env.scenario import ap_settings as aps
from jaspa_env.scenario.constraint import Constraint, read_constraint
from jaspa_env.scenario.functions import Function, check_functions, is_function
from jaspa_env.scenario.objective import Objective
from jaspa_env.support.arrays import index_array
from jaspa_env.support.limits import MAX_APS, MAX_CHANNELS, MAX_USERS

OBSERVATIONS = ("features", "raw")
ACTIONS = ("discrete", "continuous")
VIEWS = ("flat", "ranked")
SUPPLY_KEYS = ("fixed", "slope", "sleep")
PRICE_FEATURES = ("harm", "action_harm", "leakage", "fair_harm")  # information="measured" leaves these out.

Model = Part | str | Mapping[str, Any] | Sequence[Any] | None  # A made scenario holds a `Part` or None.
Numbers = float | list[float]  # one number, or one for each tier or AP
Check = Callable[[str, Any], Any]  # It takes a setting's name and value, and returns the value to keep.


def _setting(default: Any, check: Check | None = None, *, world: bool = True) -> Any:
    """`world` is whether it changes the networks, and not only the game that is played on them."""
    return field(default=default, metadata={"check": check, "world": world})


_game = partial(_setting, world=False)


def _number(low: float, high: float) -> Check:
    """Each range is far wider than any network needs. It keeps the arithmetic finite."""
    return partial(check_number, low=low, high=high)


def _numbers(low: float, high: float) -> Check:
    return partial(check_numbers, low=low, high=high)


def _whole(high: int | None = None) -> Check:
    return partial(check_integer, high=high)


def _one_of(choices: Iterable[str]) -> Check:
    return partial(check_choice, known=choices)


def _one_of_or_function(what: str, choices: Iterable[str]) -> Check:
    return lambda name, value: value if is_function(what, f"--{name}", value) else check_choice(what, value, choices)


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, not {value!r}.")
    return value


def _no_flag(name: str, value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"{name} must be a number or a list of numbers, not {value}.")
    return value


def _supply_table(name: str, table: Any) -> dict[str, Numbers]:
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be a table of {', '.join(SUPPLY_KEYS)}, not {shown(table)}.")
    keys = [check_choice(f"key of {name}:", key, SUPPLY_KEYS) for key in table]
    return {key: check_numbers(f"{name}'s {key}", table[key], 0, 1e9) for key in keys}


def _feature_names(name: str, value: Any) -> tuple[str, ...] | None:
    names = [each.strip() for each in value.split(",")] if isinstance(value, str) else value
    if not isinstance(names, list | tuple | set | frozenset) or not all(isinstance(each, str) for each in names):
        raise InputError(f"{name} must list the names of features, not {shown(value)}.")
    return tuple(sorted(set(names))) or None


def _metrics(name: str, value: Any) -> dict[str, Function] | None:
    metrics = check_functions(name, "metric", value)
    for column in metrics or ():
        if not (column.isidentifier() and column.isascii()):
            raise InputError(f"The metric {column!r} names a column and a file. Use letters, digits and _ alone.")
    return metrics


@dataclass(frozen=True, eq=False, init=False)
class Settings:
    """None leaves a setting to the others. A made scenario always has its sizes, `max_cycles` and `objective`."""

    name: str = _game("custom", _text)
    question: str = _game("", _text)

    n_users: int = _setting(None, _whole(MAX_USERS))
    n_aps: int = _setting(None, _whole(MAX_APS))
    n_channels: int = _setting(None, _whole(MAX_CHANNELS))  # A shared frequency counts once for each of its APs.

    # Power, noise and spectrum
    noise: ArrayLike | None = _setting(None, _no_flag)  # one number or (K,)
    max_power: ArrayLike | None = _setting(None, _no_flag)  # one number or (N,)
    max_power_dbm: float | None = _setting(None, _number(-300, 300))
    channel_bandwidth: float | None = _setting(None, _number(1e-9, 1e15))  # Hz
    noise_figure_db: float = _setting(7.0, _number(-300, 300))
    ap_power_dbm: Numbers = _setting(20.0, _numbers(-300, 300))
    ap_power: Numbers | None = _setting(None, _numbers(0, 1e30))  # in the unit of the noise, in place of ap_power_dbm
    min_snr_db: float | None = _setting(None, _number(-300, 300))  # An AP is out of reach below this mean SNR.
    reuse: int | None = _setting(None, _whole(MAX_APS))  # the number of bands that the APs share out
    ap_band: np.ndarray | None = _setting(None, lambda name, value: index_array(name, value, 10**9, "a band's number"))
    channel_frequency: np.ndarray | None = _setting(None)  # (K,)
    channels_per_ap: int | None = _setting(None, _whole(MAX_CHANNELS))
    max_spectral_efficiency: float | None = _setting(None, _number(1e-6, 128))  # bit/s/Hz on a channel

    # Where networks come from: positions in a region, a file, or one given network
    area: float = _setting(10.0, _number(1e-3, 1e8))  # the side of the square, m
    step_seconds: float = _setting(0.02, _number(1e-9, 1e6))
    carrier_hz: float = _setting(2.4e9, _number(1, 1e15))
    user_positions: np.ndarray | None = _setting(None)  # (N, 2) m
    ap_positions: np.ndarray | None = _setting(None)  # (W, 2) m
    min_ap_distance: Numbers | None = _setting(None, _numbers(0, 1e8))  # m over the ground, within which no user starts
    min_users_per_ap: int = _setting(0, partial(check_integer, low=0))  # Other networks are drawn again.
    ap_azimuth: Numbers | None = _setting(None, _numbers(-360, 360))  # degrees; see `Cells.facing`
    file: str | Path | None = _setting(None)
    file_options: dict[str, Any] = _setting(None)
    network: Network | None = _setting(None, lambda _, value: check_network(value))

    # The replaceable models
    placement: Model = _setting(None, make_part)
    mobility: Model = _setting(None, make_part)
    path_loss: Model = _setting(None, make_part)
    shadowing: Model = _setting(None, make_part)
    fading: Model = _setting(None, make_part)
    presence: Model = _setting(None, make_part)
    outage: Model = _setting(None, make_part)
    interruption: Model = _setting(None, make_part)
    feedback: Model = _setting(None, make_part)
    ap_placement: Model = _setting(None, make_part)
    traffic: Model = _setting(None, make_part)
    antenna: Model = _setting(None, make_part)
    buildings: Model = _setting(None, make_part)
    measurement: Model = _setting(None, make_part)
    link_failure: Model = _setting(None, make_part)

    # The link
    link: str = _setting("uplink", _one_of(DIRECTIONS))
    access: str = _setting("non-orthogonal", _one_of(ACCESSES))
    rate_model: str | Mapping[str, Any] = _setting("shannon", lambda _, value: plain_setting(value))
    scheduler: str | Function = _setting("round-robin", _one_of_or_function("scheduler", SCHEDULERS))
    idle: str = _setting("silent", _one_of(IDLE))
    supply_power: Mapping[str, Numbers] | None = _setting(None, _supply_table)

    # The game. Without `power`, an environment has "equilibrium", and a comparison each policy's native rule.
    power: str | Function | None = _game(None, _one_of_or_function("power rule", POWER_RULES))
    power_levels_db: Sequence[float] | None = _game(None, lambda _, value: check_levels(value))
    action: str = _game("discrete", _one_of(ACTIONS))
    max_cycles: int = _game(None, _whole())
    solver: str = _game("exact", _one_of(METHODS))
    tolerance: float = _game(1e-6, partial(check_number, positive=True))
    max_sweeps: int | None = _game(None, _whole(10**9))  # a step, for water-filling on shared spectrum and for WMMSE
    step_exponent: float = _game(0.6, _number(0, 1))
    ap_memory: int = _game(512, _whole())  # steps

    # APs as agents
    agents: str = _game("users", _one_of(aps.AGENTS))
    controls: Sequence[str] | None = _game(None, aps.check_controls)
    users: Any = _game(None, aps.check_users)  # their policy; by default each takes the strongest mean signal
    decision_steps: int = _game(1, _whole())  # for which an AP's action holds
    offsets_db: Sequence[float] | None = _game(None, aps.check_offsets)
    may_sleep: bool | list[bool] = _game(True, aps.check_flags)  # one flag, or one for each tier or AP
    may_offset: bool | list[bool] = _game(True, aps.check_flags)  # likewise
    wake_steps: int = _setting(0, partial(check_integer, low=0))  # With any, no AP falls asleep by itself.
    neighbours: int = _game(3, _whole(64))  # the other APs whose reports an AP observes

    # What is asked for
    objective: Objective = _game(None)
    constraint: Constraint | None = _game(None, read_constraint)
    metrics: Mapping[str, Function] | None = _game(None, _metrics)  # a user's own columns of a report

    # What a learner is given
    reward: str | Function = _game("rate", _one_of_or_function("reward", {**REWARDS, **aps.AP_REWARDS}))
    harm_weight: float = _game(1.0, _number(0, 1e3))  # on the others' loss, in "fair-difference" and its like
    switch_cost: float = _game(0.0, _number(0, 1e30))  # bit/s
    merit_cost: float = _game(0.0, _number(0, 1e30))  # bit/s, with traffic, for an action of low merit
    failure_cost: float = _game(0.0, _number(0, 1e30))  # bit/s, with link_failure
    ping_pong_cost: float = _game(0.0, _number(0, 1e30))  # likewise
    weak_link_cost: float = _game(0.0, _number(0, 1e30))  # likewise, for each step at or below Qout
    rate_scale: float | None = _game(None, _number(1e-15, 1e30))  # bit/s
    observation: str = _game("features", _one_of(OBSERVATIONS))
    extra_features: Mapping[str, Function] | None = _game(
        None, lambda name, value: check_functions(name, "extra feature", value)
    )
    without_features: Sequence[str] | None = _game(None, _feature_names)
    view: str = _game("flat", _one_of(VIEWS))
    top: int = _game(4, _whole(64))  # the APs that the ranked view lists, or the users that an AP does
    own_first: bool = _game(False, check_flag)  # whether it lists the user's own AP before better ones
    information: str = _game("priced", _one_of(("priced", "measured")))
    preset: str | None = _game(None)


_FIELDS = {each.name: each for each in dataclasses.fields(Settings)}
SETTINGS = tuple(_FIELDS)
DEFAULTS: dict[str, Any] = {name: each.default for name, each in _FIELDS.items()}
WORLD_SETTINGS = frozenset(name for name, each in _FIELDS.items() if each.metadata["world"])


def checked(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The same settings, each as a scenario keeps it."""
    values = {}
    for name, value in settings.items():
        declared = _FIELDS[check_choice("keyword", name, SETTINGS) if name not in _FIELDS else name]
        check = declared.metadata["check"]
        left_open = value is None and declared.default is None
        values[name] = value if check is None or left_open else check(name, value)
    return values
