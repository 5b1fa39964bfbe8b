"""From a path to bytes, and from bytes to text."""

from __future__ import annotations

import codecs
import hashlib
import os
import stat
from pathlib import Path

from jaspa_env.errors import InputError
from jaspa_env.files.escaping import printable

FilePath = str | os.PathLike[str]
MIB = 2**20

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def file_name(path: FilePath) -> str:
    """Return the name by which messages call the file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not a {type(path).__name__}.")
    return printable(Path(path).name or str(path))


def size_text(size: int) -> str:
    """Return a number of bytes as a message shows it."""
    return f"{size // MIB:,} MiB" if size >= MIB else f"{size:,} bytes"


def read_bytes(path: FilePath, limit: int) -> bytes:
    """Return the contents of a regular file of at most `limit` bytes."""
    name, shown = file_name(path), printable(str(path))
    try:
        path = os.path.expanduser(path)
        status = os.stat(path)  # before opening, which would block on a pipe
        if stat.S_ISREG(status.st_mode) and status.st_size <= limit:
            with open(path, "rb") as file:
                return file.read(status.st_size)
    except FileNotFoundError:
        raise InputError(f"There is no file {shown}.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {shown}: {getattr(error, 'strerror', None) or error}.") from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{shown} is a folder. Give the path of a file.")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{shown} is a pipe or a device. Save its contents to a file first.")
    raise InputError(f"{name} is too large: the limit is {size_text(limit)}.")


def file_sha256(path: Path) -> str:
    """Return the checksum by which a saved scenario notices that its file has changed."""
    with path.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()


def decode_text(data: bytes, name: str, encoding: str | None = None) -> str:
    """Decode by the byte-order mark, else by `encoding`, else as UTF-16, UTF-8 or Windows-1252, whichever fits."""
    return decode_noting(data, name, encoding)[0]


def decode_noting(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text and, if the encoding was a guess, a sentence that says so."""
    marked = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    codec, note = marked or encoding or _unmarked_utf16(data), None
    try:
        text = data.decode(codec or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"Unknown encoding {encoding!r}. Try 'utf-8', 'cp1252', 'cp1251' or 'gbk'.") from None
    except ValueError as error:
        if codec not in (None, "utf-8") or encoding:
            fix = "Save it again as UTF-8." if marked else "Set encoding= to the one that it was saved in."
            raise InputError(f"{name} is not valid {codec} at byte {getattr(error, 'start', 0)}. {fix}") from None
        text = data.decode("utf-8", "replace")
        damaged = text.count("\ufffd")
        if len(text) - len(text.encode("ascii", "ignore")) > 4 * damaged or marked:
            note = "Some bytes are not UTF-8 and were replaced; if names look wrong, set encoding=."
        else:
            text = data.decode("cp1252", "replace")
            note = "Not UTF-8, so read as Windows-1252; if names look wrong, set encoding=."
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if text.count("\0") > 1 + len(text) // 1000:
        raise InputError(f"{name} is not a text file. If it is compressed, unpack it first.")
    return text, note


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16 that is mostly ASCII, every other byte is zero."""
    even, odd = data[:4096:2], data[1:4096:2]
    for high, low, codec in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return codec
    return None
