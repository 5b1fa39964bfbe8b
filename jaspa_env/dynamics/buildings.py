"""Users inside buildings, served from outside: TR 38.901, section 7.4.3.1."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from jaspa_env.dynamics.part import Part, Scene, Settings
from jaspa_env.errors import InputError, check_integer, check_number
from jaspa_env.support.streams import Streams

FLOOR_HEIGHT = 3.0  # m
MAX_DEPTH = 25.0  # m
LOSS_PER_METRE = 0.5  # dB
LOW_LOSS_SIGMA, HIGH_LOSS_SIGMA = 4.4, 6.5  # dB


def wall_losses(ghz: float) -> tuple[float, float]:
    """The mean loss in dB of a low-loss and of a high-loss wall (Tables 7.4.3-1 and 7.4.3-2, up to Release 18)."""
    glass, coated_glass, concrete = (10 ** (-loss / 10) for loss in (2 + 0.2 * ghz, 23 + 0.3 * ghz, 5 + 4 * ghz))
    return 5 - 10 * math.log10(0.3 * glass + 0.7 * concrete), 5 - 10 * math.log10(0.7 * coated_glass + 0.3 * concrete)


@dataclass
class Buildings(Part):
    """Each user is indoors with the chance `indoor_share`, behind a high-loss wall with the chance `high_loss_share`.

    Its building has `min_floors` to `max_floors` floors, and it is on any of them. Its depth is the lesser of two
    uniform draws. It keeps its floor, depth and wall for the episode, on all its links.
    """

    indoor_share: float = 0.8
    high_loss_share: float = 0.5
    min_floors: int = 4
    max_floors: int = 8

    def __post_init__(self) -> None:
        check_number("indoor_share", self.indoor_share, 0, 1)
        check_number("high_loss_share", self.high_loss_share, 0, 1)
        check_integer("max_floors", self.max_floors, check_integer("min_floors", self.min_floors, 1, 8), 8)

    def check(self, scenario: Settings) -> None:
        if not 0.5e9 <= scenario.carrier_hz <= 100e9:
            raise InputError(f"Buildings hold from 0.5 to 100 GHz, and carrier_hz is {scenario.carrier_hz:g} Hz.")

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray:
        n_users = scene.scenario.n_users
        place, wall, building, storey, *depths = np.moveaxis(rng.uniform(6, n_users), 1, 0)
        floors = self.min_floors + np.floor(building * (self.max_floors - self.min_floors + 1))
        depth, spread = MAX_DEPTH * np.minimum(*depths), rng.normal(n_users)
        low, high = wall_losses(scene.scenario.carrier_hz / 1e9)
        loss = np.where(wall < self.high_loss_share, high + HIGH_LOSS_SIGMA * spread, low + LOW_LOSS_SIGMA * spread)
        indoors = np.stack([FLOOR_HEIGHT * np.floor(storey * floors), depth, loss + LOSS_PER_METRE * depth], axis=-1)
        return indoors * (place < self.indoor_share)[..., None]
