"""The replay of one user's queue, written out."""

import numpy as np
from scipy.integrate import quad


def queue_cost(prices, bits):
    return quad(lambda x: prices.patience * np.sqrt(1 + prices.growth * x), 0, bits)[0]


def replay(links, arrived, queue, silence, prices):
    """For each step from now on, its cost and the queue after it. links (T, L, 2) are those of one AP."""
    costs, queues = [], []
    for t, (levels, new) in enumerate(zip(links, arrived, strict=True)):
        need = queue + new
        options = [(max(need - bits, 0), harm) for bits, harm in levels] if need and t >= silence else [(need, 0)]
        queue, harm = min(options, key=lambda option: queue_cost(prices, option[0]) + option[1])
        costs.append(prices.waiting * queue - prices.delivery * (need - queue) + harm)
        queues.append(queue)
    return np.array(costs), np.array(queues)
