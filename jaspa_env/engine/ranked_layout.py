"""Where each feature is in an observation of the ranked view."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from jaspa_env.engine.layout import MAX_EXTRA, Block, Layout
from jaspa_env.errors import InputError, unknown
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.kernels.step import merits
from jaspa_env.kernels.step import ranked_features as ranked
from jaspa_env.kernels.step.connections import CONNECTION_FEATURES
from jaspa_env.scenario.settings import PRICE_FEATURES

BLOCKS = (
    Block(ranked.SLOT_FEATURES, "ap", ranked.observe_slots),
    Block(ranked.OFFER_FEATURES, "action", ranked.observe_offers),
    Block(ranked.HARM_FEATURES, "action", ranked.observe_harms, lambda layout: not layout.measured),
    Block(("level",), "level", ranked.observe_user),
    Block(ranked.USER_FEATURES, "user", None),
    Block(ranked.QUEUE_FEATURES, "user", ranked.observe_backlog, lambda layout: layout.traffic),
    Block(("class",), "class", ranked.observe_ranked_classes, lambda layout: layout.n_classes > 0),
    Block(("deadline",), "user", None, lambda layout: layout.n_classes > 0),
    Block(merits.ESTIMATE_FEATURES, "action", merits.observe_estimates, lambda layout: layout.priced),
    Block(("merit",), "action", merits.observe_merits, lambda layout: layout.priced and not layout.measured),
    Block(("log_throughput",), "user", merits.observe_throughput, lambda layout: layout.priced and not layout.traffic),
    Block(("ap_power",), "ap", ranked.observe_ap_powers, lambda layout: layout.priced),
    Block(ranked.LEAD_FEATURES, "ap", ranked.observe_leads, lambda layout: layout.link_failure),
    Block(CONNECTION_FEATURES, "user", None, lambda layout: layout.link_failure),
)
FEATURES = tuple(name for block in BLOCKS for name in block.features)
# The flat features that each of the view's is made from. To leave out one of them is to leave it out too.
_OFFERS = ("offered", "action_offered")
_SOURCES = {
    **dict.fromkeys(("mean_gain", "gain_change", "fading", *ranked.LEAD_FEATURES), ("gain",)),
    **dict.fromkeys(("log_others", "mean_others"), ("load",)),
    **dict.fromkeys(("log_offered", "offered_change"), _OFFERS),
    **dict.fromkeys(("log_harm", "harm_change"), PRICE_FEATURES),
    **dict.fromkeys(("net_change", "fair_change"), (*_OFFERS, *PRICE_FEATURES)),
    "log_spill": (*_OFFERS, "gain", "load"),
    "estimated_merit": (*_OFFERS, "gain", "load", "rate", "queue", "arrived"),
    "merit": (*_OFFERS, *PRICE_FEATURES, "rate", "queue", "arrived"),
    "log_throughput": ("rate",),
    "held": ("level",),
    **{name: (name.removeprefix("log_"),) for name in ("log_rate", *ranked.QUEUE_FEATURES)},
}
_FLAGS = ("reachable", "serving", "held", "level", "stay", "interrupted", "class", "ap_power", *CONNECTION_FEATURES)
_LOWEST = {
    **dict.fromkeys((*_FLAGS, *ranked.QUEUE_FEATURES, "deadline", "estimated_merit", "merit", "lead_time"), 0.0),
    **dict.fromkeys(("log_others", "mean_others", "log_harm", "log_spill"), -1.0),
    **dict.fromkeys(("log_offered", "log_rate", "log_throughput"), math.floor(5 * math.log(FAIR_FLOOR)) / 10),
    "mean_gain": -2.0,
}


@dataclass(frozen=True)
class RankedLayout(Layout):
    """A block for each of `top` slots, then blocks for each action, then the user's level and its own features.

    A slot lists one of the user's best APs, and the action `level * top + slot` picks it. No size depends on the
    number of users or APs. docs/reference/learning.md defines the features.
    """

    top: int = 4
    own_first: bool = False
    view: ClassVar[str] = "ranked"
    feature_names: ClassVar[tuple[str, ...]] = (*Layout.feature_names, *FEATURES)

    @cached_property
    def flat(self) -> Layout:
        """The layout of the same scenario in the flat view, without its extra features."""
        return Layout(**{each.name: getattr(self, each.name) for each in fields(Layout) if each.name != "extra"})

    @property
    def n_choices(self) -> int:
        return self.top

    @property
    def settings(self) -> dict[str, Any]:
        return super().settings | {"top": self.top, "own_first": self.own_first}

    @property
    def action_words(self) -> str:
        return f"an action, level * {self.top} + slot" if self.n_levels > 1 else "a slot of the ranked view"

    @cached_property
    def built_in(self) -> Layout:
        """The layout that the stages write: with every built-in feature that the information allows."""
        return replace(self, without=tuple(sorted(PRICE_FEATURES)) if self.measured else (), extra=())

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        def kept(name: str) -> bool:
            return set(self.without).isdisjoint((name, *_SOURCES.get(name, ())))

        used = (block for block in BLOCKS if block.applies(self))
        return tuple(block._replace(features=tuple(filter(kept, block.features))) for block in used)

    def __getitem__(self, name: str) -> slice | int:
        if name in self.places:
            return self.places[name]
        if name in FEATURES:
            raise InputError(
                f"The feature {name!r} is not in this observation: it needs traffic, or it is left out, "
                'by information="measured" or by without_features.'
            )
        raise unknown("feature of the ranked view:", name, self.places)

    def space(self) -> spaces.Box:
        """The space of one user's observation. Most values are within 2 of 0."""
        low, high = np.empty((2, self.size), np.float32)
        for name, place in self.places.items():
            low[place], high[place] = _LOWEST.get(name, -ranked.LIMIT), 1.0 if name in _FLAGS else ranked.LIMIT
        for name, _ in self.extra:
            low[self[name]], high[self[name]] = -MAX_EXTRA, MAX_EXTRA
        return spaces.Box(low, high, dtype=np.float32)

    def level(self, observations: np.ndarray) -> np.ndarray:
        return self.read(observations, "level").argmax(-1)
