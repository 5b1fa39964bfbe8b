"""Path loss of 3GPP TR 38.901: Table 7.4.1-1, with the line-of-sight probabilities of Table 7.4.2-1."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env.dynamics.buildings import FLOOR_HEIGHT, Buildings
from jaspa_env.dynamics.part import Scene, Settings
from jaspa_env.dynamics.path_loss import PathLoss, user_heights
from jaspa_env.dynamics.quick_math import exp, log10
from jaspa_env.errors import InputError, check_choice, check_number
from jaspa_env.support.streams import Streams

MAX_USER_HEIGHT = 22.5  # m, outdoors


@dataclass
class _Model(PathLoss, ABC):
    """`sight` is "los", "nlos" or "random": a link draws u once, and is in sight while u is below its probability.

    A site's sectors share the draw. For a user in a building, the probability is that of the way to its wall.
    """

    sight: str = "random"
    ap_height: float = 3.0
    user_height: float = 1.0
    # Table 7.5-6: in sight, out of sight, and for a user in a building
    shadowing_sigma_db: ClassVar[tuple[float, ...]]
    shadowing_distance: ClassVar[tuple[float, ...]]

    def __post_init__(self) -> None:
        check_choice("sight", self.sight, ("random", "los", "nlos"))
        check_number("ap_height", self.ap_height, 0, 150)
        check_number("user_height", self.user_height, 0, 150)

    @abstractmethod
    def ground_range(self) -> tuple[float, float]:
        """The ground distances, in metres, between which the formulas hold."""

    @abstractmethod
    def losses(self, ground: np.ndarray, log_direct: np.ndarray, ghz: float) -> tuple[np.ndarray, np.ndarray]:
        """PL_LOS and PL'_NLOS in dB, from d_2D and log10(d_3D)."""

    @abstractmethod
    def sight_probability(self, ground: np.ndarray) -> np.ndarray: ...

    def check(self, scenario: Settings) -> None:
        name, (near, far) = type(self).__name__, self.ground_range()
        if not 0.5e9 <= scenario.carrier_hz <= 100e9:
            raise InputError(f"{name} holds from 0.5 to 100 GHz, and carrier_hz is {scenario.carrier_hz:g} Hz.")
        longest = scenario.region.longest_link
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

    def loss_db(self, scene: Scene) -> np.ndarray:
        # A user that is drawn, or walks, nearer than the model's range has the loss at the range's edge.
        near, model = self.ground_range()[0], self._on_floors(scene)
        ground = np.maximum(scene.distance, near)
        log_direct = log10(ground**2 + (self.ap_height - model.user_height) ** 2, 0.5, scene.quick)
        clear, blocked = model.losses(ground, log_direct, scene.scenario.carrier_hz / 1e9)
        self._out_of_sight: np.ndarray | bool = self.sight == "nlos"
        if self.sight != "random":
            return clear if self.sight == "los" else np.maximum(clear, blocked)
        outside = ground if scene.indoors is None else np.maximum(ground - scene.indoors.depth, near)
        self._out_of_sight = self._draw >= model.sight_probability(outside)
        # A product, since `where` is slow on a mask that has no pattern.
        return np.maximum(clear, blocked * self._out_of_sight)

    def _on_floors(self, scene: Scene) -> Self:
        """The model with each user's own height (E, N, 1), where there are buildings."""
        if scene.indoors is None:
            return self
        model = copy.copy(self)
        model.user_height = user_heights(self, scene)
        return model

    def standard_shadowing(self, scene: Scene) -> tuple[ArrayLike, ArrayLike]:
        state = np.asarray(self._out_of_sight, np.intp)
        if scene.indoors is not None:
            state = np.where(scene.indoors.depth > 0, 2, state)
        return np.take(self.shadowing_sigma_db, state), np.take(self.shadowing_distance, state)


@dataclass
class IndoorOffice(_Model):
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

    def losses(self, ground: np.ndarray, log_direct: np.ndarray, ghz: float) -> tuple[np.ndarray, np.ndarray]:
        return 32.4 + 17.3 * log_direct + 20 * math.log10(ghz), 17.3 + 38.3 * log_direct + 24.9 * math.log10(ghz)

    def sight_probability(self, ground: np.ndarray) -> np.ndarray:
        if self.office == "mixed":
            chance = np.where(ground < 6.5, exp((1.2 - ground) / 4.7), 0.32 * exp((6.5 - ground) / 32.6))
        else:
            chance = np.where(ground <= 49, exp((5 - ground) / 70.8), 0.54 * exp((49 - ground) / 211.7))
        return np.minimum(chance, 1.0)


@dataclass
class _Urban(_Model):
    """The outdoor models hold for ground distances of 10 m to 5 km, users 1.5 to 22.5 m high, and one AP height."""

    _standard_height: ClassVar[int]

    def __post_init__(self) -> None:
        super().__post_init__()
        name = type(self).__name__
        check_number(f"{name}'s user_height", self.user_height, 1.5, MAX_USER_HEIGHT)
        if self.ap_height != self._standard_height:
            raise InputError(f"{name} holds for an ap_height of {self._standard_height} m, not {self.ap_height:g}.")

    def check(self, scenario: Settings) -> None:
        super().check(scenario)
        if isinstance(scenario.buildings, Buildings):
            top = self.user_height + FLOOR_HEIGHT * (scenario.buildings.max_floors - 1)
            if top > MAX_USER_HEIGHT:
                raise InputError(
                    f"{type(self).__name__} holds for users up to {MAX_USER_HEIGHT} m high, and those on the top floor "
                    f"are at {top:g} m. Lower user_height, or the buildings' max_floors."
                )

    def ground_range(self) -> tuple[float, float]:
        return 10.0, 5000.0

    def _breakpoint(self, ghz: float) -> tuple[float, np.ndarray]:
        """d'_BP for an environment height of 1 m, and log10 of its direct distance squared."""
        knee = 4 * (self.ap_height - 1) * (self.user_height - 1) * ghz / 0.3  # The standard takes c as 3e8 m/s.
        return knee, np.log10(knee**2 + (self.ap_height - self.user_height) ** 2)


@dataclass
class UrbanMicro(_Urban):
    """UMi-Street Canyon, with APs 10 m high."""

    ap_height: float = 10.0
    user_height: float = 1.5
    _standard_height = 10
    shadowing_sigma_db, shadowing_distance = (4.0, 7.82, 7.0), (10.0, 13.0, 7.0)

    def losses(self, ground: np.ndarray, log_direct: np.ndarray, ghz: float) -> tuple[np.ndarray, np.ndarray]:
        knee, log_square = self._breakpoint(ghz)
        beyond = 40 * log_direct - 9.5 * log_square
        clear = 32.4 + 20 * math.log10(ghz) + np.where(ground <= knee, 21 * log_direct, beyond)
        return clear, 22.4 + 35.3 * log_direct + 21.3 * math.log10(ghz) - 0.3 * (self.user_height - 1.5)

    def sight_probability(self, ground: np.ndarray) -> np.ndarray:
        near = np.minimum(18 / ground, 1.0)
        return near + exp(ground, -1 / 36) * (1 - near)


@dataclass
class UrbanMacro(_Urban):
    """UMa, with APs 25 m high. The environment height is always 1 m; the standard draws it for users above 13 m."""

    ap_height: float = 25.0
    user_height: float = 1.5
    _standard_height = 25
    shadowing_sigma_db, shadowing_distance = (4.0, 6.0, 7.0), (37.0, 50.0, 7.0)

    def losses(self, ground: np.ndarray, log_direct: np.ndarray, ghz: float) -> tuple[np.ndarray, np.ndarray]:
        knee, log_square = self._breakpoint(ghz)
        clear = 28 + 20 * math.log10(ghz) + np.where(ground <= knee, 22 * log_direct, 40 * log_direct - 9 * log_square)
        return clear, 13.54 + 39.08 * log_direct + 20 * math.log10(ghz) - 0.6 * (self.user_height - 1.5)

    def sight_probability(self, ground: np.ndarray) -> np.ndarray:
        near, high = np.minimum(18 / ground, 1.0), (np.maximum(self.user_height - 13, 0) / 10) ** 1.5
        over_roofs = 1 + high * 1.25e-6 * ground * ground * ground * exp(ground, -1 / 150)
        return np.minimum((near + exp(ground, -1 / 63) * (1 - near)) * over_roofs, 1.0)
