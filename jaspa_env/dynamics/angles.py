"""The angles at which APs see users. Each is worked out only if a model reads it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaspa_env.dynamics.on_arrays import on_arrays
from jaspa_env.dynamics.regions import Region


@dataclass
class Angles:
    """Those of one instant, in degrees."""

    region: Region
    users: np.ndarray  # (E, N, 2) m
    aps: np.ndarray  # (E, W, 2) m
    site: np.ndarray  # (W,)
    boresight: np.ndarray  # (W,)
    rise: Any  # m from a user up to an AP. It broadcasts to (E, N, W).

    @cached_property
    def _ways(self) -> tuple[np.ndarray, np.ndarray]:
        """The ways (E, N, S) from the sites to the users, as x + iy, and each AP's place (W,) among the sites."""
        _, first, place = np.unique(self.site, return_index=True, return_inverse=True)
        return self.region.offset(self.aps[:, None, first], self.users[:, :, None]), place

    @cached_property
    def zenith(self) -> np.ndarray:
        ways, place = self._ways
        return on_arrays.zenith_of(self.rise, np.abs(ways).take(place, axis=-1))

    @cached_property
    def azimuth(self) -> np.ndarray:
        ways, place = self._ways
        return on_arrays.within_half_turn(np.angle(ways, deg=True).take(place, axis=-1) - self.boresight)

    def of(self, aps: np.ndarray | slice) -> Angles:
        """Those of some APs."""
        rise = self.rise[..., aps] if np.shape(self.rise)[-1:] == self.site.shape else self.rise
        return Angles(self.region, self.users, self.aps[:, aps], self.site[aps], self.boresight[aps], rise)
