"""What each action of an agent would have added to the objective, given what the other agents did."""

from __future__ import annotations

import numpy as np

from jaspa_env import BatchEnv
from jaspa_env.engine.batch import Info
from jaspa_env.engine.credit import utility_of, values_of
from jaspa_env.engine.ranked_view import flat_actions
from jaspa_env.kernels.vectors.efficiency import RateCurve, make_curve
from jaspa_env.links import link_of
from jaspa_env.model.rate_models import RateModel
from policies.central.look_ahead import LookAhead
from policies.central.profiles import FLOOR
from policies.central.uplink_queues import UplinkQueues

# A value counts linearly up to about this, and by its logarithm beyond. Otherwise the obvious moves of the first steps
# would drown the close calls that decide the objective.
SMALL_VALUE = 0.2
OTHER_STEPS = 20.0  # For geomean_throughput, a user's utility is log(rate + OTHER_STEPS * its mean rate so far).
STAY_STEPS = 10.0  # A handover must make up for its interruption within this many steps.
SMALL_SAVING = 0.5  # as SMALL_VALUE, in steps of a file's waiting
AP_SCALE, BURST_SCALE = 10.0, 12.0  # They make the APs' rewards, and the uplink's bursts, as large as the other values.
ROUGH = {"tolerance": 1e-3, "max_sweeps": 20}  # water-filling that is good enough to rank actions


def _with_slope(model: RateModel) -> RateCurve:
    """Small rates below the first threshold. Without them a user that is not heard would learn to stop trying."""
    curve, (thresholds, values) = model.curve, model.steps
    if not len(thresholds):
        return curve
    below = 10 ** (-np.array([20, 15, 10, 5]) / 10)
    small = 0.3 * values[0] * (np.ones(len(below)) if curve.logarithmic else below)
    thresholds, values = np.append(thresholds[0] * below, thresholds), np.append(small, values)
    return make_curve(curve.max_sinr, curve.logarithmic, thresholds, values)


def listed_actions(batch: BatchEnv) -> np.ndarray:
    """(E, N, A): each user's actions in the flat view. An empty slot stands for the user's own AP."""
    aps = np.where(batch.listed_aps < 0, batch.association[..., None], batch.listed_aps)
    return flat_actions(
        np.broadcast_to(np.arange(batch.n_actions), (*aps.shape[:2], batch.n_actions)), aps, batch.n_aps
    )


def model_of_queues(batch: BatchEnv) -> LookAhead | UplinkQueues | None:
    """For an episode that has just begun, if its agents are users with traffic."""
    if batch.scenario.agents == "aps" or batch.scenario.traffic is None:
        return None
    if not link_of(batch.scenario).aps_send:
        return UplinkQueues(batch)
    model = LookAhead(batch.flat_view())
    model.start(batch.observations)
    return model


def step_with_values(
    batch: BatchEnv, actions: np.ndarray, agents: np.ndarray, queues: LookAhead | UplinkQueues | None = None
) -> tuple[np.ndarray, Info]:
    """Play a step. Returns the values (E, U, A) of the actions that the agents (U,) had, and the step's info.

    Under traffic they come from `queues`, the episode's `model_of_queues`.
    """
    scenario = batch.scenario
    if scenario.agents == "aps":
        info = batch.step(actions)[-1]
        values = batch.turn.action_rewards()[:, agents]  # type: ignore[union-attr]
        return AP_SCALE * (values - values.mean(-1, keepdims=True)), info

    listed, held, home = listed_actions(batch)[:, agents], batch.actions[:, agents, None], batch.association[:, agents]
    aps = batch.layout.flat.split_action(listed)[1]
    moves = aps != home[..., None]
    charged = np.where(moves, scenario.switch_cost / scenario.typical_rate, 0)
    if isinstance(queues, LookAhead):
        saved = queues.savings(listed_actions(batch))[:, agents]
        return np.arcsinh((saved - charged) / SMALL_SAVING), batch.step(actions)[-1]
    if queues is not None:
        info = batch.step(actions)[-1]
        return BURST_SCALE * np.arcsinh(
            queues.values(agents, aps[..., : batch.listed_aps.shape[-1]], home) - charged
        ), info

    other_steps = OTHER_STEPS if scenario.objective.of_mean_throughputs else 0.0
    now = batch.now
    mean = np.nan_to_num(now.mean_throughput)
    # The first steps say little of a user's mean, so it starts with one step at a typical rate. Where users send at
    # once, that would hide a user that has never been heard, and it would learn to stop trying.
    if link_of(scenario).scheduled:
        mean = (mean * now.t + scenario.typical_rate) / (now.t + 1)
    banked = other_steps * mean / scenario.bandwidth
    info = batch.step(actions)[-1]

    utility = utility_of(batch, scenario.reward == "fair")._replace(**ROUGH)  # type: ignore[arg-type]
    if other_steps:  # One user without any rate makes that objective 0.
        utility = utility._replace(fair_floor=FLOOR * utility.fair_floor, curve=_with_slope(scenario.efficiency))
    values = (1 + other_steps) * values_of(batch, utility, np.broadcast_to(agents, home.shape), listed, banked)
    values -= np.take_along_axis(values, held, -1) + charged
    values[moves] -= getattr(scenario.parts().get("interruption"), "steps", 0) / STAY_STEPS
    return np.arcsinh(values / SMALL_VALUE), info
