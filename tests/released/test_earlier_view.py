"""Models of aed8051's ranked view take the actions that they took in that release, which actions.json records."""

import json
from pathlib import Path

import numpy as np
import pytest

import policies
from jaspa_env import BatchEnv, InputError
from jaspa_env.scenario.migrations import ADDED_FEATURES

ROOT, STORED = Path(__file__).parents[2], Path(__file__).parent / "aed8051" / "folders" / "ranked"
ACTIONS = json.loads((STORED / "actions.json").read_text())
SPECS = {
    "model.zip": f"{STORED}/model.zip",
    "actor.npz": f"{ROOT}/benchmarks/actor.py:Actor:weights={STORED}/actor.npz",
    "ppo-s0.pt": f"{ROOT}/examples/plain_ppo.py:Agent:weights={STORED}/ppo-s0.pt",
}
SMALL = {"n_users": 8, "max_cycles": 6}
torch = pytest.importorskip("torch", reason="needs the train extra")


def played(make, **settings):
    batch = BatchEnv(1, "office-nr", preset="learning", **SMALL, **settings)
    observations, policy, actions = batch.reset(0)[0], make(batch), []
    while not batch.done:
        actions.append(policy.act(observations)[0].tolist())
        observations = batch.step(np.array(actions[-1:]))[0]
    return actions


@pytest.mark.parametrize("settings", [{}, {"without_features": ADDED_FEATURES}], ids=["today's view", "its own"])
@pytest.mark.parametrize("name", SPECS)
def test_a_stored_model_takes_the_same_actions(name, settings):
    assert played(lambda batch: policies.make(SPECS[name], batch, 0), **settings) == ACTIONS[name]


def test_a_live_model_plays_in_a_comparison_as_its_file_does():
    from stable_baselines3 import PPO

    from policies.sb3 import SB3Policy

    live = SB3Policy(BatchEnv(1, "office-nr", preset="learning"), model=PPO.load(SPECS["model.zip"]), draw=False)
    lineup = {"live": live, "file": f"{SPECS['model.zip']}:draw=false"}
    result = policies.compare(lineup, "office-nr", 2, bound=False, **SMALL)
    assert result["live"]["mean_sum_rate"] == result["file"]["mean_sum_rate"] > 0


def test_the_layout_that_hetnet_traffic_had_keeps_its_three_slots():
    assert [policies.task_scenarios("hetnet-traffic", each, preset="learning")[0].top for each in ("v2", "v3")] == [
        3,
        6,
    ]


class Mine(policies.Policy):
    preset = "learning"

    def __init__(self, env, seed=None):
        super().__init__(env, seed)
        self.layer = torch.nn.Linear(self.layout.size, 64)
        stored = torch.load(STORED / "ppo-s0.pt", weights_only=True)["actor"]
        self.layer.load_state_dict({key: stored[f"0.{key}"] for key in ("weight", "bias")})

    def decide(self, observations):
        return self.layer(torch.tensor(observations))[..., :20].argmax(-1).numpy()


class Upgraded(Mine):
    without_features = ADDED_FEATURES


def test_a_class_with_earlier_weights_is_told_the_line_that_it_needs():
    with pytest.raises(InputError, match=r"without_features = \['log_spill'"):
        policies.compare([Mine], "office-nr", 1, bound=False, **SMALL)
    assert policies.compare([Upgraded], "office-nr", 1, bound=False, **SMALL)["Upgraded"]["mean_sum_rate"] > 0
