"""The baselines for APs, against enumeration in the simulator, plain loops and a general solver."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import jaspa_env
import policies
from jaspa_env import BatchEnv, InputError
from jaspa_env.kernels.aps.loads import WATTS
from jaspa_env.scenario.ap_settings import CONTROLS
from policies.aps.wmmse import wmmse
from policies.evaluation.rollout import play
from policies.suite.locality import LOCAL, locality
from policies.tuning.defaults import default_policies

TINY = {"n_users": 6, "n_aps": 3, "area": 150.0}
FILES = {"type": "ftp", "rate": 2e6, "file_bits": 2e4}
LOCAL_RULES = ("interference-pricing", "load-threshold", "load-balancing")
CENTRAL = ("itlinq", "weighted-wmmse", "ap-search")


def started(name, scenario, count=1, **settings):
    batch = BatchEnv(count, policies.resolve(name).seen(jaspa_env.load_scenario(scenario, **settings)))
    return batch, policies.make(name, batch, 0), batch.reset(0)[0]


def frozen(seed):
    batch = BatchEnv(1, "dense", **TINY)
    batch.reset(seed)
    return batch.network()


def every_joint_action(net, **settings):
    """The batch after a step in which each member takes another joint action, and the actions."""
    actions = np.array(list(itertools.product(range(BatchEnv(1, net, **settings).n_actions), repeat=net.n_aps)))
    batch = BatchEnv(len(actions), net, **settings)
    batch.reset(0)
    batch.step(actions)
    return batch, actions


@pytest.mark.parametrize(
    ("controls", "objective"),
    [
        ("user,power", "mean_sum_rate"),
        ("user", "mean_sum_rate"),
        ("power", "mean_sum_rate"),
        ("sleep,offset", "mean_sum_rate"),
        ("sleep,offset", "fair_rate"),
    ],
)
def test_the_search_finds_the_best_joint_action_of_a_tiny_network(controls, objective):
    settings, gains = {"agents": "aps", "controls": controls, "objective": objective, "scheduler": "round-robin"}, []
    for net in map(frozen, range(4)):
        everything, _ = every_joint_action(net, **settings)
        batch, policy, observations = started("ap-search", net, **settings)
        batch.step(policy.act(observations))
        found, possible = (each.now.rates / batch.layout.rate_scale for each in (batch, everything))
        if objective == "fair_rate":
            found, possible = np.log(found + 0.01), np.log(possible + 0.01)
        assert_allclose(found.sum(), possible.sum(1).max(), rtol=1e-5)
        gains.append(found.sum() - np.median(possible.sum(1)))
    assert min(gains) > 0


def test_the_model_of_the_cells_knows_the_supply_power_of_every_plan():
    settings = {"agents": "aps", "controls": "sleep,offset", "objective": "supply_power"}
    batch, actions = every_joint_action(frozen(0), **settings)
    plans = batch.layout.read_action(actions[:, None])
    watts = batch.now.cell_model.outcomes(plans.sleep, plans.offset_db)[WATTS]
    assert_allclose(watts[:, 0], batch.now.supply_power.sum(1), rtol=1e-6)


@pytest.mark.parametrize(("margin_db", "eta"), [(25, 0.5), (0, 0.5), (16, 0.1)])
def test_itlinq_turns_on_the_links_of_the_published_rule(margin_db, eta):
    batch, policy, observations = started(f"itlinq:margin_db={margin_db}:eta={eta}", "dense")
    silent = 0
    for _ in range(20):
        now, on = batch.now, []
        snr, ap, weights = now.snr[0], now.association[0], now.weights[0]
        signal = snr[np.arange(len(ap)), ap]
        ratio = weights * np.log2(1 + signal / (1 + snr.sum(1) - signal))
        best = [max(np.flatnonzero(ap == each), key=ratio.__getitem__) for each in np.unique(ap)]
        for user in sorted(best, key=lambda user: -ratio[user]):
            inrs = [each for other in on for each in (snr[user, ap[other]], snr[other, ap[user]])]
            if max(inrs, default=0) <= 10 ** (margin_db / 10) * signal[user] ** eta:
                on.append(user)
        observations = batch.step(policy.act(observations))[0]
        assert_array_equal(np.flatnonzero(batch.now.rates[0]), sorted(on))
        silent += len(best) - len(on)
    assert silent > 0


@pytest.mark.parametrize("seed", range(4))
def test_wmmse_climbs_to_a_point_that_a_solver_cannot_improve(seed):
    rng = np.random.default_rng(seed)
    signal, weights = rng.uniform(5, 50, (1, 4)), rng.uniform(0.5, 2, (1, 4))
    inr, path = rng.uniform(0, 5, (1, 4, 4)) * (1 - np.eye(4)), [np.ones((1, 4))]

    def loss(power):
        return -(weights * np.log1p(signal * power / (1 + inr[0] @ power.ravel()))).sum()

    for _ in range(40):
        path.append(wmmse(signal, inr, weights, path[-1], 25))
    assert (np.diff([loss(power) for power in path]) < 1e-12).all()
    assert minimize(loss, path[-1][0], bounds=[(0, 1)] * 4).fun > loss(path[-1]) - 1e-6


def test_in_time_division_one_ap_sends_at_a_time_and_each_has_its_turn():
    rollout = play("time-division", jaspa_env.load_scenario("dense", max_cycles=16), 0, 1, traces=True)
    steps, users = np.nonzero(rollout.rates[0, 1:])
    assert_array_equal(steps, range(16))
    assert_array_equal(rollout.association[0, 1, users], np.arange(16) % 8)


def test_the_schedulers_keep_their_order_on_dense():
    scenario = jaspa_env.load_scenario("dense", max_cycles=150)
    names = ("full-reuse", "itlinq", "interference-pricing", "weighted-wmmse", "ap-search")
    means = [play(name, scenario, 0, 8).metrics()["geomean_throughput"].mean() for name in names]
    assert 1.05 * means[0] < means[1] < means[2] / 1.1 and means[2] < min(means[3:]) / 1.03


def test_sleep_saves_energy_and_follows_the_load():
    def watts(name, rate):
        scenario = jaspa_env.load_scenario("hetnet-energy", max_cycles=100, traffic=FILES | {"rate": rate})
        return play(name, scenario, 0, 2).metrics()["supply_power"].mean()

    awake = [watts("load-threshold:threshold=0", rate) for rate in (5e4, 8e5)]
    for name in ("load-threshold", "ap-search"):
        assert awake[0] - watts(name, 5e4) > awake[1] - watts(name, 8e5) + 30 >= 30


@pytest.mark.parametrize("option", ["hour_exponent", "peak_exponent", "trend_exponent"])
def test_tuning_leaves_the_forecasts_options_alone_without_traffic(option):
    with_traffic = started("load-threshold", "hetnet-energy")[1]
    without = started("load-threshold", "hetnet", agents="aps", controls=("sleep",))[1]
    assert option in without.fixed and option not in with_traffic.fixed


@pytest.mark.parametrize("exponent", [0, 10])
def test_the_threshold_rises_at_the_hours_of_light_traffic(exponent):
    name = f"load-threshold:threshold=1e-6:own_cost=0:hour_exponent={exponent}:trend_exponent=0"
    day = FILES | {"profile": [1.0, 0.1], "profile_seconds": 8.0}
    batch, policy, observations = started(name, "hetnet-energy", traffic=day)
    observations, asleep = batch.step(policy.act(observations))[0], {True: [], False: []}
    for _ in range(8):
        usual, peak = (batch.layout.read(observations, key)[0, 0] for key in ("usual_arrivals", "peak_arrivals"))
        actions = policy.act(observations)
        asleep[usual < peak].append(batch.layout.read_action(actions).sleep.sum())
        observations = batch.step(actions)[0]
    assert asleep == {True: [12 if exponent else 0] * 4, False: [0] * 4}


def test_load_balancing_evens_out_the_users():
    scenario = jaspa_env.load_scenario("dense", controls="offset", max_cycles=30)
    spreads = []
    for name in ("full-reuse", "load-balancing:gain=15:smoothing=0.1"):
        last = play(name, scenario, 0, 4, traces=True).association[:, -1]
        spreads.append(np.std([np.bincount(each, minlength=8) for each in last]))
    assert spreads[1] < 0.7 * spreads[0]


@pytest.mark.parametrize("name", LOCAL_RULES)
def test_the_local_rules_are_local(name):
    scenario = jaspa_env.load_scenario("dense", controls=CONTROLS, max_cycles=8, **TINY)
    assert locality(policies.resolve(name), scenario) == LOCAL


@pytest.mark.parametrize("traffic", [None, FILES])
@pytest.mark.parametrize("name", [*LOCAL_RULES, *CENTRAL, "time-division"])
def test_an_episode_goes_the_same_way_in_any_batch(name, traffic):
    objective = "delay_ms" if traffic else "geomean_throughput"
    settings = {"controls": CONTROLS, "traffic": traffic, "objective": objective, "reward": "sum-rate"}
    scenario = jaspa_env.load_scenario("dense", max_cycles=8, **settings, **TINY)
    together, alone = (play(name, scenario, *episodes, traces=True).rates for episodes in ((0, 3), (2, 1)))
    assert_allclose(together[2], alone[0], rtol=1e-5)
    assert policies.resolve(name).target.central == (name in CENTRAL)


def test_the_default_lineups_follow_the_controls():
    def lineup(name, **settings):
        names = default_policies(jaspa_env.load_scenario(name, **settings))
        assert names[:3] == ["jaspa", "jaspa-tuned", "full-reuse"]
        return [each for each in names[3:] if not each.startswith("learned")]

    assert lineup("dense") == ["time-division", "itlinq", "interference-pricing", "weighted-wmmse", "ap-search"]
    assert lineup("hetnet-energy") == ["load-threshold", "load-balancing", "ap-search"]
    assert lineup("paper-8x4", agents="aps", controls="offset") == ["load-balancing"]
    with pytest.raises(InputError, match='needs link="downlink"'):
        policies.compare(["ap-search"], "paper-8x4", 1, agents="aps", controls="offset")
