"""The learned policy's network, without torch.

One small network reads each AP's feature block. It then scores each AP from that reading, the reading of the serving
AP, and the largest reading over the APs in reach, so it fits any number of users and APs. `train.learning.network` is
its twin in torch. A change to `encode` or to the layers is a new version of the policy file.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaspa_env import InputError, Layout
from jaspa_env.kernels.learning.dense import COLUMNS, pack
from jaspa_env.kernels.learning.scorer import ALLOWED as ALLOWED
from jaspa_env.kernels.learning.scorer import MASKED as MASKED
from jaspa_env.kernels.learning.scorer import SERVING as SERVING
from jaspa_env.kernels.learning.scorer import USERS, score_rows
from jaspa_env.kernels.vectors.arrays import aligned
from jaspa_env.support.threads import count_threads, run_shared
from policies.base import as_keywords
from policies.trained.ranked_rows import N_RANKED_INPUTS
from policies.trained.shortlist import N_ACTION_INPUTS, N_EXTENDED_INPUTS, READ, READ_QUEUE

N_INPUTS = 16  # for each AP, from the built-in features
_READ = ("offered", "harm", "rate", "load", "advantage", "gain", "stay", "turn")  # and serving and reachable


class Extra(NamedTuple):
    """A user's own feature. Its values are centred and scaled, so that their unit does not matter."""

    name: str
    per_ap: bool  # Then each AP's block gets its own value. Otherwise every block gets all the values.
    mean: tuple[float, ...]  # one for each input
    spread: tuple[float, ...]

    def values(self, observations: np.ndarray, layout: Layout) -> np.ndarray:
        """(..., W or 1, inputs), as they are observed."""
        values = observations[..., layout[self.name]].reshape(*observations.shape[:-1], -1)
        return values[..., None] if self.per_ap else values[..., None, :]

    def scaled(self, observations: np.ndarray, layout: Layout) -> np.ndarray:
        """The same, as the scorer reads them."""
        return np.arcsinh((self.values(observations, layout) - self.mean) / self.spread)


@dataclass(frozen=True)
class Inputs:
    """How a scorer's inputs differ from the built-in features."""

    without: tuple[str, ...] = ()  # These count as 0, whether or not an observation has them.
    extra: tuple[Extra, ...] = ()
    shortlist: int = 0  # If above 0, the rows are the levels at this many APs: see `Shortlist`.
    traffic: bool = False  # whether it reads the queue
    top: int = 0  # If above 0, the rows are the actions of the ranked view with this many slots: see `ranked_rows`.
    own_first: bool = False
    extended: bool = False  # whether a shortlist's rows also have the user's throughput and the kind of network
    optional: tuple[str, ...] = ()  # It reads these features, and was trained without them too.

    @property
    def settings(self) -> dict[str, Any]:
        """The scenario keywords of its view."""
        view = {"view": "ranked", "top": self.top, "own_first": self.own_first} if self.top else {"view": "flat"}
        return view | {"observation": "features", "action": "discrete", "without_features": self.without}

    @property
    def count(self) -> int:
        """For each row."""
        listed = N_EXTENDED_INPUTS if self.extended else N_ACTION_INPUTS
        built_in = N_RANKED_INPUTS if self.top else listed if self.shortlist else N_INPUTS
        return built_in + sum(len(each.mean) for each in self.extra)

    def check(self, layout: Layout, name: str) -> None:
        """Refuse a layout that lacks what the policy `name` was trained on."""
        view = {key: value for key, value in self.settings.items() if key != "without_features"}
        if not view.items() <= layout.settings.items():
            raise InputError(f"{name} needs an environment with {as_keywords(view)}. policies.compare gives it one.")
        if self.traffic and not layout.traffic:
            raise InputError(f"{name} was trained with traffic, and this scenario has none.")
        read = (*READ, *READ_QUEUE) if self.shortlist else layout.without if self.top else _READ
        if missing := [each for each in layout.without if each in read and each not in self.without + self.optional]:
            raise InputError(
                f"{name} needs the feature {missing[0]!r}, which without_features or information leaves out."
            )
        sizes = dict(layout.extra)
        for each in self.extra:
            if each.name not in sizes:
                raise InputError(
                    f"{name} was trained with the extra feature {each.name!r}. Pass its function in extra_features, "
                    f"or to a command as --extra-feature {each.name}=file.py:name."
                )
            if (size := sizes[each.name] or 1) != (wanted := layout.n_choices if each.per_ap else len(each.mean)):
                raise InputError(f"{name} needs {wanted} values of the extra feature {each.name!r}, and gets {size}.")


BUILT_IN = Inputs()


def encode(observations: np.ndarray, layout: Layout, inputs: Inputs = BUILT_IN) -> np.ndarray:
    """From observations (..., D) to inputs (..., W, count) that mean the same in a network of any size or unit."""

    def read(name: str) -> np.ndarray:
        if name in inputs.without:
            return np.zeros((*observations.shape[:-1], 1), np.float32)
        values = observations[..., layout[name]]
        return values if name in layout.ap_features else values[..., None]

    # Rates are taken in bits for each channel of an average band.
    bits = np.float32(layout.rate_scale / layout.channel_bandwidth * layout.n_aps / layout.n_channels)
    offered, harm, rate = read("offered") * bits, read("harm") * bits, read("rate") * bits
    serving, reachable, net = read("serving"), read("reachable"), offered - harm
    others = np.maximum(read("load") * np.float32(layout.n_users / layout.n_aps) - serving, 0)
    change = net - (net * serving).sum(-1, keepdims=True)
    columns = (
        serving,
        np.where(reachable.any(-1, keepdims=True), reachable, serving),
        np.log(offered + 0.02) / 2,
        np.log(harm + 0.02) / 2,
        np.log(rate + 0.02) / 2,
        4 * read("advantage") - 2,
        2 * harm / (offered + harm + 1e-6),
        np.arcsinh(10 * net) / 2,
        np.arcsinh(20 * change) / 2,
        np.arcsinh(20 * (offered - rate)) / 2,
        np.log1p(others) - 1,
        np.log1p(others * np.float32(layout.n_aps / layout.n_channels)) * 2,
        np.log(read("gain") + 0.05),
        np.minimum(read("load"), 4) - 1,
        2 * read("stay") - 1,
        read("turn"),
    )
    scaled = (each.scaled(observations, layout) for each in inputs.extra)
    extra = (column for values in scaled for column in np.moveaxis(values, -1, 0))
    return np.stack(np.broadcast_arrays(*columns, *extra), axis=-1, dtype=np.float32)


def weight_shapes(width: int, n_inputs: int = N_INPUTS) -> dict[str, tuple[int, ...]]:
    layers = {"read1": (width, n_inputs), "read2": (width, width), "context": (width, 2 * width)}
    layers |= {"judge1": (width, width), "judge2": (width, width), "score": (1, width)}
    return {
        f"{name}.{part}": size
        for name, shape in layers.items()
        for part, size in (("weight", shape), ("bias", shape[:1]))
    }


def check_weights(weights: dict[str, np.ndarray], n_inputs: int, source: str) -> None:
    shapes = weight_shapes(max(np.size(weights.get("read1.bias", 0)), 1), n_inputs)
    for name in sorted(shapes.keys() | weights.keys()):
        array = weights.get(name)
        if (
            array is None
            or array.shape != shapes.get(name)
            or array.dtype != np.float32
            or not np.isfinite(array).all()
        ):
            raise InputError(f"{source} is damaged: the array {name} is missing, unknown, misshapen or not finite.")


class Scorer:
    """The compiled network. A user's scores depend on neither the other users in a call nor the threads."""

    def __init__(self, weights: dict[str, np.ndarray]) -> None:
        width = len(weights["read1.bias"])
        self._width = -(-width // COLUMNS) * COLUMNS
        halves = weights["context.weight"].reshape(width, 2, width)  # Each half of its input is padded by itself.
        context = np.pad(halves, ((0, 0), (0, 0), (0, self._width - width))).reshape(width, -1)
        weights = weights | {"context.weight": context}
        names = ("read1", "read2", "context", "judge1", "judge2", "score")
        self._layers = tuple(pack(weights[f"{name}.weight"], weights[f"{name}.bias"]) for name in names)

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """From inputs (..., W, count) to each AP's logit (..., W)."""
        rows, count = np.require(inputs, np.float32, ["C", "W"]).reshape(-1, inputs.shape[-1]), inputs.shape[-2]
        if rows.shape[1] != (wanted := self._layers[0].shape[1] - 1):
            raise InputError(f"The weights take {wanted} inputs for each AP, and there are {rows.shape[1]}.")
        out = np.empty(len(rows), np.float32)

        def work(queue: np.ndarray, thread: int) -> None:
            shapes = (2, USERS * count, self._width), (2, USERS, 2 * self._width)
            values, pooled = (aligned(shape, np.float32) for shape in shapes)
            score_rows(queue, rows, count, self._layers, values, pooled, out)

        run_shared(work, count_threads(None, max(len(rows), 1), self._width // 4))
        return out.reshape(inputs.shape[:-1])
