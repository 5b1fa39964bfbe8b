"""Actions, and who is sending to which AP."""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.actions import split_action
from jaspa_env.kernels.compiler.jit import kernel
from jaspa_env.kernels.step.cells import sort_senders
from jaspa_env.kernels.step.state import Controls, Game, Users


@kernel
def apply_actions(actions: np.ndarray, n_aps: int, controls: Controls, users: Users) -> bool:
    """actions (E, N), judged by the masks that the users saw. If one is out of range: False, and nothing changes."""
    n_envs, n_users, n_actions = users.mask.shape
    wrong = False
    for action in actions.flat:
        wrong |= bool(np.uint64(action) >= np.uint64(n_actions))  # A negative one reads as huge.
    if wrong:
        return False
    for e in range(n_envs):
        association, stay, mask, chosen = controls.association[e], users.stay[e], users.mask[e], actions[e]
        moved, refused = users.moved[e], users.refused[e]
        for i in range(n_users):
            ap, allowed = chosen[i], mask[i, np.uint64(chosen[i])] != 0
            if n_actions > n_aps and allowed:
                controls.level[e, i], ap = split_action(ap, n_aps)
            home, longer = association[i], stay[i] + 1
            leaves = allowed & (ap != home)
            moved[i], refused[i] = leaves, not allowed
            association[i], stay[i] = (ap, 1) if leaves else (home, longer)
    return True


@kernel
def group_users(e: int, game: Game) -> None:
    """Set state.sending (N,), budget (N,) and load (W,); sort the senders by AP; mark the cells whose game changed."""
    users, state, scratch, reachable = game.users, game.state, game.scratch, game.now.channel.reachable[e]
    n_users, n_aps = reachable.shape
    sending, changed = state.sending[e, 0], scratch.changed
    for ap in range(n_aps):
        changed[ap], state.load[e, ap] = game.now.new_gains, 0
    for i in range(n_users):
        ap, before = game.controls.association[e, i], int(sending[i])
        budget = game.rules.levels[game.controls.level[e, i]] * game.controls.trim[e, i]
        linked = reachable[i, ap] and not users.interrupted[e, i]
        if linked and not users.linked[e, i]:
            users.stay[e, i] = 1
        now = ap if linked and budget > 0.0 and not users.idle[e, i] else -1
        scratch.last_ap[i], scratch.sending[i], sending[i], users.linked[e, i] = before, now, now, linked
        if now >= 0:
            state.load[e, now] += 1
            changed[now] |= (now != before) | (budget != state.budget[e, i])
        else:
            state.rates[e, i] = 0.0
        if before >= 0:
            changed[before] |= now != before
        state.budget[e, i] = budget
    sort_senders(scratch.sending, scratch.starts, scratch.senders)
