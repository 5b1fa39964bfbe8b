"""The APs' rewards, against a network that is worked out again without each AP."""

import copy
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaspa_env import BatchEnv, InputError
from jaspa_env.scenario.ap_settings import AP_REWARDS
from tests.twins import aps as twin

SMALL = {"n_users": 12, "n_aps": 4, "area": 300.0, "min_users_per_ap": 0}
ENERGY = {"objective": "supply_power", "constraint": "p5_per_file_throughput >= 2e7", "wake_steps": 1}
FILES = {"traffic": {"type": "ftp", "rate": 2e6, "file_bits": 2e4}}
BACKLOG = {"traffic": {"type": "ftp", "rate": 9e7, "file_bits": 2e4}}  # No queue empties.


def steps(batch, count=6):
    """Yields each step's rewards."""
    rng = np.random.default_rng(0)
    batch.reset(1)
    for _ in range(count):
        yield batch.step(rng.integers(batch.n_actions, size=(1, batch.n_agents)))[1][0]


def with_and_without(batch):
    """The rates (N,), and those (W, N) with each AP silent in turn."""
    now, net = batch.now, batch.network()
    levels = (10 ** (now.power_db[0] / 10) * (np.arange(net.n_aps) != ap) for ap in range(-1, net.n_aps))
    found = np.array([twin.rates(net, "shannon", now.time_share[0], level) for level in levels])
    return found[0], found[1:]


def harms(now, weights, power):
    """(W,): what the other cells' best users would lose by this power of each AP."""
    level, found = now.activity[0], []
    for itself in np.eye(len(level), dtype=bool):
        silent, sending = (
            twin.cell_values(now.snr[0], now.association[0], weights, np.where(itself, each, level))
            for each in (0.0, power)
        )
        found.append((silent - sending)[~itself].sum() * 1e7)
    return np.array(found)


@pytest.mark.parametrize("controls", ["user,power", "power"])
@pytest.mark.parametrize("reward", ["difference", "fair-difference", "delay-difference"])
def test_sending_is_worth_what_the_network_loses_by_silence(controls, reward):
    traffic = BACKLOG if reward == "delay-difference" else {}
    batch = BatchEnv(1, "dense", controls=controls, reward=reward, scheduler="round-robin", **SMALL, **traffic)
    scale, after = batch.layout.rate_scale, None
    for rewards in steps(batch, 30):
        now, before, after = batch.now, after, batch.now.weights[0]
        if now.t < 25:
            continue
        weights = before if reward == "fair-difference" else np.full(12, 1 / scale)
        if traffic:
            weights *= np.sqrt(1 + (now.queue[0] + now.delivered[0]) / (scale * 1e-3) / 2)
        rates, without = with_and_without(batch)
        expected = (rates - without) @ weights
        assert_allclose(np.sinh(rewards), expected * 4 / 12, atol=1e-8)


def test_and_likewise_for_energy():
    batch = BatchEnv(1, "dense", reward="energy-difference", **SMALL, **BACKLOG, **ENERGY)
    scale, (fixed, _, sleep) = batch.layout.rate_scale, batch.scenario.supply_model(batch.scenario.ap_budget)
    for rewards in steps(batch, 30):
        if (now := batch.now).t < 25:
            continue
        rates, without = with_and_without(batch)
        served = np.minimum(rates, 2e7).sum() - np.minimum(without, 2e7).sum(1)
        watts = (now.supply_power[0] - fixed) / (fixed - sleep).min()
        assert_allclose(np.sinh(rewards), twin.PRICE * served / scale - watts, atol=1e-8)


def test_the_features_price_each_action_at_the_last_powers():
    batch = BatchEnv(1, "dense", n_users=25, n_aps=10, area=400.0)  # More APs than one vector holds
    layout = batch.layout
    for _ in steps(batch, 4):
        now, seen = batch.now, {name: batch.observations[0][:, place] for name, place in layout.places.items()}
        snr, level, weights = now.snr[0], now.activity[0], now.weights[0] * 10 / 25
        for action, power in enumerate(10 ** (layout.action_power_db / 10)):
            user = now.listed_users[0, :, layout.choices.user[action]]
            signal = snr[user, range(10)]
            worth = weights[user] * 1e7 * np.log2(1 + signal * power / (1 + snr[user] @ level - signal * level))
            harm = harms(now, weights, power)
            assert_allclose(np.sinh(seen["worth"][:, action]), np.where(user >= 0, worth, 0), rtol=1e-4)
            assert_allclose(np.sinh(seen["harm"][:, action]), harm, rtol=1e-4, atol=1e-8)
            assert_allclose(seen["held"][:, action], np.isclose(level, power))
        for ap, place in np.argwhere((victims := batch.turn.reported["victim"][0]) >= 0):
            other = victims[ap, place]
            heard = snr[now.listed_users[0, other, 0]]
            rest = 1 + heard @ level - heard[[ap, other]] @ level[[ap, other]]
            found = seen["victim_sinr"][ap, place], seen["victim_inr"][ap, place]
            assert_allclose(100.0 ** np.array(found), np.maximum(heard[[other, ap]] / rest, 1e-4), rtol=1e-4)


@pytest.mark.parametrize(
    "settings", [{}, {"controls": "sleep,offset", "may_sleep": [False, True, True, True], **FILES, **ENERGY}]
)
def test_the_rewards_of_other_actions_are_those_of_playing_them(settings):
    batch = BatchEnv(1, "dense", preset="learning", **SMALL, **settings)
    for _ in steps(batch, 20):
        pass
    actions, mask = batch.actions, batch.action_masks()[0]
    played = copy.deepcopy(batch)
    rewards, expected = played.step(actions)[1], played.turn.action_rewards()[0]
    assert_allclose(expected[range(4), actions[0]], rewards[0], atol=1e-9)
    for ap, action in np.argwhere(mask):
        other = np.where(np.arange(4) == ap, action, actions)
        assert copy.deepcopy(batch).step(other)[1][0, ap] == pytest.approx(expected[ap, action], abs=1e-8)
    assert np.ptp(expected[mask]) > 0.5


@pytest.mark.parametrize(
    ("reward", "settings"),
    [("difference", {}), ("fair-difference", {}), ("delay-difference", FILES), ("energy-difference", FILES | ENERGY)],
)
def test_sleep_and_offsets_are_worth_what_the_cells_lose_without_them(reward, settings):
    may_sleep = [False, True, True, False]
    batch = BatchEnv(
        1, "dense", controls="sleep,offset", may_sleep=may_sleep, decision_steps=4, reward=reward, **SMALL, **settings
    )
    scenario, measure = batch.scenario, AP_REWARDS[reward].measure
    slept = np.zeros(4, bool)
    for rewards in steps(batch, 10):
        now = batch.now
        assert_allclose(now.mean_snr[0], now.path_gain[0] * scenario.ap_budget / now.noise[0])
        value = partial(twin.plan_value, measure, scenario, now.mean_snr[0], now.demand[0], slept)
        slept = now.asleep[0]
        for each, itself in enumerate(np.eye(4, dtype=bool)):
            without = value(now.asleep[0] | (itself & may_sleep[each]), now.offset_db[0] * ~itself)
            expected = value(now.asleep[0], now.offset_db[0]) - without
            assert np.sinh(rewards[each]) == pytest.approx(expected, rel=1e-5, abs=1e-6)


def test_an_ap_observes_the_users_that_it_would_cover_and_where_they_would_go():
    batch = BatchEnv(1, "dense", controls="sleep,offset", may_sleep=[False, False, True, True], **SMALL, **FILES)
    for _ in steps(batch, 10):
        now, read = batch.now, partial(batch.layout.read, batch.observations[0])
        snr, busy = now.mean_snr[0], now.usual_activity[0] * ~now.asleep[0]
        for ap, itself in enumerate(np.eye(4, dtype=bool)):
            others = snr * 10 ** (now.offset_db[0] / 10) * ~now.asleep[0] * ~itself
            here, there = (
                np.minimum(now.demand[0] / twin.peak_rates(snr, each, busy, 1e7), 1)
                for each in (np.full(12, ap), others.argmax(1))
            )
            covered = snr[:, ap] * 10 ** (np.array([-6, 0, 6])[:, None] / 10) > others.max(1)
            assert_allclose(np.expm1(read("covered")[ap]), covered.sum(1), rtol=1e-5)
            assert_allclose(read("covered_load")[ap] ** 2, covered @ here, rtol=1e-5)
            assert_allclose(read("offload")[ap] ** 2, covered @ there, rtol=1e-5)
            expected = covered @ (there * busy[others.argmax(1)])
            assert_allclose(read("fallback_activity")[ap] * (covered @ there), expected, rtol=1e-5)


@pytest.mark.parametrize("reward", ["sum-rate", "fair", "team-throughput", "team-delay"])
def test_a_team_reward_is_that_of_the_users(reward):
    settings = {"reward": reward, "switch_cost": 1e5, **SMALL, **(FILES if "team" in reward else {})}
    aps, users = (
        BatchEnv(1, "dense", controls="offset", users="random", **settings),
        BatchEnv(1, "dense", agents="users", **settings),
    )
    aps.reset(0), users.reset(0)
    for _ in range(5):
        rewards = aps.step(aps.actions)[1]
        assert_allclose(rewards, users.step(aps.association)[1][:, :4])


def test_the_team_pays_for_supply_power_and_for_slow_users():
    batch = BatchEnv(1, "dense", controls="sleep", reward="team-energy", **SMALL, **FILES, **ENERGY)
    for rewards in steps(batch):
        now = batch.now
        bits = np.maximum(now.delivered / 1e-3, now.demand)
        lacking = bits[now.backlogged & (now.rates < 2e7)].sum() / batch.layout.rate_scale
        assert_allclose(rewards, -(now.supply_power.sum() / (9.6 - 5.8) + twin.PRICE * lacking) / 4)


def test_own_rewards_and_features_are_for_each_ap():
    features = {"watts": lambda now: now.supply_power, "loads": lambda now: np.stack([now.load, now.served], -1)}
    batch = BatchEnv(
        1, "dense", reward=lambda now: -now.supply_power, extra_features=features, without_features="harm", **SMALL
    )
    for rewards in steps(batch, 2):
        assert_allclose(rewards, -batch.now.supply_power[0])
        assert_allclose(batch.layout.read(batch.observations, "watts"), batch.now.supply_power, rtol=1e-6)
        assert_allclose(batch.layout.read(batch.observations, "loads")[..., 1], batch.now.served)
    assert "harm" not in batch.layout.places
    with pytest.raises(InputError, match="one reward for each AP"):
        next(steps(BatchEnv(1, "dense", reward=lambda now: now.rates, **SMALL)))


def test_a_limit_on_one_class_prices_service():
    def earned(limit):
        constraint = f"b.p5_per_file_throughput >= {limit}"
        batch = BatchEnv(1, "dense", controls="sleep", reward="team-energy", traffic=classes, constraint=constraint)
        batch.reset(seed=0)
        return batch.step(np.zeros((1, batch.n_aps), int))[1].mean()

    classes = [{"name": name, "share": 0.5, "type": "ftp", "rate": 4e7, "file_bits": 1e5} for name in "ab"]
    assert earned(1e9) < earned(1e6)


DAY = {"traffic": FILES["traffic"] | {"profile": [1.0, 0.25, 0.5], "profile_seconds": 0.012}, "max_cycles": 12}


def test_an_ap_knows_the_usual_arrivals_of_the_coming_step():
    batch = BatchEnv(1, "dense", controls="sleep", decision_steps=4, stream="validation", **SMALL, **DAY)
    read, peak = batch.layout.read, 12 * 2e6
    batch.reset(0)
    for factor in (0.25, 0.5, 1.0):
        seen = batch.step(np.zeros((1, 4), int))[0]
        for name, arrivals in (("usual_arrivals", factor * peak), ("peak_arrivals", peak)):
            assert_allclose(read(seen, name), 2 * np.log(arrivals / 4 / batch.layout.rate_scale + 0.1) + 1, atol=1e-6)
        assert_allclose(read(seen, "trend"), 2 * np.log(factor * peak / batch.now.demand.sum()), atol=1e-6)


def test_with_a_profile_sleep_is_valued_at_the_usual_demand_of_that_time():
    settings = {"controls": "sleep", "may_sleep": [False, True, True, False], "reward": "energy-difference"}
    batch = BatchEnv(1, "dense", decision_steps=4, stream="validation", **settings, **SMALL, **DAY, **ENERGY)
    batch.reset(0)
    for factor in (1.0, 0.25, 0.5):
        rewards, now, awake = batch.step(np.zeros((1, 4), int))[1][0], batch.now, np.zeros(4, bool)
        demand = now.demand[0] / now.demand.sum() * factor * 12 * 2e6
        value = partial(twin.plan_value, "energy", batch.scenario, now.mean_snr[0], demand, awake)
        expected = value(awake, np.zeros(4)) - value(np.arange(4) == 1, np.zeros(4))
        assert np.sinh(rewards[1]) == pytest.approx(expected, rel=1e-5, abs=1e-6)
