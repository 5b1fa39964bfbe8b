"""Actions, and who is sending to which AP."""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.jit import kernel, stage
from jaspa_env.kernels.lanes import WIDTH, prefetch
from jaspa_env.kernels.types import Scratch, State, Users


@kernel
def apply_actions(actions: np.ndarray, users: Users) -> bool:
    """actions (E, N), judged by the masks that the users saw. If one is out of range: False, and nothing changes."""
    n_envs, n_users, n_aps = users.mask.shape
    for e in range(n_envs):
        for i in range(n_users):
            if not 0 <= actions[e, i] < n_aps:
                return False
    for e in range(n_envs):
        for i in range(n_users):
            allowed = users.mask[e, i, actions[e, i]] != 0
            other = actions[e, i] != users.association[e, i]
            moved = allowed and other
            users.moved[e, i], users.refused[e, i] = moved, not allowed
            users.association[e, i] = actions[e, i] if moved else users.association[e, i]
            users.stay[e, i] = 1 if moved else users.stay[e, i] + 1
    return True


@stage
def group_users(e: int, reachable: np.ndarray, users: Users, state: State, scratch: Scratch, all_changed: bool) -> None:
    """Find who sends where, sort the senders by AP, and mark the cells whose users changed. reachable (N, W)."""
    n_users, n_aps = reachable.shape
    sending, starts, changed = state.sending[e, 0], scratch.starts, scratch.changed
    for ap in range(n_aps):
        changed[ap], state.load[e, ap] = all_changed, 0
    for i in range(n_users):
        ap, before = users.association[e, i], int(sending[i])
        now = ap if reachable[i, ap] else -1
        scratch.before[i], sending[i] = before, now
        if now >= 0:
            prefetch(state.snr[e], i, state.bands[e, now])
            prefetch(state.snr[e], i, state.bands[e, now] + WIDTH - 1)
            prefetch(state.share[e], i, 0)
            state.load[e, now] += 1
            changed[now] |= now != before
        else:
            state.rates[e, i] = 0.0
        if before >= 0:
            changed[before] |= now != before
        elif now >= 0:
            users.stay[e, i] = 1
    starts[0] = starts[1] = 0
    for ap in range(n_aps):
        starts[ap + 2] = starts[ap + 1] + state.load[e, ap]
    for i in range(n_users):
        if sending[i] >= 0:
            slot = int(sending[i]) + 1
            scratch.members[starts[slot]] = i
            starts[slot] += 1


@stage
def write_masks(e: int, reachable: np.ndarray, users: Users) -> None:
    """A user with no AP in reach may still stay, so that no mask is empty. reachable (N, W)."""
    for i in range(reachable.shape[0]):
        count = 0
        for ap in range(reachable.shape[1]):
            users.mask[e, i, ap] = reachable[i, ap]
            count += reachable[i, ap]
        if count == 0:
            users.mask[e, i, users.association[e, i]] = 1
