"""How the mean gain falls with distance."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from jaspa_env.dynamics.on_arrays import on_arrays
from jaspa_env.dynamics.part import Part, Scene
from jaspa_env.errors import check_number
from jaspa_env.kernels.world.formulas import Slopes
from jaspa_env.support.streams import Streams

LIGHT_SPEED = 299_792_458.0  # m/s


def user_heights(model: Any, scene: Scene) -> Any:
    """One number, or (E, N, 1) with buildings: a path loss's `user_height` above each user's floor, in metres."""
    height = getattr(model, "user_height", 0.0)
    return height if scene.indoors is None else height + scene.indoors.floor_height


def ap_heights(model: Any, scene: Scene) -> Any:
    """One number, or (W,) with the heights of a site list: how high a path loss's APs are, in metres."""
    return scene.listed(scene.scenario.cells.height, getattr(model, "ap_height", 0.0))


def height_above_users(model: Any, scene: Scene) -> Any:
    """How far a path loss's APs are above the users, in metres. It broadcasts to (E, N, W)."""
    if hasattr(model, "height_above_users"):
        return model.height_above_users(scene)
    return ap_heights(model, scene) - user_heights(model, scene)


class PathLoss(Part):
    """Base of the path-loss models: write `loss_db`. It is called at each reset, and at each step if users move.

    Antennas read the attributes `ap_height` and `user_height`, in metres, if a model has them. The "3gpp" shadowing
    calls `standard_shadowing(scene)`, which gives each link's sigma in dB and its decorrelation distance.
    """

    physical: ClassVar[bool] = True  # whether power, noise and bandwidth default to watts and hertz
    usual_power_dbm: ClassVar[float | None] = None  # of the masts that it is made for: the default of ap_power_dbm

    def loss_db(self, scene: Scene) -> np.ndarray:
        """(E, N, W), usually from `scene.distance` and `scene.scenario.carrier_hz`."""
        raise NotImplementedError(f"{type(self).__name__} must define loss_db(self, scene).")

    def gain(self, scene: Scene) -> np.ndarray:
        return np.exp(np.multiply(self.loss_db(scene), -math.log(10) / 10))

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray:
        return self.gain(scene)

    def step(self, scene: Scene, rng: Streams) -> np.ndarray | None:
        return None if scene.travelled is None else self.gain(scene)


def has_one_slope(slopes: Slopes) -> bool:
    return all(np.all(getattr(slopes, name) == default) for name, default in Slopes._field_defaults.items())


class SlopedLoss(PathLoss, ABC):
    """Base of the built-in models, which give only the terms of one formula."""

    @abstractmethod
    def slopes(self, scene: Scene) -> Slopes:
        """Each term broadcasts to (E, N, W), and holds for the whole episode."""

    def loss_db(self, scene: Scene) -> np.ndarray:
        if has_one_slope(slopes := self.slopes(scene)):
            return on_arrays.first_slope_db(slopes, scene.distance)
        return on_arrays.loss_db(slopes, scene.distance, 0.0)


@dataclass
class InverseSquare(SlopedLoss):
    """The paper's mean gain 1 / d^2, with d held to at least `min_distance` metres."""

    min_distance: float = 0.1
    physical: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_number("min_distance", self.min_distance, 1e-9, 1e9)

    def slopes(self, scene: Scene) -> Slopes:
        return Slopes(0.0, 20.0, self.min_distance)

    def gain(self, scene: Scene) -> np.ndarray:
        """Without a logarithm, it has the same digits on every processor."""
        held = np.maximum(scene.distance, self.min_distance, dtype=float)
        return np.divide(1.0, np.square(held, out=held), out=held)


@dataclass
class LogDistance(SlopedLoss):
    """reference_loss_db + 10 exponent log10(d / reference_distance), and the reference loss at anything nearer.

    The reference loss defaults to that of free space at the carrier. With heights, d is the direct distance.
    Beyond a `break_distance`, the loss goes on with `far_exponent`: the dual-slope model.
    """

    exponent: float = 3.0
    reference_distance: float = 1.0
    reference_loss_db: float | None = None
    _: KW_ONLY
    ap_height: float = 0.0
    user_height: float = 0.0
    break_distance: float | None = None
    far_exponent: float = 4.0

    def __post_init__(self) -> None:
        check_number("exponent", self.exponent, high=100, positive=True)
        check_number("reference_distance", self.reference_distance, 1e-9, 1e9)
        check_number("ap_height", self.ap_height, 0, 1e6)
        check_number("user_height", self.user_height, 0, 1e6)
        check_number("far_exponent", self.far_exponent, high=100, positive=True)
        if self.break_distance is not None:
            check_number("break_distance", self.break_distance, self.reference_distance, 1e9)
        if self.reference_loss_db is not None:
            check_number("reference_loss_db", self.reference_loss_db, -300, 300)

    def slopes(self, scene: Scene) -> Slopes:
        reference = self.reference_loss_db
        if reference is None:
            reference = 20 * math.log10(4 * math.pi * self.reference_distance * scene.scenario.carrier_hz / LIGHT_SPEED)
        rise, slope, far_slope = height_above_users(self, scene), 10 * self.exponent, 10 * self.far_exponent
        at_1_m = reference - slope * math.log10(self.reference_distance)
        slopes = Slopes(at_1_m, slope, np.sqrt(np.maximum(self.reference_distance**2 - rise**2, 0.0)), rise)
        if self.break_distance is None:
            return slopes
        square = self.break_distance**2 - rise**2  # It is negative if every link is longer.
        far_at_1_m = at_1_m + (slope - far_slope) * math.log10(self.break_distance)
        ground = np.copysign(np.sqrt(np.abs(square)), square)
        return slopes._replace(breakpoint=ground, far_at_1_m=far_at_1_m, far_slope=far_slope)
