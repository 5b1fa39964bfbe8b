"""Instructions on bits: small sets held in an integer, and the exponents of floating-point lanes."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from jaspa_env.kernels.compiler.jit import intrinsic
from jaspa_env.kernels.compiler.simd import NARROW, WIDE, WIDTH

_WORD = ir.IntType(64)
_WORDS, _HALF_WORDS = ir.VectorType(_WORD, WIDTH), ir.VectorType(ir.IntType(32), WIDTH)


@intrinsic
def size_of(typing: Any, members: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, values: builder.ctpop(values[0])


@intrinsic
def first_of(typing: Any, members: Any) -> Any:
    """The least member of a set that is not empty. It is unsigned, which spares an index the test for negatives."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.trunc(builder.cttz(values[0], cgutils.true_bit), ir.IntType(32))

    return types.uint32(types.int64), codegen


@intrinsic
def only(typing: Any, members: Any, value: Any) -> Any:
    """The lanes of `value` that are in the set, and zeros in the others."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        single = builder.insert_element(_WORDS(ir.Undefined), values[0], _WORD(0))
        copies = builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), WIDTH)([0] * WIDTH))
        bits = _WORDS([1 << lane for lane in range(WIDTH)])
        kept = builder.icmp_unsigned("==", builder.and_(copies, bits), bits)
        return builder.select(kept, values[1], WIDE.vector([0.0] * WIDTH))

    return WIDE(types.int64, WIDE), codegen


@intrinsic
def split(typing: Any, value: Any) -> Any:
    """Write a positive number as mantissa * 2**exponent, the mantissa within a factor of sqrt(2) of one."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits, shift = builder.bitcast(values[0], _WORDS), _WORDS([52] * WIDTH)
        biased = builder.lshr(builder.add(bits, _WORDS([0x3FF0000000000000 - 0x3FE6A09E667F3BCD] * WIDTH)), shift)
        exponent = builder.shl(builder.sub(biased, _WORDS([1023] * WIDTH)), shift)
        mantissa = builder.bitcast(builder.sub(bits, exponent), WIDE.vector)
        # A whole number in the low bits of 2**52 is a float already: AVX2 cannot convert 64-bit integers.
        shifted = builder.bitcast(builder.or_(biased, _WORDS([0x4330000000000000] * WIDTH)), WIDE.vector)
        whole = builder.fsub(shifted, WIDE.vector([2.0**52 + 1023] * WIDTH))
        return context.make_tuple(builder, signature.return_type, (mantissa, whole))

    return types.UniTuple(WIDE, 2)(value), codegen


@intrinsic
def nearest_power(typing: Any, value: Any) -> Any:
    """For float32 lanes within a factor of sqrt(2) of 2**n: 2**-n, and n * 2**23."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above_root_half = builder.sub(builder.bitcast(values[0], _HALF_WORDS), _HALF_WORDS([0x3F3504F3] * WIDTH))
        exponent = builder.and_(above_root_half, _HALF_WORDS([-(2**23)] * WIDTH))
        inverse = builder.bitcast(builder.sub(_HALF_WORDS([0x3F800000] * WIDTH), exponent), NARROW.vector)
        return context.make_tuple(builder, signature.return_type, (inverse, builder.sitofp(exponent, NARROW.vector)))

    return types.UniTuple(NARROW, 2)(NARROW), codegen


@intrinsic
def power_of_two(typing: Any, rounded: Any) -> Any:
    """2**n, from lanes that hold n in their low bits."""
    words, bias, place = (_WORDS, 1023, 52) if rounded == WIDE else (_HALF_WORDS, 127, 23)

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        biased = builder.add(builder.bitcast(values[0], words), words([bias] * WIDTH))
        return builder.bitcast(builder.shl(biased, words([place] * WIDTH)), rounded.vector)

    return rounded(rounded), codegen
