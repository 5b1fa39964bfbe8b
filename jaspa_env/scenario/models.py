"""The replaceable models of a scenario, one for each role."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from jaspa_env.dynamics import ROLES, Part
from jaspa_env.dynamics.roles import make_part
from jaspa_env.errors import InputError
from jaspa_env.scenario.site import Site

Model = Part | str | Mapping[str, Any] | Sequence[Any] | None  # A made scenario holds a `Part` or None.


@dataclass(frozen=True, eq=False)
class Models(Site):
    placement: Model = None
    mobility: Model = None
    path_loss: Model = None
    shadowing: Model = None
    fading: Model = None
    presence: Model = None
    outage: Model = None
    interruption: Model = None
    feedback: Model = None
    _: KW_ONLY
    ap_placement: Model = None
    traffic: Model = None
    antenna: Model = None
    buildings: Model = None

    def _make_models(self) -> None:
        for role in ROLES:
            self._set(role, make_part(role, getattr(self, role)))

    def _check_placements(self) -> None:
        for given, role, whom in (("user_positions", "placement", "users"), ("ap_positions", "ap_placement", "APs")):
            if getattr(self, given) is not None and getattr(self, role) is not None:
                raise InputError(f"{given} and {role} both place the {whom}. Pass None for one of them.")
