"""A training run's whole state, in one file with no pickle."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from pathlib import Path

import torch

from jaspa_env import InputError
from jaspa_env.files.atomic import write_atomically
from policies.trained.weights import pack, unpack
from train.learning.network import ScorerPolicy

FORMAT, FORMAT_VERSION = "jaspa-checkpoint", 1
_ADAM = ("step", "exp_avg", "exp_avg_sq")


@dataclass
class Progress:
    rounds: int = 0
    seconds: float = 0.0
    history: list[dict[str, float]] = field(default_factory=list)  # one row for each evaluation


def save_checkpoint(path: Path, policy: ScorerPolicy, progress: Progress) -> None:
    arrays = {}
    for name, parameter in policy.named_parameters():
        arrays[name] = parameter.detach().numpy()
        if parameter.requires_grad:
            arrays |= {f"{name}:{key}": policy.optimizer.state[parameter][key].numpy() for key in _ADAM}
    write_atomically(path, pack({"format": FORMAT, "version": FORMAT_VERSION, "progress": asdict(progress)}, arrays))


def load_checkpoint(path: Path, policy: ScorerPolicy) -> Progress:
    """Put the weights and the optimiser's state into `policy`."""
    header, arrays = unpack(path, FORMAT, FORMAT_VERSION)
    try:
        for name, parameter in policy.named_parameters():
            parameter.data.copy_(torch.tensor(arrays[name]))
            if parameter.requires_grad:
                policy.optimizer.state[parameter] = {key: torch.tensor(arrays[f"{name}:{key}"]) for key in _ADAM}
        return Progress(**header["progress"])
    except (KeyError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, or from another run ({error}). Start again with --overwrite.") from None
