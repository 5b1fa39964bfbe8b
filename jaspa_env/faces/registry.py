"""The names under which Gymnasium and PettingZoo know the environments."""

from __future__ import annotations

import gymnasium


def register_environments() -> None:
    for name in ("Central", "SingleUser"):
        gymnasium.register(f"jaspa_env/{name}-v0", entry_point=f"jaspa_env.faces.single_agent:{name}Env")
