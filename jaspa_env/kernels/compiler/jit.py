"""How kernels are compiled and cached."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core.typing.templates import infer_global
from numba.extending import models, register_model

from jaspa_env.errors import JaspaError
from jaspa_env.kernels.compiler.cache import KernelCache
from jaspa_env.kernels.compiler.pipeline import KernelCompiler, SubroutineCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

intrinsic: Any = numba.extending.intrinsic
int64: Any = np.int64  # a cast that type checkers take for a plain int

# Without Numba's runtime a kernel cannot allocate, and pays for no reference counting. There is no fastmath: it would
# let the vector body and the scalar tail of a loop round differently, and tie results to the batch size.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def _refuse(*arguments: Any) -> Any:
    raise JaspaError("NUMBA_DISABLE_JIT is set, and jaspa-env's vector kernels run only when compiled. Unset it.")


def kernel(function: Function) -> Function:
    """Compile an entry point: called from Python, cached on disk, and free of the GIL."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return cast(Function, _refuse)
    compiled = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)  # type: ignore[call-overload]
    # Where no folder is writable, or Numba's cache has changed its attributes, each process compiles for itself.
    with contextlib.suppress(RuntimeError, OSError, AttributeError):
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


class _Callee(types.Dispatcher):
    """A function that is compiled once for each set of plain types.

    With `register_jitable`, Numba compiles it again for each kind of caller and for each literal that is passed to it.
    """

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        plain = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_type(context, tuple(map(types.unliteral, args)), plain)


register_model(_Callee)(models.OpaqueModel)
_CALLEES: list[Any] = []  # Numba's types hold only weak references to them.


def _for_kernels(function: Function, inlined: bool) -> Function:
    """Kernels call the compiled function. Python still calls the plain one."""
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        options: Any = {"forceinline": inlined, "no_cpython_wrapper": True, "pipeline_class": SubroutineCompiler}
        _CALLEES.append(numba.njit(**options, **_OPTIONS)(function))  # type: ignore[call-overload]
        infer_global(function, _Callee(_CALLEES[-1]))
    return function


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _for_kernels(function, False)


def inline(function: Function) -> Function:
    """Compile a function into its callers, where a call would cost more than its work."""
    return _for_kernels(function, True)


@inline
def natural(index: int) -> int:
    """An index that is not negative, in a form that shows it. Numba tests any other for that at each use."""
    return index & 2**62 - 1


class UncheckedCall:
    """Calls a kernel whose argument types do not change, and checks them only on the first call.

    Numba works out the type of every array on every call, which would be a fifth of a single environment's step.
    """

    def __init__(self, compiled: Any) -> None:
        self._compiled = self.call = compiled

    def __call__(self, *arguments: Any) -> Any:
        result = self.call(*arguments)
        if self.call is self._compiled and len(self._compiled.overloads) == 1:
            self.call = next(iter(self._compiled.overloads.values())).entry_point
        return result
