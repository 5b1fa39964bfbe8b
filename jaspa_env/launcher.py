"""Starts the `jaspa` command."""

from __future__ import annotations

import importlib


def main() -> None:
    importlib.import_module("train.cli").main()
