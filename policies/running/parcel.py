"""A policy's spec together with its files, so that it plays on a machine that lacks them."""

from __future__ import annotations

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jaspa_env.support.user_code import UserFile
from policies.registry import SCRIPTED
from policies.running.scripts import running_script
from policies.specs import split_class, split_options
from policies.trained.learned import SHIPPED


@dataclass(frozen=True)
class Piece:
    """A piece of a spec: text, and then perhaps a file."""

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


def _piece(before: str, text: str, path: Path) -> Piece:
    """`text` may name the file at `path`."""
    if text in SCRIPTED or not os.path.isfile(path):
        return Piece(before + text, {})
    file = UserFile.read(path)
    return Piece(before, {file.path.parent / name: content for name, content in file.contents})


@dataclass(frozen=True)
class Parcel:
    """Holds weights, a Python file and its neighbours, and any file that an option names. Or a class or an object."""

    pieces: tuple[Piece, ...]
    given: Any = None

    @classmethod
    def pack(cls, spec: Any) -> Parcel:
        if not isinstance(spec, str):
            return cls((), spec)
        target, options = split_options(spec)
        file, name = split_class(target)
        path = SHIPPED.get(file, Path(file))
        pieces = [_piece("", file, path / "policy.npz" if os.path.isdir(path) else path)]
        pieces += [Piece(f":{name}", {})] if name else []
        return cls((*pieces, *(_piece(f":{key}=", value, Path(value)) for key, value in options.items())))

    def checksums(self) -> dict[str, str]:
        """SHA-256 by file name."""
        return {
            path.relative_to(next(iter(piece.files)).parent).as_posix(): hashlib.sha256(content).hexdigest()
            for piece in self.pieces
            for path, content in piece.files.items()
        }

    @contextlib.contextmanager
    def opened(self) -> Iterator[Any]:
        """Yield a spec that works on this machine."""
        with contextlib.ExitStack() as stack:
            spec = "".join(piece.written(stack) for piece in self.pieces) if self.pieces else self.given
            with running_script(spec):
                yield spec
