"""Seeded networks for tests: the paper's, and awkward ones."""

import numpy as np

from jaspa_env import Network

KINDS = ("plain", "wide", "weak", "strong", "uneven", "ties", "flat", "clones", "sparse")


def paper_network(seed, n_users=8, n_aps=3, n_channels=16, **keywords):
    """Section VII: a 10 m square, and exponential gains of mean 1 / d^2."""
    rng = np.random.default_rng(seed)
    users, aps = rng.uniform(0, 10, (n_users, 2)), rng.uniform(0, 10, (n_aps, 2))
    channel_ap = np.sort(np.arange(n_channels) % n_aps)
    gains = rng.exponential(1 / ((users[:, None] - aps) ** 2).sum(-1)[:, channel_ap])
    return Network(gains, channel_ap, user_positions=users, ap_positions=aps, **keywords)


def awkward_network(seed, kind=None, most_users=12, most_aps=4, most_channels=20):
    """Any size, with interleaved and unequal bands, masks, zero budgets, and gains of one of the KINDS."""
    rng = np.random.default_rng(seed)
    kind = kind or KINDS[seed % len(KINDS)]
    n, w = rng.integers(1, most_users + 1), rng.integers(1, most_aps + 1)
    k = rng.integers(w, most_channels + 1)
    channel_ap = rng.permutation(np.concatenate([np.arange(w), rng.integers(0, w, k - w)]))
    fading = rng.exponential(size=(n, k))
    snr = {
        "plain": fading * 10 ** rng.uniform(-1, 3, (n, 1)),
        "wide": 10 ** rng.uniform(-12, 25, (n, k)),
        "weak": fading * 10 ** rng.uniform(-12, -6),
        "strong": fading * 10 ** rng.uniform(12, 24),
        "uneven": fading * 10 ** rng.uniform(-12, 24, (n, 1)),
        "ties": rng.integers(0, 4, (n, k)) * 10.0 ** rng.integers(-2, 4),
        "flat": np.ones((n, k)) * 10.0 ** rng.integers(-1, 4, (n, 1)),
        "clones": np.tile(fading[0] * 30, (n, 1)),
        "sparse": fading * 100 * (rng.random((n, k)) < 0.3),
    }[kind]
    noise, budget = 2.0 ** rng.integers(-8, -4, k), 2.0 ** rng.integers(-2, 2, n)  # Powers of two keep ties exact.
    return Network(
        snr * noise / budget[:, None],
        channel_ap,
        noise,
        budget * (rng.random(n) > 0.08),
        reachable=rng.random((n, w)) > rng.choice([0, 0.3]),
        channel_bandwidth=rng.choice([1.0, 0.125, 2e5]),
    )


def some_association(net, rng):
    """Uniform among each user's candidates."""
    return (rng.random(net.reachable.shape) + net.reachable).argmax(1)
