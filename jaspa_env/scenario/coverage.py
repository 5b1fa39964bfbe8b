"""The ground that a scenario covers, and its cells: sites, sectors and tiers."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaspa_env.dynamics.cells import Cells, check_numbers
from jaspa_env.dynamics.deployments import Deployment
from jaspa_env.dynamics.regions import Rectangle, Region
from jaspa_env.dynamics.roles import make_part
from jaspa_env.errors import InputError
from jaspa_env.scenario.models import Models


def deployed_settings(ap_placement: Any) -> dict[str, Any]:
    """The settings that a hexagonal layout or a hall decides. `area` is the longer side of its ground."""
    part = make_part("ap_placement", ap_placement)
    if not isinstance(part, Deployment):
        return {}
    return {"n_aps": len(part.cells().site), "area": float(part.region().size.max())}


@dataclass(frozen=True, eq=False)
class Coverage(Models):
    _: KW_ONLY
    # Each is one number, or a list with one for each tier or for each AP.
    min_ap_distance: float | list[float] | None = None  # m over the ground, within which no user starts
    ap_azimuth: float | list[float] | None = None  # degrees anticlockwise from the x axis; see `Cells.facing`

    @cached_property
    def region(self) -> Region:
        """Where users stand and walk."""
        if isinstance(self.ap_placement, Deployment):
            return self.ap_placement.region()
        return Rectangle(self.area, self.area)

    @cached_property
    def cells(self) -> Cells:
        """Each AP's site, tier and boresight."""
        if isinstance(self.ap_placement, Deployment):
            cells = self.ap_placement.cells()
        else:
            cells = Cells.of_sites(self.n_aps)
            cells.azimuth[:] = 0
        return cells if self.ap_azimuth is None else cells.facing(self.ap_azimuth)

    def _fix_deployed(self) -> None:
        """Take the number of APs and the area from a layout that decides them."""
        for name, value in deployed_settings(self.ap_placement).items():
            given = getattr(self, name)
            if not any(np.array_equal(given, allowed) for allowed in (getattr(Models, name), value)):
                raise InputError(
                    f"{name}={given!r}, but the {type(self.ap_placement).__name__} layout has {value:.10g}. "
                    f"Leave {name} out, and change the settings of ap_placement."
                )
            self._set(name, value)

    def _check_coverage(self) -> None:
        for name, limits in (("ap_azimuth", (-360, 360)), ("min_ap_distance", (0, 1e8))):
            if getattr(self, name) is not None:
                self._set(name, check_numbers(name, getattr(self, name), *limits))
                self.cells.each(name, getattr(self, name))
        if self.user_positions is None:
            return
        if self.min_ap_distance is not None:
            raise InputError("user_positions and min_ap_distance both place the users. Pass None for one of them.")
        if not (inside := self.region.contains(self.user_positions)).all():
            x, y = self.user_positions[inside.argmin()]
            raise InputError(f"user_positions has a user at ({x:g}, {y:g}), outside the layout in ap_placement.")
