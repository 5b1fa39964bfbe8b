"""The paper's equations, in true units. A `net` is anything with the arrays of a `Network`."""

import itertools

import numpy as np


def band(net, ap):
    return np.flatnonzero(net.channel_ap == ap)


def water_fill(gains, heard, budget):
    """Equation (3), by sorting. Heights count from the lowest floor, so that a tiny budget survives rounding."""
    power, usable = np.zeros(len(gains)), gains > 0
    if budget > 0 and usable.any():
        heights = heard[usable] / gains[usable]
        heights -= heights.min()
        level = ((budget + np.cumsum(np.sort(heights))) / np.arange(1, len(heights) + 1)).min()
        power[usable] = np.maximum(level - heights, 0)
    return power


def heard(net, power, user):
    """(K,) noise plus the other users' signals."""
    return net.noise + np.delete(net.gains * power, user, axis=0).sum(0)


def bits(signal, noise):
    return np.log1p(signal / noise).sum() / np.log(2)


def rates(net, power):
    """Equation (11)."""
    each = [bits(net.gains[user] * power[user], heard(net, power, user)) for user in range(len(power))]
    return net.channel_bandwidth * np.array(each)


def potential(net, power):
    """Equation (14)."""
    return net.channel_bandwidth * bits((net.gains * power).sum(0), net.noise)


def reply(net, power, user, ap):
    """(K,) the user's water-filling on an AP's band, against the others' `power`."""
    gains = net.gains[user] * (net.channel_ap == ap) * net.reachable[user, ap]
    return water_fill(gains, heard(net, power, user), net.max_power[user])


def offers(net, power):
    """(N, W) the left side of (24)."""
    out = np.zeros(net.reachable.shape)
    for user, ap in np.ndindex(out.shape):
        out[user, ap] = bits(net.gains[user] * reply(net, power, user, ap), heard(net, power, user))
    return net.channel_bandwidth * out


def regret(net, power):
    """What each user lacks of (13)."""
    return np.maximum(offers(net, power).max(1) - rates(net, power), 0)


def usable(net, association):
    """(N, K) bool: the channels on which each user may send."""
    return (net.channel_ap == np.asarray(association)[:, None]) & net.reachable[:, net.channel_ap]


def shortfalls(net, association, power):
    """(N,) each user's term of the certificate, and (N,) the first half of that term."""
    slopes = net.gains * usable(net, association) / (net.noise + (net.gains * power).sum(0)) / np.log(2)
    best = net.max_power * slopes.max(1)
    return best - (slopes * power).sum(1), best


def certificate(net, association, power):
    return shortfalls(net, association, power)[0].sum()


def exclusive(net, power):
    """Each channel in use goes to its strongest user, and each user water-fills on its own channels."""
    signal = net.gains * power
    owned = (np.arange(len(power))[:, None] == signal.argmax(0)) & (signal > 0)
    return np.array([water_fill(g, net.noise, p) for g, p in zip(net.gains * owned, net.max_power, strict=True)])


def associations(net):
    """Every association within the users' candidate sets. A user without a candidate sits, silent, at AP 0."""
    return itertools.product(*(np.flatnonzero(row).tolist() or [0] for row in net.reachable))


def convex_optimum(net, allowed):
    """The largest potential with users held to the channels `allowed` (N, K), by CVXPY."""
    import cvxpy

    snr = net.gains * allowed * net.max_power[:, None] / net.noise
    scale = 1 + snr.max(0)  # Dividing it out of each logarithm keeps the conic solver well conditioned.
    share = cvxpy.Variable(snr.shape, nonneg=True)
    nats = cvxpy.sum(cvxpy.log(1 / scale + cvxpy.sum(cvxpy.multiply(snr / scale, share), axis=0)))
    problem = cvxpy.Problem(cvxpy.Maximize(nats), [cvxpy.sum(share, axis=1) <= 1])
    problem.solve(solver="CLARABEL")
    assert problem.status == "optimal"
    return net.channel_bandwidth * (problem.value + np.log(scale).sum()) / np.log(2)
