"""Plays the trained policies of versions 1 to 4, whose network made its own inputs and compared its rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaspa_env import InputError, Layout
from policies.base import as_keywords, layout_of
from policies.migrations.ranked_rows import N_RANKED_INPUTS, ranked_rows
from policies.migrations.shortlist import N_ACTION_INPUTS, N_EXTENDED_INPUTS, READ, READ_QUEUE, Shortlist
from policies.site_plan import co_channel

_READ = ("offered", "harm", "rate", "load", "advantage", "gain", "stay", "turn")  # and serving and reachable


class _Extra(NamedTuple):
    name: str
    per_ap: bool  # Then each AP's row gets its own value. Otherwise every row gets all the values.
    mean: tuple[float, ...]
    spread: tuple[float, ...]


@dataclass(frozen=True)
class EarlierInputs:
    """In the place of `policies.trained.inputs.Inputs`. By default there is a row for each AP."""

    without: tuple[str, ...] = ()  # These count as 0, whether or not an observation has them.
    extra: tuple[_Extra, ...] = ()
    shortlist: int = 0  # If above 0, the rows are the levels at this many APs.
    traffic: bool = False  # whether it reads the queue
    top: int = 0  # If above 0, the rows are the actions of the ranked view with this many slots.
    own_first: bool = False
    extended: bool = False  # whether a shortlist's rows also have the user's throughput and the kind of network
    optional: tuple[str, ...] = ()  # It reads these features, and was trained without them too.

    @classmethod
    def read(cls, stored: dict[str, Any]) -> EarlierInputs:
        extra = []
        for each in stored["extra"]:
            mean, spread = scales = np.array([each["mean"], each["spread"]], float)
            if scales.ndim != 2 or not np.isfinite(scales).all() or not spread.min() > 0:
                raise ValueError
            extra.append(_Extra(str(each["name"]), bool(each["per_ap"]), tuple(mean), tuple(spread)))
        values: dict[str, Any] = {key: tuple(map(str, stored.get(key, ()))) for key in ("without", "optional")}
        values |= {key: max(int(stored.get(key, 0)), 0) for key in ("shortlist", "top")}
        values |= {key: bool(stored.get(key)) for key in ("traffic", "own_first", "extended")}
        return cls(extra=tuple(extra), **values)

    @property
    def settings(self) -> dict[str, Any]:
        view = {"view": "ranked", "top": self.top, "own_first": self.own_first} if self.top else {"view": "flat"}
        return view | {"observation": "features", "action": "discrete", "without_features": self.without}

    @property
    def extra_features(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.extra)

    def shapes(self, weights: dict[str, np.ndarray]) -> dict[str, tuple[int, int]]:
        listed = N_EXTENDED_INPUTS if self.extended else N_ACTION_INPUTS
        count = N_RANKED_INPUTS if self.top else listed if self.shortlist else 16
        count, width = count + sum(len(each.mean) for each in self.extra), np.size(weights.get("read1.bias", 0))
        square = dict.fromkeys(("read2", "judge1", "judge2"), (width, width))
        return square | {"read1": (width, count), "context": (width, 2 * width), "score": (1, width)}

    def scorer(self, weights: dict[str, np.ndarray], env: Any, name: str, transfer: bool) -> EarlierScorer:
        self.check(layout_of(env), name)
        return EarlierScorer(self, weights, layout_of(env), co_channel(env, name) if self.extended else None)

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


def _ap_rows(observations: np.ndarray, layout: Layout, inputs: EarlierInputs) -> np.ndarray:
    """From observations (..., D) to inputs (..., W, 16) that mean the same in a network of any size or unit."""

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
    return np.stack(np.broadcast_arrays(*columns), axis=-1, dtype=np.float32)


class EarlierScorer:
    """In the place of `policies.trained.inputs.Scorer`."""

    def __init__(self, inputs: EarlierInputs, weights: dict[str, np.ndarray], layout: Layout, band_plan: Any) -> None:
        self.inputs, self.weights, self.layout, self.band_plan = inputs, weights, layout, band_plan
        self.temperature, self.half_life = 2.0, 30.0
        if inputs.shortlist or inputs.top:
            self.temperature, self.half_life = (3.5, 40.0) if layout.priced else (1.0, 12.0)
            if inputs.extended and layout.priced:
                self.temperature, self.half_life = 1.0, 1e9
            if layout.traffic if inputs.extended else inputs.traffic:
                self.temperature = 0.0

    def __call__(self, observations: np.ndarray, t: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With a shortlist or in the ranked view, a user draws by default only once it has seen its gains stay."""
        layout, inputs, flat = self.layout, self.inputs, observations.reshape(-1, observations.shape[-1])
        if t == 0:
            self._shortlist = Shortlist(layout, inputs.shortlist, inputs.without, self.band_plan)
            self._steady = np.ones(len(flat), bool)
        if inputs.top:
            rows, actions = ranked_rows(flat, layout), np.tile(np.arange(layout.n_actions), (len(flat), 1))
            if "fading" in layout.places:
                self._steady &= (np.abs(layout.read(flat, "fading")) <= 1e-3).all(-1)
            draws = self._steady & (t > 0)
        elif inputs.shortlist:
            rows, actions = self._shortlist.encode(flat)
            draws = self._shortlist.steady & (t > 0)
        else:
            rows, actions = _ap_rows(flat, layout, inputs), np.tile(np.arange(layout.n_aps), (len(flat), 1))
            draws = self._steady
        for each in inputs.extra:
            values = flat[:, layout[each.name]].reshape(len(flat), -1, len(each.mean))
            listed = np.take_along_axis(values, actions[..., None] % values.shape[1], 1)
            rows = np.concatenate([rows, np.arcsinh((listed - each.mean) / each.spread)], -1, dtype=np.float32)
        shape = (*observations.shape[:2], -1)
        return self._scores(rows.reshape(*shape, rows.shape[-1])), actions.reshape(shape), draws.reshape(shape)

    def _scores(self, rows: np.ndarray) -> np.ndarray:
        """The first two inputs say whether a row is the user's present action, and whether it is allowed."""

        def layer(name: str, values: np.ndarray) -> np.ndarray:
            by_network = values.reshape(len(values), -1, values.shape[-1]) @ self.weights[f"{name}.weight"].T
            return by_network.reshape(*values.shape[:-1], -1) + self.weights[f"{name}.bias"]

        reading = np.maximum(layer("read2", np.maximum(layer("read1", rows), 0)), 0)
        held, largest = (rows[..., None, :, 0] @ reading)[..., 0, :], (reading * rows[..., 1:2]).max(-2)
        judged = layer("judge1", reading) + layer("context", np.concatenate([held, largest], -1))[:, :, None]
        return layer("score", np.maximum(layer("judge2", np.maximum(judged, 0)), 0))[..., 0]
