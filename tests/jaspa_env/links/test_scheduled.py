"""The scheduled uplink, against a NumPy twin and a convex solver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import policies
from jaspa_env import BatchEnv, ConvergenceWarning, InputError, Network, action_values, load_scenario, solve_power
from jaspa_env.dynamics import Feedback, Part
from policies.trained.game import check_game, game_of
from tests.twins import scheduled as twin

LEVELS = [0, -10, -20]
PARTS = 10 ** (np.array(LEVELS) / 10)


def instants(count=8, model=None, scheduler="round-robin", power="equilibrium", **settings):
    """Each is a network, its users' APs, its batch, and what a step of random actions returns."""
    for seed in range(count):
        rules = {"rate_model": model or ("shannon", "nr")[seed % 2], "scheduler": scheduler, "power": power}
        net, rng = twin.scheduled_network(seed, seed % 4 != 3, **rules), np.random.default_rng(seed)
        sweeps = 3000 if net.shared and power != "flat" else None
        batch = BatchEnv(1, net, power_levels_db=LEVELS, tolerance=1e-11, max_sweeps=sweeps, **settings)
        batch.reset(seed)
        stepped = batch.step((rng.random(batch.action_masks().shape) + batch.action_masks()).argmax(-1))
        yield net, np.where(batch.now.sending, batch.now.association, -1)[0], batch, stepped


def read(batch, stepped, name):
    """(N, levels, W)"""
    return batch.layout.read(stepped[0][0], name).reshape(batch.n_users, -1, batch.n_aps)


def without(ap, power, user):
    return np.where(np.arange(len(ap)) == user, -1, ap), np.where(np.arange(len(ap))[:, None] == user, 0, power)


@pytest.mark.parametrize("scheduler", ["round-robin", "proportional-fair"])
def test_rates_follow_the_twin_and_every_user_water_fills(scheduler):
    for net, ap, batch, _ in instants(scheduler=scheduler):
        time, power, budget = batch.now.time_share[0], batch.now.power[0], batch.now.budget[0]
        assert_allclose(time.sum(0), np.isin(net.channel_ap, ap))
        if scheduler == "round-robin":
            assert_allclose(time, twin.round_robin(net, ap))
        assert_allclose(batch.now.rates[0], twin.rates(net, ap, time, power), rtol=1e-9, atol=1e-12)
        for user in np.flatnonzero(ap >= 0):
            assert_allclose(power[user], twin.reply(net, ap, power, user, time[user], budget[user]), atol=1e-4)


@pytest.mark.parametrize("scheduler", ["round-robin", "proportional-fair"])
def test_by_default_each_cell_water_fills_three_times_even_where_that_would_never_end(scheduler):
    batch = BatchEnv(3, "office-scheduled", scheduler=scheduler, reuse=1, interruption=None, tolerance=1e-12)
    batch.reset(0)
    batch.step(np.random.default_rng(0).integers(batch.n_aps, size=(3, 30)))
    for e, (ap, time) in enumerate(zip(batch.now.association, batch.now.time_share, strict=True)):
        net = batch.network(e)
        expected = twin.rates(net, ap, time, twin.sweep_from_flat(net, ap, time, 3))
        assert_allclose(batch.now.rates[e], expected, rtol=1e-7, atol=1)
        if scheduler == "round-robin":
            assert_allclose(solve_power(net, ap).rates, expected, rtol=1e-7, atol=1)


@pytest.mark.parametrize("sweeps", [1, 7])
def test_solve_power_takes_the_sweeps_of_the_scenario_or_its_own(sweeps):
    settings = {"reuse": 1, "interruption": None}
    batch, usual = (BatchEnv(1, "office-scheduled", max_sweeps=each, **settings) for each in (sweeps, None))
    batch.reset(0), usual.reset(0)
    batch.step(ap := np.random.default_rng(0).integers(batch.n_aps, size=(1, 30)))
    assert_allclose(solve_power(batch.network(), ap[0]).rates, batch.now.rates[0], rtol=1e-7, atol=1)
    assert load_scenario(batch.network()).max_sweeps == sweeps
    with pytest.warns(ConvergenceWarning):
        solved = solve_power(usual.network(), ap[0], max_iterations=sweeps)
    assert_allclose(solved.rates, batch.now.rates[0], rtol=1e-7, atol=1)


@pytest.mark.parametrize("name", ["office-scheduled", "macro-scheduled"])
def test_at_their_strongest_aps_users_all_but_reach_the_equilibrium(name):
    rates = []
    for sweeps in (None, 1000):
        batch = BatchEnv(8, name, max_sweeps=sweeps, interruption=None, rate_model="shannon")
        batch.step(policies.make("strongest", batch, 0).act(batch.reset(0)[0]))
        rates.append(batch.now.rates.copy())
    assert batch.gap.max() <= 1e-6
    assert np.abs(np.log(rates[0] / rates[1])).mean() < 2e-3


def test_no_user_gains_by_a_convex_solver():
    cvxpy = pytest.importorskip("cvxpy")
    for net, ap, batch, _ in instants(3, "shannon", "proportional-fair"):
        time, power = batch.now.time_share[0], batch.now.power[0]
        for user in np.flatnonzero(time.max(1) > 1e-3)[:3]:
            own = time[user] > 1e-6
            quality, share = (net.gains[user] / twin.heard(net, ap, power))[own], time[user, own]
            mean = cvxpy.Variable(own.sum(), nonneg=True)
            nats = share @ cvxpy.log(1 + cvxpy.multiply(quality / share, mean))
            best = cvxpy.Problem(cvxpy.Maximize(nats), [cvxpy.sum(mean) <= batch.now.budget[0, user]]).solve()
            assert batch.now.rates[0, user] == pytest.approx(best * net.channel_bandwidth / np.log(2), 1e-4, 1e-4)


def test_slots_give_the_same_rates_on_separate_bands_and_more_where_cells_interfere():
    """Shannon's rate is convex in the interference."""
    for net, ap, batch, _ in instants(4, "shannon"):
        now, rng = batch.now, np.random.default_rng(0)
        slotted = twin.rates_in_slots(net, ap, now.time_share[0], now.power[0], rng, 4000).sum()
        assert slotted >= 0.98 * now.rates.sum()
        assert net.shared or slotted <= 1.02 * now.rates.sum()


def test_proportional_fairness_gives_each_channel_to_the_user_that_it_suits():
    net = Network([[1.0, 0.1], [0.001, 0.01]], [0, 0], access="scheduled", scheduler="proportional-fair")
    assert_allclose(solve_power(net, [0, 0]).rates, np.log2([101, 2]), rtol=1e-6)


def test_flat_power_and_an_own_scheduler():
    def half(now):
        return (now.sinr > 0) / (now.sinr > 0).sum(1, keepdims=True).clip(min=1) / 2

    for net, ap, batch, _ in instants(3, power="flat"):
        own = BatchEnv(1, batch.scenario, scheduler=half)
        own.reset(0)
        own.step(batch.actions)
        time = twin.round_robin(net, ap) / 2
        power = time / time.sum(1, keepdims=True).clip(min=1e-9) * batch.now.budget[0, :, None]
        assert_allclose(own.now.rates[0], twin.rates(net, ap, time, power), rtol=1e-9)


def test_an_offer_is_the_rate_after_joining():
    for net, ap, batch, stepped in (*instants(), *instants(3, "attenuated")):
        expected = np.zeros((net.n_users, len(LEVELS), net.n_aps))
        for user, target in np.argwhere(net.reachable):
            moved, power = without(ap, batch.now.power[0], user)
            moved[user] = target
            time = twin.round_robin(net, moved)
            for level, part in enumerate(PARTS):
                power[user] = twin.reply(net, moved, power, user, time[user], part * net.max_power[user])
                expected[user, level, target] = twin.rates(net, moved, time, power)[user] / batch.layout.rate_scale
        assert_allclose(read(batch, stepped, "action_offered"), expected, rtol=1e-4, atol=1e-7)
        assert_allclose(read(batch, stepped, "offered"), expected[:, :1], rtol=1e-4, atol=1e-7)


def test_with_one_channel_an_ap_the_prices_are_the_others_losses():
    rng = np.random.default_rng(0)
    net = Network(rng.exponential(size=(9, 4)), np.arange(4), channel_frequency=[0, 0, 0, 1], access="scheduled")
    batch = BatchEnv(1, net, power_levels_db=LEVELS)
    batch.reset(0)
    stepped = batch.step(rng.integers(12, size=(1, 9)))
    expected, scale = np.zeros((3, 9, 3, 4)), batch.layout.rate_scale
    for user, level, target in np.ndindex(9, 3, 4):
        ap, power = without(batch.now.association[0], batch.now.power[0], user)
        before = twin.rates(net, ap, twin.round_robin(net, ap), power) / scale
        ap[user], power[user, target] = target, PARTS[level]
        after = twin.rates(net, ap, twin.round_robin(net, ap), power) / scale
        after[user] = 0
        lost, fair = before - after, np.log((before + 0.01) / (after + 0.01))
        expected[:, user, level, target] = lost[ap == target].sum(), lost[ap != target].sum(), fair.sum()
    for name, values in zip(("action_harm", "leakage", "fair_harm"), expected, strict=True):
        assert_allclose(read(batch, stepped, name), values, rtol=1e-3, atol=1e-5)


def test_the_difference_reward_counts_what_the_others_would_gain():
    for net, ap, batch, stepped in instants(reward="difference"):
        rates, expected = batch.now.rates[0], np.zeros(net.n_users)
        for user in np.flatnonzero(ap >= 0):
            rest, power = without(ap, batch.now.power[0], user)
            gained = np.maximum(twin.rates(net, rest, twin.round_robin(net, rest), power) - rates, 0)
            expected[user] = (rates[user] - gained.sum()) / batch.layout.rate_scale
        assert_allclose(stepped[1][0], expected, atol=1e-7)


def test_reports_carry_all_that_is_observed():
    for (*_, true), (*_, told) in zip(instants(4), instants(4, feedback=Feedback()), strict=True):
        assert_allclose(told[0], true[0], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("information", ["priced", "measured"])
def test_the_ranked_view_lists_the_flat_views_offers_and_finds_its_regret(information):
    settings = {"information": information, "view": "ranked", "top": 2}
    for net, _, ranked, stepped in (*instants(4, **settings), *instants(2, power="flat", **settings)):
        flat = BatchEnv(1, net, power_levels_db=LEVELS, tolerance=1e-11, max_sweeps=ranked.scenario.max_sweeps)
        flat.reset(0)
        told = flat.step(flat.layout.join_action(ranked.now.level, ranked.now.association))
        aps = ranked.listed_aps[0, :, None]
        offers = np.take_along_axis(read(flat, told, "action_offered"), aps, 2)
        listed = ranked.layout.read(stepped[0][0], "log_offered").reshape(offers.shape)
        heard = ranked.layout.read(stepped[0][0], "reachable")[:, None]
        assert_allclose(listed, heard * np.log(offers + 0.01) / 2, atol=1e-5)
        assert_allclose(stepped[-1]["regret"], told[-1]["regret"])


def test_an_actions_value_is_what_a_step_then_gives():
    for _, _, batch, _ in instants(4, objective="fair_rate"):
        held, action = batch.actions.copy(), np.flatnonzero(batch.action_masks()[0, 0])[-1]
        value, before = action_values(batch, [[0]], [[[action]]]).item(), batch.now.rates.copy()
        held[0, 0] = action
        batch.step(held)
        floor = 0.01 * batch.layout.rate_scale
        assert value == pytest.approx(np.log((batch.now.rates + floor) / (before + floor)).sum(), abs=1e-6)


def test_rough_values_are_close_to_the_true_ones():
    batch = BatchEnv(1, "office-scheduled", rate_model="shannon", interruption=None)
    batch.step(policies.make("power-control", batch, 0).act(batch.reset(0)[0]))
    moves = [np.arange(30)], np.random.default_rng(0).integers(batch.n_actions, size=(1, 30, 6))
    rough, true = action_values(batch, *moves, tolerance=1e-2).ravel(), action_values(batch, *moves).ravel()
    assert np.median(np.abs(rough - true)) < 0.02 and np.corrcoef(rough, true)[0, 1] > 0.95


def test_the_central_search_ends_where_no_single_action_gains_much():
    batch = BatchEnv(1, "office-scheduled", n_users=12, rate_model="shannon", interruption=None)
    observations, policy = batch.reset(0)[0], policies.make("central-search:width=9", batch)
    batch.step(policy.act(observations))
    everything = np.broadcast_to(np.arange(batch.n_actions), (1, 12, batch.n_actions))
    assert action_values(batch, [np.arange(12)], everything).max() < 0.05
    assert batch.now.level.any()


class Steady(Part):
    def __init__(self, bits):
        self.bits = np.array(bits, float)

    def step(self, scene, rng):
        return np.tile(self.bits, (scene.n_envs, 1))


def one_step(net, ap, bits):
    batch = BatchEnv(1, net, step_seconds=1.0, traffic=Steady(bits))
    batch.reset(0, {"association": ap})
    return batch.step(batch.actions)[-1], batch.now.power[0].sum(1)


@pytest.mark.parametrize("scheduler", ["round-robin", "proportional-fair"])
def test_time_that_an_emptied_queue_leaves_goes_to_the_others(scheduler):
    """The first user sends at twice its budget, and so at 2 bit/s, for a tenth of the step."""
    info, power = one_step(Network([[1.5], [3]], [0], 1.0, access="scheduled", scheduler=scheduler), [0, 0], [0.2, 99])
    assert_allclose(info["delivered"][0], [0.2, 0.9 * np.log2(1 + 3 / 0.9)], rtol=1e-3)
    assert_allclose(power, [0.2, 1], rtol=2e-3)
    assert_allclose(info["energy"][0], power)


def test_a_user_interferes_as_much_as_it_sends():
    net = Network([[3.0, 8.0], [0.0, 9.0]], [0, 1], 1.0, channel_frequency=[0, 0], access="scheduled")
    assert_allclose(one_step(net, [0, 1], [0.5, 99])[0]["delivered"][0], [0.5, np.log2(1 + 9 / (1 + 8 / 4))])


@pytest.mark.parametrize("scheduler", ["round-robin", "proportional-fair"])
def test_under_traffic_no_budget_or_channel_is_overdrawn(scheduler):
    batch, rng = BatchEnv(2, "office-scheduled-traffic", scheduler=scheduler), np.random.default_rng(0)
    batch.reset(0)
    for _ in range(30):
        observations, *_, info = batch.step(
            batch.layout.join_action(rng.integers(5, size=(2, 30)), batch.now.association)
        )
        assert (batch.now.power.sum(-1) <= batch.now.budget * (1 + 1e-9)).all()
        assert all(batch.layout.space().contains(each) for each in observations[0])
    assert info["delivered"].any()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"scheduler": "max-rate"}, "scheduler of the scheduled uplink"),
        ({"power": "wmmse"}, "power rule wmmse has no meaning"),
        ({"power": lambda now: now.power}, "has no meaning"),
        ({"idle": "on"}, "idle has no meaning"),
        ({"ap_power": 2.0}, "ap_power has no meaning"),
        ({"observation": "raw"}, "observation='raw' has no meaning"),
        ({"link": "downlink", "access": "scheduled", "power_levels_db": None}, "leave it out"),
        ({"access": "non-orthogonal", "scheduler": "proportional-fair"}, 'without access="scheduled"'),
        ({"access": "orthogonal"}, "access"),
    ],
)
def test_a_setting_with_no_meaning_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("office-scheduled", **settings)


def test_a_copy_on_another_link_drops_what_only_this_one_has():
    scenario = load_scenario("paper-8x4", access="scheduled", scheduler="proportional-fair", power="flat")
    assert scenario.replace(access="non-orthogonal").scheduler == "round-robin"
    assert scenario.replace(link="downlink").access == "non-orthogonal"


@pytest.mark.parametrize("names", [("office-nr", "office-scheduled"), ("office-scheduled", "office-nr")])
def test_a_policy_of_the_other_access_is_refused(names):
    trained, played = (BatchEnv(1, name) for name in names)
    check_game([game_of(trained.layout)], trained, "it")
    with pytest.raises(InputError, match=r"trained in the .*uplink, and this is the .*uplink.*transfer=true"):
        check_game([game_of(trained.layout)], played, "it")


def test_tuned_jaspa_keeps_its_level_through_a_handover():
    batch = BatchEnv(1, "office-scheduled")
    observations, policy = batch.reset(0)[0], policies.make("jaspa-tuned:snr=20:alpha=1", batch, 0)
    observations = batch.step(policy.act(observations))[0]
    interrupted, level = batch.now.interrupted.copy(), batch.now.level.copy()
    batch.step(policy.act(observations))
    assert level[interrupted].any() and (batch.now.level == level)[interrupted].all()


def test_tuned_jaspa_serves_the_macro_users_that_full_power_drowns():
    result = policies.compare(["jaspa-tuned", "strongest"], "macro-scheduled", 6, bound=False, tune=False)
    assert result.metrics("jaspa-tuned")["unserved"].mean() < 0.01 < result.metrics("strongest")["unserved"].mean()
