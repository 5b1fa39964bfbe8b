"""The ranked view against the flat one, and the difference rewards against brute force."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal
from pettingzoo.test import api_test, parallel_api_test

import jaspa_env
import policies
from jaspa_env import BatchEnv, InputError

LATE = {"feedback": {"delay": 2, "noise_db": 1}}
WORLDS = {
    "separate": {"scenario": "paper-20x4"},
    "fewer APs than slots": {"scenario": "paper-8x4", "n_aps": 2},
    "office": {"scenario": "office", "n_users": 11},
    "masked": {"scenario": "office", "n_users": 11, "min_snr_db": 50, "max_spectral_efficiency": 7.4},
    "changing": {"scenario": "office-mobile", "n_users": 9, "presence": "churn", "outage": "outages", **LATE},
    "traffic": {"scenario": "office-traffic", "n_users": 9},
    "paper-traffic": {"scenario": "paper-traffic"},
}


def flat_actions(batch, actions):
    level, slot = np.divmod(actions, batch.layout.top)
    ap = np.take_along_axis(batch.listed_aps, slot[..., None], -1)[..., 0]
    return np.where(ap < 0, batch.level * batch.n_aps + batch.association, level * batch.n_aps + ap)


def side_by_side(world, steps=8, **settings):
    """The same episodes in both views, under random actions."""
    ranked, flat = BatchEnv(3, preset="learning", **world, **settings), BatchEnv(3, **world)
    rng, (seen, info), (plain, _) = np.random.default_rng(0), ranked.reset(1), flat.reset(1)
    yield ranked, seen, info, flat, plain
    for _ in range(steps):
        actions = rng.integers(ranked.n_actions, size=seen.shape[:2])
        plain = flat.step(flat_actions(ranked, actions))[0]
        seen, *_, info = ranked.step(actions)
        yield ranked, seen, info, flat, plain


@pytest.mark.parametrize("world", WORLDS.values(), ids=WORLDS)
def test_the_view_shows_the_flat_values_of_the_listed_aps(world):
    for ranked, seen, info, flat, plain in side_by_side(world):
        layout, aps = ranked.layout, ranked.listed_aps
        assert_array_equal(ranked.rates, flat.rates)
        assert_array_equal(info["ap"], flat.association)
        assert (aps == info["ap"][..., None]).sum(-1).min() == 1
        assert all(map(ranked.observation_space.contains, seen.reshape(-1, layout.size)))
        assert ranked.state_space.contains(ranked.state()[0])

        def listed(values, aps=aps, n_aps=flat.n_aps):
            by_level = values.reshape(*aps.shape[:2], -1, n_aps)
            return (np.take_along_axis(by_level, aps[:, :, None], -1) * (aps >= 0)[:, :, None]).reshape(
                *aps.shape[:2], -1
            )

        heard = listed(flat.layout.read(plain, "reachable"))
        assert_array_equal(layout.read(seen, "reachable"), heard)
        assert_array_equal(info["action_mask"], listed(flat.action_masks()))
        load = listed(flat.layout.read(plain, "load")) * flat.n_users / flat.n_aps
        others = load - (aps == info["ap"][..., None]) * flat.now.sending[..., None]
        assert_allclose(layout.read(seen, "log_others"), (np.log1p(others.clip(0)) - 1) * heard, atol=1e-4)
        names = ("action_offered", "fair_harm") if layout.priced else ("offered", "harm")
        offered, harm = (listed(flat.layout.read(plain, name)) for name in names)
        heard = np.tile(heard, layout.n_levels)
        assert_allclose(layout.read(seen, "log_offered"), np.log(offered + 0.01) / 2 * heard, atol=1e-3)
        assert_allclose(layout.read(seen, "log_harm"), np.minimum(np.log1p(harm) - 1, 5) * heard, atol=1e-3)
        assert_allclose(layout.read(seen, "log_rate"), np.log(flat.layout.read(plain, "rate") + 0.01) / 2, atol=1e-5)
        staying = copy.deepcopy(ranked)
        assert not staying.step(ranked.actions)[4]["handover"].any() and (staying.level == ranked.level).all()


def test_static_aps_are_listed_by_their_mean_gain():
    for ranked, _, _, flat, plain in side_by_side(WORLDS["office"], 2):
        best = np.argsort(-flat.layout.read(plain, "gain"), kind="stable")[..., :4]
        assert_array_equal(ranked.listed_aps[..., :3], best[..., :3])
        own_is_good = (best == ranked.association[..., None]).any(-1)
        assert_array_equal(ranked.listed_aps[..., 3], np.where(own_is_good, best[..., 3], ranked.association))


def rates_without(batch, env):
    """(N, N): row i has everyone's rate if user i falls silent, and the others' powers stay."""
    net, power, cap = batch.network(env), batch.power[env], batch.scenario.max_spectral_efficiency or np.inf
    frequency = net.channel_frequency if net.shared else np.arange(net.n_channels)
    rows = []
    for silent in range(net.n_users):
        sent = power * (np.arange(net.n_users) != silent)[:, None]
        heard = net.gains * (sent @ (frequency[:, None] == frequency))
        others = np.array([np.delete(heard, user, 0).sum(0) for user in range(net.n_users)])
        rows.append(
            np.minimum(np.log2(1 + net.gains * sent / (net.noise + others)), cap).sum(1) * net.channel_bandwidth
        )
    return np.array(rows)


@pytest.mark.parametrize("name", ["separate", "office", "masked", "traffic", "paper-traffic"])
def test_the_difference_rewards_equal_brute_force(name):
    traffic = "traffic" in name
    settings = {"reward": "delay-difference" if traffic else "fair-difference", "harm_weight": 2}
    for batch, _, info, *_ in list(map(copy.deepcopy, side_by_side(WORLDS[name], 12, **settings)))[1::3]:
        scale, others = batch.layout.rate_scale, 1 - np.eye(batch.n_users)
        for env in range(batch.n_envs):
            rates, without = batch.rates[env] / scale, rates_without(batch, env) / scale
            if traffic:
                queue = info["queue"][env] / scale / batch.scenario.step_seconds
                held = np.minimum(without - rates, queue) * np.sqrt(1 + queue / 2) * others
                expected = -np.log1p((queue + 2 * held.sum(1)) / 4) / 2
            else:
                expected = np.log(rates + 0.01) - 2 * (np.log((without + 0.01) / (rates + 0.01)) * others).sum(1)
            assert_allclose(batch.episode.rewards[env], expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("name", ["separate", "office", "traffic", "paper-traffic"])
def test_the_presets_rewards_equal_brute_force(name):
    traffic = "traffic" in name
    settings = {"reward": "drift-difference" if traffic else "geomean-difference", "harm_weight": 2}
    total = 0
    for step, (batch, _, info, *_) in enumerate(side_by_side(WORLDS[name], 9, **settings)):
        scale, others = batch.layout.rate_scale, 1 - np.eye(batch.n_users)
        if step == 0:
            continue
        rates, without = batch.rates[0] / scale, rates_without(batch, 0) / scale
        if traffic:
            queue, sent = (info[key][0] / scale / batch.scenario.step_seconds for key in ("queue", "delivered"))
            weight = np.sqrt(1 + queue / 2)
            held = np.minimum(without - rates, queue) * weight * others
            expected = (weight * (sent - np.minimum(sent + queue, 8)) - 2 * held.sum(1)) / 4
        else:
            mean, total = (total + 1) / step + 0.01, total + rates
            lost = np.log((without + 5 * mean) / (rates + 5 * mean)) * others
            expected = 6 * (np.log((rates + 5 * mean) / (6 * mean)) - 2 * lost.sum(1))
        assert_allclose(batch.rewards[0], np.arcsinh(expected), rtol=1e-5, atol=1e-6)


def test_no_size_depends_on_the_users_or_the_aps():
    sizes = [BatchEnv(1, "office", preset="learning", n_users=n, n_aps=w) for n, w in ((30, 9), (7, 2), (60, 25))]
    assert len({(each.layout.size, each.n_actions) for each in sizes}) == 1


@pytest.mark.parametrize("view", ["flat", "ranked"])
def test_measured_information_leaves_out_every_price(view):
    priced, measured = (BatchEnv(2, "office", view=view, information=each) for each in ("priced", "measured"))
    assert not [
        name for name in measured.layout.places if "harm" in name or name in ("leakage", "net_change", "fair_change")
    ]
    whole, part = priced.reset(0)[0], measured.reset(0)[0]
    assert "merit" not in measured.layout.places
    for name in measured.layout.places:
        assert_array_equal(measured.layout.read(part, name), priced.layout.read(whole, name))


def test_an_extra_feature_for_each_ap_follows_the_slots_and_a_pickle_goes_on_alike():
    batch = BatchEnv(2, "office-mobile", preset="learning", extra_features={"number": ap_numbers})
    seen, _ = batch.reset(0)
    assert_array_equal(batch.layout.read(seen, "number"), batch.listed_aps)
    twin, actions = pickle.loads(pickle.dumps(batch)), np.ones((2, 30), int)
    assert_array_equal(twin.step(actions)[0], batch.step(actions)[0])


def ap_numbers(now):
    return np.broadcast_to(np.arange(now.layout.n_aps), now.reachable.shape)


def test_the_preset_keeps_what_is_given_beside_it_and_the_objective():
    for source in ("office", BatchEnv(1, "paper-8x4").scenario):
        scenario = jaspa_env.load_scenario(source, preset="learning", reward="rate", top=2)
        assert (scenario.view, scenario.reward, scenario.top, scenario.max_cycles) == ("ranked", "rate", 2, 32)
    office = jaspa_env.load_scenario("office", preset="learning")
    assert (office.reward, office.objective.aim, office.discount) == ("geomean-difference", "fair_rate", 0)
    assert jaspa_env.load_scenario("office-traffic", preset="learning").reward == "drift-difference"


def test_the_preset_weighs_harm_more_for_the_uplinks_mean_throughputs():
    for name, weight in (("office-nr", 2.5), ("hall", 1)):
        scenario = jaspa_env.load_scenario(name, preset="learning")
        assert (scenario.replace(objective="fair_rate").harm_weight, scenario.harm_weight) == (1.5, weight)


def test_a_comparison_undoes_the_presets_short_episodes_and_baselines_keep_their_view():
    ours, plain = (policies.compare(["priced"], "office", 2, bound=False, preset=each) for each in ("learning", None))
    assert ours.outline.steps == 100 and ours["priced"]["fair_rate"] == plain["priced"]["fair_rate"]
    with pytest.raises(InputError, match="view='flat'"):
        policies.make("jaspa", BatchEnv(1, "office", view="ranked"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"view": "ranked", "top": 0}, "top"),
        ({"preset": "learning", "observation": "raw"}, "raw"),
        ({"preset": "learnig"}, "learning"),
        ({"reward": "delay-difference"}, "needs traffic"),
    ],
)
def test_what_a_scenario_cannot_have(settings, message):
    with pytest.raises(InputError, match=message):
        BatchEnv(1, **settings)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("action", ["discrete", "continuous"])
def test_the_libraries_conformance_tests(action):
    settings = {"scenario": "office-traffic", "preset": "learning", "action": action, "n_users": 4}
    if action == "discrete":  # PettingZoo's tests draw a continuous action with the mask, which a Box refuses.
        parallel_api_test(jaspa_env.parallel_env(**settings), 70)
        api_test(jaspa_env.env(**settings), 70)
    for name in ("Central", "SingleUser"):
        check_env(gymnasium.make(f"jaspa_env/{name}-v0", **settings).unwrapped, skip_render_check=True)
    env = jaspa_env.parallel_env(**settings)
    env.reset(seed=0)
    assert env.step({agent: env.action_space(agent).sample() for agent in env.agents})[0].keys() == set(env.agents)


@pytest.mark.parametrize("settings", [{"view": "ranked"}, {"action": "continuous"}])
def test_the_other_users_keep_their_own_view(settings):
    envs = [
        gymnasium.make("jaspa_env/SingleUser-v0", scenario="office", others="priced", **each) for each in (settings, {})
    ]
    for env in envs:
        env.reset(seed=3)
        for _ in range(5):
            env.step(env.unwrapped.batch.actions[0, 0])
    assert_array_equal(envs[0].unwrapped.rates, envs[1].unwrapped.rates)


def test_the_form_that_epymarl_takes():
    env, parallel = gymnasium.make("jaspa_env/MultiAgent-v0", max_cycles=1), jaspa_env.parallel_env()
    env.unwrapped.seed(4)
    assert env.observation_space.contains(env.reset()[0]) and env.unwrapped.n_agents == len(env.action_space) == 20
    parallel.reset(seed=4)
    _, rewards, terminated, truncated, info = env.step([1] * 20)
    assert rewards == list(parallel.step(dict.fromkeys(parallel.agents, 1))[1].values())
    assert (terminated, truncated) == (False, True) and all(np.isscalar(value) for value in info.values())


@pytest.mark.parametrize("action", ["discrete", "continuous"])
def test_with_one_slot_a_user_may_stay_at_an_ap_that_is_down(action):
    batch = BatchEnv(8, "outage", view="ranked", top=1, action=action, power_levels_db=(0, -10), max_cycles=60)
    home, stranded = batch.reset(0)[1]["ap"], 0
    for step in range(60):
        down = ~np.take_along_axis(batch.now.up, home, 1)
        assert batch.action_masks().all()
        level = step % 2
        chosen = np.full((*home.shape, 2), 1.0 - 2 * level) if action == "continuous" else np.full(home.shape, level)
        info = batch.step(chosen)[-1]
        assert (info["ap"] == home).all() and (info["level"] == level).all() and not info["refused"].any()
        stranded += down.sum()
    assert stranded
