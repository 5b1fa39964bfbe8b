"""Churn, outages and interruption."""

import numpy as np
import pytest
from scipy import stats

import jaspa_env
import policies
from jaspa_env import BatchEnv, regret
from jaspa_env.dynamics import Churn, Interruption, Outages


@pytest.mark.parametrize("keywords", [{"presence": Churn(6, 3)}, {"outage": Outages(mean_up=3, mean_down=6)}])
def test_occupancy_is_steady_and_spells_are_geometric(trace, keywords):
    on = trace(*keywords, 120, 500, n_users=20, n_aps=20, n_channels=20, **keywords).reshape(121, -1)
    assert np.abs(on.mean(1) - 2 / 3).max() < 0.02
    assert on.reshape(121, 500, 20).sum(2).var() == pytest.approx(20 * 2 / 9, rel=0.05)  # binomial, so independent
    for state, mean in ((True, 6), (False, 3)):
        begun = (on[0] != state) & (on[1] == state)
        lengths = (on[1:, begun] != state).argmax(0)
        expected = np.diff(stats.geom.cdf([*range(10), np.inf], 1 / mean)) * len(lengths)
        assert stats.chisquare(np.bincount(lengths.clip(max=10))[1:], expected).pvalue > 0.001


def test_an_absent_user_is_silent_unrewarded_and_keeps_its_ap():
    batch, rng = jaspa_env.BatchEnv(4, "churn", reward="sum-rate"), np.random.default_rng(0)
    _, info = batch.reset(0)
    for _ in range(30):
        before = info
        observations, rewards, *_, info = batch.step(rng.integers(4, size=(4, 20)))
        absent = ~info["present"]
        assert absent.any() and not (rewards[absent].any() or info["rate"][absent].any() or batch.power[absent].any())
        assert np.array_equal(observations[..., batch.layout["present"]], info["present"])
        assert np.array_equal(info["ap"][~before["present"]], before["ap"][~before["present"]])


def test_an_ap_that_is_down_is_masked_and_carries_nothing():
    batch = jaspa_env.BatchEnv(16, "outage")
    _, info = batch.reset(0)
    for _ in range(20):
        *_, info = batch.step(info["ap"])
        down = batch.episode.world.models.values["outage"]
        assert down.any() and not batch.power.sum(1)[down.repeat(16, axis=1)].any()
        assert np.array_equal(info["rate"] == 0, np.take_along_axis(down, info["ap"], 1))
        assert ((info["action_mask"] == ~down[:, None]) | down.all(1)[:, None, None]).all()


@pytest.mark.parametrize("steps", [0, 1, 3])
def test_a_handover_silences_and_holds_the_user_for_its_steps(steps):
    batch = jaspa_env.BatchEnv(1, n_users=2, interruption=Interruption(steps))
    batch.reset(0, {"association": [0, 3]})
    observations, *_, info = batch.step([[1, 3]])
    for _ in range(steps):
        assert info["rate"][0, 0] == 0 and info["rate"][0, 1] > 0 and observations[0, 0, batch.layout["interrupted"]]
        observations, *_, info = batch.step([[2, 3]])
        assert info["refused"][0, 0] and info["ap"][0, 0] == 1
    assert info["rate"][0, 0] > 0 and not observations[0, 0, batch.layout["interrupted"]]
    assert batch.step([[2, 3]])[-1]["ap"][0, 0] == 2


def test_an_interrupted_user_regrets_its_silence_so_endless_hopping_is_no_equilibrium():
    class Hopper(policies.Policy):
        def decide(self, observations):
            return (self.serving(observations).argmax(-1) + 1) % 4

    row = policies.compare([Hopper], episodes=3, interruption="interruption", max_cycles=99, bound=False)["Hopper"]
    assert (row["final_sum_rate"], row["at_equilibrium"]) == (0, 0)
    batch = BatchEnv(1, interruption="interruption")
    info = batch.step((batch.reset(0)[1]["ap"] + np.arange(20) % 2) % 4)[-1]
    np.testing.assert_allclose(info["regret"][0], regret(batch.network(), batch.power[0]), atol=1e-9)
