"""A user's own model, named as file.py:Class with its settings."""

from __future__ import annotations

import dataclasses
import inspect
import json
import re
import sys
from pathlib import Path
from typing import Any

from jaspa_env.dynamics.part import Part
from jaspa_env.errors import InputError, check_choice
from jaspa_env.support.user_code import UserFile, class_in_file, parameters_of


class LoadedPart(Part):
    """Stands for the model, and makes it again wherever it is copied or sent."""

    def __init__(self, path: str, name: str, settings: dict[str, Any], file: UserFile | None = None) -> None:
        self.path, self.name, self.settings = path, name, settings
        self.file = file or UserFile.read(Path(path).expanduser())
        module, kind = class_in_file(self.file, name)
        if not issubclass(kind, Part):
            raise InputError(f"{path}:{name} is no model. Make it a subclass of jaspa_env.dynamics.Part.")
        parameters, self._importable = parameters_of(kind), module.importable
        for key in () if any(each.kind is each.VAR_KEYWORD for each in parameters.values()) else settings:
            check_choice(f"setting of {name}:", key, parameters)
        try:
            with self._importable():
                self.model = kind(**settings)
        except Exception as error:
            raise InputError(f"{path}:{name} cannot be made: {type(error).__name__}: {error}") from error

    def __reduce__(self) -> tuple[Any, ...]:
        return LoadedPart, (self.path, self.name, self.settings, self.file), {"state": vars(self.model)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self.model).update(state["state"])

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "model"), name)

    def check(self, scenario: Any) -> None:
        with self._importable():
            self.model.check(scenario)

    def reset(self, scene: Any, rng: Any) -> Any:
        with self._importable():
            return self.model.reset(scene, rng)

    def step(self, scene: Any, rng: Any) -> Any:
        with self._importable():
            return self.model.step(scene, rng)


def _text(path: object, name: str, settings: dict[str, Any]) -> str:
    return ":".join([str(path), name, *(f"{key}={json.dumps(value)}" for key, value in settings.items())])


def source_of(part: Any) -> tuple[str, UserFile | None, bool]:
    """The text that names a model to a command, its file, and whether it was made from just that text.

    An object has such a text if its class is in an imported file, and it holds nothing but plain dataclass fields.
    """
    if isinstance(part, LoadedPart):
        return _text(part.path, part.name, part.settings), part.file, True
    kind = type(part)
    fields = [each.name for each in dataclasses.fields(part) if each.init] if dataclasses.is_dataclass(part) else []
    settings, module = {name: getattr(part, name) for name in fields}, sys.modules.get(kind.__module__)
    plain = all(isinstance(value, int | float) or re.fullmatch(r"[\w .-]*", str(value)) for value in settings.values())
    plain &= all(isinstance(value, int | float | str) for value in settings.values()) and vars(part).keys() <= {*fields}
    if plain and kind.__module__ != "__main__" and getattr(module, kind.__qualname__, None) is kind:
        path = inspect.getsourcefile(kind)
        if path and Path(path).is_file():
            return _text(path, kind.__name__, settings), UserFile.read(Path(path)), False
    return kind.__name__, None, False
