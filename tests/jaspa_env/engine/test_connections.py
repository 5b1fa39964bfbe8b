"""link_failure and measurement."""

import copy
from dataclasses import dataclass

import numpy as np
import pytest

import policies
from jaspa_env import BatchEnv, InputError, load_scenario
from jaspa_env.dynamics import Measurement, Part, Scene
from jaspa_env.support.streams import Streams
from policies.evaluation.rollout import play
from tests.twins.connections import follow

EVENTS = ("handover", "ping_pong", "link_failure", "handover_failure")
ROAD = {
    "constraint": "none",
    "n_users": 6,
    "ap_placement": {"type": "road", "sites": 2, "site_distance": 300},
    "max_cycles": 200,
}
EXACT = {"period_ms": 0, "error_db": 0, "filter_coefficient": 0}


def road(n_envs=1, **settings):
    return BatchEnv(n_envs, "highway", **ROAD | settings)


def measured_db(batch):
    return 10 * np.log10(np.exp2(10 * batch.layout.read(batch.observations, "gain").astype(float)) - 1)


def band_snr(now):
    """(E, N, W): each AP's mean SNR with its whole budget."""
    snr = now.gains / now.noise[:, None] * now.scenario.ap_budget[now.channel_ap][:, None]
    return snr.reshape(*snr.shape[:2], now.layout.n_aps, -1).mean(-1)


@pytest.mark.parametrize("times", [(3, 2), (0, 0)])
def test_connections_follow_a_plain_twin(times):
    model = {"preparation_ms": 40 * times[0], "execution_ms": 40 * times[1], "t310_ms": 280, "recovery_ms": 160}
    batch, rng = road(2, link_failure=model, measurement=None), np.random.default_rng(0)
    info = batch.reset(0)[1]
    powers, paths, wishes, seen = [], [], [], []
    while True:
        powers.append(band_snr(batch.now) / 4)
        paths.append(batch.now.path_gain)
        seen.append(info | {"silent": batch.now.interrupted})
        if batch.done:
            break
        wish = np.where(rng.random((2, 6)) < 0.15, np.argsort(-powers[-1])[..., rng.integers(2)], info["ap"])
        wishes.append(np.where(np.arange(6) == 0, info["ap"], wish))  # One user never moves.
        info = batch.step(wishes[-1])[4]
    powers, wishes, strongest = np.array(powers), np.array(wishes), np.argmax(paths, -1)
    sinr = powers / (1 + powers.sum(-1, keepdims=True) - powers)
    rules = {"qout": 10**-0.8, "qin": 10**-0.6, "windows": (5, 3), "t310": 7, "recovery": 4, "least_stay": 25}
    for e, i in np.ndindex(2, 6):
        user = sinr[:, e, i], strongest[:, e, i], wishes[:, e, i]
        found = [(at["ap"][e, i], at["silent"][e, i], {name for name in EVENTS if at[name][e, i]}) for at in seen]
        assert found == follow(*user, preparation=times[0], execution=times[1], **rules)
    assert all(sum(at[name].sum() for at in seen) > 2 for name in EVENTS)
    assert all((at["rate"][at["silent"]] == 0).all() for at in seen)


def test_users_start_and_come_back_on_their_strongest_ap_without_a_handover():
    batch = road(4, presence={"mean_present": 5, "mean_absent": 5}, measurement=EXACT)
    info, entries = batch.reset(0)[1], 0
    for _ in range(40):
        absent, info = ~info["present"], batch.step(info["ap"])[4]
        entering = absent & info["present"]
        assert (info["ap"] == band_snr(batch.now).argmax(-1))[entering].all()
        assert not any(info[name].any() for name in EVENTS)
        entries += entering.sum()
    assert entries > 50
    assert (batch.reset(0, {"association": [3] * 6})[1]["ap"] == 3).all()


@pytest.mark.parametrize("reward", ["fair", "rate", lambda now: now.rates / 1e7])
def test_failures_and_ping_pongs_are_charged(reward):
    scale = load_scenario("highway", **ROAD).typical_rate
    free, charged = road(reward=reward), road(reward=reward, failure_cost=3 * scale, ping_pong_cost=5 * scale)
    free.reset(0), charged.reset(0)
    costs = set()
    while not free.done:
        actions = np.argsort(-band_snr(free.now))[..., free.now.t // 8 % 2]
        (_, before, *_, info), after = free.step(actions), charged.step(actions)[1]
        cost = 3 * (info["link_failure"] | info["handover_failure"]) + 5 * info["ping_pong"]
        assert before - after == pytest.approx(np.full_like(before, cost.mean()) if reward == "fair" else cost)
        costs |= set(cost.ravel())
    assert costs == {0, 3, 5}


def test_a_weak_link_is_charged_by_its_margin_over_qout():
    scale = load_scenario("highway", **ROAD).typical_rate
    free, charged = road(reward="rate"), road(reward="rate", weak_link_cost=2 * scale)
    free.reset(0), charged.reset(0)
    costs = []
    while not free.done:
        (seen, before, *_), after = free.step(free.actions), charged.step(charged.actions)[1]
        margin_db = 20 * free.layout.read(seen, "link_quality")
        assert before - after == pytest.approx(np.interp(margin_db, [0, 10], [2, 0]), abs=1e-6)
        costs += [*(before - after).round(6).flat]
    assert (min(costs), max(costs)) == (0, 2) and len(set(costs)) > 10


def test_measurements_are_averaged_and_filtered_as_the_standard_says():
    batch = road(link_failure=None, measurement={"period_ms": 120, "error_db": 0, "filter_coefficient": 8})
    batch.reset(0)
    filtered, samples, weight = 10 * np.log10(band_snr(batch.now)), [], 1 - 0.75**0.6
    for step in range(1, 20):
        batch.step(batch.actions)
        samples.append(band_snr(batch.now))
        if step % 3 == 0:
            filtered += weight * (10 * np.log10(np.mean(samples[-3:], 0)) - filtered)
        assert measured_db(batch) == pytest.approx(filtered, abs=1e-3)


def test_nine_errors_in_ten_are_within_2_db_and_no_member_depends_on_another():
    churn = {"presence": {"mean_present": 1e9, "mean_absent": 1}}
    batch = road(200, measurement="3gpp", **churn)
    batch.reset(0)
    assert (np.abs(measured_db(batch) - 10 * np.log10(band_snr(batch.now))) < 2).mean() == pytest.approx(0.9, abs=0.02)
    both, alone = (road(count, presence="churn") for count in (2, 1))
    both.reset(0), alone.reset(1)
    for _ in range(30):
        assert (both.step(both.actions)[0][1] == alone.step(alone.actions)[0][0]).all()


def test_the_filter_starts_anew_at_each_first_sample_and_uses_the_streams_draws():
    scene, model = Scene(load_scenario("highway"), 3, threads=2), Measurement(120, 2.0, 4)
    rng, draws, dice = Streams.from_seed(0, 3), Streams.from_seed(0, 3), np.random.default_rng(0)
    heard, total, db, weight = np.ones((3, 3, 7), bool), 0.0, np.nan, 1 - 0.5**0.6

    def sample(signal, draws):
        return 10 * np.log10(np.maximum(signal, 1e-100)) + 2.0 * draws.normal(3, 7)

    for scene.t in range(40):
        scene.signal = signal = np.where(dice.random(heard.shape) < 0.01, 0.0, dice.exponential(1e-9, heard.shape))
        new, heard, steps = (signal > 0) & ~heard, signal > 0, (scene.t - 1) % 3 + 1
        if scene.t == 0:
            found, db = model.reset(scene, rng), sample(signal, draws)
        else:
            found, total = model.step(scene, rng), np.where(new, signal * steps, total + signal)
            db = np.where(new, sample(signal, draws.child("first samples").child(scene.t)), db)
            if steps == 3:
                db, total = db + weight * (sample(total / 3, draws) - db), 0.0
        if steps == 3 or new.any():
            assert found == pytest.approx(10 ** (db / 10), rel=1e-11, abs=0)
        else:
            assert found is None


def test_a3_on_the_highway_does_not_depend_on_the_threads():
    scenario = load_scenario("highway", **ROAD | {"max_cycles": 60})
    one, three = (play("hysteresis", scenario, 0, 7, threads=threads, traces=True) for threads in (1, 3))
    assert (one.association == three.association).all() and (one.sum_rate == three.sum_rate).all()
    assert np.diff(one.association, axis=1).any()


@dataclass
class Constant(Part):
    def reset(self, scene, rng):
        return np.full(scene.signal.shape, 1e-10) * np.arange(1, 5)


def test_observations_know_only_the_measurements_and_rates_only_the_truth():
    blind, exact = (road(link_failure=None, measurement=model) for model in (Constant(), None))
    for batch in blind, exact:
        batch.reset(0, {"association": [0, 1, 2, 3, 0, 1]})
    first = blind.observations
    for _ in range(3):
        (seen, *_, info), true_info = blind.step(blind.actions), exact.step(exact.actions)[4]
        assert all((info[key] == true_info[key]).all() for key in ("rate", "regret"))
        assert (blind.state() == exact.state()).all()
        assert all((seen == first)[..., blind.layout[name]].all() for name in ("gain", "offered"))


@pytest.mark.parametrize("name", ["hall", "paper-8x4", "office"])
def test_a_perfect_measurement_changes_no_observation(name):
    true, measured = (BatchEnv(1, name, fading="flat", measurement=model) for model in (None, EXACT))
    true.reset(0), measured.reset(0)
    actions = true.actions[:, ::-1].copy()
    assert measured.step(actions)[0] == pytest.approx(true.step(actions)[0], rel=1e-4, abs=1e-5)


def test_late_reports_delay_a3():
    late, prompt = (
        play("hysteresis:margin=3:time_to_trigger=2", scenario, 0, 2, traces=True).association
        for delay in (5, 0)
        for scenario in [load_scenario("highway", link_failure=None, feedback={"delay": delay}, **ROAD)]
    )
    assert (np.diff(prompt[:, 20:], axis=1) != 0).sum() > 3
    assert (late[:, 25:] == prompt[:, 20:-5]).all()


def test_a3_takes_its_time_to_trigger_in_steps_or_milliseconds():
    batch = road()
    assert policies.make("hysteresis:time_to_trigger_ms=160", batch).time_to_trigger == 4
    in_steps = policies.make("hysteresis:time_to_trigger=3", batch)
    assert (in_steps.time_to_trigger_ms, in_steps.smoothing) == (pytest.approx(120), 1)
    assert "time_to_trigger_ms" in policies.make("hysteresis", batch).ranges.keys() - in_steps.ranges.keys()
    with pytest.raises(InputError, match="Give one of them"):
        policies.make("hysteresis:time_to_trigger=3:time_to_trigger_ms=160", batch)


def test_a_copy_goes_on_alike_and_the_ranked_view_stays_in_its_space():
    batch, rng = road(preset="learning"), np.random.default_rng(0)
    batch.reset(0)
    batch.step(rng.integers(3, size=(1, 6)))
    twin = copy.deepcopy(batch)
    for actions in rng.integers(3, size=(60, 1, 6)):
        observations = batch.step(actions)[0]
        assert (observations == twin.step(actions)[0]).all()
        assert all(batch.observation_space.contains(row) for row in observations[0])


@pytest.mark.parametrize("traffic", [None, {"type": "poisson", "rate": 1e6}])
def test_reports_count_the_failures(traffic):
    scenario = load_scenario("highway", traffic=traffic, objective="failures", **ROAD)
    batch, totals = BatchEnv(2, scenario, stream="evaluation"), dict.fromkeys((*EVENTS, "connected"), 0)
    policy, observations = policies.make("strongest", batch), batch.reset(0)[0]
    while not batch.done:
        observations, *_, info = batch.step(policy.act(observations))
        totals = {name: total + info[name].sum() for name, total in totals.items()}
    result = policies.compare(["strongest", "hysteresis"], scenario, 2, bound=False)
    row = result["strongest"]
    assert [2 * row[f"{name}s"] for name in EVENTS] == [totals[name] for name in EVENTS]
    assert row["time_of_stay"] == pytest.approx(0.04 * totals["connected"] / 2 / (row["handovers"] + row["failures"]))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"interruption": "interruption"}, "both say how long a handover takes"),
        ({"step_seconds": 2}, "cannot time T310"),
        ({"step_seconds": 1e-6}, "windows are longer"),
        ({"link_failure": {"qin_db": -9}}, "below qout_db"),
        ({"link_failure": Constant()}, "no model of your own"),
        ({"link_failure": None, "failure_cost": 1}, "needs link_failure"),
        ({"link_failure": None, "constraint": "failures <= 1"}, "needs link_failure"),
        ({"measurement": {"filter_coefficient": 0.5}}, "filter_coefficient"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        road(**settings)
