"""What a scenario is called, and how large it is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from jaspa_env.errors import InputError, check_number

SCENARIOS = (
    "paper-8x4",
    "paper-20x4",
    "paper-30x16",
    "mobile",
    "churn",
    "hotspot",
    "outage",
    "campus",
    "office",
    "office-mobile",
    "office-traffic",
    "paper-traffic",
    "office-nr",
    "office-nr-traffic",
    "macro",
    "paper-downlink",
    "hetnet",
    "hetnet-traffic",
    "hall",
    "3gpp-uma",
    "3gpp-umi",
    "3gpp-indoor",
)
DEFAULT_SCENARIO = "paper-20x4"
MODIFIED = " (modified)"
DERIVED: Any = None  # The default of a setting that the others decide. A made scenario has a value there.


@dataclass(frozen=True, eq=False)
class Sizes:
    """The first group of a `Scenario`'s settings. Each later group builds on those before it."""

    name: str = "custom"
    question: str = ""
    n_users: int = DERIVED
    n_aps: int = DERIVED
    n_channels: int = DERIVED  # over all APs; a shared frequency counts once for each of its APs

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _check_ranges(self, ranges: dict[str, tuple[float, float]], optional: bool = False) -> None:
        """Each range is far wider than any network needs. It keeps the arithmetic finite."""
        for name, (low, high) in ranges.items():
            if not optional or getattr(self, name) is not None:
                self._set(name, check_number(name, getattr(self, name), low, high))

    def _check_names(self) -> None:
        for name in ("name", "question"):
            if not isinstance(getattr(self, name), str):
                raise InputError(f"{name} must be text, not {getattr(self, name)!r}.")

    def _naming_after(self, changed: set[str], new_objective: bool) -> dict[str, str]:
        """The name and question of a copy whose world differs in the `changed` settings. They claim only what holds."""
        stem, resized = self.name.removesuffix(MODIFIED), changed <= {"n_users", "n_aps", "n_channels"}
        # Keywords alone start from the default scenario, which is nothing but its sizes and the default models.
        if stem == DEFAULT_SCENARIO and (not resized or changed >= {"n_users", "n_aps"}):
            return {"name": Sizes.name, "question": ""}
        naming = {"name": stem + MODIFIED} if changed and stem != Sizes.name else {}
        return naming | {"question": ""} if stem in SCENARIOS and (new_objective or not resized) else naming
