"""The scoring network in PyTorch, in NumPy, and as a policy class of Stable-Baselines3."""

from dataclasses import replace

import numpy as np
import pytest

import policies
from jaspa_env import BatchEnv, InputError
from policies.trained.inputs import Inputs, Rows
from policies.trained.weights import Trained, save_policy

pytest.importorskip("stable_baselines3", reason="needs the train extra")
import torch
from stable_baselines3 import PPO

from jaspa_env.adapters.sb3 import SharedPolicyVecEnv
from policies.sb3 import ScoringPolicy
from policies.scoring import ScoringNetwork

pytestmark = pytest.mark.integration


@pytest.mark.parametrize("scenario", ["outage", "office-scheduled", "dense", "hetnet-energy"])
def test_a_saved_network_takes_the_best_action_of_the_torch_one_at_any_size(scenario, tmp_path):
    torch.manual_seed(0)
    first = BatchEnv(1, scenario, preset="learning")
    network, inputs = ScoringNetwork.of(first, width=24), replace(Inputs.of([first.layout]), temperature=0.0)
    save_policy(Trained(network.weights(), "equilibrium", {}, inputs), tmp_path / "policy.npz")
    batch = BatchEnv(3, scenario, preset="learning", n_users=first.n_users + 15)
    policy, (observations, info) = policies.make(tmp_path, batch), batch.reset(0)
    for _ in range(4):
        logits = network(torch.tensor(observations), torch.tensor(info["action_mask"])).detach().numpy()
        actions = policy.act(observations)
        assert (np.take_along_axis(logits, actions[..., None], -1)[..., 0] > logits.max(-1) - 1e-6).all()
        observations, *_, info = batch.step(actions)


def test_a_row_holds_the_features_of_its_action_its_slot_and_its_user():
    batch = BatchEnv(1, "office-scheduled", preset="learning")
    layout, observations, inputs = batch.layout, batch.reset(0)[0], Inputs.of([batch.layout])
    action = layout.join_action(2, 1)
    row = dict(zip(inputs.names, Rows(inputs, layout)(observations)[0, 5, action], strict=True))
    assert row["log_offered"] == layout.read(observations, "log_offered")[0, 5, action]
    assert row["mean_gain"] == layout.read(observations, "mean_gain")[0, 5, 1]
    assert row["log_rate[0]"] == layout.read(observations, "log_rate")[0, 5]
    assert row["(power)"] == layout.power_levels_db[2] / 20 + 1


def test_no_two_actions_of_an_ap_have_the_same_row():
    layout = BatchEnv(1, "dense", controls="user,power,sleep,offset", information="measured").layout
    rows = Rows(Inputs.of([layout]), layout)(np.arange(layout.size, dtype=np.float32))
    assert len(np.unique(rows, axis=0)) == layout.n_actions


def test_a_policy_is_refused_where_its_features_are_not():
    with_queues, without = (BatchEnv(1, name, view="ranked").layout for name in ("office-traffic", "office"))
    with pytest.raises(InputError, match="needs the feature 'log_age'"):
        Inputs.of([with_queues]).scorer({}, without, "It", False)
    measured = BatchEnv(1, "office", view="ranked", information="measured").layout
    with pytest.raises(InputError, match="trained with interference prices"):
        Inputs.of([without]).scorer({}, measured, "It", False)
    with pytest.raises(InputError, match="view='ranked'"):
        Inputs.of([without]).scorer({}, without.flat, "It", False)


def test_ppo_learns_with_the_policy_class_and_its_file_plays(tmp_path):
    env = SharedPolicyVecEnv(8, "paper-20x4", preset="learning")
    settings = {"n_steps": 16, "batch_size": 256, "n_epochs": 2, "gamma": 0, "learning_rate": 1e-2, "seed": 0}
    PPO(ScoringPolicy, env, policy_kwargs=ScoringPolicy.arguments(env), **settings).learn(30_000).save(tmp_path / "m")
    assert isinstance(PPO.load(tmp_path / "m").policy.action_net, ScoringNetwork)
    lineup = {"ours": f"{tmp_path / 'm.zip'}:draw=true", "closest": "closest"}
    result = policies.compare(lineup, episodes=10, max_cycles=30, bound=False, tune=False)
    assert result["ours"]["final_sum_rate"] > 1.03 * result["closest"]["final_sum_rate"]
    with pytest.raises(InputError, match="policy_kwargs"):
        PPO(ScoringPolicy, env)
