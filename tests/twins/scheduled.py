"""The scheduled uplink in plain NumPy. Powers and shares of time are (N, K), and an AP of -1 marks a silent user."""

import numpy as np

from tests.twins.downlink import changed, efficiency
from tests.twins.shared import shared_network


def scheduled_network(seed, shared=True, **rules):
    """Unequal, unordered and partly overlapping bands, unequal budgets, and some APs out of reach."""
    net = shared_network(seed, most_users=11, most_frequencies=11)
    return changed(net if shared else net.separated(), access="scheduled", **rules)


def round_robin(net, ap):
    band = ap[:, None] == net.channel_ap
    return band / np.maximum(band.sum(0), 1)


def heard(net, ap, power):
    """(K,) the noise, plus the mean powers of the other APs' users."""
    on_frequency = power @ (net.channel_frequency[:, None] == net.channel_frequency)
    return net.noise + (net.gains * on_frequency * (ap[:, None] != net.channel_ap)).sum(0)


def rates(net, ap, time, power):
    sinr = net.gains * power / np.where(time > 0, time, 1) / heard(net, ap, power)
    return net.channel_bandwidth * (time * efficiency(net.rate_model, sinr)).sum(1)


def water_fill(floor, time, budget):
    """The mean powers (K,) of one user, by bisection on its level."""
    if not (usable := (time > 0) & np.isfinite(floor)).any():
        return np.zeros(len(time))
    height = np.where(usable, floor - floor[usable].min(), np.inf)
    low, high = 0.0, budget / time[height.argmin()]
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if (time * np.maximum(middle - height, 0)).sum() < budget else (low, middle)
    return time * np.maximum(low - height, 0)


def reply(net, ap, power, user, time, budget):
    """A user's water-filling, with the shares `time` (K,) at the AP that `ap` gives it."""
    with np.errstate(divide="ignore"):
        return water_fill(heard(net, ap, power) / net.gains[user], time, budget)


def sweep_from_flat(net, ap, time, sweeps):
    """The mean powers (N, K) after the cells have water-filled in turn, this often."""
    band = ap[:, None] == net.channel_ap
    power = band / band.sum(1, keepdims=True) * net.max_power[:, None]
    for user in np.tile(np.argsort(ap), sweeps):  # The users of one cell do not hear each other.
        power[user] = reply(net, ap, power, user, time[user], net.max_power[user])
    return power


def rates_in_slots(net, ap, time, power, rng, slots):
    """The mean rates (N,) if each channel goes to one user of its AP in each slot, drawn by the shares of time."""
    sending = np.divide(power, time, out=np.zeros(time.shape), where=time > 0)
    same, others = net.channel_frequency[:, None] == net.channel_frequency, ap[:, None] != net.channel_ap
    draws, upper = rng.random((slots, 1, net.n_channels)), time.cumsum(0)
    sent = sending * ((upper - time <= draws) & (draws < upper))
    noise = net.noise + (net.gains * others * (sent @ same.astype(float))).sum(1, keepdims=True)
    return net.channel_bandwidth * efficiency(net.rate_model, net.gains * sent / noise).sum(2).mean(0)
