"""Which way the bits go, how an SINR becomes a rate, and how an AP shares out its time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env.dynamics.cells import check_numbers
from jaspa_env.errors import InputError, check_choice, shown
from jaspa_env.kernels.downlink.schedule import SCHEDULERS
from jaspa_env.model.network import IDLE, LINKS
from jaspa_env.model.rate_models import RateModel, plain_setting, rate_model_of
from jaspa_env.scenario.coverage import Coverage
from jaspa_env.scenario.functions import is_function

SUPPLY_KEYS = ("fixed", "slope", "sleep")
# Those three for one transceiver of a femto, a pico and a macro cell (Auer et al., 2011), and the watts that part them.
_SUPPLY = np.array([(4.8, 8.0, 2.9), (6.8, 4.0, 4.3), (130.0, 4.7, 75.0)])
_CLASS_LIMITS = (0.5, 5.0)


@dataclass(frozen=True, eq=False)
class Link(Coverage):
    _: KW_ONLY
    link: str = "uplink"
    rate_model: str | Mapping[str, Any] = "shannon"
    # In the downlink:
    scheduler: str | Callable[[Any], ArrayLike] = "round-robin"
    idle: str = "silent"
    supply_power: Mapping[str, Any] | None = None  # SUPPLY_KEYS: each one number, or one for each tier or AP

    @property
    def downlink(self) -> bool:
        return self.link == "downlink"

    @cached_property
    def efficiency(self) -> RateModel:
        """The bit/s/Hz of an SINR, with `max_spectral_efficiency` applied."""
        return rate_model_of(self.rate_model, self.link, self.max_spectral_efficiency)

    def supply_model(self, ap_budget: np.ndarray) -> np.ndarray:
        """(3, ..., W): SUPPLY_KEYS for APs with these budgets (..., W). By default a budget tells the AP's class."""
        model = np.moveaxis(_SUPPLY[np.searchsorted(_CLASS_LIMITS, ap_budget)], -1, 0)
        for key, value in (self.supply_power or {}).items():
            model[SUPPLY_KEYS.index(key)] = self.cells.each(f"supply_power's {key}", value)
        return model

    def _check_link(self) -> None:
        check_choice("link", self.link, LINKS)
        check_choice("idle", self.idle, IDLE)
        self._set("rate_model", plain_setting(self.rate_model))
        if not is_function("scheduler", "--scheduler", self.scheduler):
            check_choice("scheduler", self.scheduler, SCHEDULERS)
        if self.network is not None and self.network.link != self.link:
            raise InputError(f'The network is of the {self.network.link}. Pass link="{self.network.link}".')
        for name in () if self.downlink else ("scheduler", "idle", "supply_power"):
            if getattr(self, name) != getattr(Link, name):
                raise InputError(f'{name} has no meaning in the uplink. Leave it out, or pass link="downlink".')
        if (supply := self.supply_power) is not None:
            if not isinstance(supply, Mapping):
                raise InputError(f"supply_power must be a table of {', '.join(SUPPLY_KEYS)}, not {shown(supply)}.")
            keys = [check_choice("key of supply_power:", key, SUPPLY_KEYS) for key in supply]
            self._set("supply_power", {k: check_numbers(f"supply_power's {k}", supply[k], 0, 1e9) for k in keys})
            self.supply_model(np.ones(self.n_aps))
