"""The value of every listed action, against other routes to the same number."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose

import policies
from jaspa_env import BatchEnv, move_credit
from jaspa_env.kernels.constants import FAIR_FLOOR
from policies.central import uplink_queues
from policies.central.look_ahead import LookAhead
from policies.central.profiles import FLOOR
from train.learning import values
from train.learning.recipe import with_preset
from train.learning.values import SMALL_VALUE, listed_actions, model_of_queues, step_with_values


@pytest.mark.parametrize(("reward", "objective"), [("fair", "fair_rate"), ("sum-rate", "mean_sum_rate")])
def test_the_played_actions_value_is_its_move_credit(reward, objective):
    settings = {"power_levels_db": (0, -10), "reward": reward, "objective": objective, "switch_cost": 2.0}
    batch = BatchEnv(2, n_users=7, view="ranked", **settings)
    batch.reset(0)
    before = batch.actions
    played = np.random.default_rng(0).integers(batch.n_actions, size=before.shape)
    found = SMALL_VALUE * np.sinh(step_with_values(batch, played, np.arange(7))[0])
    assert_allclose(np.take_along_axis(found, played[..., None], -1)[..., 0], move_credit(batch, before), atol=1e-6)
    assert not np.take_along_axis(found, before[..., None], -1).any()


@pytest.mark.parametrize("silence", [0, 2])
def test_an_action_is_valued_beside_the_users_mean_rates_and_a_handover_costs_its_airtime(silence):
    scenario = policies.task_scenarios("hall", "v2")[0]
    interruption = {"type": "interruption", "steps": silence} if silence else None
    batch, trial = BatchEnv(1, scenario, view="ranked", interruption=interruption), BatchEnv(4, scenario)
    batch.reset(0)
    rng = np.random.default_rng(0)
    rates = [batch.step(rng.integers(4, size=(1, 8)))[-1]["rate"][0] for _ in range(3)]
    for _ in range(2):
        rates.append(batch.step(batch.actions)[-1]["rate"][0])
    listed, held = listed_actions(batch)[0, 3], batch.actions[0, 3]
    found = step_with_values(batch, batch.actions, np.array([3]))[0][0, 0]

    trial.reset(0, {"network": batch.network(0)})
    actions = np.where(np.arange(8) == 3, listed[:, None], batch.association)
    banked = values.OTHER_STEPS * np.mean([np.full(8, scenario.typical_rate), *rates], 0)
    banked += FLOOR * FAIR_FLOOR * scenario.typical_rate
    utility = (1 + values.OTHER_STEPS) * np.log(trial.step(actions)[-1]["rate"] + banked).sum(1)
    expected = utility - utility[held] - np.where(np.arange(4) == held, 0, silence / values.STAY_STEPS)
    assert_allclose(found, np.arcsinh(expected / SMALL_VALUE), atol=1e-4)


def test_to_be_heard_at_last_is_worth_far_more_than_its_few_bits():
    batch = BatchEnv(1, policies.task_scenarios("macro", "v2")[0], view="ranked")
    weakest = batch.layout.read(batch.reset(0)[0], "mean_gain")[0].max(-1).argmin()
    quiet = batch.layout.join_action(np.full((1, batch.n_users), batch.layout.n_levels - 1), 0)
    for _ in range(3):
        batch.step(quiet)
    assert batch.now.mean_throughput[0, weakest] == 0
    found = SMALL_VALUE * np.sinh(step_with_values(batch, quiet, np.array([weakest]))[0])
    assert found.max() > (1 + values.OTHER_STEPS) * np.log(100)


def test_only_a_team_reward_lists_the_far_aps_at_which_a_user_can_rest():
    hall = policies.task_scenarios("hall", "v2")[0]
    assert [each.top for each in (with_preset(hall), hall.replace(preset="learning"))] == [12, 4]


def test_under_downlink_traffic_staying_is_worth_nothing_and_the_weakest_listed_ap_less():
    batch = BatchEnv(2, "hetnet-traffic", preset="learning")
    strongest = batch.layout.read(batch.reset(0)[0], "mean_gain").argmax(-1)
    batch.step(strongest)
    for _ in range(10):
        batch.step(batch.actions)
    queues, held = LookAhead(batch.flat_view()), batch.actions
    queues.start(batch.observations)
    found = step_with_values(batch, held, np.arange(batch.n_users), queues)[0]
    assert not np.take_along_axis(found, held[..., None], -1).any() and (found[..., -1] < 0).mean() > 0.9


@pytest.mark.filterwarnings("ignore:The users. traffic")
def test_under_uplink_traffic_an_action_adds_the_bits_that_a_copy_of_the_batch_delivers(monkeypatch):
    monkeypatch.setattr(uplink_queues, "SOFTNESS", 0.0)
    steady = {"type": "on-off", "rate": 1e3, "mean_on": 1e12, "mean_off": 1, "buffer_bits": 1e9}  # Weights are equal.
    batch = BatchEnv(2, n_users=5, n_aps=3, n_channels=12, power_levels_db=(0, -10), traffic=steady)
    batch.reset(0)
    queues, held, before = model_of_queues(batch), batch.actions, copy.deepcopy(batch)
    batch.step(held)
    found = queues.added_bits(np.array([2]), np.tile(np.arange(3), (2, 1, 1))).reshape(2, 6)
    steps = [copy.deepcopy(before).step(np.where(np.arange(5) == 2, action, held)) for action in range(6)]
    delivered = np.transpose([step[-1]["delivered"].sum(1) for step in steps]) / batch.now.arrived.mean()
    assert_allclose(found - found[:, :1], delivered - delivered[:, :1], atol=0.02 * np.ptp(delivered, axis=1).min())


@pytest.mark.parametrize("name", ["office-nr-traffic", "hetnet-traffic"])
def test_under_traffic_a_switch_cost_lowers_the_value_of_moves_alone(name):
    found = []
    for cost in (0, 1e7):
        batch = BatchEnv(1, name, view="ranked", switch_cost=cost)
        batch.reset(0)
        moves = batch.layout.flat.split_action(listed_actions(batch))[1] != batch.association[..., None]
        found.append(step_with_values(batch, batch.actions, np.arange(batch.n_users), model_of_queues(batch))[0])
    assert ((found[1] < found[0]) == moves).all()
