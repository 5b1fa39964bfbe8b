"""A comparison runs a library's stochastic policy in the way that suits it."""

import numpy as np
import pytest

import policies
from jaspa_env import InputError, load_scenario
from policies.evaluation import drawing

pytest.importorskip("stable_baselines3", reason="needs the train extra")
import torch
from stable_baselines3 import DQN, PPO

from jaspa_env.adapters.sb3 import SharedPolicyVecEnv
from policies.sb3 import SB3Policy

pytestmark = pytest.mark.integration
SMALL = {"max_cycles": 6, "bound": False}


def fixed(logits, **settings):
    """A model that has these logits, whatever it sees."""
    model = PPO("MlpPolicy", SharedPolicyVecEnv(1, "paper-20x4", **settings))
    with torch.no_grad():
        model.policy.action_net.weight.zero_()
        model.policy.action_net.bias.copy_(torch.tensor(logits))
    return model


def crowding():
    """Its most likely action puts everybody on one AP, and draws spread them out."""
    return fixed([0.1, 0, 0, 0])


@pytest.mark.parametrize(("objective", "draws"), [("mean_sum_rate", True), ("handovers", False)])
def test_the_objective_decides_and_the_report_says_which(objective, draws, tmp_path):
    crowding().save(path := tmp_path / "model.zip")
    lineup = {"auto": path, "True": f"{path}:draw=true", "False": f"{path}:draw=false"}
    result = policies.compare(lineup, "paper-20x4", 4, objective=objective, out=tmp_path / "out", **SMALL)
    assert result["auto"][objective] == result[str(draws)][objective] != result[str(not draws)][objective]
    words = "auto draws its actions" if draws else "auto takes its most likely action"
    assert words in (tmp_path / "out" / "report.html").read_text() and words in repr(policies.load(tmp_path / "out"))


def test_a_live_model_is_left_as_it_was_and_takes_the_most_likely_action_outside_a_comparison():
    env = SharedPolicyVecEnv(1, "paper-20x4")
    policy = SB3Policy(env, model=crowding())
    assert policies.compare({"it": policy}, "paper-20x4", 2, **SMALL)["it"]["handovers"] > 0
    assert policy.draw == "auto" and not policy.act(env.reset()).any()


def test_the_choice_is_made_once_on_a_few_validation_networks(monkeypatch):
    calls, play = [], drawing.play

    def watched(run, scenario, seed, count, *, stream, **keywords):
        calls.append((run.draw, count, stream))
        return play(run, scenario, seed, count, stream=stream, **keywords)

    monkeypatch.setattr(drawing, "play", watched)
    policies.compare({"it": crowding()}, "paper-20x4", 60, max_cycles=2, bound=False)  # two batches
    assert calls == [(False, 6, "validation"), (True, 6, "validation")]


def test_a_tie_of_zeros_is_broken_by_what_heuristics_aim_for():
    scenario = load_scenario("paper-20x4", max_cycles=6, metrics={"zero": lambda now: np.zeros(len(now.rates))})
    (run,), _ = drawing.choose_draw([policies.resolve(crowding())], [scenario.replace(objective="zero")], 3)
    assert run.draw is True


def test_there_is_nothing_to_choose_for_other_policies():
    env = SharedPolicyVecEnv(1, "paper-20x4")
    specs = ["jaspa", "learned", DQN("MlpPolicy", env, buffer_size=16), SB3Policy(env, model=crowding(), draw=False)]
    runs = [*map(policies.resolve, specs)]
    assert drawing.choose_draw(runs, [env.scenario], 10) == (runs, "")
    with pytest.raises(InputError, match='"auto", True or False'):
        SB3Policy(env, model=crowding(), draw="yes")
