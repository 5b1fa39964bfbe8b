"""Whole environments whose world changes from step to step."""

import copy
import pickle

import numpy as np
import pytest

import jaspa_env
import policies
from jaspa_env import BatchEnv
from jaspa_env.dynamics import Churn, Outages, Part
from jaspa_env.kernels.step.rewards import REWARDS
from jaspa_env.links.uplink.power import POWER_RULES
from tests.named import USER_HEURISTICS, USER_POLICIES, USER_SCENARIOS

EVERYTHING = jaspa_env.load_scenario(
    "mobile",
    n_users=9,
    n_aps=3,
    n_channels=14,
    step_seconds=0.1,
    min_snr_db=5,
    max_power=np.linspace(0.5, 2, 9),
    noise=np.linspace(0.005, 0.02, 14),
    presence=Churn(6, 2),
    outage=Outages(6, 2),
    interruption={"steps": 1},
    feedback={"delay": 1, "noise_db": 1},
)


def plain_rates(network, power):
    received = network.gains * power
    others = (1 - np.eye(len(power))) @ received
    return network.channel_bandwidth * np.log1p(received / (network.noise + others)).sum(1) / np.log(2)


@pytest.mark.parametrize("power", POWER_RULES)
@pytest.mark.parametrize("scenario", ["mobile", "churn", "outage", "campus", EVERYTHING], ids=lambda s: str(s)[:8])
def test_each_step_reports_the_rates_of_its_own_gains_powers_and_masks(scenario, power):
    batch, rng = BatchEnv(2, scenario, power=power, switch_cost=0.5, ap_memory=16), np.random.default_rng(0)
    layout, users = batch.layout, np.arange(batch.n_users)
    _, info = batch.reset(1)
    for _ in range(4 if scenario == "campus" else 15):
        before, actions = info, rng.integers(batch.n_aps, size=info["ap"].shape)
        actions = np.where(rng.random(actions.shape) < 0.3, actions, info["ap"])
        observations, rewards, *_, info = batch.step(actions)
        allowed = np.take_along_axis(before["action_mask"], actions[..., None], 2)[..., 0]
        assert np.array_equal(info["ap"], np.where(allowed, actions, before["ap"]))
        for e in range(2):
            network, sent, ap, seen = batch.network(e), batch.power[e], info["ap"][e], observations[e]
            moved = ap != before["ap"][e]
            reach = network.reachable & ~(moved & (batch.scenario.interruption is not None))[:, None]
            assert not sent[network.channel_ap != ap[:, None]].any() and sent.min() >= 0
            assert not sent[~reach[users, ap]].any() and (sent.sum(1) <= network.max_power * (1 + 1e-9)).all()
            rates = plain_rates(network, sent)
            assert (rates[reach[users, ap]] > 0).all() or power in ("exclusive", "wmmse", "wmmse-fair")
            scaled = rates / layout.rate_scale
            np.testing.assert_allclose(info["rate"][e], rates, rtol=1e-7, atol=1e-12)
            np.testing.assert_allclose(info["sum_rate"][e], rates.sum(), rtol=1e-7)
            np.testing.assert_allclose(seen[:, layout["rate"]], scaled, rtol=1e-6, atol=1e-30)
            np.testing.assert_allclose(rewards[e], (scaled - moved * 0.5 / layout.rate_scale) * info["present"][e])
            assert np.array_equal(seen[:, layout["reachable"]], reach)
            stay = np.eye(batch.n_aps)[ap]
            assert np.array_equal(info["action_mask"][e], np.where(reach.any(1, keepdims=True), reach, stay))


def test_powers_are_the_equilibrium_of_that_steps_gains():
    batch = BatchEnv(1, "mobile")
    _, info = batch.reset(0)
    for _ in range(10):
        batch.step(info["ap"])
        network, power = batch.network(), batch.power[0]
        slope = network.gains / (0.01 + (network.gains * power).sum(0)) * (network.channel_ap == info["ap"].T)
        assert (slope.max(1) - (slope * power).sum(1)).sum() / np.log(2) < 1.01e-6


class Blackout(Part):
    """True in every entry during steps `when`, or during all the others."""

    def __init__(self, size, when, inverted):
        self.size, self.when, self.inverted = size, when, inverted

    def step(self, scene, rng):
        return np.full((scene.n_envs, self.size), (scene.t in self.when) != self.inverted)


@pytest.mark.parametrize("power", POWER_RULES)
@pytest.mark.parametrize("reward", [name for name in REWARDS if not REWARDS[name].traffic])
@pytest.mark.parametrize("observation", ["features", "raw"])
def test_nobody_present_and_no_ap_up_step_without_nan(power, reward, observation):
    parts = {"presence": Blackout(20, (0, 2, 3), True), "outage": Blackout(4, (0, 3, 5, 6), False)}
    batch = BatchEnv(1, "mobile", power=power, reward=reward, observation=observation, feedback={"delay": 1}, **parts)
    batch.reset(0)
    for step in range(1, 8):
        observations, rewards, *_, info = batch.step([(np.arange(20) + step) % 4])
        assert all(np.isfinite(array).all() for array in (rewards, batch.state(), batch.potential, *info.values()))
        assert all(batch.observation_space.contains(row) for row in observations[0])
        assert info["action_mask"].any(-1).all()
        assert (info["sum_rate"][0] == 0) == (step in (2, 3, 5, 6))


@pytest.mark.parametrize(
    "name", [name for name in USER_HEURISTICS if name not in ("time-sharing", "look-ahead", "central-handover")]
)
def test_baselines_survive_a_world_where_nobody_hears_an_ap(name):
    batch = BatchEnv(1, "mobile", min_snr_db=200, power=policies.native_power(name))
    policy, (observations, _) = policies.make(name, batch, seed=0), batch.reset(0)
    with np.errstate(all="raise"):
        for _ in range(3):
            observations, rewards, *_, info = batch.step(policy.act(observations))
    assert not rewards.any() and not info["refused"].any()


def trajectory(scenario, n_envs, seed, member, acting, **keywords):
    """All that the world decides for one member, over two episodes."""
    batch, rng, seen = BatchEnv(n_envs, scenario, max_cycles=3, **keywords), np.random.default_rng(acting), []
    batch.reset(seed)
    for _ in range(7):
        info = batch.step(rng.integers(batch.n_aps, size=(n_envs, batch.n_users)))[-1]
        network = batch.network(member)
        seen += [network.gains, network.reachable, network.user_positions, info["present"][member]]
    return np.concatenate([array.ravel() for array in seen])


@pytest.mark.parametrize("scenario", [*USER_SCENARIOS, EVERYTHING], ids=lambda s: str(s)[:11])
def test_the_world_depends_on_the_seed_alone(scenario):
    alone = trajectory(scenario, 1, 7, 0, acting=0)
    downlink = jaspa_env.load_scenario(scenario).link == "downlink"
    other_game = {"scheduler": "max-rate"} if downlink else {"power": "averaged", "observation": "raw"}
    if jaspa_env.load_scenario(scenario).access == "scheduled" and not downlink:
        other_game = {"scheduler": "proportional-fair"}
    assert np.array_equal(alone, trajectory(scenario, 1, 7, 0, acting=1, **other_game))
    assert np.array_equal(alone, trajectory(scenario, 3, 5, 2, acting=2, threads=1))
    assert np.array_equal(alone, trajectory(scenario, 3, 6, 1, acting=2, threads=3))
    assert not np.array_equal(alone, trajectory(scenario, 1, 8, 0, acting=0))


def test_adding_a_part_leaves_the_draws_of_the_others_alone():
    plain, busy = BatchEnv(1, "mobile"), BatchEnv(1, "mobile", presence="churn", outage="outages", feedback={})
    for batch in (plain, busy):
        batch.reset(0)
        batch.step(np.zeros((1, 20), int))
    assert np.array_equal(plain.network().gains, busy.network().gains)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda batch: pickle.loads(pickle.dumps(batch))])
def test_a_copy_of_a_moving_world_goes_on_identically(clone):
    batch, actions = BatchEnv(2, EVERYTHING), np.random.default_rng(0).integers(3, size=(6, 2, 9))
    batch.reset(0)
    batch.step(actions[0])
    twin = clone(batch)
    ahead = [batch.step(action)[0] for action in actions]
    assert np.array_equal(ahead, [twin.step(action)[0] for action in actions])


# These read the preset's view, which depends on the link, the levels and the traffic.
OWN_SCENARIOS = {
    "learned-scheduled": "macro-scheduled",
    "learned-scheduled-traffic": "office-scheduled-traffic",
    "learned-hetnet-traffic": "hetnet-traffic",
    "learned-highway": "highway",
    "learned-dense": "dense",
    "learned-energy": "hetnet-energy",
}


@pytest.mark.parametrize(("name", "scenario"), OWN_SCENARIOS.items())
def test_a_policy_of_the_preset_plays_its_scenario_at_another_size_and_not_the_papers_game(name, scenario):
    brief = {"episodes": 1, "max_cycles": 40, "bound": False, "tune": False}
    assert policies.compare([name], scenario, n_users=33, **brief).rollouts[name].sum_rate.sum() > 0
    with pytest.raises(jaspa_env.InputError):
        policies.compare([name], "paper-8x4", **brief)


@pytest.mark.parametrize("name", [name for name in USER_POLICIES if name not in OWN_SCENARIOS])
@pytest.mark.parametrize("scenario", USER_SCENARIOS)
def test_every_baseline_runs_on_every_named_scenario(scenario, name):
    size = {"n_users": 60} if scenario.startswith("3gpp") else {}
    built = jaspa_env.load_scenario(scenario, max_cycles=12, information="priced", **size)
    downlink, scheduled = built.link == "downlink", built.link == "downlink" or built.access == "scheduled"
    refused = dict.fromkeys(("max-weight", "greedy"), downlink) | dict.fromkeys(("wmmse", "wmmse-fair"), scheduled)
    refused["learned-downlink"] = not scheduled
    refused["look-ahead"] = not (downlink and built.traffic)
    refused["time-sharing"] = any((built.traffic, built.mobility, built.presence, built.outage))
    refused["central-handover"] = built.link_failure is None
    if refused.get(name):
        with pytest.raises(jaspa_env.InputError, match=f"{name}.*(no meaning|for another link)"):
            policies.compare([name], built, 1)
        return
    batch = BatchEnv(1, built if scheduled else built.replace(power=policies.native_power(name)))
    if name.startswith("learned"):
        name += ":transfer=true"
    if name.startswith("learned-traffic") and not batch.layout.traffic:
        with pytest.raises(jaspa_env.InputError, match="trained with traffic"):
            policies.make(name, batch)
        return
    if name == "time-sharing":
        name += ":rounds=0"
    policy, (observations, _), total = policies.make(name, batch, seed=0), batch.reset(0), 0
    while not batch.done:
        observations, rewards, *_, info = batch.step(policy.act(observations))
        assert np.isfinite(rewards).all() and not info["refused"].any()
        total += info["sum_rate"][0]
    assert total > 0
