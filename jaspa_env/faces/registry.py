"""The names under which Gymnasium and PettingZoo know the environments."""

from __future__ import annotations

import gymnasium
import pettingzoo

PETTINGZOO_ID = "jaspa_env/jaspa-v0"


def register_environments() -> None:
    for name in ("Central", "SingleUser"):
        gymnasium.register(
            f"jaspa_env/{name}-v0",
            entry_point=f"jaspa_env.faces.single_agent:{name}Env",
            vector_entry_point=f"jaspa_env.faces.vector:{name}VectorEnv",
        )
    # Gymnasium's checker would warn that the reward is a list.
    gymnasium.register("jaspa_env/MultiAgent-v0", "jaspa_env.faces.multi_agent:MultiAgentEnv", disable_env_checker=True)
    if hasattr(pettingzoo, "register"):  # Older versions have no registry.
        pettingzoo.register("parallel", PETTINGZOO_ID, "jaspa_env.faces.parallel:parallel_env")
        pettingzoo.register("aec", PETTINGZOO_ID, "jaspa_env.faces.parallel:env")
