"""APs as agents by brute force, one network at a time. Every case is worked out anew, from the gains."""

import numpy as np

from jaspa_env.scenario.ap_settings import SERVICE_PRICE as PRICE
from tests.twins.downlink import efficiency, flat_power, quality


def rates(net, model, time, level):
    """(N,) bit/s, from each user's share of the step (N, K) and each AP's share of its budget (W,), spread evenly."""
    power = flat_power(net, level)
    airtime = time.sum(0)
    sinr = quality(net, power * airtime) * power
    return net.channel_bandwidth * (time * efficiency(model, sinr)).sum(1)


def cell_values(snr, ap, weights, level):
    """(W,) the weighted bit/s/Hz of each cell's best user, on one shared channel."""
    signal = snr[range(len(ap)), ap] * level[ap]
    worth = weights * np.log2(1 + signal / (1 + snr @ level - signal))
    return np.array([worth[ap == each].max(initial=0) for each in range(len(level))])


def peak_cases(snr, ap, busy, hertz):
    """(N, 3): the chance of interference that is on or off, and the bit/s with and without it, on one channel."""
    found = np.zeros((len(ap), 3))
    for user, signal in enumerate(snr[range(len(ap)), ap]):
        others = np.arange(len(busy)) != ap[user]
        heard, on = snr[user, others], busy[others]
        mean, variance = heard @ on, heard**2 @ (on * (1 - on))
        chance = mean**2 / (mean**2 + variance) if mean > 0 else 1.0
        found[user] = chance, hertz * np.log2(1 + signal / (1 + mean / chance)), hertz * np.log2(1 + signal)
    return found


def peak_rates(snr, ap, busy, hertz):
    chance, disturbed, clear = peak_cases(snr, ap, busy, hertz).T
    return chance * disturbed + (1 - chance) * clear


def plan_value(measure, scenario, snr, demand, slept, asleep, offset_db):
    """What the cells are worth under a plan of sleep and offsets (W,), after some APs `slept`."""
    (n_users, n_aps), scale, hertz = snr.shape, scenario.typical_rate, scenario.bandwidth
    ap = (snr * 10 ** (offset_db / 10) * ~asleep).argmax(1)
    count = np.bincount(ap, minlength=n_aps)
    if measure in ("rate", "fair"):
        shared = peak_rates(snr, ap, 1.0 * (count > 0), hertz) / count[ap] / scale
        return (shared if measure == "rate" else np.log(shared + 0.01)).sum() * n_aps / n_users
    load = np.zeros(n_aps)
    for _ in range(4):
        busy = np.minimum(load, 1)
        load = np.bincount(ap, np.minimum(demand / peak_rates(snr, ap, busy, hertz), 1), n_aps)
    if measure == "delay":
        return -sum(each / (1 - each) if each < 0.95 else 19 + 400 * (each - 0.95) for each in load)
    chance, *cases = peak_cases(snr, ap, busy, hertz).T
    limit = scenario.constraint.limits[0].value
    disturbed, clear = (np.minimum(load[ap], 1) ** np.maximum(rate / limit - 1, 0) for rate in cases)
    too_slow = demand @ ((chance * disturbed + (1 - chance) * clear) * np.maximum(load[ap], 1))
    fixed, slope, sleep = scenario.supply_model(scenario.ap_budget)
    watts = np.where(asleep, sleep, fixed + slope * scenario.ap_budget * np.minimum(load, 1)).sum()
    watts += (fixed - sleep) @ (slept & ~asleep) * scenario.wake_steps / (2 * scenario.decision_steps)
    return -watts / (fixed - sleep).min() - PRICE * too_slow / scale
