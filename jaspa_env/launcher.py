"""Starts the `jaspa` command and its workers, whatever files the user's folder holds."""

from __future__ import annotations

import importlib
import importlib.util
import sys
from pathlib import Path
from typing import Any


def load_packages() -> None:
    """Import the `policies` and `train` beside this package. A user's train.py may come first on the path."""
    for name in ("policies", "train"):
        source = Path(__file__).resolve().parent.parent / name / "__init__.py"
        loaded = getattr(sys.modules.get(name), "__file__", None)
        if loaded is None or Path(loaded).resolve() != source:
            spec = importlib.util.spec_from_file_location(name, source)
            assert spec is not None and spec.loader is not None
            sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])


def call(module: str, function: str, *arguments: Any) -> Any:
    """Call a function of `train` by name: how a new process gets there."""
    load_packages()
    return getattr(importlib.import_module(module), function)(*arguments)


def main() -> None:
    call("train.cli", "main")
