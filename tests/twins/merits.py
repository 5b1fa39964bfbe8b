"""The ranked view's estimates, for every AP and level, from the flat view of a network whose gains stay."""

import numpy as np


def expected_throughput(batch):
    """(E, N), over S."""
    now = batch.now
    return (np.nan_to_num(now.mean_throughput) * now.t / batch.layout.rate_scale + 1) / (now.t + 1) + 0.01


def moving_mean(values, weight):
    mean = 0.0
    for count, value in enumerate(values, 1):
        mean = mean + max(1 / count, weight) * (value - mean)
    return mean


def estimates(batch, history):
    """(E, N, L, W) each: the spill, an action's worth at the estimated price, and that at the broadcast price.

    Call it at each instant with the same list `history`. Under uplink traffic, the view must list every AP.
    """
    flat, scenario, now = batch.flat_view(), batch.scenario, batch.now
    layout, downlink = flat.layout, scenario.link == "downlink"
    shape = (batch.n_envs, batch.n_users, layout.n_levels, batch.n_aps)
    offered, fair_harm = (layout.read(flat.observations, k).reshape(shape) for k in ("action_offered", "fair_harm"))
    sending = (batch.association[..., None] == np.arange(batch.n_aps)) & now.sending[..., None]
    others = (sending.sum(1, keepdims=True) - sending)[:, :, None]
    levels = 10 ** (np.array(layout.power_levels_db)[:, None] / 10)
    scheduled = downlink or scenario.access == "scheduled"

    if downlink:
        spill = np.broadcast_to(10 * scenario.ap_budget / scenario.ap_budget.max() if layout.traffic else 0.0, shape)
    else:
        snr = (now.gains * scenario.budget[:, None] / scenario.noise_power).reshape(*shape[:2], 1, batch.n_aps, -1)
        band = now.channel_frequency[0].reshape(batch.n_aps, -1)[:, 0]
        counts = np.where(np.eye(batch.n_aps), 0 if scheduled else 1 / 3, band[:, None] == band)
        limit = 100.0
        if scheduled and not layout.traffic:  # Each AP hears the users of the other cells at their mean powers.
            power = batch.power.reshape(snr.shape).sum(3, keepdims=True) / scenario.budget[:, None, None, None]
            heard = (snr * power * (sending @ counts)[:, :, None, :, None]).sum((1, 4), keepdims=True)[..., 0]
            limit = 100**0.2 * (heard + snr.shape[-1]) ** 0.8
        spill = (others * np.log1p(snr.mean(-1) * levels / limit)) @ counts

    decibels = layout.read(flat.observations, "gain")[:, :, None] * 100 * np.log10(2)  # of 1 + SNR
    history.append((np.log(offered + 0.01), np.log1p(others)))
    if layout.traffic:
        log_offers, log_others = zip(*history, strict=True)
        bits = (now.queue + now.arrived)[..., None, None] / (layout.rate_scale * scenario.step_seconds)
        own = -3 * np.log1p(np.where(bits > 0, bits, 4) / np.exp(moving_mean(log_offers, 0.3)))
        price = 0.45 * spill + (2 * moving_mean(log_others, 0.05) if scheduled else 0)
        estimate = own - np.where(levels > 0, price, 0) + 0.07 * decibels
        if downlink:
            estimate = 10 * np.log10(10 ** (decibels / 10) - 1 + 1e-4) - 1.35 * spill
    else:
        own = 6 * np.log(offered + 5 * expected_throughput(batch)[..., None, None])
        price = 0.45 * spill + 1.2 * others * np.log1p(1 / others.clip(1)) if scheduled else 0.15 * spill
        estimate = own - np.where(levels > 0, price, 0)
    return spill, estimate, own - fair_harm
