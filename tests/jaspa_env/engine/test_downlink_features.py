"""What a downlink user observes and earns, against trying each move in a NumPy twin."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaspa_env import BatchEnv, action_values
from jaspa_env.dynamics import Churn, CorrelatedRayleigh, Feedback, Interruption, Outages, Poisson
from tests.twins import downlink as twin
from tests.twins.networks import some_association

MEAN_POWERS_SETTLE = 1e-3  # under traffic, to this part of themselves
MODELS = ("shannon", "nr", "shannon", "attenuated")
EVENTFUL = {
    "scenario": "paper-downlink", "n_users": 9, "n_aps": 5, "n_channels": 15, "reuse": 2,
    "fading": CorrelatedRayleigh(), "presence": Churn(8, 3), "outage": Outages(6, 3), "interruption": Interruption(2),
}  # fmt: skip
any_idle = pytest.mark.parametrize("idle", ["silent", "on"])
exact_schedulers = pytest.mark.parametrize("scheduler", ["round-robin", "max-rate"])
all_schedulers = pytest.mark.parametrize("scheduler", ["round-robin", "proportional-fair", "max-rate"])


def instants(scheduler, idle, count=12, power="flat", **settings):
    """Each is a network, its users' APs, its batch, and what a step returns. Rates are in units of the rate scale."""
    for seed in range(count):
        rules = {"scheduler": scheduler, "idle": idle, "power": power, "rate_model": MODELS[seed % 4]}
        net, rng = twin.downlink_network(seed, seed % 5 != 4, **rules), np.random.default_rng(seed)
        batch, association = BatchEnv(1, net, **settings), some_association(net, rng)
        batch.reset(seed)
        stepped = batch.step(association[None])
        scaled = twin.changed(net, channel_bandwidth=net.channel_bandwidth / batch.layout.rate_scale)
        yield scaled, twin.served_by(net, association), batch, stepped


def read(batch, stepped, name):
    return stepped[0][0][:, batch.layout[name]]


def utility(rates):
    return np.log(rates + 0.01)


@any_idle
@exact_schedulers
def test_offered_is_the_rate_after_joining(scheduler, idle):
    for net, ap, batch, stepped in instants(scheduler, idle):
        expected = np.zeros(net.reachable.shape)
        for user, target in np.argwhere(net.reachable):
            expected[user, target] = twin.flat_rates(net, twin.moved(ap, user, target))[user]
        # When a user's AP falls asleep behind it, its rivals under max-rate hear better too. It cannot know that.
        knows = ((ap[:, None] == ap).sum(1) > 1) | (scheduler == "round-robin") | (idle == "on") | (not net.shared)
        for name in ("offered", "action_offered"):
            assert_allclose(read(batch, stepped, name)[knows], expected[knows], rtol=1e-5, atol=1e-9)
        regret = stepped[-1]["regret"][0] / batch.layout.rate_scale
        assert_allclose(regret[knows], (expected.max(1) - twin.flat_rates(net, ap))[knows], atol=1e-8)


@any_idle
@exact_schedulers
def test_harms_are_what_the_others_lose(scheduler, idle):
    for net, ap, batch, stepped in instants(scheduler, idle):
        harm, leakage, fair = np.zeros((3, *net.reachable.shape))
        on = twin.awake(net, ap)
        power = twin.flat_power(net, on)
        time = twin.time_shares(net, ap, power)
        for user, target in np.argwhere(net.reachable):
            others = np.arange(net.n_users) != user
            # The user reckons with its own AP falling asleep behind it. The others' SINRs are held.
            hears = others[:, None] | twin.awake(net, twin.moved(ap, user, target))[net.channel_ap]
            trial = copy.copy(net)
            trial.gains = net.gains * hears
            without, joined = (
                twin.rates(net, twin.time_shares(trial, twin.moved(ap, user, each), power), power)
                for each in (-1, target)
            )
            if (cell := others & (ap == target)).any():
                harm[user, target] = lost = (without - joined)[cell].sum()
                crowding, mean = cell.sum() * np.log1p(1 / cell.sum()), twin.rates(net, time, power)[cell].mean()
                fair[user, target] = crowding if scheduler == "round-robin" else lost / (mean + 0.01)
            elif idle == "silent":
                quiet, loud = (
                    twin.rates(net, time, twin.flat_power(net, twin.moved(on, target, state)))[others]
                    for state in (False, True)
                )
                leakage[user, target], fair[user, target] = (quiet - loud).sum(), (utility(quiet) - utility(loud)).sum()
        for name, expected in {"harm": harm, "action_harm": harm, "leakage": leakage, "fair_harm": fair}.items():
            assert_allclose(read(batch, stepped, name), expected, rtol=1e-5, atol=1e-8, err_msg=name)


def without_each(net, ap):
    """(N, N): row i has the rates once user i is silent, and its own as it was. Other cells keep their schedules."""
    before, rows = twin.flat_power(net, twin.awake(net, ap)), []
    for user in range(net.n_users):
        rest = twin.moved(ap, user, -1)
        rows.append(twin.rates(net, twin.time_shares(net, rest, before), twin.flat_power(net, twin.awake(net, rest))))
    return np.where(np.eye(net.n_users, dtype=bool), twin.flat_rates(net, ap), rows)


@any_idle
@exact_schedulers
@pytest.mark.parametrize(("reward", "value"), [("difference", lambda rates: rates), ("fair-difference", utility)])
def test_difference_rewards(scheduler, idle, reward, value):
    for net, ap, _, stepped in instants(scheduler, idle, reward=reward):
        own = value(twin.flat_rates(net, ap))
        assert_allclose(stepped[1][0], own - (value(without_each(net, ap)) - own).sum(1), atol=1e-8)


def relief_under_traffic(net, ap, spent, waiting, shared):
    """(N, N): what each waiting user gains by the time that user i used, or by the silence of i's AP.

    If that is `shared`, each of the AP's users answers for an equal part of it, as if they all fell silent.
    """
    power = twin.flat_power(net, twin.awake(net, ap))
    used, rows = spent / np.maximum(power, 1e-300), []
    mean = power if net.idle == "on" else spent.sum(0)
    bits = twin.efficiency(net.rate_model, twin.quality(net, mean) * power)
    for user in range(net.n_users):
        rest = twin.moved(ap, user, -1)
        shares = twin.time_shares(net, np.where(waiting, rest, -1), mean)
        silent = ap == ap[user] if shared else np.arange(net.n_users) == user
        awake = twin.awake(net, np.where(silent, -1, ap))
        quieter = twin.efficiency(net.rate_model, twin.quality(net, mean * awake[net.channel_ap]) * power)
        by_silence = (used * (quieter - bits)).sum(1) * ~silent / silent.sum()
        rows.append(((used[user] * shares * bits).sum(1) + by_silence) * (rest >= 0))
    return np.array(rows)


@any_idle
@exact_schedulers
@pytest.mark.parametrize("reward", ["delay-difference", "drift-difference", "difference"])
def test_difference_rewards_under_traffic(scheduler, idle, reward):
    costs = 0.0
    for seed in range(6):
        net = twin.downlink_network(seed, scheduler=scheduler, idle=idle, power="flat")
        net = twin.changed(net, channel_bandwidth=1.0)
        settings = {"traffic": Poisson(rate=1.0, packet_bits=1.0), "step_seconds": 1.0, "rate_scale": 1.0}
        batch = BatchEnv(1, net, reward=reward, **settings)
        info = batch.reset(seed)[1]
        for _ in range(4):
            _, rewards, *_, info = batch.step(info["ap"])
        queue = info["queue"][0]
        ap = np.where(queue + info["delivered"][0] > 0, twin.served_by(net, info["ap"][0]), -1)
        relief = relief_under_traffic(net, ap, batch.power[0], queue > 0, reward == "drift-difference")
        if reward == "difference":  # A user whose queue has emptied inherits no time.
            cost = relief.sum(1)
            assert_allclose(info["rate"][0] - rewards[0], cost, rtol=MEAN_POWERS_SETTLE, atol=1e-8)
        else:
            cost = batch.episode.rules.harm_weight * np.minimum(relief, queue) @ np.sqrt(1 + queue / 2)
            expected, sent = -np.log1p((queue + cost) / 4) / 2, info["delivered"][0]
            if reward == "drift-difference":
                expected = np.arcsinh((np.sqrt(1 + queue / 2) * (sent - np.minimum(sent + queue, 8)) - cost) / 4)
            assert_allclose(rewards[0], expected, rtol=MEAN_POWERS_SETTLE, atol=1e-8)
        costs += cost.sum()
    assert costs > 1


@any_idle
@all_schedulers
@pytest.mark.parametrize("power", ["flat", "equilibrium"])
def test_action_values_are_what_a_new_association_brings(scheduler, idle, power):
    for aim, value in (("fair_rate", utility), ("mean_sum_rate", lambda rates: rates)):
        for net, ap, batch, _ in instants(scheduler, idle, 5, power, objective=aim):
            n, w = net.reachable.shape
            values = action_values(batch, np.arange(n)[None], np.tile(np.arange(w), (1, n, 1)))[0]
            trial, held = copy.copy(batch), batch.association[0]

            def objective(association, trial=trial, value=value):
                return value(trial.reset(0, {"association": association})[1]["rate"] / trial.layout.rate_scale).sum()

            assert not values[~net.reachable].any()
            for user, target in np.argwhere(net.reachable)[::4]:
                gain = objective(twin.moved(held, user, target)) - objective(held)
                assert values[user, target] == pytest.approx(gain, abs=1e-7), (ap, user, target)


def together(steps, one, other):
    """Two batches take the same moves. Yields both observations."""
    rng = np.random.default_rng(0)
    yield one.reset(0)[0], other.reset(0)[0]
    for _ in range(steps):
        actions = np.where(rng.random(one.n_users) < 0.3, rng.integers(one.n_actions, size=one.n_users), one.actions)
        first = one.step(actions)[0]
        yield first, other.step(one.association)[0]


@any_idle
@all_schedulers
def test_reports_without_delay_are_the_truth(scheduler, idle):
    for world in (EVENTFUL, {"scenario": twin.downlink_network(3)}):
        settings = world | {"scheduler": scheduler, "idle": idle}
        for told, true in together(8, BatchEnv(2, feedback=Feedback(), **settings), BatchEnv(2, **settings)):
            assert_allclose(told, true, rtol=1e-5, atol=1e-7)


@all_schedulers
def test_the_state_of_each_environment_is_its_own_observations(scheduler):
    batch = BatchEnv(3, scheduler=scheduler, threads=1, **EVENTFUL)
    observations, info = batch.reset(0)
    assert_allclose(batch.state(), observations.reshape(3, -1))
    assert_allclose(batch.info()["regret"], info["regret"])


@all_schedulers
def test_the_ranked_view_shows_the_flat_values(scheduler):
    ranked, flat = (BatchEnv(2, scheduler=scheduler, view=view, **EVENTFUL) for view in ("ranked", "flat"))
    for listed, whole in together(10, ranked, flat):
        heard = listed[..., ranked.layout["reachable"]] > 0
        offered, harm = (
            np.take_along_axis(whole[..., flat.layout[name]], ranked.listed_aps, -1)[heard]
            for name in ("offered", "fair_harm")
        )
        assert_allclose(listed[..., ranked.layout["log_offered"]][heard], utility(offered) / 2, atol=1e-5)
        assert_allclose(listed[..., ranked.layout["log_harm"]][heard], np.log1p(harm) - 1, atol=1e-5)
        assert_allclose(ranked.episode.built_in_observations, whole)


@all_schedulers
@pytest.mark.parametrize("view", ["flat", "ranked"])
def test_observations_stay_in_their_space(scheduler, view):
    extreme = twin.downlink_network(7)
    worlds = [
        EVENTFUL | {"feedback": Feedback(2, 6.0)},
        EVENTFUL | {"rate_scale": 1e6, "rate_model": "nr"},
        {"scenario": "hetnet-traffic"},
        *({"scenario": twin.changed(extreme, gains=extreme.gains * scale)} for scale in (0, 1e-18, 1e18)),
    ]
    for settings in worlds:
        batch, rng = BatchEnv(1, scheduler=scheduler, view=view, **settings), np.random.default_rng(0)
        batch.reset(0)
        for _ in range(8):
            seen, rewards, *_ = batch.step(rng.integers(batch.n_actions, size=(1, batch.n_users)))
            assert ((batch.observation_space.low <= seen) & (seen <= batch.observation_space.high)).all()
            assert np.isfinite(rewards).all()
            assert batch.state_space.contains(batch.state()[0])
