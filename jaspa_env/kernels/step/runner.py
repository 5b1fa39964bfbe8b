"""Runs a list of stages on each member of a batch.

Stages are compiled and cached one by one, and called by address. So a scenario compiles only what it uses, and a member
goes through the whole step while its arrays are in the cache.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from jaspa_env.kernels.jit import intrinsic, kernel
from jaspa_env.kernels.queue import claim
from jaspa_env.kernels.types import Instant

_MEMBER = types.uint32  # Numba tests a signed index for being negative, wherever it is used.


@functools.cache
def addresses(stages: tuple[Any, ...], game: Any) -> np.ndarray:
    """Where each stage's machine code is, compiled for a `Game` of this type."""
    found = []
    for stage in stages:
        stage.compile((_MEMBER, game))
        compiled = stage.overloads[_MEMBER, game]
        assert compiled.signature.return_type == types.none, f"The stage {stage.__name__} must return nothing."
        found.append(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
    return np.array(found, np.int64)


@intrinsic
def _call(typing: Any, address: Any, member: Any, game: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds = (_MEMBER, types.voidptr)
        function = builder.inttoptr(values[0], context.call_conv.get_function_type(types.none, kinds).as_pointer())
        words = builder.bitcast(context.make_array(game)(context, builder, values[2]).data, cgutils.voidptr_t)
        context.call_conv.call_function(builder, function, types.none, kinds, (values[1], words))

    return types.none(types.int64, _MEMBER, game), codegen


@intrinsic
def _set_instant(typing: Any, game: Any, now: Any) -> Any:
    """`now` is the game's first field, and a tuple of 64-bit numbers and arrays lies in memory as a `Record` does."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = context.make_array(game)(context, builder, values[0]).data
        builder.store(values[1], builder.bitcast(words, ir.PointerType(values[1].type)), align=8)

    return types.none(game, now), codegen


@kernel
def run_stages(
    queue: np.ndarray, stages: np.ndarray, game: np.ndarray, worst: np.ndarray, now: Instant
) -> tuple[float, float]:
    """`game` is the words of one thread's `Record`, and `worst` its `Scratch.worst`, which is returned."""
    _set_instant(game, now)
    worst[0] = worst[1] = 0.0
    count = len(now.observations)
    run = max(count // 64, 1)  # Neighbours share cache lines, which two threads would pass back and forth.
    while True:
        first = claim(queue) * run
        if first >= count:
            return worst[0], worst[1]
        for e in range(first, min(first + run, count)):
            for j in range(len(stages)):
                _call(stages[j], e, game)
