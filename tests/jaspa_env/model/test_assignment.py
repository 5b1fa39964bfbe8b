"""The downlink's central references, against enumeration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import policies
from jaspa_env import BatchEnv, InputError, Network, optimum
from tests.twins import downlink as twin
from tests.twins import paper
from tests.twins.networks import paper_network

HIGH_FLOOR = {"thresholds_db": [3.0, 10.0, 20.0], "efficiencies": [1.0, 3.0, 6.0]}  # It leaves many users no rate.


def small_network(seed, width, **rules):
    rng = np.random.default_rng(seed)
    channel_ap, order = np.repeat(np.arange(3), width), rng.permutation(3 * width)
    gains = rng.exponential(size=(6, 3 * width)) * 10 ** rng.uniform(-2.5, 0, (6, 3))[:, channel_ap]
    shared = {"channel_frequency": np.tile(np.arange(width), 3)[order], "idle": "on"} if seed % 3 else {}
    reachable = rng.random((6, 3)) > (0.35 if seed % 4 else 0)
    settings = {"link": "downlink", "power": "flat", "ap_power": [1, 2, 0.5], "channel_bandwidth": 1e3}
    return Network(gains[:, order], channel_ap[order], reachable=reachable, **settings | shared | rules)


@pytest.mark.parametrize("model", ["shannon", HIGH_FLOOR], ids=["shannon", "table"])
@pytest.mark.parametrize(("scheduler", "width"), [("round-robin", 2), ("proportional-fair", 1)])
def test_the_fair_optimum_agrees_with_enumeration_and_can_be_played(scheduler, width, model):
    for seed in range(14):
        net = small_network(seed, width, scheduler=scheduler, rate_model=model)
        rates = np.array([twin.flat_rates(net, twin.served_by(net, each)) for each in paper.associations(net)])
        served, found = rates.any(0), optimum(net, objective="fair")
        best = np.log(rates[rates[:, served].all(1)][:, served]).sum(1).max()
        assert found.proved
        assert found.utility == pytest.approx(best)
        assert found.geometric_mean == pytest.approx(np.exp(best / served.sum()) if served.any() else 0)
        assert_allclose(BatchEnv(1, net).reset(0, {"association": found.association})[1]["rate"][0], found.rates)


def test_one_ap_may_take_far_more_than_its_share():
    gains = np.tile([1e6, 2e-4, 1e-4], (40, 1))
    found = optimum(Network(gains, [0, 1, 2], link="downlink"), objective="fair")
    assert (found.association == 0).all()
    gains = np.tile([1.0, 0.99, 1e-9, 1e-9, 1e-9, 1e-9], (40, 1))  # AP 1 is nobody's best, so it starts with few seats.
    found = optimum(Network(gains, np.arange(6), link="downlink"), objective="fair")
    assert np.bincount(found.association).tolist() == [20, 20]


def test_too_many_ways_to_place_users_without_a_rate_leave_it_unproved():
    rng = np.random.default_rng(0)
    gains, reachable = rng.uniform(1, 2, (30, 6)) * (np.arange(30) < 15)[:, None], rng.random((30, 6)) < 0.6
    net = Network(gains, np.arange(6), reachable=reachable, link="downlink")
    found = optimum(net, objective="fair")
    assert not found.proved
    assert_allclose(BatchEnv(1, net).reset(0, {"association": found.association})[1]["rate"][0], found.rates)


@pytest.mark.parametrize(
    ("net", "words"),
    [
        (paper_network(0), "In the uplink"),
        (small_network(1, 2, scheduler="max-rate"), 'only with scheduler="round-robin"'),
        (small_network(1, 2, scheduler="proportional-fair"), 'only with scheduler="round-robin"'),
        (small_network(1, 2, power="equilibrium", idle="silent"), 'only with power="flat" and idle="on"'),
        (Network(np.ones((4001, 1)), [0], link="downlink"), "up to 4,000 users"),
    ],
)
def test_what_is_no_assignment_problem_is_refused(net, words):
    with pytest.raises(InputError, match=words):
        optimum(net, objective="fair")


def best_in_a_hall(net, scale):
    """The largest sum of ln(R / S + 0.01), over every association: round robin on one shared channel."""
    (n, w), best = net.reachable.shape, -np.inf
    for number in range(1, 2**w):
        on = np.flatnonzero(number >> np.arange(w) & 1)
        if len(on) <= n:  # If some of these APs get no user, the true value is higher, and a smaller set has it.
            alone = net.channel_bandwidth * twin.bits(net, twin.flat_power(net, np.isin(np.arange(w), on)))
            aps = on[np.indices([len(on)] * n).reshape(n, -1)]
            load = (aps[:, None] == aps).sum(1)
            best = max(best, np.log(np.take_along_axis(alone, aps, 1) / load / scale + 0.01).sum(0).max())
    return best


def share_of_the_optimum(count, n_users, **settings):
    """(count,): central-search's fair rate over the optimum's."""
    batch = BatchEnv(count, "hall", n_users=n_users, **settings)
    policy, observations = policies.make("central-search", batch, 0), batch.reset(0)[0]
    rates, scale = batch.step(policy.act(observations))[-1]["rate"], batch.layout.rate_scale
    best = [best_in_a_hall(batch.network(e), scale) for e in range(count)]
    return np.exp((np.log(rates / scale + 0.01).sum(1) - best) / n_users)


def test_central_search_comes_near_the_optimum_of_a_small_hall():
    aps = [[x, y] for x in (20, 40, 60) for y in (15, 35)]
    shares = share_of_the_optimum(12, 6, ap_positions=aps, area=70.0)
    assert shares.max() <= 1 + 1e-9
    assert shares.mean() > 0.99
