"""Path loss of 3GPP TR 38.901: Table 7.4.1-1, with the line-of-sight probabilities of Table 7.4.2-1."""

from __future__ import annotations

import copy
import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env.dynamics.buildings import FLOOR_HEIGHT, Buildings
from jaspa_env.dynamics.on_arrays import on_arrays
from jaspa_env.dynamics.part import Scene, Settings
from jaspa_env.dynamics.path_loss import SlopedLoss, ap_heights, user_heights
from jaspa_env.errors import InputError, check_choice, check_number
from jaspa_env.kernels.world.formulas import Sight, Slopes, Spread
from jaspa_env.support.streams import Streams

LOWEST_MAST = 2.0  # m. The urban breakpoint needs an AP above the environment height of 1 m.


@dataclass
class SightedLoss(SlopedLoss):
    """`sight` is "los", "nlos" or "random": a link draws u once, and is in sight while u is below its probability.

    A site's sectors share the draw. For a user in a building, the probability is that of the way to its wall.
    """

    sight: str = "random"
    ap_height: float = 3.0
    user_height: float = 1.0
    # Table 7.5-6: in sight, out of sight, and for a user in a building
    shadowing_sigma_db: ClassVar[tuple[float, ...]]
    shadowing_distance: ClassVar[tuple[float, ...]]
    highest_ghz: ClassVar[int] = 100

    def __post_init__(self) -> None:
        check_choice("sight", self.sight, ("random", "los", "nlos"))
        check_number("ap_height", self.ap_height, 0, 150)
        check_number("user_height", self.user_height, 0, 150)

    @abstractmethod
    def ground_range(self) -> tuple[float, float]:
        """The ground distances, in metres, between which the formulas hold."""

    @abstractmethod
    def losses(self, ghz: float) -> dict[str, Any]:
        """The terms of `Slopes` for PL_LOS and PL'_NLOS."""

    @abstractmethod
    def sight_terms(self) -> Sight: ...

    def check(self, scenario: Settings) -> None:
        name, (near, far) = type(self).__name__, self.ground_range()
        if not 0.5e9 <= scenario.carrier_hz <= self.highest_ghz * 1e9:
            raise InputError(
                f"{name} holds from 0.5 to {self.highest_ghz} GHz, and carrier_hz is {scenario.carrier_hz:g} Hz."
            )
        longest = scenario.region.longest_link
        if (to_nearest := scenario.region.longest_to_nearest) is not None:
            if to_nearest > far:
                raise InputError(
                    f"{name} holds up to {far:.4g} m, and a user can be {to_nearest:,.0f} m from its nearest site. "
                    "Give sites that cover the users' ground, or choose a path loss without a range: log-distance."
                )
            return
        if scenario.user_positions is not None and scenario.ap_positions is not None and scenario.mobility is None:
            ground = np.linalg.norm(scenario.user_positions[:, None] - scenario.ap_positions, axis=-1)
            longest = ground.max()
            if ground.min() < near:
                raise InputError(
                    f"{name} holds from {near:.4g} m, and user_positions has a link of {ground.min():.4g} m."
                )
        if longest > far:
            raise InputError(
                f"{name} holds up to {far:.4g} m, and a link can be {longest:.4g} m. "
                "Use a smaller area, or a smaller layout in ap_placement."
            )

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray:
        self._draw = scene.draw_by_site(rng.uniform)
        return self.gain(scene)

    def slopes(self, scene: Scene) -> Slopes:
        model = self.at_heights(scene)
        losses, rise = model.losses(scene.scenario.carrier_hz / 1e9), model.ap_height - model.user_height
        return Slopes(nearest=self.ground_range()[0], rise=rise, **losses)

    def sight_probability(self, ground: np.ndarray) -> np.ndarray:
        return on_arrays.sight_probability(self.sight_terms(), ground)

    def loss_db(self, scene: Scene) -> np.ndarray:
        slopes, self._blocked = self.slopes(scene), float(self.sight == "nlos")
        if self.sight == "random":
            outside = scene.distance if scene.indoors is None else scene.distance - scene.indoors.depth
            sight = self.at_heights(scene).sight_terms()
            self._blocked = on_arrays.is_blocked(sight, outside, slopes.nearest, self._draw)
        return on_arrays.loss_db(slopes, scene.distance, self._blocked)

    def at_heights(self, scene: Scene) -> Self:
        """The model with each user's own height (E, N, 1) in buildings, and each AP's (W,) from a site list."""
        if scene.indoors is None and scene.scenario.cells.height is None:
            return self
        model = copy.copy(self)
        model.ap_height, model.user_height = ap_heights(self, scene), user_heights(self, scene)
        return model

    def spread(self, scene: Scene) -> Spread:
        sigma_db, metres = np.array(self.shadowing_sigma_db), np.array(self.shadowing_distance)
        clear, blocked = (
            state if scene.indoors is None else np.where(scene.indoors.depth > 0, 2, state) for state in (0, 1)
        )
        return Spread(sigma_db[clear], metres[clear], sigma_db[blocked], metres[blocked])

    def standard_shadowing(self, scene: Scene) -> tuple[ArrayLike, ArrayLike]:
        return on_arrays.spread_of(self.spread(scene), scene.distance, self._blocked)


@dataclass
class IndoorOffice(SightedLoss):
    """InH-Office, for direct distances of 1 to 150 m. `office` is "mixed" or "open"."""

    office: str = "mixed"
    shadowing_sigma_db, shadowing_distance = (3.0, 8.03), (10.0, 6.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("office", self.office, ("mixed", "open"))

    def check(self, scenario: Settings) -> None:
        super().check(scenario)
        if scenario.buildings is not None:
            raise InputError("IndoorOffice has its APs indoors, so no wall lies between. Set buildings=None.")

    def ground_range(self) -> tuple[float, float]:
        rise = (self.ap_height - self.user_height) ** 2
        return math.sqrt(max(1 - rise, 0)), math.sqrt(max(150**2 - rise, 0))

    def losses(self, ghz: float) -> dict[str, Any]:
        clear = {"at_1_m": 32.4 + 20 * math.log10(ghz), "slope": 17.3}
        return clear | {"blocked_at_1_m": 17.3 + 24.9 * math.log10(ghz), "blocked_slope": 38.3}

    def sight_terms(self) -> Sight:
        if self.office == "mixed":
            return Sight(start=1.2, scale=4.7, edge=6.5, far=0.32, far_scale=32.6)
        return Sight(start=5.0, scale=70.8, edge=math.nextafter(49, 50), far=0.54, far_scale=211.7)


@dataclass
class _Outdoor(SightedLoss):
    """The outdoor models hold for ground distances of 10 m to 5 km. Their formulas are applied to any mast's height."""

    user_height_range: ClassVar[tuple[float, float]] = (1.5, 22.5)  # m
    usual_power_dbm = 46.0

    def __post_init__(self) -> None:
        super().__post_init__()
        name = type(self).__name__
        check_number(f"{name}'s user_height", self.user_height, *self.user_height_range)
        check_number(f"{name}'s ap_height", self.ap_height, LOWEST_MAST, 150)

    def check(self, scenario: Settings) -> None:
        super().check(scenario)
        if scenario.cells.height is not None and (scenario.cells.height < LOWEST_MAST).any():
            raise InputError(
                f"{type(self).__name__} needs masts of at least {LOWEST_MAST:g} m, and the site list has one of "
                f"{np.nanmin(scenario.cells.height):g} m. Correct it, or empty its cell to use ap_height."
            )
        if isinstance(scenario.buildings, Buildings):
            top = self.user_height + FLOOR_HEIGHT * (scenario.buildings.max_floors - 1)
            if top > (highest := self.user_height_range[1]):
                raise InputError(
                    f"{type(self).__name__} holds for users up to {highest:g} m high, and those on the top floor "
                    f"are at {top:g} m. Lower user_height, or the buildings' max_floors."
                )

    def ground_range(self) -> tuple[float, float]:
        return 10.0, 5000.0


@dataclass
class _Urban(_Outdoor):
    def _in_sight(self, at_1_m: float, slope: float, ghz: float) -> dict[str, Any]:
        """PL_1, and PL_2, which goes on with a slope of 40 from d'_BP for an environment height of 1 m."""
        knee = 4 * (self.ap_height - 1) * (self.user_height - 1) * ghz / 0.3  # The standard takes c as 3e8 m/s.
        far = at_1_m - (40 - slope) / 2 * np.log10(knee**2 + (self.ap_height - self.user_height) ** 2)
        return {"at_1_m": at_1_m, "slope": slope, "breakpoint": knee, "far_at_1_m": far, "far_slope": 40.0}


@dataclass
class UrbanMicro(_Urban):
    """UMi-Street Canyon, whose standard APs are 10 m high."""

    ap_height: float = 10.0
    user_height: float = 1.5
    usual_power_dbm = 41.0
    shadowing_sigma_db, shadowing_distance = (4.0, 7.82, 7.0), (10.0, 13.0, 7.0)

    def losses(self, ghz: float) -> dict[str, Any]:
        blocked = 22.4 + 21.3 * math.log10(ghz) - 0.3 * (self.user_height - 1.5)
        return self._in_sight(32.4 + 20 * math.log10(ghz), 21.0, ghz) | {
            "blocked_at_1_m": blocked,
            "blocked_slope": 35.3,
        }

    def sight_terms(self) -> Sight:
        return Sight(start=0.0, scale=36.0, street=18.0)


@dataclass
class UrbanMacro(_Urban):
    """UMa, whose standard APs are 25 m high. The environment height is 1 m; the standard draws it above 13 m."""

    ap_height: float = 25.0
    user_height: float = 1.5
    shadowing_sigma_db, shadowing_distance = (4.0, 6.0, 7.0), (37.0, 50.0, 7.0)

    def losses(self, ghz: float) -> dict[str, Any]:
        blocked = 13.54 + 20 * math.log10(ghz) - 0.6 * (self.user_height - 1.5)
        return self._in_sight(28 + 20 * math.log10(ghz), 22.0, ghz) | {
            "blocked_at_1_m": blocked,
            "blocked_slope": 39.08,
        }

    def sight_terms(self) -> Sight:
        return Sight(start=0.0, scale=63.0, street=18.0, over_roofs=(np.maximum(self.user_height - 13, 0) / 10) ** 1.5)


@dataclass
class RuralMacro(_Outdoor):
    """RMa, from 0.5 to 30 GHz, for users 1 to 10 m high. The buildings' mean height and the streets' width are in m."""

    ap_height: float = 35.0
    user_height: float = 1.5
    building_height: float = 5.0
    street_width: float = 20.0
    highest_ghz, user_height_range = 30, (1.0, 10.0)
    shadowing_sigma_db, shadowing_distance = (4.0, 8.0, 8.0), (37.0, 120.0, 120.0)
    _SIGMA_BEYOND_BREAKPOINT_DB = 6.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("building_height", self.building_height, 5, 50)
        check_number("street_width", self.street_width, 5, 50)

    def _breakpoint(self, ghz: float) -> float:
        return 2 * math.pi * self.ap_height * self.user_height * ghz / 0.3

    def losses(self, ghz: float) -> dict[str, Any]:
        knee, log_mast, clutter = self._breakpoint(ghz), np.log10(self.ap_height), self.building_height**1.72
        at_1_m = 20 * math.log10(40 * math.pi * ghz / 3) - min(0.044 * clutter, 14.77)
        slope, per_metre = 20 + min(0.03 * clutter, 10), 0.002 * math.log10(self.building_height)
        far = at_1_m + (slope - 40) * np.log10(knee) + per_metre * knee  # PL_2 starts from PL_1(d_BP).
        blocked_slope = 43.42 - 3.1 * log_mast
        at_1_km = (
            161.04
            - 7.1 * math.log10(self.street_width)
            + 7.5 * math.log10(self.building_height)
            - (24.37 - 3.7 * (self.building_height / self.ap_height) ** 2) * log_mast
            + 20 * math.log10(ghz)
            - (3.2 * np.log10(11.75 * self.user_height) ** 2 - 4.97)
        )
        return (
            {"at_1_m": at_1_m, "slope": slope, "per_metre": per_metre}
            | {"breakpoint": knee, "far_at_1_m": far, "far_slope": 40.0}
            | {"blocked_at_1_m": at_1_km - 3 * blocked_slope, "blocked_slope": blocked_slope}
        )

    def sight_terms(self) -> Sight:
        return Sight(start=10.0, scale=1000.0)

    def spread(self, scene: Scene) -> Spread:
        spread, knee = super().spread(scene), self.at_heights(scene)._breakpoint(scene.scenario.carrier_hz / 1e9)
        far_sigma_db = np.maximum(spread.sigma_db, self._SIGMA_BEYOND_BREAKPOINT_DB)
        return spread._replace(breakpoint=knee, far_sigma_db=far_sigma_db)
