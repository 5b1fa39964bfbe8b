"""Makes the downlink's arrays."""

from __future__ import annotations

import math

import numpy as np

from jaspa_env.kernels.compiler.simd import WIDTH
from jaspa_env.kernels.power.shared import FREQUENCY, STEP_SWEEPS
from jaspa_env.kernels.step.airtime import make_airtime
from jaspa_env.kernels.vectors.arrays import aligned, padded
from jaspa_env.links.base import Episode
from jaspa_env.links.downlink.arrays import DownlinkArrays, DownlinkScratch
from jaspa_env.links.downlink.instant import make_scheduling


def make_arrays(episode: Episode) -> DownlinkArrays:
    scenario, b = episode.scenario, padded(episode.widest_band)
    (e, n), w, k = episode.state.rates.shape, scenario.n_aps, scenario.n_channels
    image_fading = episode.world.source.image_fading
    return DownlinkArrays(
        scheduling=make_scheduling(
            scenario, episode.widest_band, scenario.tolerance, scenario.max_sweeps or STEP_SWEEPS
        ),
        budget=episode.world.source.ap_power.copy(),
        supply=np.ascontiguousarray(scenario.supply_model(episode.world.source.ap_power)),
        sleeps_when_empty=scenario.idle == "silent" and not scenario.wake_steps,
        drawn=np.zeros((e, w)),
        image_fading=image_fading,
        images=np.zeros((*image_fading.shape[:2], k + WIDTH)),
        images_by_channel=aligned((len(image_fading), k, padded(image_fading.shape[1]))),
        airtime=np.ones((e, k + WIDTH)),
        quality=aligned((e, n, b)),
        bits=aligned((e, n, b)),
        average=np.zeros((e, n)),
        rate=aligned((e, padded(n))),
        spent=aligned((e, n, b)),
        interference=aligned((e, k, padded(n)), fill=1.0),
        mean_interference=np.ones((e, k)),
        power_regret=np.zeros(e),
        rivals=np.zeros((e, 3, k)),
        asleep=aligned((e, 2, w, padded(n))),
    )


def make_scratch(episode: Episode) -> DownlinkScratch:
    n, n_frequencies = episode.scenario.n_users, episode.state.plan[:, FREQUENCY].max() + 1
    return DownlinkScratch(
        heard=aligned((padded(episode.widest_band) + WIDTH,), fill=1.0),
        tangents=np.zeros((4, padded(episode.widest_band))),
        by_frequency=aligned((n_frequencies, 4 * WIDTH)),
        by_channel=aligned((episode.scenario.n_channels, WIDTH)),
        crowding=np.array([0.0, *(others * math.log1p(1.0 / others) for others in range(1, n + 1))]),
        offers=aligned((episode.scenario.n_aps, 4, padded(n))),
        airtime=make_airtime(n, padded(episode.widest_band)),
        equal=np.ones(n),
    )
