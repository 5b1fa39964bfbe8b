"""The APs of a batch as its agents. A batch of users lies under them, and one decision is several of its steps."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from jaspa_env.engine.aps.episode import ApEpisode
from jaspa_env.engine.aps.layout import LIMIT, ApLayout, Choices
from jaspa_env.engine.aps.now import ApNow
from jaspa_env.engine.aps.observe import Features, all_features, reported_features
from jaspa_env.engine.aps.rewards import action_rewards, decision_reward, step_reward
from jaspa_env.engine.layout import Layout
from jaspa_env.engine.now import call
from jaspa_env.engine.reads import EVERYTHING, Reads, UnreadRewards
from jaspa_env.errors import InputError
from jaspa_env.launcher import our_policies
from jaspa_env.scenario.ap_settings import AP_REWARDS
from jaspa_env.scenario.scenario import Scenario
from jaspa_env.support.arrays import check_shape

Batch = Any  # A batch makes its agents, so it imports this module.


def _users_of(scenario: Scenario, make_batch: Callable[..., Batch], reads: Reads) -> tuple[Batch, Any]:
    """The users' batch, in their policy's own view, and that policy. It is None for the built-in rule."""
    own_code = scenario.extra_features or callable(scenario.reward)  # It may read anything of the users.
    reads = EVERYTHING if own_code else reads & {"regret"}
    if scenario.users is None:
        batch = make_batch(scenario.passive, reads=reads)
        batch.start_at_strongest = True
        return batch, None
    with our_policies() as policies:
        resolved = policies.resolve(scenario.users() if callable(scenario.users) else scenario.users)
        if resolved.needs.agents == "aps":
            raise InputError(f"users= takes a policy for users, and {resolved.label} is one for APs.")
        batch = make_batch(resolved.seen(scenario.passive), reads=reads | resolved.needs.reads)
        if batch.layout.offsets and batch.layout.observation == "raw":
            raise InputError(f'{resolved.label} reads observation="raw", which does not show the offsets of the APs.')
        return batch, resolved.make(batch)


class ApAgents:
    """`observations` (E, W, D), `rewards` (E, W) and `mask` (E, W, A) are new arrays after each decision."""

    def __init__(self, scenario: Scenario, make_batch: Callable[..., Batch], reads: Reads) -> None:
        self.scenario, self.layout = scenario, ApLayout.of(scenario)
        self.users, self._policy = _users_of(scenario, make_batch, reads)
        self._rewarded = "reward" in reads
        self.layout = replace(self.layout, power=self.users.layout.power)
        self._delay = getattr(scenario.feedback, "delay", 0)
        self._full = self.layout.built_in
        if scenario.extra_features:  # The spaces must be known before the first reset, so each function is tried.
            trial = ApAgents(scenario.replace(extra_features=None), make_batch, reads)
            trial.scenario = scenario
            trial.reset(0, None)
            self.layout = replace(self.layout, extra=trial._extra_sizes())
        one = self._full.space()
        self.state_space = spaces.Box(np.tile(one.low, scenario.n_aps), np.tile(one.high, scenario.n_aps))

    def reset(self, seed: int | None, options: Mapping[str, Any] | None) -> None:
        self.users.reset(seed, options)
        if self._policy is not None:
            self._policy.reset(seed=seed)
        self.episode = ApEpisode(self.scenario, self.layout, self.users.episode)
        self._reports: deque[tuple[int, Features]] = deque([(0, reported_features(self.episode))])
        self._shape = self.episode.refused.shape
        self.rewards: Any = np.zeros(self._shape) if self._rewarded else UnreadRewards()
        self._observe()

    def decide(self, choices: Choices, last_step: int, watchers: Iterable[Callable[[], None]]) -> None:
        """Hold the choices (E, W) for `decision_steps`, or until `last_step`. `watchers` are called after each step."""
        aps, users = self.episode, self.users
        aps.take(choices)
        users.max_cycles, earned = last_step, np.zeros(self._shape)
        for _ in range(min(self.scenario.decision_steps, last_step - aps.users.t)):
            aps.prepare()
            before = aps.users.controls.association.copy()
            if self._policy is None:
                users.advance(aps.follow_signals())
            else:
                users.advance(users.layout.check_actions("users' actions", self._policy.act(users.observations)))
            aps.see()
            if self._rewarded:
                earned = earned + step_reward(aps, before)
            t = aps.users.t
            if (t + self._delay) % self.scenario.decision_steps == 0 or t + self._delay == last_step:
                self._reports.append((t, reported_features(aps)))
            for watch in watchers:
                watch()
        if self._rewarded:
            self.rewards = decision_reward(aps, earned / aps.steps)
        self._observe()

    def action_rewards(self) -> np.ndarray:
        """(E, W, A): the reward that each action would have earned in the last decision, with the other APs' held."""
        reward = self.scenario.reward
        if callable(reward) or AP_REWARDS[reward].scope != "difference" or self.layout.continuous:
            raise InputError("The rewards of an AP's other actions need a difference reward and discrete actions.")
        if not self._rewarded or not self.episode.users.t:
            raise InputError("The rewards of an AP's other actions are known after a step that works out rewards.")
        return action_rewards(self.episode, self.layout.make_action(*self.episode.choices), self.rewards)

    def _observe(self) -> None:
        while len(self._reports) > 1 and self._reports[1][0] <= self.episode.users.t - self._delay:
            self._reports.popleft()
        self.reported = self._reports[0][1]
        self.observations = self._laid_out(self.layout, all_features(self.episode, self.reported))
        self.mask = self.layout.action_mask(self.observations).astype(np.int8)

    def _laid_out(self, layout: Layout, features: Features) -> np.ndarray:
        out, extra = np.empty((*self._shape, layout.size), np.float32), dict(layout.extra)
        for name, place in layout.places.items():
            if name in extra:
                what, values = self._extra_feature(name)
                out[..., place] = check_shape(what, values, out[..., place].shape, meaning="as it was at first")
            else:
                out[..., place] = features[name]
        built_in = out[..., : layout.size - sum(count or 1 for count in extra.values())]
        np.clip(built_in, -LIMIT, LIMIT, out=built_in)
        return out

    def _extra_feature(self, name: str) -> tuple[str, np.ndarray]:
        function = self.episode.functions.extra_features[name]
        return call(f"extra feature {name!r}, function", function, ApNow(self.episode))

    def _extra_sizes(self) -> tuple[tuple[str, int | None], ...]:
        sizes = []
        for name in self.scenario.extra_features or ():
            if name in self.layout.built_in.places:
                raise InputError(f"The extra feature {name!r} has a built-in one's name. Rename it.")
            what, values = self._extra_feature(name)
            if values.shape[:2] != self._shape or values.ndim > 3 or not values.size:
                raise InputError(
                    f"{what} has shape {values.shape}; for APs it must be {self._shape}, or (E, W, count)."
                )
            sizes.append((name, values.shape[2] if values.ndim == 3 else None))
        return tuple(sizes)

    def state(self) -> np.ndarray:
        """(E, W * D): every AP's built-in features, with no report late."""
        t, newest = self._reports[-1]
        reports = newest if t == self.episode.users.t else reported_features(self.episode)
        return self._laid_out(self._full, all_features(self.episode, reports)).reshape(self._shape[0], -1)

    def info(self) -> dict[str, np.ndarray]:
        """Each (E, W), but for the mask and those of the whole network, (E,). Rates are means over the decision."""
        aps = self.episode
        users, rates = aps.users, aps.by_cell(aps.mean("throughput"))
        info = {
            "rate": rates,
            "sum_rate": rates.sum(1),
            "users": aps.by_cell(users.users.linked).astype(np.int64),
            "asleep": users.controls.asleep.copy(),
            "refused": aps.refused.copy(),
            "present": users.world.up,
            "action_mask": self.mask.copy(),
        }
        if "user" in self.layout.controls:
            info["served"] = aps.served
        if users.link.aps_send:
            info["supply_power"] = users.link.supply_power(users).sum(1)
        return info
