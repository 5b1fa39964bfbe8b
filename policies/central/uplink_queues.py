"""The values of actions under traffic in the non-orthogonal uplink, by the model of `max-weight`.

They are in bursts. A burst is the mean of what arrives for a user in a step in which anything does.
"""

from __future__ import annotations

import numpy as np

from jaspa_env import BatchEnv
from jaspa_env.engine.credit import profiles_of
from policies.central.max_weight import trial_of
from policies.central.weighing import Schedule, Weighing, weigh_actions

EXPONENT = 0.7  # A user's weight is its bits to this power, and at least 1.
SOFTNESS = 0.3  # the width of the corner where a rate meets the need
HORIZON = 4.0  # the steps for which a handover pays off
MARGIN, IDLE_MARGIN = 0.6, 0.5  # what it must gain, for a user with bits and without
QUEUE_MARGIN = 0.15  # more for each queued burst. Under overload, users would otherwise keep moving in herds.
GAIN_BONUS = 0.008  # for each dB of path gain, which outlasts the present interference
FULL_SILENCE = 3.3  # With fewer steps of interruption, the margins and that bonus shrink.
IDLE_LEVELS = 0.1  # The level of a user without bits matters only if some arrive.


class UplinkQueues:
    """For one episode of a batch."""

    def __init__(self, batch: BatchEnv) -> None:
        self.batch, scenario = batch, batch.scenario
        self._trials = [trial_of(batch.network(member)) for member in range(batch.n_envs)]
        self._arrived = np.zeros(2)  # the bits so far, and the times that any arrived for a user
        self._burst = scenario.typical_rate * scenario.step_seconds  # until the first
        self._rules = Weighing(
            levels=profiles_of(batch).levels,
            unit=0.0,
            curve=scenario.efficiency.curve,
            softness=SOFTNESS,
            horizon=HORIZON,
            silence=float(getattr(scenario.parts().get("interruption"), "steps", 0)),
            margin=MARGIN,
            interrupts=False,
            passes=1,
            scheduled=False,
        )

    def added_bits(self, users: np.ndarray, aps: np.ndarray) -> np.ndarray:
        """(E, U, L, C): the weighted bits that each action would have added to the last step, over the user's weight.

        A user that had nothing to send is weighed with one burst. Call it once a step.
        """
        batch, now, profiles = self.batch, self.batch.now, profiles_of(self.batch)
        self._arrived += now.arrived.sum(), (now.arrived > 0).sum()
        burst = self._burst = self._arrived[0] / self._arrived[1] if self._arrived[1] else self._burst
        had, ap, level = (now.queue + now.delivered) / burst, now.association.copy(), now.level.copy()
        sending = (had > 0) & np.take_along_axis(profiles.usable, ap[..., None], -1)[..., 0]
        weight, need = np.maximum(had, 1) ** EXPONENT, np.where(had > 0, had, 1)
        rules = self._rules._replace(unit=batch.layout.channel_bandwidth * batch.scenario.step_seconds / burst)
        added = np.empty((*aps.shape[:2], len(rules.levels), aps.shape[2]))
        for e, trial in enumerate(self._trials):
            plan = Schedule(level[e], sending[e], weight[e], need[e], np.zeros((0, 0, 0)), profiles.share[e])
            trial = trial._replace(game=trial.game._replace(snr=profiles.snr[e]), ap=ap[e])
            weigh_actions(trial, plan, rules, users, np.ascontiguousarray(aps[e]), added[e])
        return added / weight[:, users, None, None]

    def values(self, users: np.ndarray, aps: np.ndarray, home: np.ndarray) -> np.ndarray:
        """After a step: (E, U, L * C) for the APs (E, U, C) that the users (U,) had listed, while at `home` (E, U)."""
        added, now, silence = self.added_bits(users, aps), self.batch.now, self._rules.silence
        had, caution = (now.queue + now.delivered)[:, users, None] / self._burst, min((silence + 0.3) / FULL_SILENCE, 1)
        best, away = added.max(2), aps != home[..., None]
        gains = np.maximum(np.take_along_axis(now.path_gain[:, users], aps, -1), 1e-30)
        worth, stays = best + caution * GAIN_BONUS * 10 * np.log10(gains), away.argmin(-1)[..., None]
        lost = silence * np.maximum(np.take_along_axis(best, stays, -1), 0)
        margins = np.where(had > 0, caution * (MARGIN + QUEUE_MARGIN * had) + lost, caution * IDLE_MARGIN)
        moves = np.where(away, HORIZON * (worth - np.take_along_axis(worth, stays, -1)) - margins, 0)
        levels = np.where(had > 0, 1, IDLE_LEVELS)[..., None] * (added - best[:, :, None])
        return (moves[:, :, None] + levels).reshape(*home.shape, -1)
