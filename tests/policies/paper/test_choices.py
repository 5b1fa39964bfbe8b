"""Each baseline's choices, against the paper's sets and probabilities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaspa_env
import policies
from jaspa_env import BatchEnv, Network
from tests.named import USER_HEURISTICS
from tests.twins import paper
from tests.twins.networks import paper_network

COPIES = 4000
NOISE = 0.035  # over four standard errors of a frequency among COPIES draws
MASK = np.random.default_rng(1).random((8, 4)) > 0.2
NET = paper_network(4, 8, 4, 18, reachable=MASK, channel_bandwidth=2.0)
each_observation = pytest.mark.parametrize("observation", ["features", "raw"])


def instant(seed, observation="features"):
    """A batch of one at a random instant: its observations repeated, and the twin's view of the same."""
    batch = BatchEnv(1, NET, power="averaged", observation=observation)
    obs, info = batch.reset(seed)
    serving = info["ap"][0, :, None] == np.arange(4)
    power = batch.power[0]
    return batch, np.tile(obs, (COPIES, 1, 1)), serving, paper.offers(NET, power), paper.rates(NET, power)


def uniform_on_set_24(serving, offers, rates, cost=0.0):
    better = (offers > (rates + cost)[:, None]) | serving
    return better / better.sum(1, keepdims=True)


def assert_drawn_from(actions, probabilities):
    frequencies = (actions[..., None] == np.arange(4)).mean(0)
    assert_array_equal(frequencies > 0, probabilities > 0)
    assert_allclose(frequencies, probabilities, atol=NOISE)


@each_observation
@pytest.mark.parametrize("cost", [0.0, 3.0, np.linspace(0, 14, 8)], ids=["free", "one cost", "a cost each"])
@pytest.mark.parametrize("name", ["jaspa", "si-jaspa", "j-jaspa"])
def test_the_first_reply_is_uniform_among_the_better_aps(name, cost, observation):
    for seed in range(2):
        batch, obs, *truth = instant(seed, observation)
        expected = uniform_on_set_24(*truth, cost)
        assert (expected > 0).sum() > 8 and (expected > 0).sum() < MASK.sum()
        assert_drawn_from(policies.make(name, batch, seed=0, cost=cost).act(obs), expected)


@pytest.mark.parametrize("memory", [1, 3])
def test_jaspa_draws_from_the_mean_of_the_last_replies(memory):
    """Equation (25): the memory starts full of the first reply."""
    policy, remembered = policies.make("jaspa", instant(0)[0], seed=0, memory=memory), []
    for seed in range(6):
        _, obs, *truth = instant(seed)
        reply = uniform_on_set_24(*truth)
        remembered = [*remembered[1:], reply] if remembered else [reply] * memory
        actions = policy.act(obs)
        assert_drawn_from(actions, np.mean(remembered, axis=0))
        assert_allclose(policy.beta.mean(0), np.mean(remembered, axis=0), atol=NOISE)
        assert np.take_along_axis(policy.beta, actions[..., None], -1).min() >= 1 / memory  # Remark 3


@pytest.mark.parametrize("memory", [1, 3])
def test_j_jaspa_replies_to_a_sampled_instant(memory):
    policy, remembered = policies.make("j-jaspa", instant(0)[0], seed=0, memory=memory), []
    for seed in range(6):
        _, obs, *truth = instant(seed)
        remembered = [*remembered, uniform_on_set_24(*truth)][-memory:]
        assert_drawn_from(policy.act(obs), np.mean(remembered, axis=0))


@each_observation
@pytest.mark.parametrize("cost", [0.0, 3.0])
@pytest.mark.parametrize("name", ["jaspa", "si-jaspa", "j-jaspa"])
def test_pick_best_replies_with_the_largest_offer_in_the_set(name, cost, observation):
    for seed in range(3):
        batch, obs, serving, offers, rates = instant(seed, observation)
        expected = np.where(uniform_on_set_24(serving, offers, rates, cost) > 0, offers, -1).argmax(1)
        assert (policies.make(name, batch, seed=0, cost=cost, pick="best").act(obs[:20]) == expected).all()


def test_pick_best_keeps_the_serving_ap_in_a_tie():
    batch = BatchEnv(1, Network([[1, 5, 5, 2]], range(4)))
    for start, expected in ((0, [0, 0.5, 0.5, 0]), (2, [0, 0, 1, 0])):
        obs = np.tile(batch.reset(0, {"association": [start]})[0], (COPIES, 1, 1))
        assert_drawn_from(policies.make("j-jaspa:pick=best", batch, seed=0).act(obs), np.array([expected]))


def test_se_jaspa_with_a_random_pick_moves_only_the_user_whose_turn_it_is():
    choices = 0
    for seed in range(4):
        batch, obs, serving, offers, rates = instant(seed)
        expected = serving.astype(float)
        expected[1] = uniform_on_set_24(serving, offers, rates)[1]
        choices = max(choices, (expected[1] > 0).sum())
        assert_drawn_from(policies.make("se-jaspa:pick=random", batch, seed=0).act(obs), expected)
    assert choices > 1


@pytest.mark.parametrize("memory", [1, 2])
@pytest.mark.parametrize("name", ["jaspa", "si-jaspa", "j-jaspa"])
def test_step_6_stops_each_network_after_its_own_m_equal_profiles(name, memory):
    def profiles(stop):
        batch = BatchEnv(30, "paper-8x4", power=policies.native_power(name), max_cycles=40)
        policy, (obs, info) = policies.make(name, batch, seed=0, memory=memory, stop=stop), batch.reset(0)
        history = [info["ap"]]
        while not batch.done:
            obs, *_, info = batch.step(policy.act(obs))
            history.append(info["ap"])
        return np.stack(history, axis=1)

    free = profiles(False)
    expected = free.copy()
    for history in expected:
        stop = next((t for t in range(memory, 41) if (history[t - memory : t] == history[t]).all()), 40)
        history[stop:] = history[stop]
    assert (expected != free).any()
    assert_array_equal(profiles(True), expected)


@pytest.mark.parametrize("spec", ["jaspa:stop=true:memory=1", "j-jaspa:pick=best:stop=true", "se-jaspa:pick=random"])
def test_no_option_holds_a_user_at_a_failed_ap(spec):
    batch = BatchEnv(4, "outage")
    policy, (obs, _) = policies.make(spec, batch, seed=0), batch.reset(0)
    while not batch.done:
        obs, *_, info = batch.step(policy.act(obs))
        assert not info["refused"].any()


@pytest.mark.parametrize(("option", "message"), [("pick=bets", "best"), ("stop=yes", "True or False")])
def test_a_wrong_pick_or_stop_is_refused(option, message):
    with pytest.raises(jaspa_env.InputError, match=message):
        policies.make(f"jaspa:{option}", BatchEnv(1))


def best_if_worth(serving, offers, cost):
    return np.where(offers.max(1) > offers[serving] + cost, offers.argmax(1), serving.argmax(1))


@each_observation
@pytest.mark.parametrize("cost", [0.0, 2.0])
def test_in_se_jaspa_one_user_at_a_time_takes_its_best_ap(cost, observation):
    batch, moves = BatchEnv(1, NET, power="sequential", observation=observation), 0
    policy, (obs, info) = policies.make("se-jaspa", batch, seed=0, cost=cost), batch.reset(0)
    for t in range(30):
        expected, turn = info["ap"][0], (t + 1) % 8
        best = best_if_worth(expected[:, None] == np.arange(4), paper.offers(NET, batch.power[0]), cost)
        expected[turn] = best[turn]
        obs, *_, info = batch.step(policy.act(obs))
        assert_array_equal(info["ap"][0], expected)
        moves += info["handover"].sum()
    assert moves >= 3


@pytest.mark.parametrize(("inertia", "cost"), [(0.0, 0.0), (0.0, 4.0), (0.3, 0.0), (1.0, 0.0)])
def test_best_response_takes_the_argmax_unless_it_holds_still(inertia, cost):
    batch, obs, serving, offers, _ = instant(0)
    best = best_if_worth(serving, offers, cost)[:, None] == np.arange(4)
    policy = policies.make("best-response", batch, seed=0, inertia=inertia, cost=cost)
    assert (best != serving).any()
    assert_drawn_from(policy.act(obs), inertia * serving + (1 - inertia) * best)


def test_tied_best_aps_are_equally_likely_and_a_tie_with_the_serving_ap_moves_nobody():
    batch = BatchEnv(1, Network([[1, 5, 5, 2], [0, 0, 0, 0]], range(4)))
    policy = policies.make("best-response", batch, seed=0)
    for start, expected in ((0, [0, 0.5, 0.5, 0]), (2, [0, 0, 1, 0])):
        obs = np.tile(batch.reset(0, {"association": [start, 3]})[0], (COPIES, 1, 1))
        assert_drawn_from(policy.act(obs), np.array([expected, [0, 0, 0, 1]]))


@each_observation
def test_closest_strongest_and_random(observation):
    batch, obs, *_ = instant(0, observation)
    metres = np.linalg.norm(NET.user_positions[:, None] - NET.ap_positions, axis=-1)
    means = np.stack([NET.gains[:, paper.band(NET, ap)].mean(1) for ap in range(4)], axis=1)
    assert_array_equal(policies.make("closest", batch).act(obs[0]), np.where(MASK, metres, np.inf).argmin(1))
    assert_array_equal(policies.make("strongest", batch).act(obs[0]), (means * MASK).argmax(1))
    assert_drawn_from(policies.make("random", batch, seed=0).act(obs), MASK / MASK.sum(1, keepdims=True))


@pytest.mark.parametrize("scenario", ["outage", "churn"])
@pytest.mark.parametrize(
    "name", [name for name in USER_HEURISTICS if name not in ("time-sharing", "look-ahead", "central-handover")]
)
def test_no_baseline_picks_a_masked_ap(name, scenario):
    batch = BatchEnv(4, scenario, power=policies.native_power(name))
    options = {"cost": 1000} if name.endswith("jaspa") else {}  # Not even a cost holds a user at a failed AP.
    policy, (obs, info), masked = policies.make(name, batch, seed=0, **options), batch.reset(0), 0
    while not batch.done:
        assert_array_equal(policy.action_mask(obs), info["action_mask"])
        masked += (info["action_mask"] == 0).sum()
        obs, *_, info = batch.step(policy.act(obs))
        assert not info["refused"].any()
    assert masked > 0


@pytest.mark.parametrize("name", [name for name in USER_HEURISTICS if name not in ("look-ahead", "central-handover")])
def test_a_policy_plays_alike_alone_and_in_a_batch(name):
    batch, single = BatchEnv(3, max_cycles=12), jaspa_env.parallel_env(max_cycles=12, dict_observation=True)
    many, one = policies.make(name, batch, seed=5), policies.make(name, single, seed=7)
    for episode in range(2):
        obs, own = batch.reset(None if episode else 5)[0], single.reset(None if episode else 7)[0]
        many.reset(), one.reset()
        while single.agents:
            actions, chosen = many.act(obs), one.act(own)
            assert chosen == dict(zip(single.agents, actions[2].tolist(), strict=True))
            obs, own = batch.step(actions)[0], single.step(chosen)[0]
            own = dict(reversed(own.items()))  # After the first step, a policy knows the users by name.
