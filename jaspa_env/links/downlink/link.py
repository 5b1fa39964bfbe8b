"""The downlink: its settings, its stages, and what can be read from it."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env.errors import InputError, check_choice, shown
from jaspa_env.kernels.search.moves import Profiles, Utility
from jaspa_env.kernels.vectors.arrays import aligned, padded
from jaspa_env.links.base import Episode, Layout, Network, Scenario, ScheduledLink, StepStages, ViewStages
from jaspa_env.links.downlink import allocation, instant
from jaspa_env.links.downlink.arrays import DownlinkArrays, DownlinkScratch
from jaspa_env.links.downlink.controlled import agents_send, follow_agents
from jaspa_env.links.downlink.harms import sum_harms
from jaspa_env.links.downlink.offers import report_truth, weigh_offers
from jaspa_env.links.downlink.schedule import SCHEDULERS, Scheduling
from jaspa_env.links.downlink.search import search_association
from jaspa_env.links.downlink.step import (
    measure_other_cells,
    prepare_schedule,
    price_sleep,
    schedule_users,
    send_to_users,
)
from jaspa_env.links.downlink.supply import measure_supply
from jaspa_env.links.downlink.traffic import follow_queues, measure_radiated
from jaspa_env.links.observe_offers import list_offers, observe_actions, observe_aps
from jaspa_env.support.streams import Streams
from jaspa_env.support.user_code import function_name


def _check_noise(noise: np.ndarray, frequency: np.ndarray) -> None:
    """Both are (K,). The kernels add up the SNRs of a frequency's channels, which needs one noise for them all."""
    _, firsts, which = np.unique(frequency, return_index=True, return_inverse=True)
    if (odd := np.flatnonzero(np.abs(noise / noise[firsts[which]] - 1) > 1e-12)).size:
        first = firsts[which[odd[0]]]
        raise InputError(
            f"Channels {first} and {odd[0]} share a frequency, and their noise is {noise[first]:g} and "
            f"{noise[odd[0]]:g}. In the downlink one receiver hears both, so give them the same noise."
        )


class Downlink(ScheduledLink):
    name = "downlink"
    aps_send = True
    power_rules = ("equilibrium", "flat")
    schedulers = SCHEDULERS
    fixed = {
        "power_levels_db": None,
        "action": "discrete",
        "observation": "features",
        "solver": "exact",
        "access": "non-orthogonal",
    }
    attenuated = (0.6, 4.4)
    highest_price = 1e6
    plain_tuples = (Scheduling,)

    def check_power(self, power: Any, shared: bool) -> None:
        if power is None or (isinstance(power, str) and power in self.power_rules):
            return
        name = power if isinstance(power, str) else function_name(power)
        raise InputError(
            f"In the downlink the APs set the powers, so the power rule {name} has no meaning. Choose "
            f"{' or '.join(self.power_rules)}. A function of your own can be the scheduler."
        )

    def refusal(self, name: str, given: Any) -> str:
        if name == "access":
            return "access says how users share an uplink. In the downlink the APs always schedule, so leave it out."
        return (
            f"{name}={shown(given)} concerns the power that a user sends, and has no meaning in the downlink. "
            f"Pass {name}={self.fixed[name]!r}."
        )

    def check_network(self, network: Network) -> None:
        check_choice("power rule of the APs:", network.power, self.power_rules)
        _check_noise(network.noise, network.channel_frequency)
        if "access" in network.link_settings:
            raise InputError(self.refusal("access", network.access))

    def cleared(self, scenario: Scenario) -> dict[str, Any]:
        return {"access": self.fixed["access"]}

    def aps_sleep(self, scenario: Scenario) -> bool:
        return scenario.shared and scenario.idle == "silent"

    def count_prices(self, scenario: Scenario) -> int:
        return 3 * scenario.n_aps

    def count_floats(self, scenario: Scenario, widest_band: int) -> int:
        return 3 * scenario.n_channels + 2 * scenario.n_aps + 3 * padded(widest_band)

    def make_arrays(self, episode: Episode, streams: Streams) -> DownlinkArrays:
        world = episode.world
        if world.frequencies is not None and np.ptp(world.source.noise):
            for noise, frequency in zip(world.source.noise, world.frequencies, strict=True):
                _check_noise(noise, frequency)
        return allocation.make_arrays(episode)

    def make_scratch(self, episode: Episode) -> DownlinkScratch:
        return allocation.make_scratch(episode)

    def step_stages(self, scenario: Scenario, layout: Layout) -> StepStages:
        measure = [send_to_users]
        if layout.traffic:
            measure.append(follow_queues)
        measure.append(measure_supply)
        listen = [measure_other_cells]
        if self.aps_sleep(scenario):
            listen.append(price_sleep)
        return StepStages(
            before=(),
            decide=(prepare_schedule, follow_agents if agents_send(scenario) else schedule_users),
            measure=tuple(measure),
            radiated=(measure_radiated,),
            harms=(sum_harms,),
            report=(report_truth,),
            listen=tuple(listen),
            measure_again=(measure_other_cells,),
        )

    def view_stages(self, layout: Layout) -> ViewStages:
        return ViewStages(
            aps=(weigh_offers, observe_aps), actions=(observe_actions,), offers=(weigh_offers,), listed=(list_offers,)
        )

    def for_measurement(self, arrays: DownlinkArrays) -> DownlinkArrays:
        """A user's interference comes from the APs that it measures, so it has their errors too."""
        own = {name: getattr(arrays, name).copy() for name in ("mean_interference", "rivals")}
        interference = aligned(arrays.interference.shape, fill=1.0)
        return arrays._replace(interference=interference, **own)

    def budget(self, episode: Episode) -> np.ndarray:
        return np.take_along_axis(episode.arrays.budget, episode.controls.association, 1)

    def shares(self, episode: Episode) -> np.ndarray:
        return episode.arrays.spent

    def powers_seen(self, episode: Episode) -> tuple[np.ndarray, np.ndarray]:
        return self.budget(episode), episode.arrays.mean_interference

    def info(self, episode: Episode) -> dict[str, np.ndarray]:
        return super().info(episode) | {"supply_power": self.supply_power(episode).sum(1)}

    def activity(self, episode: Episode) -> np.ndarray:
        """The share of its budget that each AP radiates."""
        sent, bands = episode.controls.ap_power * episode.arrays.airtime, episode.state.bands
        starts = bands + np.arange(0, sent.size, sent.shape[1])[:, None]
        return np.add.reduceat(sent.ravel(), starts.ravel()).reshape(bands.shape)[:, :-1] * (episode.world.ap_power > 0)

    def supply_power(self, episode: Episode) -> np.ndarray:
        return np.where(episode.world.up, episode.arrays.drawn, 0.0)

    def sinr(self, episode: Episode) -> np.ndarray:
        quality, controls = episode.arrays.quality, episode.controls
        channels = instant.channels_of(episode.state.bands, controls.association, quality.shape[2])
        return quality * np.take_along_axis(controls.ap_power[:, None], channels, 2)

    def solve(
        self, network: Network, ap: np.ndarray, tolerance: float, max_sweeps: int
    ) -> tuple[np.ndarray, np.ndarray, float, int]:
        return instant.solve(network, ap, tolerance, max_sweeps)

    def value_moves(
        self, episode: Episode, now: Profiles, utility: Utility, users: np.ndarray, actions: np.ndarray
    ) -> np.ndarray:
        return instant.values_of_moves(episode, now, utility.fair_floor, users, actions)

    def improve_association(
        self,
        episode: Episode,
        member: int,
        snr: np.ndarray,
        ap: np.ndarray,
        choices: np.ndarray,
        fair_floor: float,
        banked: Any,
        regroup: bool,
    ) -> tuple[float, np.ndarray, np.ndarray]:
        standing = instant.standing_of(episode, member, snr, ap, fair_floor, banked)
        value = search_association(standing, np.ascontiguousarray(choices), regroup)
        search_association(standing, np.full(choices.shape, -1), False)  # The rates were those of the last trial.
        return value, standing.game.ap, standing.game.rate
