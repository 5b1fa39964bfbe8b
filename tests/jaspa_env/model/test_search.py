"""The optimum against an enumeration of its own, Theorem 2, and local search."""

import functools
import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import jaspa_env
from jaspa_env import Network, enumerate_optimum, local_search, optimum, solve_power
from jaspa_env.model import search, searchers, solve
from tests.twins import paper
from tests.twins.networks import awkward_network, paper_network


def enumerated(net):
    """The largest potential and its association. Each cell's value stands on the twin's certificate, not on trust."""

    @functools.cache
    def worth(ap, users):
        channels, users = paper.band(net, ap), list(users)
        cell = Network(
            net.gains[users][:, channels], channels * 0, net.noise[channels], net.max_power[users],
            reachable=net.reachable[users, ap, None], channel_bandwidth=net.channel_bandwidth,
        )  # fmt: skip
        power = solve_power(cell, [0] * len(users)).power
        assert (power.sum(1) <= cell.max_power * (1 + 1e-12)).all()
        assert paper.certificate(cell, [0] * len(users), power) <= 1e-10
        return paper.potential(cell, power)

    def total(association):
        return sum(worth(ap, tuple(i for i, at in enumerate(association) if at == ap)) for ap in set(association))

    best = max(paper.associations(net), key=total)
    return total(best), best


def in_reach(net, association):
    return (net.reachable[np.arange(net.n_users), association] | ~net.reachable.any(1)).all()


def test_optimum_equals_enumeration_on_small_networks():
    branched = 0
    for seed in range(270):
        net = awkward_network(seed, most_users=6, most_aps=3, most_channels=10)
        best, _ = enumerated(net)
        for found in (optimum(net, None), enumerate_optimum(net)):
            rounding = 1e-13 * net.channel_bandwidth
            assert found.proved and in_reach(net, found.association), seed
            assert found.capacity == pytest.approx(best, rel=1e-9, abs=rounding), seed
            assert best <= found.upper_bound <= best * (1 + 2e-9) + rounding, seed
            assert found.capacity == pytest.approx(paper.potential(net, solve_power(net, found.association).power))
        branched += optimum(net, None).nodes > 1
    assert branched >= 50  # The networks are hard enough to test the search, and not only its first relaxation.


@pytest.mark.parametrize("sizes", [(8, 4, 64), (10, 3, 7), (6, 8, 16), (14, 2, 9)])
def test_optimum_equals_the_papers_enumeration_in_deeper_searches(sizes):
    for seed in range(5):
        net = paper_network(seed, *sizes)
        assert optimum(net, None).capacity == pytest.approx(enumerate_optimum(net).capacity, rel=1e-9)


@pytest.mark.parametrize("sizes", [(10, 3, 7), (9, 4, 64), (8, 3, 301)])
def test_two_searchers_find_the_enumerated_optimum_on_one_thread_as_on_two(sizes, monkeypatch):
    monkeypatch.setattr(searchers, "_ALONE", 2)
    for seed in range(5):
        net, found = paper_network(seed, *sizes), []
        for threads in (1, 2):
            monkeypatch.setattr(searchers, "count_threads", lambda *_, threads=threads: threads)
            found.append([optimum(net, None, max_nodes=limit) for limit in (None, 7)])
        best = enumerate_optimum(net).capacity
        (whole, cut), again = found
        assert whole.proved and whole.capacity == pytest.approx(best, rel=1e-9)
        assert cut.nodes <= 7 and best <= cut.upper_bound
        assert [(each.nodes, each.upper_bound) for each in (whole, cut)] == [(e.nodes, e.upper_bound) for e in again]


def test_a_second_searcher_changes_no_optimum_of_a_deep_search(monkeypatch):
    nets = [paper_network(seed, 30, 16, 64) for seed in range(6)]
    together = [optimum(net, None) for net in nets]
    monkeypatch.setattr(searchers, "SEARCHERS", 10**9)  # No round has room for so many, so the first stays alone.
    alone = [optimum(net, None, max_nodes=10**8) for net in nets]
    assert max(found.nodes for found in alone) > 2 * searchers._ALONE
    assert [found.capacity for found in together] == pytest.approx([found.capacity for found in alone], rel=1e-9)


def test_the_bound_holds_when_signals_vanish_beside_the_noise():
    net = Network([[1, 3, 0], [0, 2, 5]], [0, 1, 1], noise=1e18)
    assert optimum(net, None).upper_bound >= enumerated(net)[0] > 0


def test_theorem_2_the_association_of_largest_potential_is_an_equilibrium():
    for seed in range(25):
        net = paper_network(seed, 5, 3, 7)
        assert paper.regret(net, solve_power(net, enumerated(net)[1]).power).max() <= 1e-9
        assert paper.regret(net, solve_power(net, [0] * 5).power).max() > 0.01  # Not every association is one.


@pytest.mark.parametrize("limit", [{"time_limit": 0}, *({"time_limit": None, "max_nodes": n} for n in (1, 2, 9))])
def test_a_search_cut_short_keeps_a_valid_bound(limit):
    for seed in range(8):
        net = paper_network(seed, 16, 8, 32)
        full, cut = optimum(net, None), optimum(net, **limit)
        assert full.proved and not cut.proved and cut.nodes <= limit.get("max_nodes", 1)
        assert cut.capacity <= full.upper_bound and full.capacity <= cut.upper_bound < 1.1 * full.capacity
        assert cut.capacity == pytest.approx(solve_power(net, cut.association).potential, rel=1e-12)


def test_a_loose_tolerance_keeps_a_valid_bound():
    for seed in range(20):
        net = paper_network(seed, 12, 6, 18)
        loose = optimum(net, None, tolerance=0.01)
        assert loose.proved and optimum(net, None).capacity <= loose.upper_bound <= loose.capacity * (1.01 + 1e-9)


def test_the_first_call_of_a_kernel_is_not_charged_to_the_time_limit(monkeypatch):
    clock, called = [0.0], set()

    def slow_at_first(name, function):
        def call(*arguments):
            clock[0] += 100 * (name not in called)
            called.add(name)
            return function(*arguments)

        return call

    for module, name in ((searchers, "explore"), (search, "climb"), (solve, "_solve_network")):
        monkeypatch.setattr(module, name, slow_at_first(name, getattr(module, name)))
    monkeypatch.setattr(search, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    search._compile_search.cache_clear()
    found = optimum(paper_network(0, 16, 8, 32), time_limit=1)
    assert found.proved and found.nodes > 1 and len(called) == 3


@pytest.mark.parametrize(("objective", "exclusive"), [("sum-rate", False), ("sum-rate", True), ("capacity", False)])
def test_no_single_move_improves_a_local_optimum(objective, exclusive):
    for seed in range(36):
        net = awkward_network(seed, most_users=7)

        def worth(association, net=net):
            solution = solve_power(net, association, exclusive=exclusive)
            return solution.potential if objective == "capacity" else solution.rates.sum()

        found = local_search(net, [0] * net.n_users if seed % 2 else None, objective=objective, exclusive=exclusive)
        best = worth(found.association)
        assert in_reach(net, found.association)
        assert best == pytest.approx(found.capacity if objective == "capacity" else found.sum_rate, rel=1e-12)
        for user, ap in zip(*np.nonzero(net.reachable), strict=True):
            moved = found.association.copy()
            moved[user] = ap
            assert worth(moved) <= best + 1e-6 * net.channel_bandwidth, seed


def test_no_sum_rate_passes_the_bound():
    net = paper_network(1, 5, 3, 6)
    bound = optimum(net, None).upper_bound
    for association, exclusive in itertools.product(paper.associations(net), (False, True)):
        assert solve_power(net, association, exclusive=exclusive).rates.sum() <= bound


def test_a_search_cut_short_is_no_looser_than_users_without_rivals():
    """With one channel an AP, a user alone gets log2(1 + its best SNR); spreading over all APs would give far more."""
    gains = np.random.default_rng(0).exponential(size=(4, 16)) * 1e4
    net = jaspa_env.Network(gains, np.arange(16), noise=1.0)
    cut = optimum(net, None, max_nodes=1)
    assert not cut.proved and cut.upper_bound == pytest.approx(np.log2(1 + gains.max(1)).sum())
    assert cut.upper_bound >= jaspa_env.enumerate_optimum(net).capacity


def test_a_root_that_pauses_keeps_a_valid_bound_and_goes_on_to_the_same_end():
    net = paper_network(0, 900, 30, 600)
    cut, whole = optimum(net, 0), optimum(net, None, max_nodes=1)
    assert (cut.nodes, whole.nodes) == (0, 1) and not cut.proved
    assert cut.capacity <= whole.capacity < whole.upper_bound < cut.upper_bound
    assert whole.upper_bound == pytest.approx(solve.solve_all_aps(net).potential, rel=1e-9)
