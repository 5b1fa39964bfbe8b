"""The value of every listed action, against other routes to the same number."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaspa_env import BatchEnv, Network, move_credit, solve_power
from jaspa_env.kernels.learning.hindsight import Prices, replay_queues
from tests.twins import hindsight as twin
from train.learning.credit import SMALL_CREDIT, EveryAction
from train.learning.hindsight import Hindsight


def every_action(batch):
    return np.tile(np.arange(batch.n_actions), (batch.n_envs, batch.n_users, 1))


@pytest.mark.parametrize("reward", ["fair", "sum-rate"])
def test_the_played_actions_value_is_its_move_credit(reward):
    batch = BatchEnv(2, n_users=7, power_levels_db=(0, -10), reward=reward, switch_cost=2.0)
    batch.reset(0)
    judge, before = EveryAction(batch), batch.actions
    played = np.random.default_rng(0).integers(batch.n_actions, size=before.shape)
    batch.step(played)
    judge.record(every_action(batch), before)
    values = SMALL_CREDIT * np.sinh(judge.values()[0])
    assert_allclose(values[np.arange(14), played.ravel()], move_credit(batch, before).ravel(), atol=1e-6)
    assert not values[np.arange(14), before.ravel()].any()


@pytest.mark.parametrize("reward", ["team-delay", "team-throughput"])
def test_a_probe_gives_the_bits_and_the_harm_of_solving_the_network_again(reward):
    traffic = {"type": "on-off", "rate": 12.0, "mean_off": 15.0}
    batch = BatchEnv(1, "paper-traffic", traffic=traffic, n_users=9, power_levels_db=(0, -10), reward=reward, n_aps=2)
    batch.reset(1)
    for _ in range(12):
        info = batch.step(batch.actions)[-1]
    judge, net, unit = Hindsight(batch, 3.0, 0.9), batch.network(), batch.layout.rate_scale
    judge.record(every_action(batch), batch.actions)
    need = (info["queue"] + info["delivered"])[0] / unit
    assert 2 < np.count_nonzero(need) < 9

    def solved(user, ap, budget):
        aps, budgets = batch.association[0], (need > 0) * 1.0
        aps[user], budgets[user] = ap, budget
        lowered = Network(net.gains * budgets[:, None], net.channel_ap, net.noise, net.max_power)
        bits = solve_power(lowered, aps).rates / unit
        costs = [twin.queue_cost(judge.prices, left) for left in np.maximum(need - bits, 0)]
        return bits[user], sum(costs) - costs[user]

    for user in range(9):
        found = np.array([solved(user, action % 2, 0.1 ** (action // 2)) for action in range(4)])
        assert_allclose(judge._links[0, user], found - [0, solved(user, 0, 0)[1]], rtol=1e-4, atol=1e-5)
    assert judge._links[..., 1].max() > 0.01


@pytest.mark.parametrize("prices", [Prices(3.0, 0.5, 1.0, 0.0, 0.9), Prices(1.0, 0.0, 0.0, 1.0, 0.9)])
@pytest.mark.parametrize("seed", range(5))
def test_replays_end_together_once_the_burst_has_left_every_queue(prices, seed):
    rng, steps = np.random.default_rng(seed), 30
    links = (rng.random((steps, 1, 4, 2)) * [5, 0.5]).astype(np.float32)  # two levels at two APs
    arrived, queue = 3.0 * ((np.arange(steps) >= seed) & (np.arange(steps) < 8)), float(seed == 1)
    aps, out = np.tile([0, 1], (steps, 1, 1)), np.empty((steps, 1, 2))
    replay_queues(links, arrived[:, None].copy(), np.full((steps, 1), queue), aps, 3 * aps, 2, prices, out)
    replays = [twin.replay(links[:, 0, ap::2].astype(float), arrived, queue, 3 * ap, prices) for ap in (0, 1)]
    assert all(queues[-1] == 0 for _, queues in replays)
    assert_allclose(out[0, 0], [costs @ 0.9 ** np.arange(steps) for costs, _ in replays], rtol=1e-9)


def test_only_a_discount_sees_past_the_silence_of_a_handover():
    """One user starts at an AP that it hardly reaches."""
    net = Network([[1e-3, 100.0]], [0, 1])
    settings = {"traffic": {"type": "poisson", "rate": 2.0, "packet_bits": 0.01}, "reward": "team-delay"}
    batch = BatchEnv(1, net, interruption={"type": "interruption", "steps": 3}, **settings)
    batch.reset(0, {"association": [0]})
    judges = [Hindsight(batch, 3.0, discount) for discount in (0.0, 0.9)]
    for _ in range(24):
        batch.step(batch.actions)
        for judge in judges:
            judge.record(every_action(batch), batch.actions)
    myopic, planning = (judge.values() for judge in judges)
    assert len(planning) == 20 and (myopic.argmax(-1) == 0).all() and (planning[:10].argmax(-1) == 1).all()
