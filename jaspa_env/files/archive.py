"""Unpacking the zip archives that .npz and .xlsx files are, within a size limit."""

from __future__ import annotations

import io
import zipfile
import zlib

from jaspa_env.errors import InputError
from jaspa_env.files.text import size_text

MAX_MEMBERS = 10_000


def unzip(data: bytes, name: str, limit: int) -> dict[str, bytes]:
    """Return the members of an archive that unpacks to at most `limit` bytes."""
    too_large = InputError(f"{name} is too large: it unpacks to more than {size_text(limit)} or {MAX_MEMBERS:,} parts.")
    if data.count(b"PK\x01\x02") > MAX_MEMBERS:
        raise too_large
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) > limit:
                raise too_large
            # Only with these methods does a read of n bytes unpack no more than n, whatever the archive declares.
            if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
                raise NotImplementedError
            return {member.filename: archive.open(member).read(member.file_size) for member in members}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError, ValueError):
        raise InputError(f"{name} is damaged, cut short, encrypted or not what its name says. Save it again.") from None
