"""The ranked view's estimates against a NumPy twin, and what users reach who simply follow them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import policies
from jaspa_env import BatchEnv, load_scenario
from tests.twins.merits import estimates, expected_throughput

STILL = {"mobility": None, "interruption": None}
EVERY_AP = STILL | {"top": 9}
WORLDS = {
    "non-orthogonal": {"scenario": "office-nr", "n_users": 11},
    "scheduled": {"scenario": "office-scheduled", "n_users": 13, "interruption": None},
    "traffic": {"scenario": "office-scheduled-traffic", "fading": "rayleigh", "information": "priced", **EVERY_AP},
    "non-orthogonal traffic": {"scenario": "office-nr-traffic", "fading": "rayleigh", **EVERY_AP},
    "downlink": {"scenario": "hetnet-traffic", "n_users": 12, **STILL, "top": 15},
}


@pytest.mark.parametrize("world", WORLDS.values(), ids=WORLDS)
def test_the_estimates_equal_their_twin(world):
    batch, rng = BatchEnv(2, preset="learning", **world), np.random.default_rng(0)
    layout, (seen, _), history = batch.layout, batch.reset(0), []
    for _ in range(6):
        aps, found = batch.listed_aps[:, :, None], estimates(batch, history)
        spill, *worths = (np.take_along_axis(each, aps, -1).reshape(2, batch.n_users, -1) for each in found)
        assert_allclose(layout.read(seen, "log_spill"), np.log1p(spill) - 1, atol=1e-3)
        for name, worth in zip(("estimated_merit", "merit"), worths, strict=True):
            assert_allclose(layout.read(seen, name), 2 / (1 + 4 * (worth.max(-1, keepdims=True) - worth)), atol=5e-3)
        if not layout.traffic:
            assert_allclose(layout.read(seen, "log_throughput"), np.log(expected_throughput(batch)) / 2, atol=1e-5)
        if batch.scenario.link == "downlink":
            power = np.where(batch.scenario.small_cells, 10**-1.6, 1)
            assert_allclose(layout.read(seen, "ap_power"), power[batch.listed_aps], rtol=1e-5)
        seen = batch.step(rng.integers(batch.n_actions, size=seen.shape[:2]))[0]


def test_the_lead_and_its_time_are_those_of_event_a3():
    batch = BatchEnv(2, "highway", preset="learning", n_users=6, mobility={"type": "vehicles", "speed_kmh": 120})
    seen, flat, steps, longest = batch.reset(0)[0], batch.flat_view(), 0, 0
    for _ in range(150):
        decibels, aps = flat.layout.read(flat.observations, "gain") * 100 * np.log10(2), batch.listed_aps
        lead = decibels - np.take_along_axis(decibels, batch.association[..., None], -1)
        steps = np.where((lead > 3) & (aps[..., None] == np.arange(batch.n_aps)).any(-2), steps + 1, 0)
        lead, time = (np.take_along_axis(each, aps, -1) for each in (lead, steps))
        assert_allclose(batch.layout.read(seen, "lead"), np.sign(lead) * np.log1p(np.abs(lead) / 3), atol=1e-4)
        assert_allclose(batch.layout.read(seen, "lead_time"), np.log1p(time) / 2, atol=1e-4)
        seen, longest = batch.step(batch.actions)[0], max(longest, time.max())
    assert longest > 3


def own_reward(now):
    return now.rates / 1e7


@pytest.mark.parametrize("reward", ["drift-difference", "team-delay", own_reward])
@pytest.mark.parametrize("name", ["traffic", "downlink"])
def test_a_user_pays_for_the_gap_between_its_action_and_the_best(name, reward):
    world = WORLDS[name] | {"n_users": 12, "preset": "learning", "reward": reward}
    charged, free = BatchEnv(2, merit_cost=3e6, **world), BatchEnv(2, merit_cost=0, **world)
    rng, history, gaps = np.random.default_rng(0), [], []
    charged.reset(0), free.reset(0), estimates(free, history)
    for _ in range(10):
        actions = rng.integers(free.n_actions, size=(2, 12))
        (_, before, *_, info), after = free.step(actions), charged.step(actions)[1]
        worth = estimates(free, history)[1]
        gap = np.minimum(worth.max((2, 3)) - worth[*np.indices((2, 12)), free.level, info["ap"]], 4)
        paid = gap.mean(1, keepdims=True).repeat(12, 1) if reward == "team-delay" else gap
        assert_allclose(before - after, paid * 3e6 / free.scenario.typical_rate, atol=5e-3)
        gaps += [*gap.flat]
    assert min(gaps) == 0 and max(gaps) == 4


@pytest.mark.parametrize(("name", "cost"), [("office-scheduled-traffic", 0.6 * 2), ("hetnet-traffic", 1)])
def test_the_silence_of_a_handover_costs_a_fixed_gap(name, cost):
    charged, free = (BatchEnv(1, name, preset="learning", n_users=12, **each) for each in ({}, {"merit_cost": 0}))
    charged.reset(0), free.reset(0)
    actions = np.ones((1, 12), int)
    (_, before, *_, info), after = free.step(actions), charged.step(actions)[1]
    assert info["handover"].all()
    assert_allclose(before - after, cost)


def test_in_the_uplink_that_silence_costs_more_with_a_long_queue():
    world = {"scenario": "office-scheduled-traffic", "preset": "learning", "n_users": 12}
    charged, free = BatchEnv(1, **world), BatchEnv(1, merit_cost=0, **world)
    charged.reset(0), free.reset(0)
    step_bits, costs = free.layout.rate_scale * free.scenario.step_seconds, []
    for _ in range(120):  # Users that always hand over send next to nothing.
        actions = np.ones((1, 12), int)
        (_, before, *_, info), after = free.step(actions), charged.step(actions)[1]
        gap = np.maximum(np.log1p((free.now.queue + free.now.arrived) / step_bits / 4), 2)
        assert_allclose((before - after)[info["handover"]], 0.6 * gap[info["handover"]], rtol=1e-4)
        costs += [*(before - after)[info["handover"]]]
    assert min(costs) == pytest.approx(1.2) and max(costs) > 1.4


class HighestMerit(policies.Policy):
    preset, information = "learning", "measured"

    def decide(self, observations):
        held, merit = (self.layout.read(observations, name) for name in ("held", "estimated_merit"))
        keeps = (self.rng.uniform(observations.shape[1]) < 0.5) | (merit.max(-1) == 0)
        return np.where(keeps, held.argmax(-1), (merit + 0.3 * held).argmax(-1))


def test_users_who_take_the_highest_estimated_merit_come_near_the_priced_heuristic():
    result = policies.compare([HighestMerit, "priced"], "office-scheduled", 4, bound=False, tune=False)
    assert result["HighestMerit"]["geomean_throughput"] > 0.9 * result["priced"]["geomean_throughput"]


class HighestMeritWithMargin(HighestMerit):
    def decide(self, observations):
        serving = np.tile(self.layout.read(observations, "serving"), self.layout.n_levels)
        merit = self.layout.read(observations, "estimated_merit").clip(1e-3)
        return (serving - (2 / merit - 1) / 4).argmax(-1)


def test_under_overload_the_highest_merit_brings_no_storm_of_handovers():
    scenario = load_scenario("office-scheduled-traffic", n_users=48, max_cycles=300)
    result = policies.compare([HighestMeritWithMargin, "marginal-delay"], scenario, 3, bound=False, tune=False)
    ours, heuristic = result["HighestMeritWithMargin"], result["marginal-delay"]
    assert ours["delay_ms"] < 1.25 * heuristic["delay_ms"]
    assert ours["handover_rate"] < 3  # a second; in a storm it is 25
