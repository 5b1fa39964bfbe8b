"""What each control does to the network."""

import copy
import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy.special import j0

import policies
from jaspa_env import BatchEnv, InputError, load_scenario, save_scenario
from jaspa_env.scenario.ap_settings import CONTROLS
from policies.evaluation.rollout import play
from tests.twins import aps as twin
from tests.twins.downlink import changed, downlink_network, quality

SMALL = {"n_users": 9, "n_aps": 3, "min_users_per_ap": 0}
FILES = {"type": "ftp", "rate": 8e6, "file_bits": 1e5}


def random_actions(batch, rng):
    shape = batch.n_envs, batch.n_agents
    if batch.layout.continuous:
        return rng.uniform(-1, 1, (*shape, *batch.layout.action_shape))
    return rng.integers(batch.n_actions, size=shape)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("action", ["discrete", "continuous"])
def test_rates_are_those_of_the_chosen_users_powers_and_sleep(seed, action):
    net, rng = downlink_network(seed, power="flat"), np.random.default_rng(seed)
    batch = BatchEnv(1, net, agents="aps", controls=CONTROLS, action=action, top=2)
    batch.reset(0)
    for _ in range(8):
        actions, listed = random_actions(batch, rng), batch.now.listed_users[0]
        user, power_db, sleep, _ = (each[0] for each in batch.layout.read_action(actions))
        batch.step(actions)
        now, time = batch.now, np.zeros(net.gains.shape)
        for ap in np.flatnonzero(~sleep & (user >= 0)):
            own = np.flatnonzero((now.association[0] == ap) & now.sending[0])
            chosen = listed[ap, user[ap]] if listed[ap, user[ap]] >= 0 else listed[ap, 0]
            own = [chosen] if chosen in own else own  # If the chosen user has left, round robin decides.
            time[np.ix_(own, net.channel_ap == ap)] = 1 / max(len(own), 1)
        assert_allclose(now.rates[0], twin.rates(net, "shannon", time, 10 ** (power_db / 10)), rtol=1e-9)


def test_an_ap_water_fills_within_its_level():
    net = downlink_network(1, shared=False)
    batch = BatchEnv(1, net, agents="aps", controls="power")
    batch.reset(0)
    batch.step(batch.layout.make_action(power_db=np.full((1, net.n_aps), -10)))
    quieter = BatchEnv(1, changed(net, ap_power=net.ap_power / 10))
    quieter.reset(0, {"association": batch.association})
    assert_allclose(batch.rates, quieter.rates, rtol=1e-7)


def test_slots_list_the_users_by_their_rate_under_the_last_interference_over_their_mean_throughput():
    batch, rng = BatchEnv(1, "dense", **SMALL), np.random.default_rng(0)
    batch.reset(3)
    mean = batch.rates[0]
    for t in range(1, 20):
        batch.step(random_actions(batch, rng))
        net, ap = batch.network(), batch.association[0]
        mean = mean + (batch.rates[0] - mean) / (t + 50)
        power = net.ap_power * batch.now.activity[0]
        ratio = np.log2(1 + (quality(net, power) * net.ap_power)[range(9), ap]) / (
            mean + 0.01 * batch.layout.rate_scale
        )
        for each in range(3):
            best = [user for user in np.argsort(-ratio) if ap[user] == each]
            assert batch.now.listed_users[0, each].tolist() == (best + [-1] * 3)[:3]


@pytest.mark.parametrize(
    ("scenario", "controls", "users", "settings"),
    [
        ("paper-8x4", "sleep,offset", "jaspa", {}),
        ("paper-8x4", "offset", "learned", {}),
        ("paper-8x4", "sleep", "si-jaspa", {"presence": "churn", "outage": "outages"}),
        ("office-scheduled", "sleep,offset", "jaspa", {"n_users": 8}),
        ("paper-downlink", "power,sleep,offset", "jaspa", {}),
        ("hetnet-traffic", "power,sleep,offset", "hysteresis", {"n_users": 12, "mobility": None}),
    ],
)
def test_with_default_controls_results_are_those_of_users_as_agents(scenario, controls, users, settings):
    passive = load_scenario(scenario, max_cycles=10, **settings)
    active = passive.replace(agents="aps", controls=controls, users=users, decision_steps=4)
    theirs, ours = (
        play(users, passive, 5, 2, traces=True).arrays(),
        play("full-reuse", active, 5, 2, traces=True).arrays(),
    )
    for name in theirs.keys() - {"decision_seconds", "memory"}:
        assert_array_equal(ours[name], theirs[name], name)


def test_full_reuse_is_a_scheduler_that_takes_the_best_ratio():
    chosen = []

    def scheduler(now):
        return now.band * np.isin(np.arange(9), chosen)[:, None]

    aps = BatchEnv(1, "dense", **SMALL)
    users = BatchEnv(1, "dense", agents="users", scheduler=scheduler, **SMALL)
    aps.reset(1)
    users.reset(1, {"association": aps.association})
    for _ in range(5):
        chosen[:] = aps.now.listed_users[0, :, 0]
        aps.step(aps.layout.make_action(user=[[0, 0, 0]]))
        users.step(users.actions)
        assert_array_equal(aps.rates, users.rates)


def test_a_pico_sleeps_at_once_and_wakes_late_and_a_macro_does_neither():
    batch = BatchEnv(
        1, "hetnet-energy", decision_steps=1, wake_steps=2, interruption=None, traffic={"type": "ftp", "rate": 0.0}
    )
    batch.reset(0)
    first, seen = batch.association, []
    for sleep in (False, True, False, False, False, False):
        info = batch.step(batch.layout.make_action(sleep=np.full((1, 15), sleep)))[-1]
        now = batch.now
        seen.append((now.supply_power[0, 3:].max(), now.reachable[0, :, 3:].any(), (now.association >= 3).any()))
        assert_allclose(now.supply_power[0, :3], 260)
        assert info["refused"][0].tolist() == [sleep] * 3 + [False] * 12
        assert now.reachable[0, range(60), now.association[0]].all()
    awake, waking = (112, True, True), (112, False, False)
    assert seen == [awake, (11.2, False, False), waking, waking, (112, True, False), awake]
    assert_array_equal(batch.association, first)


def test_users_without_a_policy_take_the_strongest_signal_with_its_offset():
    batch = BatchEnv(2, "hetnet-energy", decision_steps=1)
    batch.reset(0)
    offsets = np.random.default_rng(0).choice([0, 6, 12], (2, 15))
    batch.step(batch.layout.make_action(offset_db=offsets))
    signal = 10 * np.log10(batch.now.path_gain) + np.where(np.arange(15) < 3, 46, 37 + offsets)[:, None]
    assert_array_equal(batch.association, signal.argmax(-1))


class Stay(policies.Policy):
    def decide(self, observations):
        return self.serving(observations).argmax(-1)


class StayRanked(Stay):
    view = "ranked"


@pytest.mark.parametrize("scenario", ["paper-8x4", "paper-downlink"])
def test_an_offset_adds_to_the_signal_and_multiplies_the_offer(scenario):
    def observed(users, offsets):
        batch = BatchEnv(1, scenario, agents="aps", controls="offset", users=users)
        batch.reset(0)
        batch.step(batch.layout.make_action(offset_db=[offsets]))
        return batch.user_batch

    factor = 10 ** (np.array([6, 0, -6, 0]) / 10)
    plain, biased = observed(Stay, [0] * 4), observed(Stay, [6, 0, -6, 0])
    before, after = (
        {name: each.observations[0][:, place] for name, place in each.layout.places.items()} for each in (plain, biased)
    )
    relative = factor / factor[plain.association[0], None]
    assert_allclose(np.exp2(10.0 * after["gain"]) - 1, (np.exp2(10.0 * before["gain"]) - 1) * factor, rtol=1e-3)
    for name in {"offered", "action_offered"} & after.keys():
        assert_allclose(after[name], before[name] * relative, rtol=1e-5)
    assert_allclose(after["advantage"], after["offered"] / (after["offered"] + after["rate"][:, None]), rtol=1e-5)
    assert_equal(biased.info(), plain.info())
    ranked = observed(StayRanked, [6, 0, -6, 0])
    expected = np.take_along_axis(np.log(after["offered"] + 0.01) / 2, ranked.listed_aps[0], 1)
    assert_allclose(ranked.layout.read(ranked.observations[0], "log_offered"), expected, atol=1e-4)


def test_a_decision_is_its_action_repeated():
    held, stepped = (
        BatchEnv(2, "dense", decision_steps=steps, max_cycles=7, reward="rate", **SMALL) for steps in (3, 1)
    )
    held.reset(0), stepped.reset(0)
    rng = np.random.default_rng(0)
    for steps in (3, 3, 1):
        actions = random_actions(held, rng)
        _, reward, _, truncated, _ = held.step(actions)
        assert_allclose(reward, np.mean([stepped.step(actions)[1] for _ in range(steps)], 0))
        assert_array_equal(held.rates, stepped.rates)
    assert truncated.all() and held.n_decisions == 3


@pytest.mark.parametrize(("delay", "decision_steps"), [(2, 1), (1, 3), (4, 2)])
def test_the_neighbours_reports_come_late_and_its_own_do_not(delay, decision_steps):
    late = BatchEnv(1, "dense", feedback={"delay": delay}, decision_steps=decision_steps, **SMALL)
    true = BatchEnv(1, "dense", **SMALL)
    actions = np.zeros((1, 3), int)
    history = [true.reset(0)[0], *(true.step(actions)[0] for _ in range(12))]
    late.reset(0)
    for t in range(decision_steps, 13, decision_steps):
        seen, layout = late.step(actions)[0], late.layout
        assert_array_equal(layout.read(seen, "victim_inr"), layout.read(history[max(t - delay, 0)], "victim_inr"))
        assert_array_equal(layout.read(seen, "sinr"), layout.read(history[t], "sinr"))
        assert_array_equal(
            layout.read(late.state().reshape(1, 3, -1), "victim_inr"), layout.read(history[t], "victim_inr")
        )


@pytest.mark.parametrize("users", [None, "jaspa"])
def test_results_depend_on_neither_the_batch_nor_a_copy(users):
    settings = {"controls": CONTROLS, "users": users, "traffic": FILES, "preset": "learning", "wake_steps": 1} | SMALL
    batch, alone = BatchEnv(3, "dense", threads=2, **settings), BatchEnv(1, "dense", **settings)
    batch.reset(4), alone.reset(6)
    rng, copies = np.random.default_rng(0), []
    for step in range(8):
        actions = random_actions(batch, rng)
        observations, rewards = batch.step(actions)[:2]
        assert batch.state()[2] in batch.state_space and observations[2, 0] in batch.observation_space
        for other in (alone, *copies):
            assert_equal(other.step(actions[2:])[:2], (observations[2:], rewards[2:]))
        if step == 3:
            copies = [copy.deepcopy(alone), pickle.loads(pickle.dumps(alone))]


@pytest.mark.parametrize("action", ["discrete", "continuous"])
def test_actions_are_made_and_read_back(action):
    layout = BatchEnv(1, "dense", controls=CONTROLS, action=action).layout
    table = BatchEnv(1, "dense", controls=CONTROLS).layout.choices
    assert len(set(zip(*table, strict=True))) == len(table.user) == 3 * 2 * 3 + 3 + 1
    assert_allclose(layout.read_action(layout.make_action(*table)), table, atol=1e-5)
    assert_allclose(layout.read_action(layout.make_action()), 0, atol=1e-5)


def test_every_ap_of_dense_has_a_user_and_keeps_its_distance():
    batch = BatchEnv(20, "dense")
    batch.reset(0)
    now = batch.now
    assert now.load.min() == 1
    apart = np.linalg.norm(now.ap_positions[:, :, None] - now.ap_positions[:, None], axis=-1)
    assert (apart + 35 * np.eye(8)).min() >= 35
    plain = BatchEnv(1, "dense", shadowing=None)
    plain.reset(0)
    metres = np.linalg.norm(plain.now.user_positions[:, :, None] - plain.now.ap_positions[:, None], axis=-1)
    loss = np.where(metres < 100, 39 + 20 * np.log10(metres), 79 + 40 * np.log10(metres / 100))
    assert_allclose(-10 * np.log10(plain.now.path_gain), loss)


def test_the_fading_of_dense_has_clarkes_correlation_at_every_lag():
    batch = BatchEnv(12, "dense")
    batch.reset(0)
    first, wavelengths = batch.now.snr / batch.now.mean_snr, 1e-3 * 2.4e9 / 299_792_458
    assert first.mean() == pytest.approx(1, abs=0.05) and (first < 0.1).mean() == pytest.approx(0.095, abs=0.015)
    for t in range(1, 161):
        batch.step(batch.actions)
        if t % 16 == 0:
            found = np.corrcoef(first.ravel(), (batch.now.snr / batch.now.mean_snr).ravel())[0, 1]
            assert found == pytest.approx(j0(2 * np.pi * wavelengths * t) ** 2, abs=0.1)


def test_memory_follows_the_links():
    def peak(size):
        sizes = {"n_users": 40 * size, "n_aps": 8 * size, "area": 500 * size**0.5, "min_users_per_ap": 0}
        batch = BatchEnv(2, "dense", controls=CONTROLS, preset="learning", **sizes)
        tracemalloc.start()
        batch.reset(0)
        batch.step(batch.actions)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(1)  # The first loads the kernels.
    assert peak(10) < 100 * peak(1)
    with pytest.raises(InputError, match="GiB"):
        BatchEnv(2, "dense", n_users=10_000, n_aps=1000)


@pytest.mark.parametrize(
    ("scenario", "settings", "words"),
    [
        ("paper-8x4", {"agents": "aps"}, "needs controls"),
        ("paper-8x4", {"agents": "aps", "controls": "user"}, "no meaning in the uplink"),
        ("office-scheduled", {"agents": "aps", "controls": "power"}, "no meaning in the uplink"),
        ("paper-8x4", {"controls": "sleep"}, "concerns APs as agents"),
        ("paper-8x4", {"users": 20}, "Their number is n_users"),
        ("paper-8x4", {"reward": "team-energy"}, "is for APs"),
        ("paper-8x4", {"agents": "aps", "controls": "sleep", "reward": "difference"}, "Use a team reward"),
        ("dense", {"controls": "tilt"}, "control 'tilt'"),
        ("dense", {"offsets_db": [0, 3]}, "without the control 'offset'"),
        ("dense", {"controls": "offset", "offsets_db": [3, 6]}, "must hold 0"),
        ("dense", {"controls": "sleep", "may_sleep": False}, "false for every AP"),
        ("dense", {"scheduler": "max-rate"}, "the agents schedule"),
        ("dense", {"view": "ranked"}, "a view of the users"),
        ("dense", {"reward": "energy-difference"}, "limit on service"),
        ("dense", {"reward": "delay"}, "needs traffic"),
        ("dense", {"users": "full-reuse"}, "takes a policy for users"),
        ("dense", {"users": "mine.py:Mine"}, "never run"),
        ("dense", {"n_users": 7}, "Lower min_users_per_ap"),
        ("dense", {"without_features": "listed"}, "action mask"),
        ("highway", {"agents": "aps", "controls": "offset"}, "no measurement"),
    ],
)
def test_a_setting_without_a_meaning_is_refused(scenario, settings, words):
    with pytest.raises(InputError, match=words):
        BatchEnv(1, scenario, **settings)


def test_a_saved_scenario_holds_only_the_name_of_a_users_class(tmp_path):
    save_scenario(load_scenario("dense", users=Stay), tmp_path / "saved.toml")
    with pytest.raises(InputError, match="never run"):
        load_scenario(tmp_path / "saved.toml")
    assert load_scenario(tmp_path / "saved.toml", users=Stay).users() is Stay
