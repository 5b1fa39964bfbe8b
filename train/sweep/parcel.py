"""A policy's spec together with its files, so that it plays on a machine that lacks them."""

from __future__ import annotations

import ast
import contextlib
import hashlib
import re
import tempfile
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from jaspa_env import InputError, JaspaError
from policies.learned import SHIPPED
from policies.registry import SCRIPTED

_COLON = re.compile(r":(?![\\/])")  # but not that of a Windows drive
_OURS = ("jaspa_env", "policies", "train")


def _with_imports(script: Path) -> list[Path]:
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


@dataclass(frozen=True)
class Piece:
    """One of the pieces between a spec's colons: text, and then perhaps a file."""

    text: str
    files: dict[Path, bytes]  # the named file first, then those that it imports

    def in_place(self) -> bool:
        try:
            return all(path.read_bytes() == content for path, content in self.files.items())
        except OSError:
            return False

    def written(self, stack: contextlib.ExitStack) -> str:
        """The piece, naming the original file if this machine has it unchanged, and else a temporary copy."""
        if not self.files:
            return self.text
        named = next(iter(self.files))
        if self.in_place():
            return f"{self.text}{named}"
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="jaspa-policy-")))
        for path, content in self.files.items():
            copy = folder / path.relative_to(named.parent)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
        return f"{self.text}{folder / named.name}"


@dataclass(frozen=True)
class Parcel:
    """Holds weights, a Python file and its neighbours, and any file that an option names."""

    pieces: tuple[Piece, ...]

    @classmethod
    def pack(cls, spec: str) -> Parcel:
        pieces = []
        for index, text in enumerate(_COLON.split(spec.strip())):
            key, equals, value = text.partition("=") if index else ("", "", text)
            path = SHIPPED.get(value, Path(value)) if not index else Path(value)
            path = path / "policy.npz" if not index and path.is_dir() else path
            if value in SCRIPTED or not path.is_file():
                pieces.append(Piece(text, {}))
                continue
            paths = _with_imports(path.absolute()) if path.suffix == ".py" else [path.absolute()]
            pieces.append(Piece(key + equals, {path: path.read_bytes() for path in paths}))
        return cls(tuple(pieces))

    def checksums(self) -> dict[str, str]:
        """SHA-256 by file name."""
        return {
            path.relative_to(next(iter(piece.files)).parent).as_posix(): hashlib.sha256(content).hexdigest()
            for piece in self.pieces
            for path, content in piece.files.items()
        }

    @contextlib.contextmanager
    def opened(self) -> Iterator[str]:
        """Yield a spec that works on this machine."""
        with contextlib.ExitStack() as stack:
            spec = ":".join(piece.written(stack) for piece in self.pieces)
            with blame_script(spec):
                yield spec


@contextlib.contextmanager
def blame_script(spec: str) -> Iterator[None]:
    """Word an exception from the user's own policy file as one line that says where it was raised."""
    try:
        yield
    except (JaspaError, MemoryError):
        raise
    except Exception as error:
        script = Path(_COLON.split(spec.strip())[0])
        if script.suffix != ".py":
            raise
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if Path(frame.filename).resolve() == script.resolve()]
        where = f"{script.name}, line {lines[-1]}" if lines else script.name
        raise InputError(f"{where}: {type(error).__name__}: {error}") from error
