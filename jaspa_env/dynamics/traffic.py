"""What users have to send."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from jaspa_env.dynamics.availability import flip
from jaspa_env.dynamics.part import Part, Scene, Settings
from jaspa_env.errors import InputError, check_integer, check_number, shown
from jaspa_env.kernels.world.arrivals import draw_poisson
from jaspa_env.support.streams import Streams

MAX_RATE = 1e18  # bit/s
MAX_PACKETS = 1e7  # a step, for one user
MAX_PROFILE = 10_000  # values
MAX_FILES = 20  # a step, for one user. A report follows each file.


@dataclass
class Traffic(Part):
    """Base of the traffic models: `step` gives (E, N), the bits that arrive. It must not depend on actions.

    A queue holds at most `buffer_bits`, and what does not fit is dropped on arrival. So are bits that have not been
    delivered within `deadline` steps, the step of their arrival included. None sets no limit.
    """

    buffer_bits: float | None = field(default=None, kw_only=True)
    deadline: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        check_limits(self)


def check_limits(model: Part) -> tuple[float, float]:
    """A traffic model's buffer in bits and its deadline in steps; infinite where it sets none."""
    buffer, deadline = getattr(model, "buffer_bits", None), getattr(model, "deadline", None)
    return (
        math.inf if buffer is None else check_number("buffer_bits", buffer, positive=True),
        math.inf if deadline is None else float(check_integer("deadline", deadline, 1, 10**9)),
    )


@dataclass
class _Load(Traffic):
    """A `profile` lists factors of the rate, each for an equal part of `profile_seconds`, and then repeats.

    An episode starts at a random point of that period, unless it covers the period and is not for training, where
    a learner may cut it short.
    """

    rate: float | Sequence[float] = 1e6
    profile: Sequence[float] | None = field(default=None, kw_only=True)
    profile_seconds: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_profile()
        if isinstance(self.rate, list | tuple):
            self.rate = [
                check_number(f"The traffic's rate[{i}]", each, 0, MAX_RATE) for i, each in enumerate(self.rate)
            ]
        else:
            check_number("The traffic's rate, in bit/s,", self.rate, 0, MAX_RATE)

    def _check_profile(self) -> None:
        if (self.profile is None) != (self.profile_seconds is None):
            raise InputError("The traffic's profile, a list of factors, and profile_seconds, its period, go together.")
        if self.profile is None:
            return
        if not isinstance(self.profile, list | tuple) or not 0 < len(self.profile) <= MAX_PROFILE:
            raise InputError(f"The profile must list 1 to {MAX_PROFILE:,} factors, not {shown(self.profile)}.")
        self.profile = [
            check_number(f"The traffic's profile[{i}]", each, 0, 1e6) for i, each in enumerate(self.profile)
        ]
        check_number("profile_seconds", self.profile_seconds, 1e-9, 1e15)

    def _period(self, scenario: Settings) -> float:
        """In steps."""
        return round((self.profile_seconds or scenario.step_seconds) / scenario.step_seconds, 6)

    def check(self, scenario: Settings) -> None:
        if self.profile is not None and self._period(scenario) < len(self.profile):
            raise InputError(
                f"The profile has {len(self.profile)} factors, and its {self.profile_seconds:g} s are only "
                f"{self._period(scenario):g} steps. Raise profile_seconds."
            )
        if isinstance(self.rate, list) and len(self.rate) != scenario.n_users:
            raise InputError(
                f"The traffic's rate lists {len(self.rate)} values, {shown(self.rate)}, for {scenario.n_users} users. "
                "Give one for each user, or one number for all."
            )

    def mean_bits(self, scenario: Settings) -> np.ndarray:
        """(P, N) in a step, in each part of the profile."""
        bits = np.broadcast_to(np.multiply(self.rate, scenario.step_seconds), scenario.n_users)
        return np.outer(self.profile or [1.0], bits)

    def _start_profile(self, scene: Scene, rng: Streams) -> None:
        self._first, period = np.zeros(scene.n_envs), self._period(scene.scenario)
        if self.profile is not None and (rng.stream == "training" or scene.scenario.max_cycles < period):
            self._first = np.floor(rng.child("profile").uniform() * period)

    def profile_part(self, scene: Scene, ahead: int = 0) -> np.ndarray:
        """(E,) the row of `mean_bits` for this step, or for a later one."""
        if self.profile is None:
            return np.zeros(scene.n_envs, int)
        parts = len(self.profile)
        return ((self._first + scene.t + ahead - 1) * parts // self._period(scene.scenario)).astype(int) % parts


@dataclass
class _Packets(_Load):
    def _size(self) -> float:
        raise NotImplementedError

    def check(self, scenario: Settings) -> None:
        super().check(scenario)
        if (most := self.mean_bits(scenario).max() / self._size()) > MAX_PACKETS:
            raise InputError(f"A user would get {most:.3g} packets a step, past {MAX_PACKETS:g}. Make them larger.")

    def reset(self, scene: Scene, rng: Streams) -> None:
        self._means = self.mean_bits(scene.scenario) / self._size()
        means, places = np.unique(self._means, return_inverse=True)
        logs = (int(mean) * math.log(mean or 1) - mean - math.lgamma(int(mean) + 1) for mean in means.tolist())
        self._peaks = np.exp(list(logs))[places].reshape(self._means.shape)
        self._start_profile(scene, rng)

    def step(self, scene: Scene, rng: Streams) -> np.ndarray:
        counts, part = np.empty((scene.n_envs, scene.scenario.n_users)), self.profile_part(scene)
        draw_poisson(rng.keys, rng.reserve(counts.shape[1]), self._means[part], self._peaks[part], counts)
        return counts * self._size()


@dataclass
class Poisson(_Packets):
    """Packets of `packet_bits` arrive as a Poisson process. `rate` is the mean load in bit/s: one number, or (N,)."""

    packet_bits: float = 12_000.0

    def _size(self) -> float:
        return check_number("packet_bits", self.packet_bits, 1e-9, MAX_RATE)


@dataclass
class Ftp(_Packets):
    """FTP model 3 of 3GPP: each user gets files as a Poisson process, of 0.5 MB unless `file_bits` is set.

    `rate` is the mean load in bit/s: one number, or (N,).
    """

    file_bits: float = 4e6

    def _size(self) -> float:
        return check_number("file_bits", self.file_bits, 1e-9, MAX_RATE)

    def check(self, scenario: Settings) -> None:
        super().check(scenario)
        if (most := self.mean_bits(scenario).max() / self._size()) > MAX_FILES:
            raise InputError(
                f"With file_bits={self.file_bits:g} a user would get {most:,.0f} files a step, and the limit is "
                f'{MAX_FILES}. The size is in bits, so 0.5 MB is 4e6. For small packets, use the traffic "poisson".'
            )


@dataclass
class OnOff(_Load):
    """Bursts at a constant rate, and pauses, for geometric spells of these mean lengths in steps.

    `rate` is the mean load in bit/s over both: one number, or (N,). Episodes start in the steady state.
    """

    mean_on: float = 15.0
    mean_off: float = 30.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("mean_on", self.mean_on, 1, 1e12)
        check_number("mean_off", self.mean_off, 1, 1e12)

    def reset(self, scene: Scene, rng: Streams) -> None:
        share = self.mean_on / (self.mean_on + self.mean_off)
        self._on, self._burst = rng.uniform(scene.scenario.n_users) < share, self.mean_bits(scene.scenario) / share
        self._start_profile(scene, rng)

    def step(self, scene: Scene, rng: Streams) -> np.ndarray:
        self._on = flip(self._on, rng, self.mean_on, self.mean_off)
        return self._on * self._burst[self.profile_part(scene)]
