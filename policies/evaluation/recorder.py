"""What is kept of a batch of episodes while it is played."""

from __future__ import annotations

import numpy as np

from jaspa_env import BatchEnv
from jaspa_env.dynamics import Ftp
from jaspa_env.engine.now import Now, call
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.kernels.step.queues import WAITING
from jaspa_env.support.arrays import check_shape
from policies.evaluation.file_transfers import FileTransfers
from policies.evaluation.limits import FULL
from policies.evaluation.metrics import OWN, PING_PONG_SECONDS, Played

_SUMMED = ("arrived", "delivered", "dropped", "queue", "energy")  # over the users, under traffic


class PingPongs:
    """Counts the handovers that return a user to the AP that it last left, at most `steps` after it left."""

    def __init__(self, association: np.ndarray, steps: float) -> None:
        self.count, self._steps, self._ap = np.zeros(len(association), int), steps, association
        self._left, self._when = np.full_like(association, -1), np.zeros_like(association, int)

    def see(self, step: int, association: np.ndarray, handover: np.ndarray) -> None:
        moved = handover.astype(bool)
        self.count += (moved & (association == self._left) & (step - self._when <= self._steps)).sum(1)
        self._left, self._when = np.where(moved, self._ap, self._left), np.where(moved, step, self._when)
        self._ap = association


class Recorder:
    """Made after the reset, and shown every step. Its `arrays` are those of a `Rollout`."""

    def __init__(self, batch: BatchEnv, info: Played, traces: bool | str) -> None:
        self._batch, self._traces, self._info = batch, traces, info
        start = self._instant(info)
        self._by_step = {key: np.repeat(values[:, None], batch.max_cycles + 1, 1) for key, values in start.items()}
        self._rewards = np.zeros(batch.n_envs) if callable(batch.scenario.reward) else None
        self._own = {name: np.zeros((2, batch.n_envs)) for name in batch.scenario.metrics or ()}  # sums, and counts
        self._user_totals = np.zeros((2, batch.n_envs, batch.n_users))  # of rates, and of steps present
        self._transitions: dict[str, list[np.ndarray]] = {}
        if traces == FULL:
            self._transitions = {"observations": [batch.episode.observations.copy()], "actions": [], "rewards": []}
        window = PING_PONG_SECONDS / batch.scenario.step_seconds * (1 + 1e-9)
        self._ping_pongs = PingPongs(info["ap"], window) if batch.layout.traffic else None
        self._files, traffic = None, batch.scenario.traffic
        if isinstance(traffic, Ftp):
            limits = traffic.file_bits, batch.episode.queues.buffer, batch.scenario.step_seconds
            self._files = FileTransfers((batch.n_envs, batch.n_users), *limits)

    def _instant(self, info: Played) -> dict[str, np.ndarray]:
        """What is kept of every step, each (E, ...)."""
        batch, present = self._batch, info["present"]
        kept = {"sum_rate": info["sum_rate"], "potential": batch.potential, "regret": info["regret"].max(1)}
        kept |= {"n_present": present.sum(1), "handovers": info["handover"].sum(1)}
        if batch.layout.traffic:
            kept |= {key: info[key].sum(1) for key in _SUMMED}
            kept["waiting"] = batch.episode.queues.stats[:, WAITING].sum(1)
        else:
            scale = batch.layout.rate_scale
            utility = (np.log(info["rate"] / scale + FAIR_FLOOR) * present).sum(1)
            kept["fair_rate"] = scale * np.exp(utility / np.maximum(kept["n_present"], 1)) * (kept["n_present"] > 0)
        kept |= {key: info[key] for key in ("power_regret", "supply_power") if key in info}
        if self._traces:
            kept |= {"rates": np.where(present, info["rate"], np.nan), "association": info["ap"].astype(np.int16)}
            kept |= {"levels": info["level"].astype(np.int16)} if "level" in info else {}
            kept |= {"queues": info["queue"]} if "queue" in info else {}
        return kept

    def _add_own_metrics(self, present: np.ndarray) -> None:
        now = Now(self._batch.episode)
        for key, function in (self._batch.scenario.metrics or {}).items():
            name, values = call(f"metric {key!r}, function", function, now)
            meaning = "(E, N) for each user, or (E,) for each network"
            check_shape(name, values, present.shape, present.shape[:1], meaning=meaning)
            weights = present if values.ndim == 2 else np.ones((len(values), 1))
            self._own[key] += (values.reshape(weights.shape) * weights).sum(1), weights.sum(1)

    def see(self, step: int, reward: np.ndarray, info: Played, actions: np.ndarray | None = None) -> None:
        self._info = info
        self._user_totals[0] += info["rate"]
        self._user_totals[1] += info["present"]
        if self._own:
            self._add_own_metrics(info["present"])
        for kept, values in zip(
            self._transitions.values(), (self._batch.episode.observations, actions, reward), strict=False
        ):
            kept.append(np.array(values))
        for key, values in self._instant(info).items():
            self._by_step[key][:, step] = values
        if self._rewards is not None:
            self._rewards += reward.sum(1) / np.maximum(info["present"].sum(1), 1) / self._batch.max_cycles
        if self._ping_pongs is not None:
            self._ping_pongs.see(step, info["ap"], info["handover"])
        if self._files is not None:
            self._files.see(step, info)

    def arrays(self) -> dict[str, np.ndarray]:
        """After the last step."""
        batch, info = self._batch, self._info
        arrays = self._by_step | {"final_rates": np.where(info["present"], info["rate"], np.nan)}
        arrays |= {name: np.stack(steps, 1) for name, steps in self._transitions.items()}
        with np.errstate(invalid="ignore"):
            arrays |= {OWN + name: total / count for name, (total, count) in self._own.items()}
            arrays |= {} if batch.layout.traffic else {"user_throughput": np.divide(*self._user_totals)}
        if self._rewards is not None:
            arrays["reward"] = self._rewards
        if self._ping_pongs is not None:
            delays, seconds = batch.delays(), np.full(batch.n_envs, batch.max_cycles * batch.scenario.step_seconds)
            arrays |= {"mean_delay": delays.mean, "delay_bits": delays.bits}
            arrays |= {"ping_pongs": self._ping_pongs.count, "seconds": seconds}
        return arrays if self._files is None else arrays | {"file_rates": self._files.rates()}
