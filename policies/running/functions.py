"""A scenario's reward and feature functions, as a run's record and its command name them."""

from __future__ import annotations

import uuid
from dataclasses import dataclass

from jaspa_env import Scenario
from jaspa_env.support.user_code import UserFile, UserFunction, function_name


@dataclass(frozen=True)
class Functions:
    """By the feature's name, or None for the reward: each one's own name, and its file if it came from one."""

    found: dict[str | None, tuple[str, UserFile | None]]

    @classmethod
    def of(cls, scenario: Scenario) -> Functions:
        functions = dict([(None, scenario.reward), *(scenario.extra_features or {}).items()])
        files = {key: each.file for key, each in functions.items() if isinstance(each, UserFunction)}
        return cls({key: (function_name(each), files.get(key)) for key, each in functions.items() if callable(each)})

    def checksums(self) -> dict[str, dict[str, str]]:
        """SHA-256 by function and file."""
        return {name: file.checksums for name, file in self.found.values() if file}

    def settings(self) -> dict[str, object]:
        """A changed file is a changed setting. Nothing shows that a function from no file is the same again."""
        found = self.found.values()
        return {f"the content of {name}": file.checksums if file else uuid.uuid4().hex for name, file in found}

    def flags(self) -> list[str] | None:
        """The flags that give a command the same functions, if they all came from files."""
        words = []
        for key, (name, _) in self.found.items():
            words += ["--reward", name] if key is None else ["--extra-feature", f"{key}={name}"]
        return words if all(file for _, file in self.found.values()) else None
