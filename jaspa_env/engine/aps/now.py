"""The view of a batch that a user's functions and central policies read where APs are the agents."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from jaspa_env.engine.aps.cells import CellModel
from jaspa_env.engine.aps.episode import ApEpisode
from jaspa_env.engine.now import Now
from jaspa_env.errors import InputError


def _field(read: Callable[[ApEpisode], np.ndarray]) -> Any:
    def copy(now: ApNow) -> np.ndarray:
        now._current()
        return np.array(read(vars(now)["_aps"]))

    return property(copy)


def _listed(aps: ApEpisode) -> np.ndarray:
    if not aps.layout.sends:
        raise InputError('APs list their users only with the control "user" or "power".')
    return aps.prices.listed


def _image_snr(aps: ApEpisode) -> np.ndarray:
    images = aps.radio.images()
    return images if images.size else np.zeros(aps.users.world.in_range.shape)


class ApNow(Now):
    """`Now`, and what concerns the APs. Its `layout`, `observations` and `scenario` are those of the users.

    Attributes:
        asleep, waking, may_sleep, may_offset: (E, W) bool. An AP that is asleep or waking serves nobody.
        offset_db, power_db: (E, W) as the APs last chose them.
        served: (E, W) the user that each AP chose for this step, or -1.
        listed_users: (E, W, top) the user in each slot, or -1. The coming action refers to these.
        weights: (E, N) proportional fairness's weight of each user: 1 / (mean throughput + 0.01 rate_scale).
        snr, mean_snr: (E, N, W) on one channel at full flat power, with and without fast fading. Sleep changes neither.
        image_snr: (E, N, W) the same from each AP's copies at the neighbouring sites; 0 if there are none.
        bandwidth, ap_budget: (E, W) in Hz, and in the unit of the noise.
        overlap: (E, W, W) the share of the first AP's channels that the second one uses too; 0 on the diagonal.
        activity: (E, W) the share of its budget that each AP radiated, as a mean over the last decision. In the uplink,
            the share of the steps in which a user sent to it.
        usual_activity, demand: (E, W) and (E, N), slow means of that and of each user's arrivals in bit/s.
    """

    def __init__(self, aps: ApEpisode) -> None:
        super().__init__(aps.users)
        vars(self)["_aps"] = aps

    @property
    def cell_model(self) -> CellModel:
        """It values plans of sleep and offsets."""
        self._current()
        aps = vars(self)["_aps"]
        return CellModel(aps, self.asleep, aps.forecast(ahead=1)[2])

    asleep = _field(lambda aps: aps.users.controls.asleep)
    waking = _field(lambda aps: aps.users.controls.waking)
    may_sleep = _field(lambda aps: aps.may_sleep)
    may_offset = _field(lambda aps: aps.may_offset)
    offset_db = _field(lambda aps: aps.choices.offset_db)
    power_db = _field(lambda aps: aps.choices.power_db)
    served = _field(lambda aps: aps.served)
    listed_users = _field(_listed)
    weights = _field(lambda aps: aps.weights)
    snr = _field(lambda aps: aps.radio.snr())
    mean_snr = _field(lambda aps: aps.radio.mean_snr())
    image_snr = _field(_image_snr)
    bandwidth = _field(lambda aps: aps.radio.hertz)
    ap_budget = _field(lambda aps: aps.users.world.source.ap_power)
    overlap = _field(lambda aps: aps.radio.overlap)
    activity = _field(lambda aps: aps.mean("activity"))
    usual_activity = _field(lambda aps: aps.usual_activity)
    demand = _field(lambda aps: aps.demand)
