"""Stable-Baselines3: one PPO policy for any building, trained on offices of several sizes and loads."""

import sb3_ppo
import tuned

from jaspa_env import Scenario
from policies.sb3 import SB3Policy

# In a real building the APs stand anywhere, and users crowd into some rooms.
UNEVEN = {"ap_placement": None, "placement": {"type": "hotspot", "share": 0.5}, "shadowing": {"sigma_db": 4}}
SITES = (
    {"n_users": 30, "n_aps": 9, "area": 60},
    {"n_users": 60, "n_aps": 6, "area": 30, **UNEVEN},
    {"n_users": 60, "n_aps": 8, "area": 50, **UNEVEN},
    {"n_users": 60, "n_aps": 49, "area": 40, **UNEVEN},
    {"n_users": 80, "n_aps": 7, "area": 40, **UNEVEN},
)


def train(scenario: Scenario, seed: int, **changes: object) -> SB3Policy:
    # A crowd must spread beyond its four best APs, and then stay there.
    sites = [scenario.replace(top=8, own_first=True, rate_scale=None, **site) for site in SITES]
    return sb3_ppo.train(sites, seed, **changes)


if __name__ == "__main__":
    tuned.main(ppo=train)
