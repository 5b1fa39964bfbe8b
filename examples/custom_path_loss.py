"""A path-loss model of your own: free space, and a wall every few metres."""

from dataclasses import dataclass

import numpy as np

import jaspa_env
from jaspa_env.dynamics import PathLoss, Scene


@dataclass
class Walls(PathLoss):
    wall_db: float = 5.0
    spacing: float = 8.0  # m

    def loss_db(self, scene: Scene) -> np.ndarray:
        metres = np.maximum(scene.distance, 1.0)  # (environments, users, APs)
        free_space = 20 * np.log10(4 * np.pi * metres * scene.scenario.carrier_hz / 3e8)
        return free_space + self.wall_db * (metres // self.spacing)


if __name__ == "__main__":
    for wall_db in (0.0, 5.0, 10.0):
        env = jaspa_env.parallel_env(scenario="mobile", area=60, path_loss=Walls(wall_db))
        env.reset(seed=0)
        gain_db = 10 * np.log10(np.median(env.network.gains))
        print(f"Walls of {wall_db:2.0f} dB: median gain {gain_db:.1f} dB, sum rate {env.rates.sum() / 1e6:.0f} Mbit/s")
