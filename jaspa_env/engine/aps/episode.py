"""The APs' side of an episode: their actions as `Controls`, and what they remember from step to step."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env.engine.aps.layout import NONE, ApLayout, Choices
from jaspa_env.engine.aps.radio import Radio, pick, run, sum_by
from jaspa_env.engine.episode import Episode
from jaspa_env.engine.own_functions import fresh_functions
from jaspa_env.kernels.aps import prices
from jaspa_env.kernels.aps.air import follow_signals
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.kernels.step import queues
from jaspa_env.kernels.step.state import NOBODY, SCHEDULED
from jaspa_env.kernels.vectors.arrays import padded
from jaspa_env.scenario.ap_settings import MEASURES, PERMISSIONS
from jaspa_env.scenario.scenario import Scenario
from jaspa_env.support.arrays import floats

# A user's mean throughput is that of the episode, in which the start counts as PRIOR_STEPS, until the newest step has
# the weight AVERAGING. The objective is of such long means. With a short one, the APs' choices never settle.
AVERAGING, PRIOR_STEPS = 0.0025, 50
SLOW_DECISIONS, SLOW_STEPS = 5, 50  # The slow means of arrivals and activity span the longer of these.
PRIOR_DECISIONS = 500  # After so many, a user's own arrivals decide half of its expected demand.


class ApEpisode:
    """`users` is the engine's episode. A decision is `take`, and then `prepare` and `see` round each of its steps."""

    def __init__(self, scenario: Scenario, layout: ApLayout, users: Episode) -> None:
        self.scenario, self.layout, self.users, self.radio = scenario, layout, users, Radio(users)
        self.functions, shape = fresh_functions(scenario), users.state.load.shape
        self.may_sleep, self.may_offset = (
            np.broadcast_to(scenario.cells.each(name, getattr(scenario, name)) > 0, shape) for name in PERMISSIONS
        )
        self.per_ap = layout.n_aps / layout.n_users  # Times this, a cell's sum is about as large as one user's term.
        self.supply = scenario.supply_model(users.world.source.ap_power)  # (3, E, W) watts, as in `loads.Cells`
        self.supply[1] *= users.world.source.ap_power
        saving = np.where(self.supply[0] > self.supply[2], self.supply[0] - self.supply[2], np.inf).min(1)
        self.energy_unit = np.where(saving < np.inf, saving, 1.0)[:, None]  # the least that an AP saves by sleep
        self.measure = MEASURES[scenario.objective.aim]  # by which the features value a rate
        self.choices = Choices(np.zeros(shape, int), np.zeros(shape), np.zeros(shape, bool), np.zeros(shape))
        self.refused: np.ndarray = np.zeros(shape, bool)
        self.wake_in = np.zeros(shape, int)  # the steps that each AP still needs to wake
        self.mean_throughput = self.throughput()  # (E, N) bit/s
        self._sums: dict[str, np.ndarray] = {}
        self.steps = 0  # of this decision, so far
        self.usual_activity = np.zeros(shape)  # a slow mean of `activity`
        self._usual_arrivals = np.zeros(len(self.refused))  # likewise, of the bit/s that arrive in each network
        self._measure_step()
        self.weights_before = self.weights  # those with which the last step was decided

    def by_cell(self, values: np.ndarray) -> np.ndarray:
        """(E, W): the sum of values (E, N) over each AP's users."""
        return sum_by(self.users.controls.association, values, self.layout.n_aps)

    def queue_stat(self, row: int) -> np.ndarray:
        return self.users.queues.stats[:, row, : self.layout.n_users]

    def throughput(self) -> np.ndarray:
        """(E, N) bit/s in this step."""
        if self.layout.traffic:
            return self.queue_stat(queues.DELIVERED) / self.scenario.step_seconds
        return self.users.state.rates.copy()

    @property
    def on(self) -> np.ndarray:
        """(E, W) bool: neither down, asleep nor waking."""
        return self.users.world.up & ~self.users.world.off

    def weights_for(self, measure: str, waiting: np.ndarray, fair_weights: np.ndarray) -> np.ndarray:
        """(E, N): what a bit/s is worth, for users whose queues hold `waiting` bit/s for one step."""
        scale = self.layout.rate_scale
        if measure == "fair":
            return fair_weights * self.per_ap
        if measure == "delay":  # As for users, the root prices a bit's wait behind a longer queue.
            return np.sqrt(1 + waiting / scale / 2) / scale * self.per_ap
        return np.full(waiting.shape, self.per_ap / scale)

    @property
    def waiting(self) -> np.ndarray:
        """(E, N): the most bit/s that each user could take in the next step."""
        if self.layout.traffic:
            return self.queue_stat(queues.QUEUE) / self.scenario.step_seconds
        return np.full(self.mean_throughput.shape, np.inf)

    @property
    def demand(self) -> np.ndarray:
        """(E, N) the bit/s to expect for each user. With full buffers it is the scenario's typical rate.

        One user's recent arrivals are mostly chance. So it has a share of the network's: an equal one at first, and in
        time that of its arrivals so far.
        """
        if not self.layout.traffic:
            return np.full(self.users.state.rates.shape, self.layout.rate_scale)
        arrived, present = self.queue_stat(queues.ALL_ARRIVED), self.users.users.present
        prior = arrived.mean(1, keepdims=True) * PRIOR_DECISIONS * max(self.scenario.decision_steps, 10)
        shares = np.where(present, arrived + prior / max(self.users.t, 1), 0.0)
        return shares * (self._usual_arrivals / np.maximum(shares.sum(1), np.finfo(float).tiny))[:, None]

    def forecast(self, ahead: int = 0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each (E, 1): a network's usual bit/s in this step or a later one, at the day's peak, and the trend.

        The trend is the first over the recent arrivals. Without a profile, those are the best guess at any time.
        """
        models, floor = self.users.world.models, FAIR_FLOOR * self.layout.rate_scale * self.layout.n_users
        traffic: Any = models.parts.get("traffic")
        recent = self._usual_arrivals[:, None]
        if not hasattr(traffic, "profile_part") or traffic.profile is None:
            return recent, recent, np.ones(recent.shape)
        by_part = (self.users.users.present[:, None] * traffic.mean_bits(self.scenario)).sum(-1)
        by_part /= self.scenario.step_seconds
        usual = np.take_along_axis(by_part, traffic.profile_part(models.scene, ahead)[:, None], 1)
        return usual, by_part.max(1, keepdims=True), usual / np.where(recent > 0, recent, floor)

    @property
    def served(self) -> np.ndarray:
        """(E, W): the user that each AP chose for this step, or -1."""
        return np.maximum(self.users.controls.served, -1)

    def mean(self, name: str) -> np.ndarray:
        """Of one of the figures that `_measure_step` keeps, over the steps of this decision."""
        return self._sums[name] / self.steps

    def take(self, choices: Choices) -> None:
        """Start a decision. Where an AP asks for an empty slot, or for what it may not do, it keeps that default."""
        self._sums, self.steps, controls = {}, 0, self.users.controls
        self.choices, self.refused = choices, np.zeros(self.refused.shape, bool)
        if self.layout.steers:
            self.choices, self.asleep_before = self.permitted(choices), controls.asleep.copy()
            self.refused = (choices.sleep & ~self.may_sleep) | ((choices.offset_db != 0) & ~self.may_offset)
            if ((offset := 10 ** (self.choices.offset_db / 10)) != controls.offset).any():
                controls.offset[...] = offset
                self.users.world.switch_off(controls.asleep | controls.waking)  # Users then measure again.
        if self.layout.sends:
            self.refused |= (choices.user > 0) & (pick(self.prices.listed, choices.user) < 0)
            controls.ap_level[...] = 10 ** (choices.power_db / 10)

    def permitted(self, choices: Choices) -> Choices:
        """With the default for each sleep and offset (..., E, W) that the AP may not have."""
        sleep = choices.sleep & self.may_sleep
        return choices._replace(sleep=sleep, offset_db=np.where(self.may_offset & ~sleep, choices.offset_db, 0.0))

    def prepare(self) -> None:
        """Fill the APs' controls for the coming step."""
        controls, choices = self.users.controls, self.choices
        if "sleep" in self.layout.controls:
            controls.asleep[...], controls.waking[...] = choices.sleep, ~choices.sleep & (self.wake_in > 0)
            self.wake_in = np.where(choices.sleep, self.scenario.wake_steps, np.maximum(self.wake_in - 1, 0))
            if ((off := controls.asleep | controls.waking) != self.users.world.off).any():
                self.users.world.switch_off(off)
        if self.layout.sends:
            self.listed_before = self.prices.listed
        if "user" in self.layout.controls:
            chosen, best = pick(self.listed_before, choices.user), self.listed_before[..., 0]
            served = np.where(chosen >= 0, chosen, np.where(best >= 0, best, SCHEDULED))
            controls.served[...] = np.where(choices.user == NONE, NOBODY, served)

    def follow_signals(self) -> np.ndarray:
        """(E, N): the APs of users that have no policy. They leave an AP in the step in which it goes to sleep."""
        users, world = self.users, self.users.world
        association, factor = users.controls.association.copy(), users.controls.offset * self.radio.channels
        signal = floats(self.radio.mean_snr() * world.channel.reachable)
        follow_signals(signal, floats(factor * ~world.off), users.users.interrupted, association)
        return association

    def see(self) -> None:
        """After a step."""
        weight, self.weights_before = max(AVERAGING, 1 / (self.users.t + PRIOR_STEPS)), self.weights
        self.mean_throughput = self.mean_throughput + weight * (self.throughput() - self.mean_throughput)
        self._measure_step()

    def _measure_step(self) -> None:
        users, sums = self.users, self._sums
        # (E, N): proportional fairness's weight of each user, for each bit/s
        self.weights = 1 / (self.mean_throughput + FAIR_FLOOR * self.layout.rate_scale)
        self.activity = users.link.activity(users)
        now = {"activity": self.activity, "busy": users.state.load, "throughput": self.throughput()}
        weight = 1 / min(max(SLOW_DECISIONS * self.scenario.decision_steps, SLOW_STEPS), max(users.t, 1))
        self.usual_activity = self.usual_activity + weight * (self.activity - self.usual_activity)
        if self.layout.traffic:
            now["arrivals"] = self.queue_stat(queues.ARRIVED) / self.scenario.step_seconds
            self._usual_arrivals = self._usual_arrivals + weight * (now["arrivals"].sum(1) - self._usual_arrivals)
        self._sums, self.steps = {name: sums.get(name, 0.0) + values for name, values in now.items()}, self.steps + 1
        if self.layout.sends:
            waiting, self._air = self.waiting, self.radio.air(self.radio.snr())
            self.prices = self.price(self.weights_for(self.measure, waiting, self.weights), waiting)

    def price(self, weights: np.ndarray, cap: np.ndarray, looking_back: bool = False) -> prices.Prices:
        """For users (E, N) that are worth `weights` for each bit/s up to `cap`.

        `looking_back` holds the schedules of the step that has been played, and lists no slots or victims.
        """
        users, layout, controls = self.users, self.layout, self.users.controls
        (count, n_users), n_aps, rows = weights.shape, layout.n_aps, prices.FIRST_LEVEL + len(layout.ap_levels_db)
        claims = prices.Claims(
            np.where(users.users.linked & (cap > 0), controls.association, -1),
            floats(self.weights * layout.rate_scale),
            floats(weights),
            floats(cap),
            users.state.rates > 0 if looking_back and "user" in layout.controls else cap > 0,
            floats(np.where(controls.served == NOBODY, 0.0, controls.ap_level)),
            floats(self.activity),
            10 ** (floats(layout.ap_levels_db) / 10),
            "user" in layout.controls,
        )
        slots, victims = ((count, n_aps, 0 if looking_back else places) for places in (layout.top, layout.neighbours))
        out = prices.Prices(
            np.zeros((count, rows, padded(n_users) + 8)),
            np.zeros((count, n_aps, rows)),
            np.zeros((count, n_aps, rows)),
            np.full(slots, -1),
            np.zeros((*slots, len(prices.SLOT_FEATURES)), np.float32),
            np.full(victims, -1),
            np.zeros((*victims, len(prices.VICTIM_FEATURES)), np.float32),
        )
        air, width = self._air, padded(n_aps)
        shapes = [(n_users, width), (prices.USER_ROWS, padded(n_users)), (rows, width), (n_aps, rows, width)]
        shapes += [(n_aps, width), (2, width)]
        run(prices.price_sending, lambda: (air, claims, prices.Work(*map(np.zeros, shapes)), out), users.threads)
        return out

    def worth_of_actions(self, found: prices.Prices, listed: np.ndarray) -> np.ndarray:
        """(E, W, A): what each discrete action is worth to the AP's own cell, with these users in the slots."""
        rows = self.layout.power_rows
        if "user" not in self.layout.controls:
            return found.cell_worth[..., rows]
        members = np.arange(len(listed))[:, None, None]
        return found.user_worth[members, rows, listed[..., self.layout.choices.user]]
