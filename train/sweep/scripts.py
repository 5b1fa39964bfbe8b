"""Policies that are a user's Python files: what they import, and how they fail."""

from __future__ import annotations

import ast
import contextlib
import re
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path

from jaspa_env import InputError, JaspaError

_OURS = ("jaspa_env", "policies")


def split_spec(spec: str) -> list[str]:
    """The pieces between the colons, but for the colon of a Windows drive."""
    return re.split(r":(?![\\/])", spec.strip())


def with_imports(script: Path) -> list[Path]:
    """A Python file, and the modules and packages beside it that it imports, directly or not."""
    found = [script]
    for source in found:
        names = set()
        with contextlib.suppress(SyntaxError, ValueError):
            for node in ast.walk(ast.parse(source.read_bytes())):
                if isinstance(node, ast.Import):
                    names |= {alias.name for alias in node.names}
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    names.add(node.module or "")
        for top in sorted({name.partition(".")[0] for name in names}.difference(_OURS)):
            beside = [script.parent / f"{top}.py", *sorted((script.parent / top).rglob("*.py"))]
            found += [path for path in beside if path.is_file() and path not in found]
    return found


@contextlib.contextmanager
def _own_train(folder: Path) -> Iterator[None]:
    """Inside the block, `import train` gives the user's train.py in `folder`, and not this package."""
    ours = sys.modules.pop("train")
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        sys.modules["train"] = ours


@contextlib.contextmanager
def running_script(spec: str) -> Iterator[None]:
    """Load and play a policy inside this block. If it is a script, its exception becomes one line that says where."""
    script = Path(split_spec(spec)[0])
    if script.suffix != ".py":
        yield
        return
    script = script.absolute()
    try:
        with _own_train(script.parent) if (script.parent / "train.py").is_file() else contextlib.nullcontext():
            yield
    except (JaspaError, MemoryError):
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if Path(frame.filename).resolve() == script.resolve()]
        where = f"{script.name}, line {lines[-1]}" if lines else script.name
        raise InputError(f"{where}: {type(error).__name__}: {error}") from error
