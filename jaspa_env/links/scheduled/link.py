"""The scheduled uplink: its settings, its stages, and what can be read from it."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env.errors import InputError, check_choice, shown
from jaspa_env.kernels.compiler.simd import WIDTH
from jaspa_env.kernels.power.shared import BLOCK
from jaspa_env.kernels.search.moves import Profiles, Utility
from jaspa_env.kernels.vectors.arrays import aligned, padded
from jaspa_env.links.base import Episode, Layout, Network, Scenario, ScheduledLink, StepStages, ViewStages
from jaspa_env.links.downlink.instant import make_scheduling
from jaspa_env.links.downlink.schedule import Scheduling
from jaspa_env.links.observe_offers import list_offers, observe_actions, observe_aps
from jaspa_env.links.scheduled import arrays
from jaspa_env.links.scheduled.harms import sum_harms
from jaspa_env.links.scheduled.heard import list_interference
from jaspa_env.links.scheduled.offers import only_for_regret, only_listed, report_truth, weigh_offers
from jaspa_env.links.scheduled.prices import price_actions
from jaspa_env.links.scheduled.search import Standing, search_actions, value_moves
from jaspa_env.links.scheduled.step import schedule_users, send_to_aps, take_turns
from jaspa_env.links.scheduled.traffic import follow_queues
from jaspa_env.links.scheduled.transmit import SWEEPS, ScheduledGame, solve_scheduled
from jaspa_env.links.uplink.link import Uplink
from jaspa_env.links.uplink.rates import measure_radiated
from jaspa_env.support.streams import Streams
from jaspa_env.support.user_code import function_name


def _make_game(snr: np.ndarray, bands: np.ndarray, plan: np.ndarray, ap: np.ndarray) -> ScheduledGame:
    """From the SNRs (N, K or more) and the APs (N,), at full power."""
    n, k, b = len(ap), int(bands[-1]), padded(int(np.diff(bands).max()))
    spaced = aligned((n, k + WIDTH))
    spaced[:, :k] = snr[:, :k]
    return ScheduledGame(
        snr=spaced,
        bands=bands.copy(),
        plan=plan.copy(),
        ap=np.array(ap, np.int64),
        starts=np.zeros(len(bands) + 1, np.int64),
        senders=np.zeros(n, np.int64),
        budget=np.ones(n),
        spectrum=aligned((n, WIDTH * (plan[BLOCK].max() + 1))),
        received=aligned((k + WIDTH,), fill=1.0),
        average=np.zeros(n),
        rate=np.zeros(n),
        power=np.zeros(k + WIDTH),
        tangents=aligned((4, b)),
        **{name: aligned((n, b)) for name in ("time", "share", "quality", "sinr", "bits")},
    )


def _standing(episode: Episode, e: int, snr: np.ndarray, actions: np.ndarray, floor: float, banked: Any) -> Standing:
    game = _make_game(snr, episode.state.bands[e], episode.state.plan[e], actions)
    banked, rough = np.zeros(len(actions)) + banked, np.zeros(episode.layout.n_actions)
    kept, levels = (game.time.copy(), game.share.copy(), game.spectrum.copy()), episode.rules.levels
    return Standing(game, episode.arrays.scheduling, floor, levels, banked, np.array(actions), kept, rough)


class ScheduledUplink(ScheduledLink):
    name = "scheduled uplink"
    aps_send = False
    power_rules = ("equilibrium", "flat")
    schedulers = ("round-robin", "proportional-fair")
    fixed = {"idle": "silent", "supply_power": None, "observation": "features", "solver": "exact"}
    attenuated = Uplink.attenuated
    highest_price = 1e6
    sweeps = SWEEPS
    across_users = False
    lists_alone = True
    plain_tuples = (Scheduling,)

    def check(self, scenario: Scenario, shared: bool) -> None:
        super().check(scenario, shared)
        if not callable(scenario.scheduler):
            check_choice(f"scheduler of the {self.name}:", scenario.scheduler, self.schedulers)

    def check_power(self, power: Any, shared: bool) -> None:
        if power is None or (isinstance(power, str) and power in self.power_rules):
            return
        name = power if isinstance(power, str) else function_name(power)
        raise InputError(
            f'With access="scheduled" a user\'s power follows its schedule, so the power rule {name} has no meaning. '
            f"Choose {' or '.join(self.power_rules)}. A function of your own can be the scheduler."
        )

    def refusal(self, name: str, given: Any) -> str:
        if name in ("observation", "solver"):
            return f'{name}={shown(given)} has no meaning with access="scheduled". Pass {name}={self.fixed[name]!r}.'
        return Uplink().refusal(name, given)

    def check_network(self, network: Network) -> None:
        self.check_power(network.power, network.shared)
        check_choice(f"scheduler of the {self.name}:", network.scheduler, (*self.schedulers, "own"))
        if "idle" in network.link_settings:
            raise InputError(self.refusal("idle", network.idle))

    def cleared(self, scenario: Scenario) -> dict[str, Any]:
        return {name: self.fixed[name] for name in ("idle", "supply_power")}

    def count_prices(self, scenario: Scenario) -> int:
        return 3 * scenario.n_aps * len(scenario.power_levels_db or (0,))

    def count_floats(self, scenario: Scenario, widest_band: int) -> int:
        late = 0 if scenario.feedback is None else 2 + getattr(scenario.feedback, "delay", 0)
        return 5 * padded(widest_band) + late * self.count_prices(scenario)

    def make_arrays(self, episode: Episode, streams: Streams) -> arrays.ScheduledArrays:
        return arrays.make_arrays(episode)

    def make_scratch(self, episode: Episode) -> arrays.ScheduledScratch:
        return arrays.make_scratch(episode)

    def step_stages(self, scenario: Scenario, layout: Layout) -> StepStages:
        return StepStages(
            before=(),
            decide=(take_turns,) if scenario.scheduler == "round-robin" else (take_turns, schedule_users),
            measure=(send_to_aps, follow_queues) if layout.traffic else (send_to_aps,),
            radiated=(measure_radiated,),
            harms=(sum_harms,),
            report=(only_for_regret, weigh_offers, report_truth),
        )

    def view_stages(self, layout: Layout) -> ViewStages:
        prices = () if layout.measured else (price_actions, list_offers)
        return ViewStages(
            aps=(weigh_offers, price_actions, observe_aps),
            actions=(observe_actions,),
            offers=(only_for_regret, weigh_offers),
            listed=(*prices, only_listed, weigh_offers, list_interference),
            prices=(price_actions,),
        )

    def powers_seen(self, episode: Episode) -> tuple[np.ndarray, np.ndarray]:
        return episode.state.budget, episode.arrays.received[:, :-WIDTH]

    def sinr(self, episode: Episode) -> np.ndarray:
        return episode.arrays.sinr

    def solve(
        self, network: Network, ap: np.ndarray, tolerance: float, max_sweeps: int
    ) -> tuple[np.ndarray, np.ndarray, float, int]:
        order, bands, widest = network.band_order
        snr = network.gains * network.max_power[:, None] / network.noise  # An AP out of reach is still disturbed.
        game = _make_game(snr.take(order, 1), bands, network.plan, ap)
        gap, sweeps = solve_scheduled(game, make_scheduling(network, widest, tolerance, max_sweeps))
        return game.share * network.max_power[:, None], game.rate, gap, sweeps

    def value_moves(
        self, episode: Episode, now: Profiles, utility: Utility, users: np.ndarray, actions: np.ndarray
    ) -> np.ndarray:
        """With a looser tolerance or fewer sweeps than a step has, only the two cells of a move water-fill again."""
        rules = episode.arrays.scheduling._replace(curve=utility.curve)
        roughly = utility.tolerance > rules.tolerance or utility.max_sweeps < rules.max_sweeps
        values, ap_of = np.empty(actions.shape), lambda action: episode.layout.split_action(action)[1]
        for e, (usable, held) in enumerate(zip(now.usable, now.action, strict=True)):
            sending = np.where(usable[np.arange(len(held)), ap_of(held)], held, -1)
            standing = _standing(episode, e, now.snr[e], sending, utility.fair_floor, now.banked[e])
            targets = np.where(usable[users[e, :, None], ap_of(actions[e])], actions[e], -1)
            movers, targets = np.array(users[e], np.int64), np.array(targets, np.int64, order="C")
            value_moves(standing._replace(rules=rules), movers, targets, roughly, values[e])
        return values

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
        standing = _standing(episode, member, snr, ap, fair_floor, banked)
        return search_actions(standing, np.ascontiguousarray(choices)), standing.action, standing.game.rate
