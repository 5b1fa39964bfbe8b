"""One episode's ranked view: its arrays, and the way between its slots and the true APs."""

from __future__ import annotations

import numpy as np
from gymnasium import spaces

from jaspa_env.engine.layout import Layout
from jaspa_env.kernels.actions import join_action, split_action
from jaspa_env.kernels.compiler.simd import WIDTH
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.kernels.step import queues
from jaspa_env.kernels.step.ranked_features import BY_LEVEL, LIMIT, SLOT_ROWS
from jaspa_env.kernels.step.ranking import EMPTY
from jaspa_env.kernels.step.state import ACTION_FEATURES, Ranking, RankingScratch
from jaspa_env.kernels.vectors.arrays import aligned, padded
from jaspa_env.links.base import Episode


def _sizes(layout: Layout) -> tuple[int, int, int]:
    """The slots, the rows of a slot's means, and the users in whole vectors. The flat view has no slots."""
    top = layout.n_choices if layout.view == "ranked" else 0
    return top, BY_LEVEL + 2 * layout.n_levels, padded(layout.n_users)


def make_ranking(layout: Layout, ap_power: np.ndarray) -> Ranking:
    """`ap_power` (E, W) holds the APs' budgets."""
    top, rows, lanes = _sizes(layout)
    e = len(ap_power) if top else 0
    return Ranking(
        listed=aligned((e, top, lanes), np.float32, EMPTY),
        listed_before=aligned((e, top, lanes), np.float32, EMPTY),
        mask=np.zeros((e, layout.n_users, layout.n_actions), np.int8),
        gain=aligned((e, layout.n_aps, lanes), np.float32),
        steps=aligned((e, layout.n_aps, lanes), np.float32),
        means=aligned((e, top, rows, lanes), np.float32),
        ap_power=np.array(ap_power / ap_power.max(1, keepdims=True).clip(1e-300), np.float32, order="C")[:e],
        own_first=getattr(layout, "own_first", False),
    )


def make_ranking_scratch(layout: Layout) -> RankingScratch:
    top, rows, lanes = _sizes(layout)
    return RankingScratch(
        held=aligned((2, lanes), np.float32),
        scores=aligned((layout.n_aps, WIDTH + lanes), np.float32),
        old_means=aligned((top, rows, WIDTH), np.float32),
        slots=aligned((top, SLOT_ROWS, lanes), np.float32),
        offers=aligned((top, layout.n_levels, len(ACTION_FEATURES), lanes), np.float32),
        logs=aligned((top, layout.n_levels, WIDTH), np.float32),
        gap=aligned((1, lanes), np.float32),
        column=np.zeros(1, np.int64),
    )


def listed_aps(listed: np.ndarray, n_users: int) -> np.ndarray:
    """(E, N, T) the AP in each slot, or -1, from `Ranking.listed` or `listed_before`."""
    return listed[..., :n_users].transpose(0, 2, 1).astype(np.int64, order="C")


def flat_actions(actions: np.ndarray, aps: np.ndarray, n_aps: int) -> np.ndarray:
    """`level * W + ap` for actions (..., C) of the ranked view, whose slots list `aps` (..., T). -1 if it is empty."""
    level, slot = split_action(actions, aps.shape[-1])
    ap = np.take_along_axis(aps, slot, -1)
    return np.where(ap == EMPTY, EMPTY, join_action(level, ap, n_aps))


def by_slot(values: np.ndarray, aps: np.ndarray, n_aps: int) -> np.ndarray:
    """Values (E, N, W) for each AP, or (E, N, L * W) for each flat action, in the view's order. An empty slot has 0."""
    by_level = values.reshape(*aps.shape[:2], -1, n_aps)
    listed = np.where(aps[:, :, None] == EMPTY, 0.0, np.take_along_axis(by_level, aps[:, :, None], -1))
    return listed.reshape(*aps.shape[:2], -1)


def compact_state_space(layout: Layout) -> spaces.Box:
    per_ap = 5 if layout.traffic else 4
    return spaces.Box(-LIMIT, LIMIT, (layout.n_aps * per_ap,), np.float32)


def compact_state(episode: Episode) -> np.ndarray:
    """(E, W * 4), or W * 5 with traffic: what a central critic needs of each cell, whatever the number of users.

    For each AP: ln(1 + its senders); their mean ln(R / S + 0.01) / 2; their mean power level in units of 20 dB; the
    mean over its channels of all that it receives, in units of 20 dB over the noise, less 2; and ln(1 + its users'
    queues in steps of S).
    """
    layout, state, waiting = episode.layout, episode.state, episode.queues
    (n_envs, n_aps), (levels, received) = state.load.shape, episode.link.powers_seen(episode)
    cells = (episode.controls.association + n_aps * np.arange(n_envs)[:, None]).ravel()
    sending, senders = episode.sending, np.maximum(state.load, 1)

    def by_cell(values: np.ndarray) -> np.ndarray:
        return np.bincount(cells, values.ravel(), n_envs * n_aps).reshape(n_envs, n_aps)

    decades = np.pad(np.log10(received).cumsum(1), ((0, 0), (1, 0)))
    columns = [
        np.log1p(state.load),
        by_cell(np.where(sending, np.log(state.rates / layout.rate_scale + FAIR_FLOOR), 0.0)) / senders / 2,
        by_cell(np.log10(np.where(sending, levels, 1))) / senders / 2,
        np.diff(np.take_along_axis(decades, state.bands, 1)) / np.maximum(np.diff(state.bands), 1) / 2 - 2,
    ]
    if layout.traffic:
        bits = by_cell(waiting.stats[:, queues.QUEUE, : layout.n_users])
        columns.append(np.log1p(bits / (layout.rate_scale * waiting.step_seconds)))
    return np.stack(columns, -1, dtype=np.float32).reshape(n_envs, -1).clip(-LIMIT, LIMIT)
