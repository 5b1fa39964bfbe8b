"""The numeric variables of a MATLAB .mat file, as saved with -v6 or -v7.

A file is a header of 128 bytes and a run of elements, each a type, a length and data. A variable is an element that
holds others: flags, dimensions, name, real part and imaginary part. They are read here because scipy.io.loadmat
unpacks without a limit and trusts the types and sizes that a damaged file declares.
"""

from __future__ import annotations

import itertools
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from jaspa_env.errors import InputError
from jaspa_env.files.text import size_text

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800
_MAX_VARIABLES = 10_000


def parse_mat(data: bytes, name: str, limit: int) -> dict[str, np.ndarray | None]:
    """Return the variables by name, with None for a struct, a cell array, a sparse matrix or text."""
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(data[124:128])
    if order is None:
        hdf5 = data.startswith((b"MATLAB 7.3", b"\x89HDF"))
        what = "a MATLAB v7.3 (HDF5) file, which cannot be read" if hdf5 else "not a MATLAB v6 or v7 file"
        raise InputError(f"{name} is {what}. In MATLAB or Octave, save it again: save('gains.mat', 'gains', '-v7')")
    variables: dict[str, np.ndarray | None] = {}
    room = limit
    try:
        for count, (kind, content) in enumerate(_elements(memoryview(data)[128:], order)):
            if kind == _COMPRESSED:
                stream = zlib.decompressobj()
                size = 8 + struct.unpack(order + "II", zlib.decompressobj().decompress(content[:4096], 8))[1]
                if size <= room:  # some writers leave off the stream's end mark, so the length shows if all is there
                    [(kind, content)] = _elements(memoryview(stream.decompress(content, size + 8)), order)
                room -= size
            if room < 0 or count >= _MAX_VARIABLES:
                raise InputError(
                    f"{name} is too large: it unpacks to more than {size_text(limit)} or {_MAX_VARIABLES:,} variables."
                )
            if kind != _MATRIX:
                raise ValueError
            key, value = _variable(content, order, limit)
            if key:
                variables[key] = value
    except InputError:
        raise
    except (IndexError, KeyError, ValueError, struct.error, zlib.error):
        raise InputError(f"{name} is damaged or cut short. Save it again.") from None
    return variables


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(data):
        kind, size = struct.unpack_from(order + "II", data, position)
        start, step = position + 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:  # the short form packs type, length and up to four bytes into eight
            kind, size, start, step = kind & 0xFFFF, kind >> 16, position + 4, 8
        if start + size > len(data):
            raise ValueError
        yield kind, data[start : start + size]
        position += step


def _variable(content: memoryview, order: str, limit: int) -> tuple[str, np.ndarray | None]:
    elements = _elements(content, order)
    (_, flag_bytes), (_, dimensions), (_, name) = itertools.islice(elements, 3)
    flags = struct.unpack_from(order + "I", flag_bytes)[0]
    if flags & 0xFF not in _NUMERIC_CLASSES:
        named = dimensions if flags & 0xFF == 17 else name  # objects such as tables have no dimensions
        return bytes(named[:64]).decode("latin-1"), None
    shape = np.frombuffer(dimensions[:256], order + "u4").tolist()
    parts = [
        np.frombuffer(part, order + _TYPES[kind]).reshape(shape, order="F")
        for kind, part in itertools.islice(elements, 2)
    ]
    if flags & _COMPLEX_FLAG and parts[0].size > limit // 8:  # stored as small integers, it would grow up to eightfold
        raise InputError(f"A complex variable is too large: the limit is {limit // 8:,} values.")
    with np.errstate(all="ignore"):
        value = parts[0] + 1j * parts[1] if flags & _COMPLEX_FLAG else parts[0]
    return bytes(name[:64]).decode("latin-1"), value
