"""What happens to the APs' reports on their way to the users."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np

from jaspa_env.dynamics.part import Part, Scene
from jaspa_env.errors import check_integer, check_number
from jaspa_env.kernels.step.state import Reports
from jaspa_env.kernels.world.elementwise import disturb
from jaspa_env.support.streams import Streams
from jaspa_env.support.threads import run_shared


@dataclass
class Feedback(Part):
    """Reports arrive `delay` steps late, and each interference value is off by a normal error of `noise_db`.

    Only observations suffer: a user still knows its own gains, rate and reach, and the power rule works on the truth.
    """

    delay: int = 0
    noise_db: float = 0.0

    def __post_init__(self) -> None:
        check_integer("delay", self.delay, 0, 100)
        check_number("noise_db", self.noise_db, 0, 30)

    def reset(self, scene: Scene, rng: Streams) -> Reports:
        self._queue: deque[Reports] = deque(maxlen=self.delay + 1)
        return self.step(scene, rng)

    def step(self, scene: Scene, rng: Streams) -> Reports:
        self._queue.append(scene.reports)
        reports = self._queue[0]
        if not self.noise_db:
            return reports
        true = np.require(reports.interference, np.float64, ["C", "W"]).reshape(scene.n_envs, -1)
        heard, counter = np.empty(true.shape), rng.reserve((true.shape[1] + 1) // 2)
        run_shared(lambda queue, _: disturb(queue, rng.keys, counter, float(self.noise_db), true, heard), scene.threads)
        return reports._replace(interference=heard.reshape(reports.interference.shape))
