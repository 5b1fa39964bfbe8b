"""TorchRL: IPPO and MAPPO, with masks. MAPPO's critic reads the network's state beside the agent's observation."""

from collections.abc import Iterator
from functools import partial

import torch
import tuned
from tensordict import TensorDictBase
from tensordict.nn import TensorDictModule
from torchrl.envs import ExplorationType
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

from jaspa_env import Layout
from jaspa_env.adapters.torchrl import TorchRLEnv
from policies.torchrl import TorchRLPolicy

ENDS = ("done", "terminated")


def rollouts(env: TorchRLEnv, actor: ProbabilisticActor, n_steps: int) -> Iterator[TensorDictBase]:
    """(networks, steps), again and again. Each goes on where the last one stopped."""
    now = env.reset()
    while True:
        steps = []
        for _ in range(n_steps):
            step, now = env.step_and_maybe_reset(actor(now))
            steps.append(step.exclude((env.group, "info"), ("next", env.group, "info")))
        yield torch.stack(steps, 1).refine_names(..., "time")


def as_samples(steps: TensorDictBase, group: str, loss: ClipPPOLoss, width: int) -> TensorDictBase:
    """One sample for each agent and step, with its advantage. The critic reads `width` values."""
    for instant in (steps, steps["next"]):
        seen = instant[group, "observation"]
        state = instant["state"].unsqueeze(-2).expand(*seen.shape[:-1], -1)
        both = torch.cat([seen, state], -1)  # IPPO's width cuts the state off again, and a smaller one gets zeros.
        instant[group, "critic_input"] = torch.nn.functional.pad(both, (0, width - both.shape[-1]))
    for name in ENDS:  # The estimator wants them for each agent.
        steps["next", group, name] = steps["next", name].unsqueeze(-1).expand_as(steps["next", group, "reward"])
    loss.value_estimator(steps, params=loss.critic_network_params, target_params=loss.target_critic_network_params)
    agents = steps[group].reshape(-1)
    return agents.empty().set(group, agents)


def train(loads: tuned.Loads, seed: int, central: bool = False, **changes: object) -> TorchRLPolicy:
    loads = tuned.loads(loads)
    config = tuned.ppo_settings(loads[0], **changes)
    torch.manual_seed(seed)
    counts = [max(1, round(config["agents"] / len(loads) / Layout.of(each).n_agents)) for each in loads]
    envs = [TorchRLEnv(count, loads[k], seed=seed * 1000 + sum(counts[:k])) for k, count in enumerate(counts)]
    layout, group = envs[0].layout, envs[0].group
    actor = ProbabilisticActor(
        TensorDictModule(
            MLP(layout.size, layout.n_actions, num_cells=[64, 64]), [(group, "observation")], [(group, "logits")]
        ),
        in_keys={"logits": (group, "logits"), "mask": (group, "action_mask")},
        out_keys=[(group, "action")],
        distribution_class=MaskedCategorical,
        return_log_prob=True,
        default_interaction_type=ExplorationType.RANDOM,  # Otherwise a rollout takes the most likely action.
    )
    width = layout.size + (max(env.batch.state_space.shape[0] for env in envs) if central else 0)
    critic = TensorDictModule(MLP(width, 1, num_cells=[64, 64]), [(group, "critic_input")], [(group, "value")])
    loss = ClipPPOLoss(actor, critic, entropy_coeff=config["ent_coef"], normalize_advantage=True)
    loss.set_keys(**{name: (group, name) for name in ("reward", "action", "value", "advantage", "value_target", *ENDS)})
    loss.make_value_estimator(ValueEstimators.GAE, gamma=loads[0].discount, lmbda=config["gae_lambda"])

    sources = [rollouts(env, actor, config["n_steps"]) for env in envs]
    rounds = max(1, config["samples"] // (config["agents"] * config["n_steps"]))
    optimizer = torch.optim.Adam(loss.parameters(), lr=config["learning_rate"])
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, rounds)
    for _ in range(rounds):
        with torch.no_grad():
            samples = torch.cat([as_samples(next(source), group, loss, width) for source in sources])
        for _ in range(config["n_epochs"]):
            for part in torch.randperm(len(samples)).tensor_split(max(1, len(samples) // config["batch_size"])):
                losses = loss(samples[part])
                optimizer.zero_grad()
                (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
                optimizer.step()
        schedule.step()
    return TorchRLPolicy(envs[0], actor=actor)


if __name__ == "__main__":
    tuned.main(ippo=train, mappo=partial(train, central=True))
