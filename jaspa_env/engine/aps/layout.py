"""An AP's observation and its actions. No size depends on the number of APs or users."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from jaspa_env.engine.layout import MAX_EXTRA, Block, Layout
from jaspa_env.errors import InputError, check_choice, unknown
from jaspa_env.kernels.aps.loads import COVERAGE_FEATURES
from jaspa_env.kernels.aps.prices import FIRST_LEVEL, SILENT, SLOT_FEATURES, VICTIM_FEATURES
from jaspa_env.links import link_of
from jaspa_env.scenario.ap_settings import DEFAULT_LEVELS_DB, DEFAULT_OFFSETS_DB, PERMISSIONS, SENDING
from jaspa_env.scenario.scenario import Scenario
from jaspa_env.support.arrays import check_shape, index_array, real_array

LIMIT = 5.0  # Every feature is within this of 0.
NONE = -1  # in place of a slot: the AP serves no user

BLOCKS = (
    Block(("small_cell", "users", "busy_users", "activity", "throughput"), "own", None),
    Block(("queue", "arrivals"), "own", None, lambda layout: layout.traffic),
    Block(("power",), "own", None, lambda layout: layout.sends),
    Block(SLOT_FEATURES, "slot", None, lambda layout: layout.sends),
    Block(("user_queue",), "slot", None, lambda layout: layout.sends and layout.traffic),
    Block(("held", "worth", "harm", "net", "change"), "action", None, lambda layout: layout.sends),
    Block(VICTIM_FEATURES, "neighbour", None, lambda layout: layout.sends),
    Block(("usual_activity",), "own", None, lambda layout: layout.steers),
    Block(("usual_arrivals", "peak_arrivals", "trend"), "own", None, lambda layout: layout.steers and layout.traffic),
    Block(("may_sleep", "asleep", "waking"), "own", None, lambda layout: "sleep" in layout.controls),
    Block(("may_offset", "offset"), "own", None, lambda layout: "offset" in layout.controls),
    Block(COVERAGE_FEATURES, "offset", None, lambda layout: layout.steers),
    Block(
        ("neighbour_overlap", "neighbour_small_cell", "neighbour_on", "neighbour_offset", "neighbour_users",
         "neighbour_activity"),
        "neighbour", None, lambda layout: layout.steers,
    ),
)  # fmt: skip
FEATURES = tuple(name for block in BLOCKS for name in block.features)
_NEEDED = ("listed", *PERMISSIONS)  # Policies work out the action mask from these.
# information="measured" leaves out what rests on interference prices.
_PRICES = ("harm", "net", "change", "victim_harm")


class Choices(NamedTuple):
    """What actions stand for. Each field has the shape of the actions, less the last axis of continuous ones."""

    user: np.ndarray  # the slot of the user to serve, or -1 for none
    power_db: np.ndarray  # against the AP's budget
    sleep: np.ndarray  # bool
    offset_db: np.ndarray


@dataclass(frozen=True)
class ApLayout(Layout):
    """The layout of agents="aps". docs/reference/aps.md defines the features.

    `layout["sinr"]` has one value for each of the `top` listed users, and `layout["neighbour_users"]` one for each of
    the `neighbours`. `make_action` and `read_action` go between actions and what they stand for.
    """

    controls: tuple[str, ...] = ()
    top: int = 4
    neighbours: int = 3
    ap_levels_db: tuple[float, ...] = (0.0,)
    offsets_db: tuple[float, ...] = (0.0,)
    agents: ClassVar[str] = "aps"
    view: ClassVar[str] = "aps"
    feature_names: ClassVar[tuple[str, ...]] = FEATURES

    @classmethod
    def of(cls, scenario: Scenario) -> ApLayout:
        users, controls = Layout.of(scenario.passive), scenario.controls or ()
        without = {check_choice("feature to leave out:", name, FEATURES) for name in scenario.without_features or ()}
        if needed := without.intersection(_NEEDED):
            raise InputError(f"{min(needed)} cannot be left out: it is the action mask, which every AP knows.")
        without.update(_PRICES if scenario.information == "measured" else ())
        levels = tuple(scenario.power_levels_db or DEFAULT_LEVELS_DB) if "power" in controls else (0.0,)
        own: dict[str, Any] = {
            "without": tuple(sorted(without)),
            "continuous": scenario.action == "continuous",
            "power_levels_db": levels if link_of(scenario).aps_send else users.power_levels_db,
            "controls": controls,
            "top": scenario.top,
            "neighbours": scenario.neighbours,
            "ap_levels_db": levels,
            "offsets_db": tuple(scenario.offsets_db or DEFAULT_OFFSETS_DB) if "offset" in controls else (0.0,),
        }
        return cls(**{each.name: getattr(users, each.name) for each in fields(Layout)} | own)

    @property
    def n_agents(self) -> int:
        return self.n_aps

    @cached_property
    def sends(self) -> bool:
        """Whether it controls what it sends: the user or the power."""
        return not SENDING.isdisjoint(self.controls)

    @cached_property
    def steers(self) -> bool:
        """Whether it controls which users it has: by sleep or by an offset."""
        return not SENDING.issuperset(self.controls)

    @property
    def measured(self) -> bool:
        return set(_PRICES) <= set(self.without)

    @property
    def settings(self) -> dict[str, Any]:
        prices = _PRICES if self.measured else ()
        return {
            "agents": "aps",
            "top": self.top,
            "neighbours": self.neighbours,
            "action": "continuous" if self.continuous else "discrete",
            "without_features": tuple(name for name in self.without if name not in prices),
        } | ({"information": "measured"} if self.measured else {})

    @property
    def game(self) -> dict[str, Any]:
        return super().game | {"controls": self.controls, "offsets_db": self.offsets_db}

    # Observations

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        used = (block for block in BLOCKS if block.applies(self))
        return tuple(each._replace(features=tuple(n for n in each.features if n not in self.without)) for each in used)

    @property
    def counts(self) -> dict[str, int]:
        return {
            "slot": self.top,
            "neighbour": self.neighbours,
            "offset": len(self.offsets_db),
            "action": self.n_actions,
        }

    @property
    def edge_features(self) -> tuple[str, ...]:
        """Those that have a value for each neighbour."""
        return self._features("neighbour")

    def __getitem__(self, name: str) -> slice | int:
        if name in self.places:
            return self.places[name]
        if name in FEATURES:
            raise InputError(f"The feature {name!r} needs other controls or traffic, or it is left out.")
        if name in Layout.feature_names:
            raise InputError(
                f"{name!r} is a feature of the users, and here the agents are APs. In the class of a policy for "
                'users, set agents = "users"; or pass it as users=.'
            )
        raise unknown("feature of the APs:", name, self.places)

    def space(self) -> spaces.Box:
        """The space of one AP's observation. Most values are within 2 of 0."""
        high = np.full(self.size, LIMIT, np.float32)
        for name, _ in self.extra:
            high[self[name]] = MAX_EXTRA
        return spaces.Box(-high, high, dtype=np.float32)

    # Actions

    @cached_property
    def choices(self) -> Choices:
        """Each (A,): what every discrete action stands for. No two do the same."""
        slots = range(self.top) if "user" in self.controls else (0,)
        rows = [(slot, level, False, each) for each in self.offsets_db for level in self.ap_levels_db for slot in slots]
        if "user" in self.controls:
            rows = [row for row in rows if row[1] > -np.inf] + [(NONE, 0.0, False, each) for each in self.offsets_db]
        if "sleep" in self.controls:
            rows.append((0, 0.0, True, 0.0))
        return Choices(*map(np.array, zip(*rows, strict=True)))

    @cached_property
    def action_power_db(self) -> np.ndarray:
        """(A,): what each discrete action sends, against the AP's budget. Silence and sleep are -inf."""
        return np.where((self.choices.user == NONE) | self.choices.sleep, -np.inf, self.choices.power_db)

    @cached_property
    def power_rows(self) -> np.ndarray:
        """(A,): the same, as a place among the powers of `kernels.aps.prices`."""
        rows = {level: FIRST_LEVEL + place for place, level in enumerate(self.ap_levels_db)} | {-np.inf: SILENT}
        return np.array([rows[level] for level in self.action_power_db])

    @property
    def n_actions(self) -> int:
        return len(self.choices.user)

    @property
    def action_words(self) -> str:
        return "an AP's action, as from layout.make_action"

    @cached_property
    def _columns(self) -> dict[str, int]:
        """Where each control starts in a continuous action, and under "end" its length."""
        widths = [self.top + 1 if name == "user" else 1 for name in self.controls]
        return dict(zip((*self.controls, "end"), np.cumsum([0, *widths]).tolist(), strict=True))

    @property
    def action_shape(self) -> tuple[int, ...]:
        return (self._columns["end"],) if self.continuous else ()

    def check_actions(self, name: str, actions: Any) -> np.ndarray:
        if not self.continuous:
            return index_array(name, actions, self.n_actions, self.action_words)
        checked, meaning = real_array(name, actions), f"values from -1 to 1 for {', '.join(self.controls)}"
        return check_shape(name, checked, (*checked.shape[:-1], *self.action_shape), meaning=meaning)

    def read_action(self, actions: Any) -> Choices:
        """What actions of any shape stand for. A control that the APs do not have is at its default."""
        actions = self.check_actions("actions", actions)
        if not self.continuous:
            return Choices(*(column[actions] for column in self.choices))
        shape, columns, values = actions.shape[:-1], self._columns, actions.clip(-1, 1)
        user, power_db, sleep, offset_db = np.zeros(shape, int), np.zeros(shape), np.zeros(shape, bool), np.zeros(shape)
        if "user" in columns:
            user = actions[..., : self.top + 1].argmax(-1)
            user = np.where(user == self.top, NONE, user)
        if "power" in columns:  # The value is linear in the amplitude, so that it reaches silence.
            with np.errstate(divide="ignore"):
                power_db = 20 * np.log10((values[..., columns["power"]] + 1) / 2)
        if "sleep" in columns:
            sleep = values[..., columns["sleep"]] > 0
        if "offset" in columns:
            value = values[..., columns["offset"]]
            offset_db = value * np.where(value > 0, self.offsets_db[-1], -self.offsets_db[0])
        return Choices(user, power_db, sleep, offset_db)

    def make_action(self, user: Any = 0, power_db: Any = 0.0, sleep: Any = False, offset_db: Any = 0.0) -> np.ndarray:
        """The actions for these choices, which broadcast. Without any, it is the default action.

        Args:
            user: the slot of the user to serve, where 0 has the highest proportional-fair ratio; or -1 for none.
            power_db: against the AP's budget. A discrete action takes the nearest level, and the nearest offset.
        """
        wanted = Choices(*np.broadcast_arrays(user, power_db, np.asarray(sleep, bool), offset_db))
        for control, values in zip(("user", "power", "sleep", "offset"), wanted, strict=True):
            if control not in self.controls and values.any():
                raise InputError(f"These APs do not have the control {control!r}. Add it to controls.")
        index_array("user + 1", wanted.user + 1, self.top + 1, "one more than a slot, or 0 for none")
        if np.isnan(wanted.power_db).any() or not np.isfinite(wanted.offset_db).all():
            raise InputError("power_db and offset_db must be numbers, not NaN.")
        return self._continuous_action(wanted) if self.continuous else self._nearest_action(wanted)

    def _nearest_action(self, wanted: Choices) -> np.ndarray:
        table, user = self.choices, wanted.user
        if "user" in self.controls:
            user = np.where(wanted.power_db == -np.inf, NONE, user)
        levels = np.abs(np.maximum(table.power_db, -300) - np.maximum(wanted.power_db, -300)[..., None])
        distance = levels + np.abs(table.offset_db - wanted.offset_db[..., None])
        awake = (table.user == user[..., None]) & ~table.sleep
        return np.where(wanted.sleep, self.n_actions - 1, np.where(awake, distance, np.inf).argmin(-1))

    def _continuous_action(self, wanted: Choices) -> np.ndarray:
        span = np.where(wanted.offset_db > 0, self.offsets_db[-1], -self.offsets_db[0])
        values = {
            "user": np.where(np.arange(self.top + 1) == wanted.user[..., None] % (self.top + 1), 1.0, -1.0),
            "power": (2 * 10 ** (wanted.power_db / 20) - 1)[..., None],
            "sleep": np.where(wanted.sleep, 1.0, -1.0)[..., None],
            "offset": (wanted.offset_db / np.where(span > 0, span, np.inf))[..., None],
        }
        return np.concatenate([values[name] for name in self.controls], -1, dtype=np.float32).clip(-1, 1)

    def action_mask(self, observations: np.ndarray) -> np.ndarray:
        """(..., A) bool for observations (..., D). It bars empty slots, but the first, and what an AP may not do."""
        table, mask = self.choices, np.ones((*observations.shape[:-1], self.n_actions), bool)
        if "user" in self.controls:
            mask &= (table.user <= 0) | (self.read(observations, "listed")[..., table.user] > 0)
        if "offset" in self.controls:
            mask &= (table.offset_db == 0) | (self.read(observations, "may_offset")[..., None] > 0)
        if "sleep" in self.controls:
            mask[..., -1] = self.read(observations, "may_sleep") > 0
        return mask

    def join_action(self, level: Any, choice: Any) -> Any:
        raise InputError("join_action makes a user's action, and here the agents are APs. Use make_action.")

    def split_action(self, action: Any) -> tuple[Any, Any]:
        raise InputError("split_action reads a user's action, and here the agents are APs. Use read_action.")
