"""What a step computes, against NumPy twins of the paper and the manual."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaspa_env
from jaspa_env import BatchEnv, ConvergenceWarning, Network, move_credit, solve_power
from jaspa_env.kernels.step import rewards as built_in
from tests.named import USER_SCENARIOS
from tests.twins import features, paper, rules, scheduled, shared
from tests.twins.networks import KINDS, awkward_network, paper_network, some_association

RULES = ("equilibrium", "averaged", "sequential", "joint", "exclusive")
REWARDS = ("rate", "sum-rate", "fair", "difference")
FLOAT32 = {"rtol": 3e-7, "atol": 1e-7}


def wander(batch, rng, share=0.3):
    """Actions in which some users pick any AP, masked or not, and the rest stay."""
    stay = batch.association
    return np.where(rng.random(stay.shape) < share, rng.integers(0, batch.n_aps, stay.shape), stay)


@pytest.mark.parametrize("observation", ["features", "raw"])
@pytest.mark.parametrize("kind", KINDS)
def test_everything_that_a_step_returns_matches_its_twin(kind, observation):
    for seed in range(10):
        net, rng = awkward_network(seed + 100 * KINDS.index(kind), kind), np.random.default_rng(seed)
        reward, cost = REWARDS[seed % len(REWARDS)], 0.7 * net.channel_bandwidth
        batch = BatchEnv(1, net, power=RULES[seed % 5], observation=observation, reward=reward, switch_cost=cost)
        default, users = BatchEnv(1, net).layout, np.arange(net.n_users)
        scale = 4 * net.channel_bandwidth * net.n_channels / net.n_users
        obs, info = batch.reset(seed)
        association, stay = info["ap"][0], np.ones(net.n_users)
        for t in range(3):
            mask = np.where(net.reachable.any(1)[:, None], net.reachable, association[:, None] == range(net.n_aps))
            assert mask[users, association].all()
            if t:
                actions = wander(batch, rng)
                obs, rewards, _, _, info = batch.step(actions)
                allowed = mask[users, actions[0]]
                moved = allowed & (actions[0] != association)
                association, stay = np.where(moved, actions[0], association), np.where(moved, 1, stay + 1)
                assert_array_equal(info["refused"][0], ~allowed)
                assert_array_equal(info["handover"][0], moved)
                assert_allclose(
                    rewards[0], features.rewards(reward, net, batch.power[0], moved, cost, scale), atol=1e-9
                )
            power = batch.power[0]
            assert_array_equal(info["ap"][0], association)
            assert_array_equal(info["action_mask"][0], mask)
            assert_array_equal(batch.action_masks()[0], mask)
            assert (power >= 0).all() and (power.sum(1) <= net.max_power * (1 + 1e-12)).all()
            assert not power[~paper.usable(net, association)].any()
            assert_allclose(info["rate"][0], paper.rates(net, power), rtol=1e-11)
            assert_allclose(info["sum_rate"], info["rate"].sum(), rtol=1e-14)
            assert_allclose(info["regret"][0], paper.regret(net, power), atol=1e-10 * net.channel_bandwidth)
            assert_allclose(batch.potential, paper.potential(net, power), 1e-12, 1e-13 * net.channel_bandwidth)
            expected = features.features(net, association, power, stay, t, scale)
            state = batch.state().reshape(net.n_users, -1)
            for layout, seen in ((batch.layout, obs[0]), (default, state)):
                for name, place in layout.places.items():
                    assert_allclose(seen[:, place], expected[name], **FLOAT32, err_msg=f"{name}, seed {seed}")
            assert all(row in batch.observation_space for row in obs[0]) and batch.state()[0] in batch.state_space


@pytest.mark.parametrize("name", USER_SCENARIOS)
def test_rates_are_those_of_the_present_network_in_every_scenario(name):
    batch, rng = BatchEnv(2, name, max_cycles=60), np.random.default_rng(0)
    batch.reset(0)
    for t in range(3 if batch.n_users > 50 else 60):
        obs, _, _, _, info = batch.step(wander(batch, rng, 0.1))
        assert np.isfinite(obs).all() and (obs >= 0).all() and (obs <= batch.observation_space.high).all()
        net, power = batch.network(1), batch.power[1]
        if batch.layout.link == "downlink" or net.rate_model != "shannon":  # Their own tests check these against twins.
            if not batch.layout.traffic:
                if net.access == "scheduled":
                    ap, time = np.where(batch.now.sending, info["ap"], -1)[1], batch.now.time_share[1]
                    assert_allclose(info["rate"][1], scheduled.rates(net, ap, time, power), rtol=1e-8)
                    continue
                if batch.layout.link_failure:  # A user that is cut off leaves its time to the others.
                    net.reachable = net.reachable & ~batch.now.interrupted[1, :, None]
                solved = jaspa_env.solve_power(net, info["ap"][1]).rates if batch.layout.link == "downlink" else None
                assert_allclose(info["rate"][1], jaspa_env.rates(net, power) if solved is None else solved, rtol=1e-8)
            continue
        if batch.layout.shared or batch.layout.traffic:  # Their own tests check the powers.
            assert_allclose(info["rate"][1], shared.rates(net, power), rtol=1e-8)
            continue
        sending = batch.layout.read(obs[1], "interrupted") == 0
        shortfalls, _ = paper.shortfalls(net, info["ap"][1], power)
        assert shortfalls[sending].sum() <= 1e-9 and not power[~sending].any(), t
        assert not power[~paper.usable(net, info["ap"][1])].any()
        assert_allclose(info["rate"][1], paper.rates(net, power), rtol=1e-10)


@pytest.mark.parametrize("observation", ["features", "raw"])
def test_observations_stay_in_their_box_at_the_limits(observation):
    for gain in (0, 1e-31, 1e-29, 1e-8, 4e28):
        net = Network(np.full((40, 40), gain), np.arange(40) % 2, noise=1.0)
        for rule in RULES:
            batch = BatchEnv(1, net, power=rule, observation=observation, reward="fair")
            batch.reset(0)
            obs, rewards, *_ = batch.step([[1] + [0] * 39])
            assert all(row in batch.observation_space for row in obs[0]) and np.isfinite(rewards).all()


def test_distance_follows_the_positions():
    net = paper_network(0)
    batch = BatchEnv(1, net)
    obs, info = batch.reset(0)
    expected = features.features(net, info["ap"][0], batch.power[0], np.ones(8), 0, 8.0)
    assert_allclose(batch.layout.read(obs[0], "distance"), expected["distance"], **FLOAT32)


def test_raw_observations_hold_the_offers_and_mean_gains():
    for seed in range(20):
        raw, default = (BatchEnv(1, awkward_network(seed, "plain"), observation=name) for name in ("raw", "features"))
        for name in ("offered", "gain"):
            read = (batch.layout.read(batch.reset(seed)[0], name) for batch in (raw, default))
            assert_allclose(*read, rtol=2e-6, atol=1e-7)


def test_rate_scale_scales_rewards_and_leaves_true_rates():
    plain, scaled = BatchEnv(1), BatchEnv(1, rate_scale=1.0)
    assert plain.layout.rate_scale == 4 * 64 / 20
    _, first, _, _, info = plain.step(plain.reset(0)[1]["ap"])
    _, second, *_ = scaled.step(scaled.reset(0)[1]["ap"])
    assert_allclose(first * 12.8, info["rate"], rtol=1e-14)
    assert_array_equal(second, info["rate"])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rule", ["equilibrium", "exclusive"])
def test_solved_rules_do_not_depend_on_the_path(rule, kind):
    for seed in range(6):
        net, rng = awkward_network(seed, kind, most_users=20), np.random.default_rng(seed)
        batch = BatchEnv(1, net, power=rule)
        batch.reset(seed)
        for _ in range(12):
            batch.step(wander(batch, rng, 0.2))
            cold = solve_power(net, batch.association[0], exclusive=rule == "exclusive")
            assert_allclose(batch.rates[0], cold.rates, rtol=1e-9)
            assert 0 <= batch.gap[0] <= 1e-6


def test_a_user_out_of_reach_does_not_sway_the_choice_among_tied_equilibria():
    for seed in range(30):
        gains = np.tile(np.random.default_rng(seed).exponential(size=17), (14, 1))
        net = Network(gains, [0] * 17, reachable=np.arange(14)[:, None] % 2)
        (batch := BatchEnv(1, net)).reset(0)
        assert_allclose(batch.rates[0], solve_power(net, [0] * 14).rates, rtol=1e-9)


@pytest.mark.parametrize("solver", ["s-iwf", "a-iwf"])
def test_gap_is_the_certificate_of_the_powers(solver):
    net, rng = paper_network(2), np.random.default_rng(0)
    batch = BatchEnv(1, net, solver=solver, tolerance=1e-3)
    batch.reset(0)
    for _ in range(8):
        batch.step(wander(batch, rng))
        assert batch.gap[0] == pytest.approx(paper.certificate(net, batch.association[0], batch.power[0]), abs=1e-12)
        assert 1e-9 < batch.gap[0] <= 1e-3


def test_an_environment_says_when_its_solver_misses(monkeypatch):
    monkeypatch.setattr("jaspa_env.engine.episode.MAX_ITERATIONS", 2)
    with pytest.warns(ConvergenceWarning, match="s-iwf"):
        BatchEnv(3, solver="s-iwf").reset(0)


def follow(rule, twin_class, net, seed, steps, settings=None, **keywords):
    """Step the environment and the twin side by side. The twin keeps its own powers throughout."""
    batch, rng = BatchEnv(1, net, power=rule, max_cycles=steps, **(settings or {})), np.random.default_rng(seed)
    batch.reset(seed)
    twin = twin_class(net, batch.association[0], batch.power[0], **keywords)
    for t in range(steps):
        batch.step(wander(batch, rng, 0.15))
        expected = twin.step(batch.association[0], batch.power[0])
        assert_allclose(batch.power[0], expected, atol=1e-9, err_msg=f"seed {seed}, step {t}")
    assert np.isnan(batch.gap).all()
    return twin


@pytest.mark.parametrize(
    ("rule", "twin"), [("sequential", rules.Sequential), ("averaged", rules.Averaged), ("joint", rules.Joint)]
)
def test_each_power_rule_follows_the_paper_step_by_step(rule, twin):
    for seed in range(12):
        follow(rule, twin, awkward_network(seed, ("plain", "sparse")[seed % 2]), seed, 40)
    follow(rule, twin, paper_network(0, 20, 4, 64), 0, 45, {"step_exponent": 0.9}, exponent=0.9)


@pytest.mark.parametrize("horizon", [1, 2, 7])
def test_an_ap_forgets_a_set_of_users_after_ap_memory_steps(horizon):
    twin = follow("joint", rules.Joint, paper_network(0, 4, 2, 6), 1, 150, {"ap_memory": horizon}, horizon=horizon)
    assert twin.recalled > 50 and twin.forgotten > 10


def test_a_forgotten_set_of_users_gets_fresh_powers():
    """Beyond the memory the twin copies the environment's powers, so this shows that they are not recalled ones."""
    powers = []
    for horizon in (2, 3):
        batch = BatchEnv(1, paper_network(0, 2, 2, 6), power="joint", ap_memory=horizon)
        batch.reset(0, {"association": [0, 0]})
        for actions in ([1, 1], [1, 1], [0, 0]):
            batch.step([actions])
        powers.append(batch.power[0])
    assert np.abs(powers[0] - powers[1]).max() > 0.01


@pytest.mark.parametrize("rule", ["averaged", "sequential", "joint"])
def test_first_powers_are_uniform_splits_of_the_budget(rule):
    batch = BatchEnv(500, n_users=8, n_aps=1, n_channels=3, max_power=2.0, power=rule)
    batch.reset(0)
    shares = batch.power.reshape(-1, 3) / 2
    assert_allclose(shares.sum(1), 1, rtol=1e-12)
    assert_allclose((shares > 0.5).mean(0), 0.25, atol=0.025)  # On the simplex, P(share > x) = (1 - x)^2.
    assert len(np.unique(shares[:, 0])) == len(shares)


def test_the_first_association_is_uniform_among_the_aps_in_reach():
    batch = BatchEnv(3000, Network(np.ones((2, 4)), range(4), reachable=[[1, 0, 1, 1], [0, 0, 0, 1]]))
    first = batch.reset(0)[1]["ap"]
    assert_allclose(np.bincount(first[:, 0]) / 3000, [1 / 3, 0, 1 / 3, 1 / 3], atol=0.03)
    assert (first[:, 0] != 1).all() and (first[:, 1] == 3).all()


@pytest.mark.parametrize("aim", ["mean_sum_rate", "fair_rate"])
@pytest.mark.parametrize("rule", ["equilibrium", "exclusive", "averaged"])
def test_move_credit_is_what_undoing_one_move_would_lose(rule, aim):
    for seed in range(18):
        net, rng = awkward_network(seed), np.random.default_rng(seed)
        batch = BatchEnv(1, net, power=rule, objective=aim, switch_cost=0.3 * net.channel_bandwidth)
        scale, before = batch.layout.rate_scale, batch.reset(seed)[1]["ap"]
        now = batch.step(some_association(net, rng)[None])[-1]["ap"][0]

        def objective(association, net=net, scale=scale):
            rates = paper.rates(net, solve_power(net, association, exclusive=rule == "exclusive").power) / scale
            return np.log(rates + 0.01).sum() if aim == "fair_rate" else rates.sum()

        undone = np.where(np.eye(net.n_users, dtype=bool), before, now)
        expected = objective(now) - np.array([objective(row) for row in undone])
        expected -= (now != before[0]) * 0.3 * net.channel_bandwidth / scale
        assert_allclose(move_credit(batch, before)[0], expected, atol=1e-7, err_msg=str(seed))
        assert_array_equal(batch.association[0], now)


def test_move_credit_hears_a_weak_interferer_beside_a_very_strong_user():
    batch = BatchEnv(1, Network([[1e20, 0], [3, 1]], [0, 1], noise=1.0), rate_scale=1.0)
    before = batch.reset(0, {"association": [0, 0]})[1]["ap"]
    batch.step([[0, 1]])
    assert_allclose(move_credit(batch, before), [[0, 2 + 1]])  # log2(1 + 3) for the strong user, and 1 of its own.


def test_absent_users_have_no_rate_and_no_reward():
    batch, rng, absences = BatchEnv(4, "churn", reward="sum-rate"), np.random.default_rng(0), 0
    batch.reset(0)
    for _ in range(50):
        obs, rewards, _, _, info = batch.step(wander(batch, rng))
        assert_allclose(rewards, info["present"] * info["sum_rate"][:, None] / 20 / 12.8, rtol=1e-12)
        assert_array_equal(batch.layout.read(obs, "present"), info["present"])
        assert not info["rate"][~info["present"]].any() and not info["regret"][~info["present"]].any()
        absences += (~info["present"]).sum()
    assert absences > 100


@pytest.mark.parametrize("observation", ["features", "raw"])
def test_prompt_exact_reports_give_the_true_observations(observation):
    side_by_side = [paper_network(count, 11, 3, count) for count in (11, 17, 27)]
    for seed, net in enumerate([*map(awkward_network, range(18)), *side_by_side]):
        rng = np.random.default_rng(seed)
        feedbacks = None, {"type": "feedback", "delay": 0, "noise_db": 0.0}
        true, told = (BatchEnv(1, net, power="averaged", observation=observation, feedback=each) for each in feedbacks)
        true.reset(seed), told.reset(seed)
        actions = wander(true, rng)
        assert_allclose(told.step(actions)[0], true.step(actions)[0], **FLOAT32)


def test_late_reports_change_observations_but_not_state_or_info():
    true, late = BatchEnv(2), BatchEnv(2, feedback={"type": "feedback", "delay": 2, "noise_db": 1.0})
    true.reset(0), late.reset(0)
    actions = wander(true, np.random.default_rng(0))
    (seen, *rest), (told, *same) = true.step(actions), late.step(actions)
    np.testing.assert_equal(same, rest)
    assert_array_equal(late.state(), seen.reshape(2, -1))
    assert np.abs(told - seen).max() > 0.1


def test_no_reward_lacks_a_twin():
    """Give a new one its case in tests/twins/features.py and in REWARDS above, or tests of its own."""
    elsewhere = {
        "fair-difference",
        "geomean-difference",
        *(name for name, reward in built_in.REWARDS.items() if reward.traffic),
    }
    assert set(built_in.REWARDS) == {*REWARDS, *elsewhere}
