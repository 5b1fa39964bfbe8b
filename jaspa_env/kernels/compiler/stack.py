"""Small arrays on the stack, since a kernel cannot allocate."""

from __future__ import annotations

import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array

from jaspa_env.kernels.compiler.jit import intrinsic

_WORD = ir.IntType(64)


def local_array(dtype: Any, *shape: int) -> Any:
    """Returns a function that gives a kernel such an array, uninitialised, until the kernel returns.

    The compiler knows its shape, and that no other array overlaps it.
    """
    dtype = numba.from_dtype(np.dtype(dtype))
    kind = types.Array(dtype, len(shape), "C")

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, element = context.make_array(kind)(context, builder), context.get_data_type(dtype)
        memory, size = cgutils.alloca_once(builder, element, math.prod(shape)), context.get_abi_sizeof(element)
        memory.align = 64
        strides = [_WORD(size * math.prod(shape[axis + 1 :])) for axis in range(len(shape))]
        populate_array(array, memory, list(map(_WORD, shape)), strides, _WORD(size), None)
        return array._getvalue()

    return intrinsic(lambda typing: (kind(), codegen))
