"""Eight numbers that move as one, so that a kernel treats eight users or channels in each instruction.

Bands are too short, and water-filling too branchy, for the compiler to vectorise by itself. LLVM maps these vectors
to whatever the processor has. Wherever a `Lanes` is expected, a plain number stands for eight copies of itself.

Lanes are float64 unless they come from `narrow` or `load_narrow`. Those are float32 and twice as fast, which suits
features. One operation never mixes the two.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from jaspa_env.kernels.compiler.jit import intrinsic

WIDTH = 8
Lanes = Any
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_SINGLES = ir.VectorType(ir.FloatType(), WIDTH)


class _LanesType(types.Type):
    def __init__(self, number: Any, vector: Any) -> None:
        self.number, self.vector = number, vector
        super().__init__(f"Lanes{number.bitwidth}")


WIDE, NARROW = _LanesType(types.float64, _DOUBLES), _LanesType(types.float32, _SINGLES)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


def _pick(builder: Any, first: Any, second: Any, indices: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(indices)), indices))


def _common(*kinds: Any) -> Any:
    """The lanes that an operation on these types works in."""
    found = {kind for kind in kinds if isinstance(kind, _LanesType)} or {WIDE}
    assert len(found) == 1, "An operation mixes float32 and float64 lanes."
    return found.pop()


def _resize(builder: Any, vector: Any, element: Any) -> Any:
    if vector.type.element == element:
        return vector
    convert = builder.fpext if element == ir.DoubleType() else builder.fptrunc
    return convert(vector, ir.VectorType(element, vector.type.count))


def _spread(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    if isinstance(given, _LanesType):
        return _resize(builder, value, wanted.vector.element)
    number = context.cast(builder, value, given, wanted.number)
    single = builder.insert_element(ir.Constant(wanted.vector, ir.Undefined), number, ir.IntType(32)(0))
    return _pick(builder, single, single, [0] * WIDTH)


def _codegen(build: Callable[..., Any], lanes: Any = None) -> Callable[..., Any]:
    """Wrap `build(builder, *vectors)` as Numba code generation, spreading any plain numbers."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wanted, pairs = lanes or _common(*signature.args), zip(values, signature.args, strict=True)
        return build(builder, *(_spread(context, builder, *pair, wanted) for pair in pairs))

    return codegen


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = vectors[0].type
    name = f"llvm.{name}.v{WIDTH}{kind.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * len(vectors)), name)
    return builder.call(function, vectors)


def _pointer(context: Any, builder: Any, signature: Any, values: Any, length: int = WIDTH) -> Any:
    """Point at `length` elements from array[row, column], the first three arguments. A 1-D array is row 0."""
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, values[0])
    index = [context.cast(builder, values[at], signature.args[at], types.intp) for at in (1, 2)][-array_type.ndim :]
    first = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(first, ir.VectorType(context.get_data_type(array_type.dtype), length).as_pointer())


def _rows(context: Any, builder: Any, signature: Any, values: Any, length: int) -> list[Any]:
    """Point at array[row + lane, column] for each lane. The last row stands in for those past it."""
    shape = context.make_array(signature.args[0])(context, builder, values[0]).shape
    last = builder.sub(builder.extract_value(shape, 0), values[1].type(1))
    rows = (builder.add(values[1], values[1].type(lane)) for lane in range(WIDTH))
    held = (builder.select(builder.icmp_signed("<", row, last), row, last) for row in rows)
    return [_pointer(context, builder, signature, (values[0], row, values[2]), length) for row in held]


def _loader(lanes: Any) -> Any:
    def read(typing: Any, array: Any, row: Any, column: Any) -> Any:
        def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector = builder.load(_pointer(context, builder, signature, values), align=4)
            return _resize(builder, vector, lanes.vector.element)

        return lanes(array, row, column), codegen

    return intrinsic(read)


load, load_narrow = _loader(WIDE), _loader(NARROW)  # array[row, column:column + 8] of a float32 or float64 array


@intrinsic
def store(typing: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """Write array[row, column:column + 8] in a float32 or float64 array."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _spread(context, builder, values[3], value, NARROW if array.dtype == types.float32 else WIDE)
        builder.store(vector, _pointer(context, builder, signature, values), align=4)

    return types.none(array, row, column, value), codegen


@intrinsic
def load_column(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """Read array[row:row + 8, column] of any real type. Lanes past the last row repeat it."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, element = ir.Constant(_DOUBLES, ir.Undefined), context.get_data_type(array.dtype)
        for lane, pointer in enumerate(_rows(context, builder, signature, values, 1)):
            item = context.unpack_value(builder, array.dtype, builder.bitcast(pointer, element.as_pointer()))
            number = context.cast(builder, item, array.dtype, types.float64)
            vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
        return vector

    return WIDE(array, types.intp, types.intp), codegen


@intrinsic
def store_strided(typing: Any, array: Any, start: Any, stride: Any, count: Any, value: Any) -> Any:
    """Write the first `count` lanes, `stride` elements apart, from array[start] of a 1-D float64 view onward."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
        word, done = values[1].type, builder.append_basic_block()
        writers = [builder.append_basic_block() for _ in range(WIDTH)]
        jump = builder.switch(values[3], writers[-1])  # Each lane's block runs on into that of the lane below.
        for count, block in enumerate([done, *writers[:-1]]):
            jump.add_case(word(count), block)
        for lane, (block, after) in enumerate(zip(writers, [done, *writers], strict=False)):
            builder.position_at_end(block)
            place = builder.gep(first, [builder.mul(word(lane), values[2])])
            builder.store(builder.extract_element(values[4], word(lane)), place)
            builder.branch(after)
        builder.position_at_end(done)

    return types.none(array, types.intp, types.intp, types.intp, value), codegen


def _transpose(builder: Any, vectors: list[Any]) -> list[Any]:
    """From up to four vectors, one short vector for each lane. These are the shuffles that processors have."""
    if len(vectors) == 1:
        return [_pick(builder, vectors[0], vectors[0], [lane]) for lane in range(WIDTH)]
    a, b, c, d = (vectors * 2)[:4]
    rows = []
    for zipped in ([0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]):
        left, right = _pick(builder, a, b, zipped), _pick(builder, c, d, zipped)
        rows += [
            _pick(builder, left, right, order) for order in ([0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15])
        ]
    return [_pick(builder, row, row, list(range(half, half + len(vectors)))) for half in (0, 4) for row in rows]


@intrinsic
def store_rows(typing: Any, array: Any, row: Any, column: Any, features: Any) -> Any:
    """Transpose into a float array: array[row + lane, column + j] = features[j][lane], for the rows that exist.

    `features` is a tuple of `Lanes`.
    """

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = context.get_data_type(array.dtype)
        parts = cgutils.unpack_tuple(builder, values[3])
        if element == ir.FloatType():  # Shuffles are cheaper in float32, so narrow first and widen last.
            parts = [_resize(builder, part, element) for part in parts]
        for start in range(0, len(parts), 4):
            group, column = parts[start : start + 4], builder.add(values[2], values[2].type(start))
            pointers = _rows(context, builder, signature, (*values[:2], column), len(group))
            # The last row's own lane overwrites those past it, with no branch.
            for pointer, items in reversed(list(zip(pointers, _transpose(builder, group), strict=True))):
                builder.store(_resize(builder, items, element), pointer, 4)

    return types.none(array, types.intp, types.intp, features), codegen


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """Eight float64 copies of a number, or float32 lanes widened."""
    return WIDE(value), _codegen(lambda builder, vector: vector, WIDE)


@intrinsic
def narrow(typing: Any, value: Any) -> Any:
    """Lanes, or eight copies of a number, in float32."""
    return NARROW(value), _codegen(lambda builder, vector: vector, NARROW)


@intrinsic
def first_lanes(typing: Any, value: Any, count: Any) -> Any:
    """The first `count` lanes, and zeros after them."""

    def build(builder: Any, vector: Any, limit: Any) -> Any:
        kept = builder.fcmp_ordered("<", vector.type([float(lane) for lane in range(WIDTH)]), limit)
        return builder.select(kept, vector, vector.type([0.0] * WIDTH))

    return _common(value)(value, count), _codegen(build)


@intrinsic
def fma(typing: Any, left: Any, right: Any, added: Any) -> Any:
    """left * right + added, in one instruction and with one rounding where the processor can."""
    build = _codegen(lambda builder, *vectors: _call(builder, "fmuladd", *vectors))
    return _common(left, right, added)(left, right, added), build


def _selector(comparison: str) -> Any:
    def select(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
        build = _codegen(lambda builder, a, b, x, y: builder.select(builder.fcmp_ordered(comparison, a, b), x, y))
        return _common(left, right, then, otherwise)(left, right, then, otherwise), build

    return intrinsic(select)


where_less = _selector("<")  # where_less(a, b, x, y) is x where a < b, else y
where_equal = _selector("==")


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _pairwise(build: Callable[..., Any]) -> Any:
    def apply(typing: Any, left: Any, right: Any) -> Any:
        return _common(left, right)(left, right), _codegen(build)

    return intrinsic(apply)


def _reduction(combine: Callable[..., Any]) -> Any:
    def build(builder: Any, vector: Any) -> Any:
        for half in (4, 2, 1):  # A fixed order, so that every processor rounds alike.
            low, high = (_pick(builder, vector, vector, list(range(start, start + half))) for start in (0, half))
            vector = combine(builder, low, high)
        return builder.extract_element(vector, ir.IntType(32)(0))

    def reduce(typing: Any, value: Any) -> Any:
        return value.number(value), _codegen(build)

    return intrinsic(reduce)


maximum, minimum = _pairwise(_larger), _pairwise(_smaller)
highest, lowest, total = _reduction(_larger), _reduction(_smaller), _reduction(ir.IRBuilder.fadd)
product = _reduction(ir.IRBuilder.fmul)
# The product of (1 + x), less one: exact however small the x are.
compound = _reduction(lambda builder, a, b: builder.fadd(builder.fadd(a, b), builder.fmul(a, b)))


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    return _common(value)(value), _codegen(lambda builder, vector: _call(builder, "sqrt", vector))


def _permute(builder: Any, table: Any, places: Any) -> Any:
    """table[places]. LLVM makes one instruction of this where the processor has one."""
    result = table
    for lane in map(ir.IntType(32), range(WIDTH)):
        item = builder.extract_element(table, builder.extract_element(places, lane))
        result = builder.insert_element(result, item, lane)
    return result


@intrinsic
def search_tree(typing: Any, tree: Any, start: Any, leaves: Any, value: Any) -> Any:
    """A binary search among 15 thresholds in each lane. `kernels.vectors.efficiency` lays the tree out.

    It reads four vectors of thresholds from tree[start], and two of results from tree[leaves].
    """

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(tree)(context, builder, values[0]).data
        indices = ir.VectorType(ir.IntType(value.number.bitwidth), WIDTH)
        places = indices([0] * WIDTH)

        def entries(first: Any, row: int) -> Any:
            pointer = builder.gep(data, [builder.add(first, first.type(row * WIDTH))])
            return _permute(builder, builder.load(builder.bitcast(pointer, value.vector.as_pointer()), align=4), places)

        for row, step in enumerate((4, 2, 1)):
            below = builder.fcmp_ordered("<", values[3], entries(values[1], row))
            places = builder.select(below, places, builder.add(places, indices([step] * WIDTH)))
        below = builder.fcmp_ordered("<", values[3], entries(values[1], 3))
        return builder.select(below, entries(values[2], 0), entries(values[2], 1))

    assert tree.dtype == value.number
    return value(tree, types.intp, types.intp, value), codegen


def _less_bits(builder: Any, a: Any, b: Any) -> Any:
    return builder.zext(builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH)), ir.IntType(64))


@intrinsic
def which_less(typing: Any, left: Any, right: Any) -> Any:
    """A number whose bit j says whether left < right in lane j."""
    return types.int64(left, right), _codegen(_less_bits)


@intrinsic
def count_less(typing: Any, left: Any, right: Any) -> Any:
    """The number of lanes in which left < right."""
    return types.int64(left, right), _codegen(lambda builder, a, b: builder.ctpop(_less_bits(builder, a, b)))


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    """Not by an overload with inline="always": after one, Numba drops stores that it wrongly takes to be dead."""

    @type_callable(function)
    def declare(context: Any) -> Any:
        def result(left: Any, right: Any) -> Any:
            plain = all(isinstance(side, _LanesType | types.Number | types.Boolean) for side in (left, right))
            lanes = isinstance(left, _LanesType) or isinstance(right, _LanesType)
            return _common(left, right) if plain and lanes else None

        return result

    codegen = _codegen(getattr(ir.IRBuilder, instruction))
    lower_builtin(function, _LanesType, _LanesType)(codegen)
    for other in (types.Number, types.Boolean):
        lower_builtin(function, _LanesType, other)(codegen)
        lower_builtin(function, other, _LanesType)(codegen)


for _function, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define_operator(_function, _instruction)


def row_sorter(pairs: list[list[int]]) -> Any:
    """Returns an instruction that puts each of these pairs of float32 rows (count, 8) in order, all in registers."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        first = builder.bitcast(data, _SINGLES.as_pointer())
        places = [cgutils.gep(builder, first, row) for row in range(max(map(max, pairs)) + 1)]
        rows = [builder.load(place, align=4) for place in places]
        for low, high in pairs:
            rows[low], rows[high] = _smaller(builder, rows[low], rows[high]), _larger(builder, rows[low], rows[high])
        for place, row in zip(places, rows, strict=True):
            builder.store(row, place, 4)

    return intrinsic(lambda typing, rows: (types.none(rows), codegen))
