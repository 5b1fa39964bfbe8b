"""What holds on any link. A new one is tested as soon as it is in LINKS."""

import numpy as np
import pytest

from jaspa_env import BatchEnv, action_values, solve_power
from jaspa_env.kernels.step.rewards import REWARDS
from jaspa_env.links import DIRECTIONS, LINKS

KEYWORDS = {link: {"link": link} for link in DIRECTIONS} | {"scheduled uplink": {"access": "scheduled"}}


@pytest.fixture(params=LINKS)
def batch(request):
    sizes = {"n_users": 7, "n_aps": 3, "n_channels": 6}
    batch = BatchEnv(1, objective="mean_sum_rate", reward="difference", **sizes, **KEYWORDS[request.param])
    batch.reset(0)
    batch.step([np.arange(7) % 3])
    return batch


def solved_rates(batch, association):
    return solve_power(batch.network(0), association, tolerance=1e-9).rates


def test_a_step_has_the_rates_of_the_solver(batch):
    np.testing.assert_allclose(batch.now.rates[0], solved_rates(batch, batch.now.association[0]), 1e-4, 1e-4)


def test_the_regret_is_what_the_best_offer_would_add(batch):
    offered = batch.layout.read(batch.observations, "offered")[0] * batch.layout.rate_scale
    np.testing.assert_allclose(batch.now.regret[0], np.maximum(offered.max(-1) - batch.now.rates[0], 0), atol=1e-3)


def test_an_actions_value_is_the_change_in_the_sum_rate(batch):
    before = batch.now.association[0]
    sums = [solved_rates(batch, [ap, *before[1:]]).sum() for ap in range(3)]
    values = action_values(batch, [[0]], [[range(3)]])[0, 0] * batch.layout.rate_scale
    np.testing.assert_allclose(values, np.subtract(sums, batch.now.rates.sum()), atol=0.01)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("reward", REWARDS)
def test_rewards_are_of_a_usual_size_when_queues_empty_within_the_step(link, reward):
    light = {"traffic": {"type": "poisson", "rate": 0.05, "packet_bits": 0.01}, "step_seconds": 1.0, "rate_scale": 1.0}
    batch = BatchEnv(4, n_users=7, n_aps=3, n_channels=6, reward=reward, reads=["reward"], **light, **KEYWORDS[link])
    actions = batch.reset(0)[1]["ap"]
    assert np.abs([batch.step(actions)[1] for _ in range(5)]).max() < 100


@pytest.mark.parametrize("link", LINKS)
def test_prompt_and_exact_reports_change_no_feature_of_the_ranked_view(link):
    settings = {"n_users": 9, "n_aps": 4, "n_channels": 12, "reuse": 2, "view": "ranked", **KEYWORDS[link]}
    true, told = (BatchEnv(2, feedback=each, **settings) for each in (None, {"type": "feedback", "delay": 0}))
    true.reset(0), told.reset(0)
    for actions in np.random.default_rng(0).integers(true.n_actions, size=(4, 2, 9)):
        np.testing.assert_allclose(told.step(actions)[0], true.step(actions)[0], atol=2e-3)
