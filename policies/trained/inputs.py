"""What the scoring network reads, and the network itself in NumPy. `policies.scoring` has it in PyTorch.

Each action has a row of inputs: its own features, those of its slot and of its power level, and all the agent's other
features. The same layers score every row, so the network fits any number of users and APs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaspa_env import ApLayout, InputError, Layout
from jaspa_env.errors import check_choice, check_number
from jaspa_env.scenario.preset import VIEW_SETTINGS
from policies.base import as_keywords, layout_of

LAYERS = ("0", "2", "4")  # as torch.nn.Sequential names them, with a ReLU between each two
ROWS_IN_CACHE = 1000  # To score so many at a time takes half as long as a whole batch at once.
_SILENT_DB = -60.0


def _traits(layout: Layout) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Each (A,): the action's entry in each kind of block, and the inputs that say what the action does."""
    actions = np.arange(layout.n_actions)
    if not isinstance(layout, ApLayout):
        level, slot = layout.split_action(actions)
        power = np.maximum(layout.power_levels_db, _SILENT_DB)[level] / 20 + 1
        return {"action": actions, "level": level, "ap": slot}, {"(power)": power}
    user, power_db, sleep, offset_db = layout.choices
    entries = {"action": actions, "slot": np.maximum(user, 0), "offset": np.searchsorted(layout.offsets_db, offset_db)}
    power = np.maximum(power_db, _SILENT_DB) / 20 + 1
    return entries, {"(power)": power, "(no user)": user < 0, "(sleep)": sleep, "(offset)": offset_db / 6}


def columns_of(layout: Layout) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each input's column (A,) for each action, and the constants in the columns after the observation, from a 0.

    An input such as "class[2]" is one value of a feature, and is the same for all actions.
    """
    entries, traits = _traits(layout)
    constants = np.concatenate([[0], *traits.values()]).astype(np.float32)
    columns = dict(zip(traits, layout.size + np.arange(1, len(constants)).reshape(len(traits), -1), strict=True))
    pers = {name: block.per for block in layout.blocks for name in block.features}
    for name, place in layout.places.items():
        found = np.atleast_1d(np.arange(layout.size)[place])
        if pers.get(name) in entries:
            columns[name] = found[entries[pers[name]]]
            continue
        columns |= {f"{name}[{at}]": np.full(layout.n_actions, column) for at, column in enumerate(found)}
        for entry in entries.values():  # Only its length hints that a user's own feature is by slot or by action.
            if name not in pers and 1 < len(found) == entry.max() + 1:
                columns[name] = found[entry]
    return columns, constants


def _feature(name: str) -> str:
    return name.partition("[")[0]


@dataclass(frozen=True)
class Inputs:
    """What a trained policy reads, and how it draws its actions."""

    settings: dict[str, Any]  # the scenario keywords of its view
    names: tuple[str, ...]  # of a row's inputs
    optional: tuple[str, ...] = ()  # Some of its training scenarios lacked these, which then count as 0.
    scales: dict[str, tuple[float, float]] = field(default_factory=dict)  # the mean and spread of a user's own inputs
    temperature: float = 1.0
    half_life: float = 1e9

    @classmethod
    def of(cls, layouts: Sequence[Layout]) -> Inputs:
        """For one policy in all these layouts."""
        found = [columns_of(layout)[0] for layout in layouts]
        names = tuple(dict.fromkeys(name for columns in found for name in columns))
        settings = {k: v for k, v in layouts[0].settings.items() if all(each.settings.get(k) == v for each in layouts)}
        return cls(settings, names, tuple(name for name in names if any(name not in columns for columns in found)))

    @classmethod
    def read(cls, stored: dict[str, Any]) -> Inputs:
        """From a file's header, which may be damaged."""
        keys = ("agents", "observation", "view", "action", "without_features", "information", "neighbours")
        settings = {
            check_choice("keyword", key, (*keys, *VIEW_SETTINGS)): tuple(value) if isinstance(value, list) else value
            for key, value in stored["settings"].items()
        }
        scales = {
            name: (check_number("mean", mean, -1e31, 1e31), check_number("spread", spread, positive=True))
            for name, (mean, spread) in stored["scales"].items()
        }
        names, optional = (tuple(map(str, stored[key])) for key in ("names", "optional"))
        return cls(settings, names, optional, scales, float(stored["temperature"]), float(stored["half_life"]))

    @property
    def extra_features(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(_feature, self.scales)))

    def shapes(self, weights: dict[str, np.ndarray]) -> dict[str, tuple[int, int]]:
        width = np.size(weights.get("0.bias", 0))
        return dict(zip(LAYERS, ((width, len(self.names)), (width, width), (1, width)), strict=True))

    def scorer(self, weights: dict[str, np.ndarray], env: Any, name: str, transfer: bool) -> Scorer:
        """Refuse an environment that lacks what the policy `name` was trained on. With `transfer`, that counts as 0."""
        layout = layout_of(env)
        view = {key: value for key, value in self.settings.items() if key != "without_features"}
        if not view.items() <= layout.settings.items():
            raise InputError(f"{name} needs an environment with {as_keywords(view)}. policies.compare gives it one.")
        for feature in self.extra_features:
            if feature not in layout.places:
                raise InputError(
                    f"{name} was trained with the extra feature {feature!r}. Pass its function in extra_features, "
                    f"or to a command as --extra-feature {feature}=file.py:name."
                )
        read = set(map(_feature, self.names))
        for each in sorted({each for each in columns_of(layout)[0] if _feature(each) in read} ^ {*self.names}):
            if transfer or each in self.optional:
                continue
            if _feature(each) in layout.places:
                raise InputError(f"{name} was trained with another number of values of the feature {_feature(each)!r}.")
            reason = "Use a scenario like the one that it was trained on."
            if layout.measured and self.settings.get("information") != "measured":
                reason = 'It was trained with interference prices, and information="measured" leaves those out.'
            raise InputError(f"{name} needs the feature {_feature(each)!r}, which this scenario lacks. {reason}")
        return Scorer(self, weights, layout)


class Rows:
    """From observations (..., D) to the rows (..., A, inputs)."""

    def __init__(self, inputs: Inputs, layout: Layout) -> None:
        (columns, self.constants), absent = columns_of(layout), np.full(layout.n_actions, layout.size)
        self.columns = np.stack([columns.get(name, absent) for name in inputs.names], -1)
        self._scales = {at: inputs.scales[name] for at, name in enumerate(inputs.names) if name in inputs.scales}

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        constants = np.broadcast_to(self.constants, (*observations.shape[:-1], len(self.constants)))
        rows = np.concatenate([observations, constants], -1, dtype=np.float32).take(self.columns, -1)
        for at, (mean, spread) in self._scales.items():
            rows[..., at] = np.arcsinh((rows[..., at].astype(float) - mean) / spread)
        return rows


class Scorer:
    """The network. Each agent has its own matrix products, so its scores do not depend on the batch.

    Those are also too small for BLAS to start threads, which would double the CPU time and save none.
    """

    def __init__(self, inputs: Inputs, weights: dict[str, np.ndarray], layout: Layout) -> None:
        self.temperature, self.half_life = inputs.temperature, inputs.half_life
        self._rows = Rows(inputs, layout)
        self._layers = [(weights[f"{name}.weight"].T.copy(), weights[f"{name}.bias"]) for name in LAYERS]

    def __call__(self, observations: np.ndarray, t: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In step t, from (E, N, D): the scores (E, N, A), their actions, and (E, N, 1) who draws by default."""
        rows = self._rows(observations)
        agents, count = rows.reshape(-1, *rows.shape[2:]), ROWS_IN_CACHE // rows.shape[2] + 1
        parts = [self._score(agents[first : first + count]) for first in range(0, len(agents), count)]
        scores = np.concatenate(parts).reshape(rows.shape[:-1])
        actions = np.broadcast_to(np.arange(rows.shape[-2]), scores.shape)
        return scores, actions, np.ones((*scores.shape[:2], 1), bool)

    def _score(self, values: np.ndarray) -> np.ndarray:
        for weight, bias in self._layers[:-1]:
            values = values @ weight
            values += bias
            np.maximum(values, 0, out=values)
        return np.asarray(values @ self._layers[-1][0] + self._layers[-1][1])
