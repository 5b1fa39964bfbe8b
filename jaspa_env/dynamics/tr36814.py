"""Path loss of 3GPP TR 36.814 for heterogeneous networks at 2 GHz: model 1 of Table A.2.1.1.2-3."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from numpy.typing import ArrayLike

from jaspa_env.dynamics.part import Scene, Settings
from jaspa_env.dynamics.path_loss import SlopedLoss
from jaspa_env.errors import InputError, check_number
from jaspa_env.kernels.world.formulas import Slopes, Spread

CARRIER_HZ = 2e9
DECORRELATION_DISTANCE = 50.0  # m


@dataclass
class _Model(SlopedLoss):
    """loss_at_1_km + slope log10(d / 1 km) + wall_loss_db, with d over the ground. The heights matter to antennas."""

    wall_loss_db: float = 20.0
    ap_height: float = 32.0
    user_height: float = 1.5
    loss_at_1_km: ClassVar[float]
    slope: ClassVar[float]
    nearest: ClassVar[float]  # m. A user that comes nearer has the loss at this distance.
    sigma_db: ClassVar[float]

    def __post_init__(self) -> None:
        check_number("wall_loss_db", self.wall_loss_db, 0, 100)
        check_number("ap_height", self.ap_height, 0, 150)
        check_number("user_height", self.user_height, 0, 150)

    def check(self, scenario: Settings) -> None:
        name = type(self).__name__
        if scenario.carrier_hz != CARRIER_HZ:
            raise InputError(
                f"{name} holds at 2 GHz, and carrier_hz is {scenario.carrier_hz:g} Hz. Set carrier_hz=2e9."
            )
        if scenario.buildings is not None and self.wall_loss_db:
            raise InputError(
                f"{name}'s wall_loss_db and buildings both add walls. Set wall_loss_db=0 or buildings=None."
            )

    def slopes(self, scene: Scene) -> Slopes:
        return Slopes(self.loss_at_1_km + self.wall_loss_db - 3 * self.slope, self.slope, self.nearest)

    def spread(self, scene: Scene) -> Spread:
        return Spread.constant(self.sigma_db, DECORRELATION_DISTANCE)

    def standard_shadowing(self, scene: Scene) -> tuple[ArrayLike, ArrayLike]:
        return self.spread(scene)[:2]


@dataclass
class HetnetMacro(_Model):
    """128.1 + 37.6 log10(km) from 35 m, and `wall_loss_db`."""

    loss_at_1_km, slope, nearest, sigma_db = 128.1, 37.6, 35.0, 8.0
    usual_power_dbm = 46.0


@dataclass
class HetnetPico(_Model):
    """140.7 + 36.7 log10(km) from 10 m, and `wall_loss_db`."""

    ap_height: float = 10.0
    loss_at_1_km, slope, nearest, sigma_db = 140.7, 36.7, 10.0, 10.0
    usual_power_dbm = 30.0
