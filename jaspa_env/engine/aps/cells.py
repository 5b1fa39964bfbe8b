"""The model of the cells, which values sleep and offsets for features, rewards and the central search."""

from __future__ import annotations

import numpy as np

from jaspa_env.engine.aps.episode import ApEpisode
from jaspa_env.engine.aps.radio import run
from jaspa_env.kernels.aps import loads
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.kernels.vectors.arrays import padded
from jaspa_env.scenario.ap_settings import SERVICE_PRICE, service_rate
from jaspa_env.support.arrays import floats

STAY_DECISIONS = 2  # The energy that waking wastes is spread over so many decisions.


class CellModel:
    """`kernels.aps.loads` at this instant. Under a plan, those APs that are `asleep` (E, W) would have to wake.

    The users' demands are multiplied by `trend` (E, 1).
    """

    def __init__(self, aps: ApEpisode, asleep: np.ndarray, trend: np.ndarray | float = 1.0) -> None:
        wasted = aps.scenario.wake_steps / (STAY_DECISIONS * aps.scenario.decision_steps)
        self._waking = np.where(asleep, (aps.supply[0] - aps.supply[2]) * wasted, 0.0)[:, None]  # watts
        users, radio, scenario, scale = aps.users, aps.radio, aps.scenario, aps.layout.rate_scale
        self._aps, snr, present, up = aps, radio.mean_snr(), users.users.present, users.world.up
        demand, always_on = aps.demand * trend, scenario.idle == "on"
        # Before any bits have arrived, a light load still tells the offsets apart.
        demand = np.where(demand.any(-1, keepdims=True), demand, FAIR_FLOOR * scale)
        self._cells = loads.Cells(
            radio.air(snr),
            floats(np.where(users.world.in_range & present[..., None], snr * radio.channels[:, None], 0.0)),
            floats(np.where(present, demand, 0.0)),
            floats(np.where(up, aps.supply, 0.0)),
            np.ascontiguousarray(up),
            aps.layout.traffic,
            always_on,
            not always_on and not scenario.wake_steps,
            float(service_rate(scenario) or FAIR_FLOOR * scale),
            float(scale),
        )

    def _work(self) -> loads.Work:
        n_users, n_aps = self._aps.layout.n_users, self._aps.layout.n_aps
        links, row = padded(max(n_users, n_aps + 2)), padded(n_aps)
        return loads.Work(
            np.zeros((n_users, row)),
            np.zeros((loads.LINK_ROWS, links)),
            np.zeros(links, np.int64),
            np.zeros((loads.CELL_ROWS, row)),
            np.zeros((n_aps, n_aps)),
        )

    def outcomes(self, asleep: np.ndarray, offset_db: np.ndarray) -> np.ndarray:
        """(OUTCOMES, E, X) for X plans (E, X, W)."""
        plans = floats(np.where(asleep, 0.0, 10 ** (offset_db / 10)))
        out = np.zeros((*plans.shape[:2], loads.OUTCOMES))
        run(loads.value_plans, lambda: (self._cells, self._work(), plans, out), self._aps.users.threads)
        return np.moveaxis(out, -1, 0)

    def value(self, asleep: np.ndarray, offset_db: np.ndarray, measure: str, harm_weight: float) -> np.ndarray:
        """(E, X) by a reward's measure, or by "efficiency". Higher is better."""
        aps, outcomes = self._aps, self.outcomes(asleep, offset_db)
        if measure == "energy":
            too_slow = outcomes[loads.TOO_SLOW] / aps.layout.rate_scale
            watts = outcomes[loads.WATTS] + np.where(asleep, 0.0, self._waking).sum(-1)
            return -watts / aps.energy_unit - SERVICE_PRICE * harm_weight * too_slow
        if measure == "efficiency":
            return outcomes[loads.SUM_RATE] / np.maximum(outcomes[loads.WATTS], np.finfo(float).tiny)
        if measure == "delay":  # by Little's law
            return -outcomes[loads.TRANSFERS]
        if measure == "fair":
            return outcomes[loads.LOG_RATES] * aps.per_ap
        return outcomes[loads.SUM_RATE] / aps.layout.rate_scale * aps.per_ap

    def coverage(self) -> loads.Coverage:
        aps = self._aps
        on, layout = aps.on, aps.layout
        shape, offsets = (*on.shape, layout.neighbours), 10 ** (floats(layout.offsets_db) / 10)
        sums = np.zeros((*on.shape, len(offsets), len(loads.COVERAGE_FEATURES)))
        plan, activity = floats(aps.users.controls.offset * on), floats(aps.usual_activity * on)
        out = loads.Coverage(plan, activity, offsets, sums, np.zeros(shape, np.int64), np.zeros(shape))
        run(loads.measure_coverage, lambda: (self._cells, self._work(), out), aps.users.threads)
        return out
