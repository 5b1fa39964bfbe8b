"""Where each feature is in an observation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from jaspa_env.errors import InputError, check_choice, unknown
from jaspa_env.kernels.actions import join_action, split_action
from jaspa_env.kernels.constants import BITS_SCALE, FAIR_FLOOR
from jaspa_env.kernels.step.connections import CONNECTION_FEATURES
from jaspa_env.kernels.step.observe import SIGNAL_FEATURES, observe_level, observe_self, observe_signals
from jaspa_env.kernels.step.queues import TRAFFIC_FEATURES, observe_classes, observe_queues
from jaspa_env.kernels.step.state import ACTION_FEATURES, AP_FEATURES, CHANNEL_FEATURES, OWN_FEATURES, RAW_AP_FEATURES
from jaspa_env.links import link_of
from jaspa_env.model.measures import water_filling_bits
from jaspa_env.model.rate_models import SHANNON, RateModel, rate_model_of
from jaspa_env.scenario.scenario import Scenario
from jaspa_env.scenario.settings import PRICE_FEATURES
from jaspa_env.support.arrays import check_shape, index_array, real_array
from jaspa_env.support.user_code import function_name

MAX_EXTRA = 1e30  # the bound of a user's own features, either way
_MAX_BITS = 128.0  # above log2 of any SNR or interference that the limits allow
_NEEDED = ("serving", "reachable")  # Policies work out the action mask from these.
WHOLE, SIGNALS, NOTHING = "whole", "signals", "nothing"  # the values of `Layout.extent`
OFFER_FEATURES = frozenset((*AP_FEATURES, *ACTION_FEATURES)) - set(SIGNAL_FEATURES)  # Only a WHOLE layout has these.


class Block(NamedTuple):
    """Features that stand side by side, once for each AP, channel or action, or once for the user."""

    features: tuple[str, ...]
    per: str  # "ap", "channel", "action", "level", "class" or "user"
    stage: Any  # the kernel that writes it, or a field of the link's `ViewStages`; None if that is done elsewhere
    applies: Callable[[Any], bool] = lambda layout: True


# In the order of the observation. A new block goes last, and applies only to new settings, so that none moves.
BLOCKS = (
    Block(AP_FEATURES, "ap", "aps", lambda layout: layout.observation == "features" and layout.extent == WHOLE),
    Block(SIGNAL_FEATURES, "ap", observe_signals, lambda layout: layout.extent == SIGNALS),
    Block(RAW_AP_FEATURES, "ap", "aps", lambda layout: layout.observation == "raw"),
    Block(CHANNEL_FEATURES, "channel", None, lambda layout: layout.observation == "raw"),
    Block(OWN_FEATURES, "user", observe_self),
    Block(("level",), "user", observe_level, lambda layout: layout.priced),
    Block(ACTION_FEATURES, "action", "actions", lambda layout: layout.priced and layout.extent == WHOLE),
    Block(TRAFFIC_FEATURES, "user", observe_queues, lambda layout: layout.traffic),
    Block(("class",), "class", observe_classes, lambda layout: layout.n_classes > 0),
    Block(("deadline",), "user", None, lambda layout: layout.n_classes > 0),
    Block(CONNECTION_FEATURES, "user", None, lambda layout: layout.link_failure),
)
FEATURES = tuple(dict.fromkeys(name for block in BLOCKS for name in block.features))


@dataclass(frozen=True)
class Layout:
    """An observation is a block for each AP, then (if raw) a block for each channel, then the user's own features.

    Shared spectrum, power levels or APs that schedule add the user's level and a block for each action, and traffic
    adds its queue, and with classes its class and deadline. A user's `extra_features` come last.

    `layout["offered"]` is a slice or an index: `obs[..., layout["offered"]]` has one value for each AP.
    docs/reference/environment.md defines the features. Rates are in units of `rate_scale` bit/s.
    """

    observation: str
    n_users: int
    n_aps: int
    n_channels: int
    channel_bandwidth: float
    rate_scale: float
    power_levels_db: tuple[float, ...] = (0.0,)
    shared: bool = False  # whether cells interfere
    traffic: bool = False
    max_spectral_efficiency: float | None = None
    without: tuple[str, ...] = ()  # the built-in features that are left out
    extra: tuple[tuple[str, int | None], ...] = ()  # each extra feature's name, and its length unless it is one value
    continuous: bool = False  # whether an action is a score for each choice of AP, and then a level
    link: str = "uplink"
    access: str = "non-orthogonal"
    rate_model: RateModel = SHANNON
    n_classes: int = 0  # of traffic
    link_failure: bool = False
    extent: str = WHOLE  # less where a batch's `reads` allow it; see `engine.reads`
    power: str = field(default="equilibrium", compare=False)  # the name of the power rule in force
    offsets: bool = field(default=False, compare=False)  # whether APs may add offsets to what users observe
    agents: ClassVar[str] = "users"
    view: ClassVar[str] = "flat"
    feature_names: ClassVar[tuple[str, ...]] = FEATURES  # all that without_features may name

    @classmethod
    def of(cls, scenario: Scenario) -> Layout:
        """Without the extra features, whose sizes only a call can tell: an environment's `layout` has them."""
        if scenario.agents == "aps":
            return _VIEWS["aps"].of(scenario)
        kind, without = _VIEWS[scenario.view], set(scenario.without_features or ())
        if scenario.view == "flat":  # A comparison shows one scenario in both views.
            without -= set(_VIEWS["ranked"].feature_names) - set(FEATURES)
        for name in without:
            if check_choice("feature to leave out:", name, kind.feature_names) in _NEEDED:
                raise InputError(f"{name} cannot be left out: it is the action mask, which every user knows.")
        without.update(PRICE_FEATURES if scenario.information == "measured" else ())
        ranking: dict[str, Any] = {}
        if scenario.view == "ranked":
            ranking = {"top": scenario.top, "own_first": scenario.own_first}
        return kind(
            observation=scenario.observation,
            n_users=scenario.n_users,
            n_aps=scenario.n_aps,
            n_channels=scenario.n_channels,
            channel_bandwidth=scenario.bandwidth,
            rate_scale=scenario.typical_rate,
            power_levels_db=tuple(scenario.power_levels_db or (0.0,)),
            shared=scenario.shared,
            traffic=scenario.traffic is not None,
            n_classes=len(scenario.classes),
            link_failure=scenario.link_failure is not None,
            max_spectral_efficiency=scenario.max_spectral_efficiency,
            without=tuple(sorted(without)),
            continuous=scenario.action == "continuous",
            link=scenario.link,
            access=scenario.access,
            rate_model=rate_model_of(scenario.rate_model, scenario.link),
            power=function_name(scenario.power) if callable(scenario.power) else scenario.power or "equilibrium",
            offsets="offset" in (scenario.controls or ()),
            **ranking,
        )

    def __init_subclass__(cls) -> None:
        _VIEWS.setdefault(cls.view, cls)

    @property
    def flat(self) -> Layout:
        return self

    @property
    def n_agents(self) -> int:
        return self.n_users

    @property
    def agent_kind(self) -> str:
        """The start of each agent's name: user or ap."""
        return self.agents.removesuffix("s")

    @property
    def agent_names(self) -> list[str]:
        return [f"{self.agent_kind}_{index}" for index in range(self.n_agents)]

    @property
    def measured(self) -> bool:
        """Whether it lacks all that needs a broadcast of prices."""
        return set(PRICE_FEATURES) <= set(self.without)

    @property
    def n_choices(self) -> int:
        """How many APs an action chooses among: all of them, or the ranked view's `top`."""
        return self.n_aps

    @property
    def n_levels(self) -> int:
        return len(self.power_levels_db)

    @property
    def n_actions(self) -> int:
        """The size of a user's action space and of its mask. Action `level * n_choices + ap` picks both."""
        return self.n_choices * self.n_levels

    def join_action(self, level: Any, choice: Any) -> Any:
        """The action that picks this power level and this AP, or in the ranked view this slot. Arrays broadcast."""
        return join_action(level, choice, self.n_choices)

    def split_action(self, action: Any) -> tuple[Any, Any]:
        """The level and the AP of an action, or in the ranked view its level and its slot."""
        return split_action(action, self.n_choices)

    @property
    def action_words(self) -> str:
        """What messages call an action."""
        return f"an action, level * {self.n_aps} + AP" if self.n_levels > 1 else "an AP's index"

    @property
    def action_shape(self) -> tuple[int, ...]:
        return (self.n_choices + 1,) if self.continuous else ()

    def action_space(self) -> spaces.Discrete | spaces.Box:
        """The space of one user's action."""
        return spaces.Box(-1, 1, self.action_shape, np.float32) if self.continuous else spaces.Discrete(self.n_actions)

    def check_actions(self, name: str, actions: Any) -> np.ndarray:
        """A copy of any number of actions: int64, or with continuous ones float64."""
        if not self.continuous:
            return index_array(name, actions, self.n_actions, self.action_words)
        checked = real_array(name, actions)
        meaning = f"with continuous actions, a score for each of {self.n_choices} APs, and then a level from -1 to 1"
        return check_shape(name, checked, (*checked.shape[:-1], *self.action_shape), meaning=meaning)

    @property
    def settings(self) -> dict[str, Any]:
        """The scenario keywords that give a policy this view and these actions, in a scenario of any size."""
        prices = PRICE_FEATURES if self.measured else ()
        return {
            "observation": self.observation,
            "view": self.view,
            "action": "continuous" if self.continuous else "discrete",
            "without_features": tuple(name for name in self.without if name not in prices),
        } | ({"information": "measured"} if self.measured else {})

    @property
    def game(self) -> dict[str, Any]:
        """What gives a trained policy's actions their meaning."""
        return {"link": link_of(self).name, "power_levels_db": self.power_levels_db, "power": self.power}

    @property
    def priced(self) -> bool:
        """Whether there is a block of features for each action."""
        return self.shared or self.n_levels > 1 or link_of(self).scheduled

    @cached_property
    def built_in(self) -> Layout:
        """The layout with every built-in feature, and no other."""
        return replace(self, without=(), extra=())

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """Those in use, less the features that are left out."""
        used = (block for block in BLOCKS if block.applies(self) and self.extent != NOTHING)
        return tuple(each._replace(features=tuple(n for n in each.features if n not in self.without)) for each in used)

    def _features(self, per: str) -> tuple[str, ...]:
        return tuple(name for block in self.blocks if block.per == per for name in block.features)

    @cached_property
    def ap_features(self) -> tuple[str, ...]:
        return self._features("ap")

    @cached_property
    def action_features(self) -> tuple[str, ...]:
        return self._features("action")

    @cached_property
    def own_features(self) -> tuple[str, ...]:
        return self._features("user")

    @cached_property
    def size(self) -> int:
        return max((each.stop if isinstance(each, slice) else each + 1 for each in self.places.values()), default=0)

    @property
    def counts(self) -> dict[str, int]:
        """How often a block stands, by its `per`."""
        counts = {"ap": self.n_choices, "channel": self.n_channels, "action": self.n_actions, "level": self.n_levels}
        return counts | {"class": self.n_classes}

    @cached_property
    def places(self) -> dict[str, slice | int]:
        """Every feature's place, by name."""
        groups = [(block.features, self.counts.get(block.per)) for block in self.blocks]
        places: dict[str, slice | int] = {}
        start = 0
        for names, count in (*groups, *(((name,), count) for name, count in self.extra)):
            stop = start + (count or 1) * len(names)
            for offset, name in enumerate(names):
                places[name] = start + offset if count is None else slice(start + offset, stop, len(names))
            start = stop
        return places

    def columns_in(self, whole: Layout) -> np.ndarray:
        """Where each of its values is in an observation of `whole`, which has more features."""
        columns = np.empty(self.size, np.intp)
        for name, place in self.places.items():
            columns[place] = np.arange(whole.size)[whole[name]]
        return columns

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (each.name for each in fields(self))}

    def __getitem__(self, name: str) -> slice | int:
        if name not in self.places:
            if name in replace(self, extent=WHOLE).places:
                raise InputError(f"The feature {name!r} is not worked out here. Name it in reads.")
            if name in self.without:
                raise InputError(f'The feature {name!r} is left out, by without_features or information="measured".')
            if name in (*ACTION_FEATURES, "level", *TRAFFIC_FEATURES) and self.observation != "raw":
                needed = "traffic" if name in TRAFFIC_FEATURES else "shared spectrum or power levels"
                raise InputError(f"The feature {name!r} needs {needed}, which this scenario does not have.")
            raise unknown(f"feature of the {self.observation!r} observation:", name, self.places)
        return self.places[name]

    def space(self) -> spaces.Box:
        """The space of one user's observation. Its bounds always hold; typical values are within 0 to 3."""
        low, high = np.zeros(self.size, np.float32), np.ones(self.size, np.float32)
        top_rate = _MAX_BITS * self.n_channels * self.channel_bandwidth / self.rate_scale
        bounds = dict.fromkeys(("offered", "harm", "rate", *ACTION_FEATURES), top_rate) | {"load": self.n_aps}
        bounds |= dict.fromkeys(("gain", "channel_gain", "interference"), _MAX_BITS / BITS_SCALE)
        bounds |= {"fair_harm": top_rate / FAIR_FLOOR} | dict.fromkeys((*TRAFFIC_FEATURES, "deadline"), 256.0)
        if link_of(self).scheduled:  # Crowding a cell costs up to 1, whatever the rates.
            bounds["fair_harm"] += 1
        for name, place in self.places.items():
            high[place] = bounds.get(name, 1.0)
        for name, _ in self.extra:
            low[self[name]], high[self[name]] = -MAX_EXTRA, MAX_EXTRA
        return spaces.Box(low, high, dtype=np.float32)

    def check(self, observations: np.ndarray) -> np.ndarray:
        if observations.shape[-1:] != (self.size,):
            raise InputError(
                f"The observations have shape {observations.shape}, and this layout has {self.size} features. "
                "Make the policy for the environment that it plays in."
            )
        return observations

    def read(self, observations: np.ndarray, name: str) -> np.ndarray:
        """One feature of observations (..., D). From raw ones it also works out "offered" and "gain"."""
        if self.observation != "raw" or name not in ("offered", "gain") or name in self.places:
            return observations[..., self[name]]
        snr, heard = (np.exp2(self.read(observations, key).astype(float) * BITS_SCALE) for key in CHANNEL_FEATURES[:2])
        owner = np.rint(self.read(observations, "channel_ap") * self.n_aps)
        bands = (owner == ap for ap in range(self.n_aps))
        efficiency = rate_model_of(self.rate_model, cap=self.max_spectral_efficiency)
        if name == "gain":
            return np.stack([np.log2((snr * band).sum(-1) / band.sum(-1)) / BITS_SCALE for band in bands], axis=-1)
        bits = np.stack([water_filling_bits((snr - 1) / heard * band, efficiency) for band in bands], axis=-1)
        return bits * (self.channel_bandwidth / self.rate_scale)

    def level(self, observations: np.ndarray) -> np.ndarray:
        """(...) the index of each user's power level; 0 in a scenario without levels."""
        if self.n_levels == 1:
            return np.zeros(observations.shape[:-1], np.int64)
        return np.rint(self.read(observations, "level") * self.n_levels).astype(np.int64)


_VIEWS: dict[str, type[Layout]] = {"flat": Layout}  # A subclass enters itself.
