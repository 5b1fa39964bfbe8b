"""Observations and rewards, as docs/reference/environment.md defines them."""

import numpy as np

from tests.twins import paper


def _harm(net, power, user, ap):
    """The bit/s that the user's water-filling would take from the strongest other user of each channel."""
    mine, others = net.gains[user] * paper.reply(net, power, user, ap), np.delete(net.gains * power, user, axis=0)
    if not len(others):
        return 0.0
    others = np.sort(others, axis=0)
    rest = net.noise + others[:-1].sum(0)
    return (
        net.channel_bandwidth * (np.log1p(others[-1] / rest) - np.log1p(others[-1] / (rest + mine))).sum() / np.log(2)
    )


def features(net, association, power, stay, t, scale):
    """Every feature of both observations by name, in a static network where all are present."""
    (n, w), reach = net.reachable.shape, net.reachable
    snr, channel_reach = net.gains * net.max_power[:, None] / net.noise, reach[:, net.channel_ap]
    serving = np.asarray(association)[:, None] == np.arange(w)
    offered, rate = paper.offers(net, power), paper.rates(net, power)
    mean_snr = np.stack([snr[:, paper.band(net, ap)].mean(1) for ap in range(w)], axis=1)
    if net.user_positions is None:
        mean_gain = np.stack([net.gains[:, paper.band(net, ap)].mean(1) for ap in range(w)], axis=1)
        distance = 1 / (1 + 0.5 * np.sqrt(mean_gain * net.max_power[:, None] / net.noise.mean()))
    else:
        metres = np.linalg.norm(net.user_positions[:, None] - net.ap_positions, axis=-1)
        distance = metres / (metres + 5)
    return {
        "offered": offered / scale,
        "advantage": offered / np.maximum(offered + rate[:, None], 1e-300),
        "harm": np.array([[_harm(net, power, user, ap) for ap in range(w)] for user in range(n)]) / scale,
        "serving": serving,
        "load": reach * (serving & reach).sum(0) * w / n,
        "gain": reach * np.log2(1 + mean_snr) / 10,
        "distance": np.where(reach, distance, 1),
        "reachable": reach,
        "channel_gain": channel_reach * np.log2(1 + snr) / 10,
        "interference": channel_reach * np.log2([paper.heard(net, power, i) / net.noise for i in range(n)]) / 10,
        "channel_ap": np.tile(net.channel_ap / w, (n, 1)),
        "rate": rate / scale,
        "stay": 1 - 1 / np.asarray(stay),
        "turn": np.arange(n) == (t + 1) % n,
        "present": np.ones(n),
        "interrupted": np.zeros(n),
    }


def rewards(name, net, power, moved, switch_cost, scale):
    """(N,), with all users present."""
    rates, charge = paper.rates(net, power), moved * switch_cost / scale
    if name == "difference":
        silenced = (power * (np.arange(len(power)) != user)[:, None] for user in range(len(power)))
        return np.array([rates.sum() - paper.rates(net, rest).sum() for rest in silenced]) / scale - charge
    own = (np.log(rates / scale + 0.01) if name == "fair" else rates / scale) - charge
    return own if name == "rate" else np.full(len(own), own.mean())
