"""The ranked view's estimates against a NumPy twin, and what users reach who simply follow them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import policies
from jaspa_env import BatchEnv
from tests.twins.merits import estimates, expected_throughput

STILL = {"mobility": None, "interruption": None}
WORLDS = {
    "non-orthogonal": {"scenario": "office-nr", "n_users": 11},
    "scheduled": {"scenario": "office-scheduled", "n_users": 13, "interruption": None},
    "traffic": {"scenario": "office-scheduled-traffic", "fading": "rayleigh", "information": "priced", **STILL},
    "downlink": {"scenario": "hetnet-traffic", "n_users": 12, **STILL},
}


@pytest.mark.parametrize("world", WORLDS.values(), ids=WORLDS)
def test_the_estimates_equal_their_twin(world):
    batch, rng = BatchEnv(2, preset="learning", **world), np.random.default_rng(0)
    layout, (seen, _) = batch.layout, batch.reset(0)
    for _ in range(6):
        aps = batch.listed_aps[:, :, None]
        spill, *worths = (np.take_along_axis(each, aps, -1).reshape(2, batch.n_users, -1) for each in estimates(batch))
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


@pytest.mark.parametrize("name", ["traffic", "downlink"])
def test_an_idle_user_pays_for_the_gap_between_its_action_and_the_best(name):
    world = WORLDS[name] | {"n_users": 12}
    charged, free = BatchEnv(2, preset="learning", **world), BatchEnv(2, preset="learning", idle_cost=0, **world)
    rng, charges = np.random.default_rng(0), []
    charged.reset(0), free.reset(0)
    for _ in range(20):
        actions = rng.integers(6, size=(2, 12))
        (_, before, *_, info), after = free.step(actions), charged.step(actions)[1]
        worth = estimates(free)[1]
        best = np.take_along_axis(worth.max(2), free.listed_aps, -1).max(-1)
        own = worth[*np.indices((2, 12)), free.level, info["ap"]]
        price = charged.scenario.idle_cost / charged.scenario.typical_rate
        assert_allclose(before - after, np.where(free.now.backlogged, 0, price * np.minimum(best - own, 4)), atol=2e-3)
        charges += [*(before - after).flat]
    assert min(charges) == 0 and max(charges) > 3.5 * price > 0


class HighestMerit(policies.Policy):
    preset, information = "learning", "measured"

    def decide(self, observations):
        held, merit = (self.layout.read(observations, name) for name in ("held", "estimated_merit"))
        keeps = (self.rng.uniform(observations.shape[1]) < 0.5) | (merit.max(-1) == 0)
        return np.where(keeps, held.argmax(-1), (merit + 0.3 * held).argmax(-1))


def test_users_who_take_the_highest_estimated_merit_come_near_the_priced_heuristic():
    result = policies.compare([HighestMerit, "priced"], "office-scheduled", 4, bound=False, tune=False)
    assert result["HighestMerit"]["geomean_throughput"] > 0.9 * result["priced"]["geomean_throughput"]
