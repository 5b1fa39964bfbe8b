"""All that the users do not control: the gains, who is present, and which APs are up."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jaspa_env.dynamics import NoFading
from jaspa_env.errors import InputError
from jaspa_env.files import Gains, Survey
from jaspa_env.kernels.step.state import NEW_REACH, NEW_SNR, UNCHANGED, Channel, PricedReports, Reports
from jaspa_env.kernels.world.elementwise import multiply
from jaspa_env.kernels.world.signals import fill_signals
from jaspa_env.links import link_of
from jaspa_env.model.network import Network
from jaspa_env.scenario.scenario import Scenario
from jaspa_env.support.arrays import floats
from jaspa_env.support.streams import Streams
from jaspa_env.support.threads import run_shared
from jaspa_env.world.gain_sources import Frames, GainSource, Geometry, GivenNetworks, SurveyRows
from jaspa_env.world.running_models import RunningModels

_MOST_DRAWS = 300


def _with_users_at_each_ap(scenario: Scenario, streams: Streams, threads: int) -> Streams:
    """Streams for networks in which each AP has the strongest mean signal for `min_users_per_ap` users."""
    keys, others = streams.keys.copy(), streams.child("another network")
    members = np.arange(len(keys))  # those whose networks are still to be tried
    for attempt in range(_MOST_DRAWS):
        trial = Streams(keys[members], streams.stream)
        models = RunningModels(scenario, trial, min(threads, len(members)))
        models.parts["fading"] = NoFading()  # It has no part in the mean signal.
        strongest = Geometry(models, trial.child("source")).mean_snr().argmax(-1)
        counts = (strongest[..., None] == np.arange(scenario.n_aps)).sum(1)
        members = members[counts.min(1) < scenario.min_users_per_ap]
        if not len(members):
            return Streams(keys, streams.stream)
        keys[members] = others.child(attempt).keys[members]
    raise InputError(
        f"In {_MOST_DRAWS} draws of a network, some AP always had fewer users than "
        f"min_users_per_ap={scenario.min_users_per_ap}. Lower that, or raise n_users."
    )


class World:
    """One episode of E environments. Each model has its own stream, so no action alters another's draws."""

    def __init__(
        self, scenario: Scenario, streams: Streams, threads: int, networks: Sequence[Network] | None = None
    ) -> None:
        count = len(streams.keys)
        self.scenario, self.link, self.threads = scenario, link_of(scenario), threads
        if scenario.min_users_per_ap and networks is None:
            streams = _with_users_at_each_ap(scenario, streams, threads)
        self.models = RunningModels(scenario, streams, threads)
        if networks is None and scenario.network is not None:
            networks = [scenario.network] * count
        self.source: GainSource
        if networks is not None:
            self.source = GivenNetworks(self.models, networks)
        elif isinstance(scenario.data, Survey):
            self.source = SurveyRows(self.models, streams.child("source"), scenario.data)
        elif isinstance(scenario.data, Gains):
            self.source = Frames(self.models, streams.child("source"), scenario.data)
        else:
            self.source = Geometry(self.models, streams.child("source"))
        self.frequencies = self.source.frequencies() if scenario.shared else None  # (E, K)
        self._budget = np.ones_like(self.source.max_power) if self.link.aps_send else self.source.max_power
        self.arrivals = np.zeros((count, scenario.n_users))  # bits, in this step
        self.models.run("traffic")  # Queues start empty, so what it gives at the reset does not count.
        self.present = np.ones((count, scenario.n_users), bool)
        self.interrupted = np.zeros_like(self.present)
        self.off, self._switched = np.zeros((count, scenario.n_aps), bool), False  # see `switch_off`
        self.models.run("outage")
        self._update_users(np.zeros_like(self.present))
        self._reports: deque[np.ndarray] = deque(maxlen=getattr(scenario.feedback, "delay", 0) + 1)  # of `measurement`
        self._measure()
        self._assemble(new_power=True, new_gains=True, new_reports=True)

    def switch_off(self, aps: np.ndarray) -> None:
        """From the next step on, these APs (E, W) send nothing and are out of reach. They sleep, or are waking."""
        self.off, self._switched = aps, True

    def step(self, handovers: np.ndarray) -> bool:
        """Move one step on. Returns whether the gains changed."""
        self.models.scene.t += 1
        self._on_track = self.models.scene.on_track  # as it was before this step
        new_gains = self.source.step()
        new_aps, self._switched = self.models.run("outage") or self._switched, False
        new_users, new_reports = self._update_users(handovers), self._measure()
        if self.scenario.traffic is not None:
            self.models.run("traffic")
            self.arrivals = self.models.values["traffic"]
        self.news = self.reported_news = UNCHANGED
        if new_gains or new_aps or new_users or new_reports:
            self._assemble(new_aps and self.link.aps_send, new_gains, new_reports)
        return new_gains

    def attach_entering(self, association: np.ndarray) -> None:
        """Put each user that trajectories have just brought in on its strongest AP, as cell selection would."""
        if self._on_track is not None and (entering := self.present & ~self._on_track).any():
            association[entering] = np.where(self.in_range[entering], self.channel.path_gain[entering], -1).argmax(-1)

    def _update_users(self, handovers: np.ndarray) -> bool:
        models = self.models
        changed = models.run("presence")
        if "interruption" in models.parts:
            models.scene.handovers = handovers
            changed |= models.run("interruption")
            models.scene.handovers = None  # type: ignore[assignment]
        if changed:
            self.present[...] = models.values.get("presence", True)
            self.interrupted[...] = self.present & models.values.get("interruption", False)
        return changed

    def _measure(self) -> bool:
        """Run the `measurement` model. Returns whether what it gives, now or in a late report, is new."""
        if self.scenario.measurement is None:
            return False
        source, models = self.source, self.models
        signal = models.scene.signal = np.empty(source.heard.shape)
        heard = source.heard & self.present[..., None] if "presence" in models.values else source.heard
        given = floats(source.fading), floats(source.path_gain), np.ascontiguousarray(heard)
        run_shared(lambda queue, _: fill_signals(queue, *given, source.bands, source.order, signal), self.threads)
        new, before = models.run("measurement"), self._reports[0] if self._reports else None
        self._reports.append(models.values["measurement"])
        return new or self._reports[0] is not before

    @cached_property
    def _no_fading(self) -> np.ndarray:
        return np.ones(self.source.fading.shape)

    def _as_sent(self, gains: np.ndarray) -> np.ndarray:
        """Where the APs send, the budget is theirs, so it goes with the path."""
        if not self.link.aps_send:
            return floats(gains)
        gains, sent = floats(gains), np.empty(gains.shape)
        run_shared(lambda queue, _: multiply(queue, gains, self._power_on_paths, sent), self.threads)
        return sent

    def _assemble(self, new_power: bool, new_gains: bool, new_reports: bool) -> None:
        """Set `channel`, `measured` as users measure it, and `reported` as their reports, which may be late, show it.

        `news` says how much of the first has changed, and `reported_news` the same of the last.
        """
        source, values = self.source, self.models.values
        self.in_range = source.heard & ~values["outage"][:, None] if "outage" in values else source.heard  # (E, N, W)
        reachable = self.in_range & ~self.off[:, None] if self.off.any() else self.in_range
        if "presence" in values:
            reachable = reachable & self.present[..., None]
        reachable = np.ascontiguousarray(reachable, bool)
        if new_power and self.link.aps_send:
            self._power_on_paths = self.ap_power[:, None].repeat(self.scenario.n_users, 1)  # Broadcasting is slower.
        self.news = self.reported_news = NEW_SNR if new_power or new_gains else NEW_REACH
        if self.news == NEW_SNR:
            self._gains = floats(source.fading), self._as_sent(source.path_gain)
        rest = floats(source.distance), reachable, source.noise, self._budget, source.order
        self.channel = self.measured = self.reported = Channel(*self._gains, *rest)
        if self._reports:
            self.reported_news = NEW_SNR if new_power or new_reports else NEW_REACH
            if self.reported_news == NEW_SNR:
                latest, oldest = self._as_sent(self._reports[-1]), self._reports[0]
                self._heard_gains = latest, latest if oldest is self._reports[-1] else self._as_sent(oldest)
            self.measured, self.reported = (Channel(self._no_fading, gains, *rest) for gains in self._heard_gains)

    @property
    def up(self) -> np.ndarray:
        """(E, W) bool: the APs that are not in an outage."""
        return ~self.models.values.get("outage", np.zeros(self.source.ap_power.shape, bool))

    @property
    def ap_power(self) -> np.ndarray:
        """(E, W) each AP's budget; 0 while it is down or off."""
        return self.source.ap_power * (self.up & ~self.off)

    def deliver(self, reports: Any) -> Reports | PricedReports:
        """What the feedback part makes of the true reports."""
        self.models.scene.reports = reports
        self.models.run("feedback")
        self.models.scene.reports = None  # type: ignore[assignment]
        return self.models.values["feedback"]

    def network(self, member: int) -> Network:
        """A member's network at this instant. An absent user reaches no AP, and nobody reaches one that is down."""
        source = self.source
        user_positions, ap_positions = source.positions(member)
        path_gain = source.path_gain[member][:, source.channel_ap[member]]
        return Network(
            source.fading[member] * path_gain,
            source.channel_ap[member],
            source.noise[member],
            source.max_power[member],
            reachable=self.channel.reachable[member],
            channel_bandwidth=self.scenario.bandwidth,
            user_positions=user_positions,
            ap_positions=ap_positions,
            channel_frequency=None if self.frequencies is None else self.frequencies[member],
            ap_power=self.ap_power[member] if self.link.aps_send else source.ap_power[member],
            image_gains=source.image_fading[member] * path_gain if source.image_fading.size else None,
            **self.link.network_settings(self.scenario),
        )
