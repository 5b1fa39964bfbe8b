"""A policy that reads more than each user's own observations is marked, or refused."""

import numpy as np
import pytest

import jaspa_env
import policies
from policies.registry import resolve
from policies.suite.locality import locality


class Pooling(policies.Policy):
    def decide(self, observations):
        gains = self.layout.read(observations, "gain")
        return (gains - gains.mean(1, keepdims=True)).argmax(-1)


class Unseeded(policies.Policy):
    def decide(self, observations):
        return np.random.default_rng().integers(self.layout.n_aps, size=observations.shape[:2])


class Seer(policies.Policy):
    stream, shift = "evaluation", 0

    def reset(self, seed=None):
        super().reset(seed)
        jaspa_env.BatchEnv(1, "mobile", stream=self.stream).reset(seed=seed + self.shift)

    def decide(self, observations):
        return self.serving(observations).argmax(-1)


class EarlySeer(Pooling):
    def __init__(self, env, seed=None):
        super().__init__(env, seed)
        env.reset(seed=seed)


@pytest.mark.parametrize(
    ("name", "scenario"),
    [
        *((name, "mobile") for name in ("jaspa", "se-jaspa", "si-jaspa", "j-jaspa", "boosted", "learned", "random")),
        *((name, "office") for name in ("priced", "power-control", "learned-office")),
        ("backlog", "office-traffic"),
    ],
)
def test_our_local_policies_pass(name, scenario):
    assert locality(resolve(name), jaspa_env.load_scenario(scenario, max_cycles=12)) == "local"


def test_the_suite_marks_a_policy_that_pools_the_users_rows():
    result = policies.benchmark([Pooling, Unseeded, "closest"], tasks=["paper-20x4"], episodes=2)
    rows = result.to_frame("tasks").set_index("policy").loc[["Pooling", "Unseeded", "closest"]]
    assert list(rows["locality"]) == ["not local", "not checked", "local"]
    assert list(rows["central"]) == [True, False, False]
    assert all(words in repr(result) for words in ("Pooling*", "Pooling is not local", "Unseeded is not checked"))


@pytest.mark.parametrize("kind", [Seer, EarlySeer])
def test_a_simulator_with_the_evaluation_seed_is_refused(kind):
    with pytest.raises(jaspa_env.InputError, match="could read its future"):
        policies.compare([kind], "mobile", 2, seed=7, max_cycles=2, bound=False)


@pytest.mark.parametrize("change", [{"stream": "training"}, {"shift": 1000}])
def test_a_simulator_of_other_episodes_is_allowed(change):
    result = policies.compare([type("Other", (Seer,), change)], "mobile", 2, max_cycles=2, bound=False)
    assert result["Other"]["handovers"] == 0
