"""The inputs of a policy of version 3 or 4 in the ranked view: each action's features, its slot's and the user's."""

from __future__ import annotations

import numpy as np

from jaspa_env import Layout
from jaspa_env.kernels.step.ranked_features import (
    HARM_FEATURES,
    OFFER_FEATURES,
    QUEUE_FEATURES,
    SLOT_FEATURES,
    USER_FEATURES,
)

# The scorer takes the first input for the present action, and the second for the mask.
_READ = tuple(
    dict.fromkeys(
        ("held", "reachable", *SLOT_FEATURES, *OFFER_FEATURES, *HARM_FEATURES, *USER_FEATURES, *QUEUE_FEATURES)
    )
)
N_RANKED_INPUTS = len(_READ) + 2
_SILENT_DB = -60.0


def ranked_rows(observations: np.ndarray, layout: Layout) -> np.ndarray:
    """From (U, D) to (U, A, N_RANKED_INPUTS). A feature that the layout lacks counts as 0.

    The last two inputs are the action's level, and how far that is from the user's own, in units of 20 dB.
    """
    rows = np.zeros((N_RANKED_INPUTS, layout.n_levels, layout.n_choices, len(observations)), np.float32)
    by_feature = np.ascontiguousarray(observations.T)
    for row, name in zip(rows, _READ, strict=False):
        if name in layout.places:
            values = by_feature[layout[name]]
            row[...] = values.reshape(row.shape) if name in layout.action_features else values
    rows[1] = np.where(rows[1].any((0, 1)), rows[1], rows[_READ.index("serving")])
    levels = np.maximum(layout.power_levels_db, _SILENT_DB) / 20
    rows[-2] = levels[:, None, None] + 1
    rows[-1] = levels[:, None, None] - (levels[layout.level(observations)] if "level" in layout.places else 0)
    return np.ascontiguousarray(rows.reshape(N_RANKED_INPUTS, layout.n_actions, -1).T)
