"""Shared spectrum and WMMSE in plain NumPy, straight from the formulas."""

import numpy as np

from jaspa_env import Network
from tests.twins import paper


def shared_network(seed, most_users=10, most_aps=5, most_frequencies=20, decades=5):
    """Unequal bands that partly overlap, in runs or at random, with channels in any order."""
    rng = np.random.default_rng(seed)
    n, w, f = rng.integers(1, most_users + 1), rng.integers(2, most_aps + 1), rng.integers(1, most_frequencies + 1)
    if seed % 2:
        bands = [rng.permutation(f)[: rng.integers(1, f + 1)] for _ in range(w)]
    else:
        bands = [np.arange(start := rng.integers(f), rng.integers(start, f) + 1) for _ in range(w)]
    bands[1] = np.unique(np.append(bands[1], bands[0][0]))  # At least one frequency is shared.
    channel_ap, frequency = np.repeat(np.arange(w), list(map(len, bands))), np.concatenate(bands) * 7 + 3
    order = rng.permutation(len(frequency)) if seed % 3 == 0 else slice(None)
    gains = rng.exponential(size=(n, len(frequency))) * 10 ** rng.uniform(-3, decades - 3, (n, w))[:, channel_ap]
    return Network(
        gains[:, order],
        channel_ap[order],
        rng.uniform(0.005, 0.02, len(frequency)),
        rng.uniform(0.5, 2, n),
        reachable=rng.random((n, w)) > rng.choice([0, 0.3]),
        channel_bandwidth=rng.choice([1.0, 2e5]),
        channel_frequency=frequency[order],
    )


def arriving(net, power):
    """(N, K): each user's signal at each channel's AP."""
    return net.gains * (power @ (net.channel_frequency[:, None] == net.channel_frequency))


def heard(net, power, user):
    return net.noise + np.delete(arriving(net, power), user, axis=0).sum(0)


def rates(net, power, cap=np.inf):
    sinr = net.gains * power / [heard(net, power, user) for user in range(net.n_users)]
    return net.channel_bandwidth * np.minimum(np.log1p(sinr) / np.log(2), cap).sum(1)


def reply(net, power, user, ap, level=1.0):
    """(K,): the user's water-filling at an AP, against the others' powers."""
    gains = net.gains[user] * (net.channel_ap == ap) * net.reachable[user, ap]
    return paper.water_fill(gains, heard(net, power, user), net.max_power[user] * level)


def offered(net, power, user, ap, level=1.0, cap=np.inf):
    sinr = net.gains[user] * reply(net, power, user, ap, level) / heard(net, power, user)
    return net.channel_bandwidth * np.minimum(np.log2(1 + sinr), cap).sum()


def action_features(net, power, user, ap, level, scale):
    """action_offered, action_harm, leakage and fair_harm, as docs/reference/environment.md defines them."""
    served = net.gains * power * (np.arange(net.n_users) != user)[:, None]
    signal = served.max(0)
    weight = (signal > 0) / (rates(net, power)[served.argmax(0)] / scale + 0.01)
    quiet, mine = heard(net, power, user) - signal, reply(net, power, user, ap, level)
    taken = np.log2(1 + signal / quiet) - np.log2(1 + signal / (quiet + mine * net.gains[user]))
    slopes = net.gains[user] * (1 / quiet - 1 / (quiet + signal))
    curvatures = net.gains[user] ** 2 * (1 / quiet**2 - 1 / (quiet + signal) ** 2)
    leakage, fair = 0.0, taken @ weight
    for k in np.flatnonzero(mine):
        others = (net.channel_frequency == net.channel_frequency[k]) & (net.channel_ap != ap)
        if slopes[others].sum() > 0:
            q = curvatures[others].sum() / slopes[others].sum()
            leakage += slopes[others].sum() / q * np.log2(1 + q * mine[k])
            fair += slopes[others] @ weight[others] / q * np.log2(1 + q * mine[k])
    unit = net.channel_bandwidth / scale
    return offered(net, power, user, ap, level) / scale, taken.sum() * unit, leakage * unit, fair * unit


def link_network(gains, noise=1.0, budget=1.0):
    """One user, AP and channel for each link, all on one frequency. gains[i, j] is from sender i to receiver j."""
    return Network(gains, np.arange(len(gains)), noise, budget, channel_frequency=np.zeros(len(gains), int))


def wmmse(gains, weights, iterations):
    """Table I of Shi et al. for single links with a budget and noise of 1. Returns the powers."""
    direct, v = np.sqrt(np.diag(gains)), np.ones(len(gains))
    for _ in range(iterations):
        u = direct * v / (1 + v**2 @ gains)
        w = 1 / (1 - u * direct * v)
        v = np.minimum(weights * w * u * direct / (gains @ (weights * w * u**2)), 1)
    return v**2
