"""NumPy's .npy and .npz files. An array is a view of bytes that are really there, so a header cannot claim memory."""

from __future__ import annotations

import io
import math
import warnings

import numpy as np

from jaspa_env.errors import InputError
from jaspa_env.files.archive import unzip
from jaspa_env.files.escaping import quoted
from jaspa_env.files.text import FilePath, file_name, read_bytes

NPY_MAGIC = b"\x93NUMPY"


def load_arrays(path: FilePath, limit: int) -> dict[str, np.ndarray]:
    """Return the arrays of an .npz file that is at most `limit` bytes, packed and unpacked. Never unpickles."""
    name = file_name(path)
    arrays = npz_members(read_bytes(path, limit), name, limit)
    return {key: parse_npy(content, f"{name}, array {quoted(key)},").copy() for key, content in arrays.items()}


def npz_members(data: bytes, name: str, limit: int) -> dict[str, bytes]:
    """Return the bytes of each array in an .npz file."""
    members = {key[:-4]: content for key, content in unzip(data, name, limit).items() if key.endswith(".npy")}
    if not members:
        raise InputError(f"{name} holds no NumPy arrays. Save it with numpy.savez.")
    return members


def parse_npy(data: bytes, name: str) -> np.ndarray:
    """Return the read-only array in the bytes of an .npy file."""
    stream, npy = io.BytesIO(data), np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
            shape, fortran, dtype = read_header(stream)
    except Exception:  # the header is parsed as a Python literal, which fails in many ways
        raise InputError(f"{name} is damaged or is not a NumPy array. Save it again with numpy.save.") from None
    if dtype.hasobject:
        raise InputError(f"{name} holds pickled Python objects, which are never loaded. Save an array of numbers.")
    count = math.prod(shape)
    try:
        if min(shape, default=0) < 0 or count * dtype.itemsize > len(data) - stream.tell():
            raise ValueError
        return np.frombuffer(data, dtype, count, stream.tell()).reshape(shape, order="F" if fortran else "C")
    except (OverflowError, TypeError, ValueError):
        raise InputError(f"{name} is damaged or cut short: it lacks the data for its shape, {shape}.") from None
