"""A training run's whole state, in one file with no pickle."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field

import torch

from jaspa_env import InputError
from jaspa_env.files.atomic import write_atomically
from policies.evaluation.folder import Folder
from policies.evaluation.record import FINISHED
from policies.migrations.weights import EARLIER_POLICY, checkpoint_policy
from policies.trained.weights import Trained, check_weights, load_policy, pack, unpack
from train.learning.ppo import Agent
from train.learning.recipe import CHECKPOINT, POLICY

FORMAT, FORMAT_VERSION = "jaspa-checkpoint", 2
_ADAM = ("step", "exp_avg", "exp_avg_sq")


@dataclass
class Progress:
    rounds: int = 0
    seconds: float = 0.0
    history: list[dict[str, float]] = field(default_factory=list)  # one row for each evaluation
    multipliers: list[dict[str, float]] = field(default_factory=list)  # each scenario's `Multipliers.logarithms`


def save_checkpoint(folder: Folder, agent: Agent, optimizer: torch.optim.Optimizer, progress: Progress) -> None:
    arrays = {}
    for name, parameter in agent.named_parameters():
        arrays[name] = parameter.detach().numpy()
        arrays |= {f"{name}:{key}": value.numpy() for key, value in optimizer.state[parameter].items()}
    header = {"format": FORMAT, "version": FORMAT_VERSION, "progress": asdict(progress)}
    write_atomically(folder.work / CHECKPOINT, pack(header, arrays))


def load_checkpoint(folder: Folder, agent: Agent, optimizer: torch.optim.Optimizer) -> tuple[Progress, Trained | None]:
    """Restore the agent and the optimiser. If the checkpoint's network is of another kind, return that as a policy."""
    path, policy = folder.work / CHECKPOINT, folder.work / POLICY
    if not path.exists():
        return Progress(), None
    header, arrays = unpack(path, FORMAT, FORMAT_VERSION)
    try:
        progress, kept = Progress(**header["progress"]), load_policy(policy).inputs if policy.exists() else None
        begun = folder.record.origin.get("settings", {}) | {"scenarios": folder.record.settings["scenarios"]}
        if other := checkpoint_policy(header, arrays, begun, kept):
            weights, inputs = other
            check_weights(weights, inputs.shapes(weights), path)
            if inputs is kept and folder.record.state != FINISHED:  # The new network may never do as well.
                write_atomically(folder.work / EARLIER_POLICY, policy.read_bytes())
            return progress, Trained(weights, "equilibrium", {}, inputs, str(path))
        for name, parameter in agent.named_parameters():
            parameter.data.copy_(torch.tensor(arrays[name]))
            if f"{name}:step" in arrays:
                optimizer.state[parameter] = {key: torch.tensor(arrays[f"{name}:{key}"]) for key in _ADAM}
        return progress, None
    except (KeyError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, or from another run ({error}). Start again with --overwrite.") from None
