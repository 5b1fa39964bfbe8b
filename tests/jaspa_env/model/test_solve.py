"""The power solvers against CVXPY and the paper's equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaspa_env
from jaspa_env import ConvergenceWarning, Network, solve_power
from tests.twins import paper
from tests.twins.networks import KINDS, awkward_network, paper_network, some_association

METHODS = ("exact", "s-iwf", "a-iwf")


def hard_case(name):
    rng = np.random.default_rng(7)
    gains, channel_ap, association = rng.exponential(size=(6, 12)), np.arange(12) // 4, np.arange(6) % 3
    if name == "paper":
        return paper_network(0, 20, 4, 64), rng.integers(0, 4, 20)
    return {
        "one user": (Network(gains[:1], channel_ap), [1]),
        "one channel": (Network(gains[:, :1], [0]), [0] * 6),
        "empty AP": (Network(gains, channel_ap), association % 2 * 2),
        "identical channels": (Network(np.tile(gains[:, :1], 12), channel_ap), association),
        "identical everything": (Network(np.ones((6, 12)), channel_ap), association),
        "zero gains": (Network(gains * (gains > 0.7) * (np.arange(6) > 0)[:, None], channel_ap), association),
        "unequal bands and budgets": (
            Network(gains, [2, 0, 1, 1, 2, 2, 1, 2, 2, 2, 1, 2], rng.uniform(0.01, 1, 12), [0.01, 0.1, 1, 0, 10, 3]),
            association,
        ),
        "12 orders": (Network(10 ** rng.uniform(-6, 6, (6, 12)), channel_ap, channel_bandwidth=2e5), association),
    }[name]


CASES = (
    "paper", "one user", "one channel", "empty AP", "identical channels", "identical everything", "zero gains",
    "unequal bands and budgets", "12 orders",
)  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_every_solver_agrees_with_cvxpy(name):
    net, association = hard_case(name)
    best = paper.convex_optimum(net, paper.usable(net, association))
    for method in METHODS:
        solution = solve_power(net, association, method)
        assert solution.converged and solution.gap <= 1e-6
        assert solution.potential == pytest.approx(best, rel=1e-6)
        assert solution.potential == pytest.approx(paper.potential(net, solution.power), rel=1e-12)
        assert solution.gap == pytest.approx(paper.certificate(net, association, solution.power), abs=1e-12)
        assert_allclose(solution.rates, paper.rates(net, solution.power), rtol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_scaling_gains_and_noise_changes_no_rate(method):
    net, association = hard_case("paper")
    scaled = Network(net.gains * 1e-12, net.channel_ap, net.noise * 1e-12)
    assert_allclose(*(solve_power(each, association, method).rates for each in (net, scaled)), rtol=1e-9)


@pytest.mark.parametrize("width", [1, 7, 8, 9, 16, 21])
def test_neither_the_order_of_the_channels_nor_that_of_the_memory_changes_a_power(width):
    rng, association = np.random.default_rng(width), np.arange(9) % 3
    noise, budgets = rng.uniform(0.01, 0.1, 3 * width), rng.uniform(0.5, 2, 9)
    net = paper_network(width, 9, 3, 3 * width, noise=noise, max_power=budgets)
    for order in (np.arange(3 * width), np.arange(3 * width)[::-1], rng.permutation(3 * width)):
        gains, spaced = np.asfortranarray(net.gains[:, order]), np.repeat(noise[order], 2)[::2]
        power = solve_power(Network(gains, net.channel_ap[order], spaced, budgets), association).power
        assert_allclose(power, solve_power(net, association).power[:, order], atol=1e-9)
        assert paper.certificate(net, association, power[:, np.argsort(order)]) < 1e-9


@pytest.mark.parametrize("kind", KINDS)
def test_certificate_budgets_and_warm_start_on_many_networks(kind):
    for seed in range(400):
        large = {"most_users": 80, "most_channels": 150} if seed % 40 == 0 else {}
        net, rng = awkward_network(seed, kind, **large), np.random.default_rng(seed)
        association = some_association(net, rng)
        cold = solve_power(net, association)
        shortfalls, prices = paper.shortfalls(net, association, cold.power)
        assert cold.converged and shortfalls.sum() <= 1e-9, seed
        assert (shortfalls <= 1e-9 * prices).all(), seed  # Even a user too weak to show in the gap is at its best.
        assert (cold.power >= 0).all() and not cold.power[~paper.usable(net, association)].any(), seed
        assert_allclose(cold.power.sum(1), net.max_power * (prices > 0), rtol=1e-12, err_msg=str(seed))
        start = rng.exponential(size=net.gains.shape) * (rng.random(net.gains.shape) < 0.5)
        assert_allclose(solve_power(net, association, start=start).rates, cold.rates, rtol=1e-9, err_msg=str(seed))


@pytest.mark.parametrize("method", ["s-iwf", "a-iwf"])
@pytest.mark.parametrize("iterations", [1, 2, 5])
def test_the_papers_solvers_iterate_as_written_and_say_when_they_miss(method, iterations):
    net, association = paper_network(3, 10, 2, 22), np.arange(10) % 2
    power = np.zeros_like(net.gains)
    for t in range(iterations):
        before, alpha = power.copy(), (t + 1) ** -0.7
        for user, ap in enumerate(association):
            if method == "s-iwf":
                power[user] = paper.reply(net, power, user, ap)
            else:
                power[user] = (1 - alpha) * before[user] + alpha * paper.reply(net, before, user, ap)
    with pytest.warns(ConvergenceWarning, match=f"{method} power solver stopped at a gap"):
        solution = solve_power(net, association, method, max_iterations=iterations, step_exponent=0.7)
    assert not solution.converged and solution.iterations == iterations
    assert_allclose(solution.power, power, atol=1e-12)
    assert 0 < solve_power(net, association).potential - solution.potential <= solution.gap


def test_the_exact_solver_says_when_it_misses():
    net, association = hard_case("paper")
    with pytest.warns(ConvergenceWarning, match="exact power solver"):
        assert not solve_power(net, association, tolerance=1e-300, max_iterations=3).converged


def test_water_filling_by_hand():
    assert_allclose(jaspa_env.water_fill([1, 1, 1, 0], [1, 2, 9, 1], 3), [2, 1, 0, 0])
    assert_array_equal(jaspa_env.water_fill([1e-20, 2e-20], 1), [0, 1])


def test_water_filling_matches_its_twin_at_every_length():
    rng = np.random.default_rng(0)
    for length in range(1, 70):
        gains, noise = rng.exponential(size=length) * (rng.random(length) > 0.2), 10 ** rng.uniform(-3, 1, length)
        assert_allclose(jaspa_env.water_fill(gains, noise, 2.5), paper.water_fill(gains, noise, 2.5), atol=1e-12)


def test_rates_potential_and_regret_match_their_twins():
    for seed in range(90):
        net, rng = awkward_network(seed), np.random.default_rng(seed)
        power = rng.random(net.gains.shape) * paper.usable(net, some_association(net, rng))
        power *= net.max_power[:, None] / net.n_channels
        assert_allclose(jaspa_env.rates(net, power), paper.rates(net, power), rtol=1e-12)
        assert jaspa_env.potential(net, power) == pytest.approx(paper.potential(net, power), rel=1e-12)
        assert_allclose(jaspa_env.regret(net, power), paper.regret(net, power), atol=1e-10 * net.channel_bandwidth)


def test_identity_7_a_change_of_one_users_powers_moves_rate_and_potential_alike():
    for seed in range(50):
        net, rng = paper_network(seed), np.random.default_rng(seed)
        usable, user = paper.usable(net, some_association(net, rng)), seed % net.n_users
        first = rng.random(usable.shape) * usable / 6
        second = first.copy()
        second[user] = rng.random(net.n_channels) * usable[user] / 6
        gained = jaspa_env.rates(net, second)[user] - jaspa_env.rates(net, first)[user]
        assert gained == pytest.approx(jaspa_env.potential(net, second) - jaspa_env.potential(net, first), abs=1e-11)


def test_exclusive_power_matches_its_twin():
    for seed in range(120):
        net = awkward_network(seed, ("plain", "wide", "sparse")[seed % 3])
        association = some_association(net, np.random.default_rng(seed))
        solution = solve_power(net, association, exclusive=True)
        assert_allclose(solution.power, paper.exclusive(net, solve_power(net, association).power), atol=1e-12)
        assert (solution.power > 0).sum(0).max() <= 1
        assert solution.rates.sum() == pytest.approx(solution.potential, rel=1e-12)


def test_all_aps_at_once_agrees_with_cvxpy_and_bounds_the_optimum():
    for seed in range(4):
        net = paper_network(seed, reachable=np.random.default_rng(seed).random((8, 3)) > 0.3)
        pooled = jaspa_env.solve_all_aps(net)
        assert pooled.potential == pytest.approx(paper.convex_optimum(net, net.reachable[:, net.channel_ap]), rel=1e-6)
        assert jaspa_env.optimum(net, None).capacity <= pooled.potential * (1 + 1e-12)


def test_a_user_on_an_ap_out_of_reach_is_silent():
    solution = solve_power(Network([[1, 1], [1, 1]], [0, 1], 1.0, reachable=[[1, 0], [1, 1]]), [1, 1])
    assert_array_equal(solution.power, [[0, 0], [0, 1]])
    assert_allclose(solution.rates, [0, 1])
