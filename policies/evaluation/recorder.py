"""What is kept of a batch of episodes while it is played."""

from __future__ import annotations

import numpy as np

from jaspa_env import BatchEnv
from jaspa_env.dynamics import Ftp
from jaspa_env.dynamics.classes import traffic_models
from jaspa_env.dynamics.link_failure import PING_PONG_SECONDS
from jaspa_env.dynamics.traffic import check_limits
from jaspa_env.dynamics.trajectories import Trajectories
from jaspa_env.engine.handovers import Handovers, open_aps
from jaspa_env.engine.now import call
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.support.arrays import check_shape
from policies.evaluation.file_transfers import FileTransfers
from policies.evaluation.limits import FULL
from policies.evaluation.metrics import OWN, Played

_SUMMED = ("arrived", "delivered", "dropped", "queue", "energy")  # over the users, under traffic
_BY_CLASS = ("arrived", "delivered", "dropped")
SHORT_STAY_SECONDS, SHORT_STAY_SHARE = 1.0, 0.1  # the second is of the episode's longest stay


class Recorder:
    """Made after the reset, and shown every step. Its `arrays` are those of a `Rollout`."""

    def __init__(self, batch: BatchEnv, info: Played, traces: bool | str) -> None:
        self._reads_regret, batch = "regret" in batch.reads, batch.user_batch
        self._batch, self._traces, self._info = batch, traces, info
        window = PING_PONG_SECONDS / batch.scenario.step_seconds * (1 + 1e-9)
        self._handovers = Handovers(info["ap"], open_aps(batch.now), window)
        scenario = batch.scenario
        self._classes = {name: np.flatnonzero(scenario.user_class == at) for at, name in enumerate(scenario.classes)}
        start = self._instant(info)
        self._by_step = {key: np.repeat(values[:, None], batch.max_cycles + 1, 1) for key, values in start.items()}
        self._rewards = np.zeros(batch.n_envs) if callable(batch.scenario.reward) else None
        self._own = {name: np.zeros((2, batch.n_envs)) for name in batch.scenario.metrics or ()}  # sums, and counts
        self._had_bits = np.full((batch.n_envs, batch.n_users), not batch.layout.traffic)
        self._on_tracks = isinstance(scenario.mobility, Trajectories)
        self._stays = np.zeros((batch.n_envs, batch.n_users), int)  # in steps, with trajectories
        self._transitions: dict[str, list[np.ndarray]] = {}
        if traces == FULL:
            self._transitions = {"observations": [batch.observations.copy()], "actions": [], "rewards": []}
        self._files: dict[str, tuple[np.ndarray, FileTransfers]] = {}  # by the start of their arrays' names
        groups = {f"{name}.": users for name, users in self._classes.items()} or {"": np.arange(batch.n_users)}
        for (prefix, users), model in zip(groups.items(), traffic_models(scenario.traffic), strict=True):
            if isinstance(model, Ftp):
                limits = model.file_bits, check_limits(model)[0], scenario.step_seconds
                self._files[prefix] = users, FileTransfers((batch.n_envs, len(users)), *limits)

    def _instant(self, info: Played) -> dict[str, np.ndarray]:
        """What is kept of every step, each (E, ...)."""
        batch, present = self._batch, info["present"]
        kept = {"sum_rate": info["sum_rate"], "potential": batch.potential}
        if self._reads_regret:
            kept["regret"] = batch.now.regret.max(1)
        kept |= {"n_present": present.sum(1), "changes": info["handover"].sum(1), "handovers": self._handovers.latest}
        if batch.layout.traffic:
            kept |= {key: info[key].sum(1) for key in _SUMMED}
            kept["waiting"] = batch.now.waiting.sum(1)
            for name, users in self._classes.items():
                kept |= {f"{name}.{key}": info[key][:, users].sum(1) for key in _BY_CLASS}
                kept[f"{name}.waiting"] = batch.now.waiting[:, users].sum(1)
        else:
            scale = batch.layout.rate_scale
            utility = np.where(present, np.log(info["rate"] / scale + FAIR_FLOOR), 0.0).sum(1)
            count = kept["n_present"]
            kept["fair_rate"] = np.where(count > 0, scale * np.exp(utility / np.maximum(count, 1)), 0.0)
        kept |= {key: info[key] for key in ("power_regret", "supply_power") if key in info}
        if batch.scenario.link_failure is not None:
            link, handover = info["link_failure"], info["handover_failure"]
            kept |= {"link_failures": link.sum(1), "handover_failures": handover.sum(1)}
            kept |= {"failures": (link | handover).sum(1), "n_connected": info["connected"].sum(1)}
        if self._traces:
            kept |= {"rates": np.where(present, info["rate"], np.nan), "association": info["ap"].astype(np.int16)}
            if "level" in info:
                kept["levels"] = info["level"].astype(np.int16)
            if "queue" in info:
                kept["queues"] = info["queue"]
        return kept

    def _add_own_metrics(self, present: np.ndarray) -> None:
        now = self._batch.now
        for key, function in self._batch.metric_functions.items():
            name, values = call(f"metric {key!r}, function", function, now)
            meaning = "(E, N) for each user, or (E,) for each network"
            check_shape(name, values, present.shape, present.shape[:1], meaning=meaning)
            weights = present if values.ndim == 2 else np.ones((len(values), 1))
            self._own[key] += (values.reshape(weights.shape) * weights).sum(1), weights.sum(1)

    def see(self, step: int, reward: np.ndarray, info: Played, actions: np.ndarray | None = None) -> None:
        self._info = info
        self._handovers.follow(self._batch.now)
        if self._batch.layout.traffic:
            self._had_bits |= info["arrived"] > 0
        if self._on_tracks:
            self._stays += info["present"]
        if self._own:
            self._add_own_metrics(info["present"])
        if self._transitions:
            for name, values in {
                "observations": self._batch.observations,
                "actions": actions,
                "rewards": reward,
            }.items():
                self._transitions[name].append(np.array(values))
        for key, values in self._instant(info).items():
            self._by_step[key][:, step] = values
        if self._rewards is not None:
            self._rewards += reward.sum(1) / np.maximum(info["present"].sum(1), 1) / self._batch.max_cycles
        for users, files in self._files.values():
            if self._on_tracks:
                files.close(~info["present"][:, users])
            files.see(step, {key: info[key][:, users] for key in ("arrived", "delivered", "queue", "rate")})

    def _stayed_briefly(self) -> np.ndarray:
        """(E, N) bool. A window cuts some trajectories so short that one silent step would leave them unserved."""
        short = SHORT_STAY_SECONDS / self._batch.scenario.step_seconds
        return self._stays < np.minimum(short, SHORT_STAY_SHARE * self._stays.max(1, keepdims=True))

    def arrays(self) -> dict[str, np.ndarray]:
        """After the last step."""
        batch, info = self._batch, self._info
        arrays = self._by_step | {"final_rates": np.where(info["present"], info["rate"], np.nan)}
        arrays |= {name: np.stack(steps, 1) for name, steps in self._transitions.items()}
        with np.errstate(invalid="ignore"):
            arrays |= {OWN + name: total / count for name, (total, count) in self._own.items()}
        arrays["user_throughput"] = np.where(
            self._had_bits & ~self._stayed_briefly(), batch.now.mean_throughput, np.nan
        )
        arrays["ping_pongs"] = self._handovers.ping_pongs
        arrays["seconds"] = np.full(batch.n_envs, batch.max_cycles * batch.scenario.step_seconds)
        if self._rewards is not None:
            arrays["reward"] = self._rewards
        if batch.layout.traffic:
            delays = batch.delays()
            arrays |= {"mean_delay": delays.mean, "delay_bits": delays.bits}
        for name in self._classes:
            delays = batch.delays(name)
            arrays |= {f"{name}.mean_delay": delays.mean, f"{name}.delay_bits": delays.bits}
        for prefix, (_, files) in self._files.items():
            arrays |= {f"{prefix}user_file_rates": files.user_rates(), f"{prefix}file_counts": files.file_counts()}
        return arrays


class ApRecorder:
    """The same where APs are the agents. It sees each step of the network. Full traces are of the APs' decisions."""

    def __init__(self, batch: BatchEnv, info: Played, traces: bool | str) -> None:
        self._batch, self._full, self._step = batch, traces == FULL, 0
        self._users = Recorder(batch, self._users_info(), bool(traces))
        self._decisions = {"observations": [batch.observations], "actions": [], "rewards": []}
        batch.after_each_step.append(self._see_users)

    def _users_info(self) -> Played:
        users = self._batch.user_batch
        return users.info_of(users.episode)

    def _see_users(self) -> None:
        users, self._step = self._batch.user_batch, self._step + 1
        self._users.see(self._step, users.rewards, self._users_info())

    def see(self, step: int, reward: np.ndarray, info: Played, actions: np.ndarray) -> None:
        if self._full:
            for kept, values in zip(self._decisions.values(), (self._batch.observations, actions, reward), strict=True):
                kept.append(np.array(values))

    def arrays(self) -> dict[str, np.ndarray]:
        self._batch.after_each_step.remove(self._see_users)
        decisions = {name: np.stack(steps, 1) for name, steps in self._decisions.items()} if self._full else {}
        return self._users.arrays() | decisions
