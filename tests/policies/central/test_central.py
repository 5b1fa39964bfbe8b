"""Policies that read the true networks."""

import itertools

import gymnasium
import numpy as np
import pytest

import jaspa_env
import policies
from jaspa_env import InputError, local_search, optimum, solve_power

SMALL = {"scenario": "paper-8x4", "episodes": 3, "max_cycles": 2, "bound": False}


def evaluation_networks():
    batch = jaspa_env.BatchEnv(3, "paper-8x4", stream="evaluation")
    batch.reset(seed=0)
    return [batch.network(member) for member in range(3)]


class Oracle(policies.Policy):
    central = True

    def decide(self, observations):
        return np.array([optimum(net).association for net in self.networks])


class PlainOracle:
    central = True

    def reset(self):
        pass

    def act(self, observations):
        return optimum(self.networks[0]).association


class Peeker:
    def __init__(self, env):
        self.env = env

    def reset(self):
        pass

    def act(self, observations):
        return optimum(self.env.unwrapped.network).association


class ResettingPeeker(Peeker):
    def reset(self):
        self.env.reset(seed=0)


@pytest.mark.parametrize("kind", [Oracle, PlainOracle])
def test_a_central_policy_sees_the_networks_being_played(kind):
    expected = [solve_power(net, optimum(net).association).rates.sum() for net in evaluation_networks()]
    np.testing.assert_allclose(policies.compare({"it": kind}, **SMALL).metrics("it")["final_sum_rate"], expected)


def test_reading_another_environment_is_an_error_that_points_to_central():
    env = jaspa_env.parallel_env("paper-8x4")
    env.reset(seed=0)
    for policy in (Peeker, ResettingPeeker, Peeker(env)):
        with pytest.raises(InputError, match="central = True"):
            policies.compare([policy], **SMALL)
    assert env.unwrapped.network.n_users == 8


def test_networks_need_the_declaration():
    with pytest.raises(InputError, match="central = True"):
        policies.compare([type("Undeclared", (Oracle,), {"central": False})], **SMALL)


def test_a_fixed_network_may_be_read_since_it_is_the_one_being_played():
    net = evaluation_networks()[0]
    row = policies.compare([ResettingPeeker], **SMALL | {"scenario": net})["ResettingPeeker"]
    assert row["final_sum_rate"] == pytest.approx(solve_power(net, optimum(net).association).rates.sum())


def test_a_policy_may_read_a_simulator_that_it_runs_itself():
    class Planner(ResettingPeeker):
        def act(self, observations):
            self.env.step(dict.fromkeys(self.env.agents, 1))
            return self.env.unwrapped.association

    assert policies.compare([Planner], **SMALL)["Planner"]["final_sum_rate"] > 0


def test_central_search_is_the_local_search():
    found = policies.compare(["central-search"], **SMALL).metrics("central-search")["final_sum_rate"]
    np.testing.assert_allclose(found, [local_search(net).sum_rate for net in evaluation_networks()])


def test_a_central_policy_plays_the_other_users_and_is_never_refused():
    env = gymnasium.make("jaspa_env/SingleUser-v0", scenario="outage", others="central-search", max_cycles=20)
    env.reset(seed=0)
    for _ in range(20):
        env.step(0)
        assert not env.unwrapped.batch.info()["refused"][0, 1:].any()


def test_kicks_close_most_of_the_gap_to_the_enumerated_best():
    sizes = {"n_users": 6, "n_aps": 3, "n_channels": 6}
    batch = jaspa_env.BatchEnv(20, stream="evaluation", **sizes)
    batch.reset(0)
    every = list(itertools.product(range(3), repeat=6))
    best = [max(jaspa_env.solve_power(batch.network(e), each).rates.sum() for each in every) for e in range(20)]
    names = ["central-search", "central-search:kicks=60"]
    played = policies.compare(names, episodes=20, bound=False, max_cycles=2, **sizes).rollouts
    plain, kicked = (played[name].sum_rate[:, -1] for name in names)
    assert (plain <= kicked + 1e-6).all() and (kicked <= np.add(best, 1e-6)).all()
    assert (best - kicked).sum() < (best - plain).sum() / 4


def test_under_fast_fading_the_search_does_not_lose_to_a_best_response():
    names = ["central-search", "best-response:inertia=0.3"]
    result = policies.compare(names, "mobile", 8, bound=False, max_cycles=50)
    assert result[names[0]]["mean_sum_rate"] > result[names[1]]["mean_sum_rate"]
