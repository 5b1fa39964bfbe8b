"""The joint equilibria, against the regret of every association; and the bound of one half."""

import numpy as np
import pytest

from jaspa_env import InputError, Network, enumerate_optimum, equilibria, regret, solve_power
from tests.twins import paper
from tests.twins.downlink import changed
from tests.twins.networks import awkward_network, paper_network
from tests.twins.shared import shared_network


def small_networks(count):
    for seed in range(count):
        yield paper_network(seed, 4, 3, 7)
        yield awkward_network(seed, ("plain", "sparse")[seed % 2], 5, 3, 8)


@pytest.mark.parametrize("model", ["shannon", "attenuated", "nr"])
def test_equilibria_are_the_associations_without_regret(model):
    for net in small_networks(5):
        net = changed(net, rate_model=model)
        stable = {
            each
            for each in paper.associations(net)
            if regret(net, solve_power(net, each, tolerance=1e-10).power).max() <= 1e-6 * net.channel_bandwidth
        }
        assert sorted(map(tuple, equilibria(net).tolist())) == sorted(stable)


def test_every_equilibrium_has_half_of_the_optimal_potential():
    extreme = (awkward_network(seed, None, 5, 3, 6) for seed in range(45))
    for net in (*small_networks(10), *extreme):
        best, found = enumerate_optimum(net).capacity, equilibria(net)
        assert len(found)
        for association in found:
            solved, slack = solve_power(net, association), 1e-5 * net.n_users * net.channel_bandwidth
            assert best <= solved.potential + solved.rates.sum() + slack
            assert best / 2 - slack <= solved.potential <= best + slack


@pytest.mark.parametrize(
    ("net", "words"),
    [
        (paper_network(0, 16, 2), "too many to enumerate"),
        (paper_network(0, 8, 8), "too many to enumerate"),
        (Network(np.ones((2000, 50)), np.arange(50)), "too many to enumerate"),
        (shared_network(0), "shared spectrum"),
        ("paper-8x4", "must be a jaspa_env.Network"),
    ],
)
def test_refusals_come_before_any_work(monkeypatch, net, words):
    monkeypatch.setitem(equilibria.__globals__, "solve_power", None)
    with pytest.raises(InputError, match=words):
        equilibria(net)
