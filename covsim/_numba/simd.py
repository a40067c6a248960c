"""A 64-byte vector of floats for numba: 8 doubles or 16 singles, with +, -, * and /.

The hot loops run over a few dozen elements, too few for the automatic vectoriser, which spends them in
its scalar remainder loop. LLVM lowers these vectors to the widest registers the processor has, and the
order of summation is the same on all of them.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

BYTES = 64
DOUBLES = 8
SINGLES = 16


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = BYTES * 8 // dtype.bitwidth
        super().__init__(name=f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Vector) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(vector, vector, mask)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, lanes: Vector) -> Any:
    if kind == lanes:
        return value
    blank = ir.Constant(context.get_value_type(lanes), None)
    scalar = context.cast(builder, value, kind, lanes.dtype)
    return _shuffle(builder, builder.insert_element(blank, scalar, ir.IntType(32)(0)), [0] * lanes.count)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    view = context.make_array(kind)(context, builder, array)
    element = cgutils.get_item_pointer(context, builder, kind, view, cgutils.unpack_tuple(builder, index))
    return builder.bitcast(element, context.get_value_type(Vector(kind.dtype)).as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector that starts at the tuple `index` of a C-contiguous array. Bounds are not checked."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, *values)
        return builder.load(address, align=1, typ=context.get_value_type(signature.return_type))

    return Vector(array.dtype)(array, types.UniTuple(types.intp, array.ndim)), build


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=1)

    return types.void(array, types.UniTuple(types.intp, array.ndim), lanes), build


@intrinsic
def filled(_: Any, array: Any, value: Any) -> Any:
    """A vector of `array`'s element type with `value` in every lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_vector(context, builder, values[1], value, signature.return_type)

    return Vector(array.dtype)(array, value), build


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes, added pairwise."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, width = values[0], lanes.count
        while width > 1:
            width //= 2
            halves = (_shuffle(builder, vector, list(range(at, at + width))) for at in (0, width))
            vector = builder.fadd(*halves)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return lanes.dtype(lanes), build


def _lanewise(operands: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """The signature and code of an operation whose operands are vectors, or scalars to be repeated."""
    lanes = next(operand for operand in operands if isinstance(operand, Vector))

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        typed = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *operand, lanes) for operand in typed))

    return lanes(*map(types.unliteral, operands)), build


def _select(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), then, otherwise)


@intrinsic
def if_above(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if left > right else otherwise`."""
    return _lanewise((left, right, then, otherwise), _select)


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    return _lanewise((left, right), lambda builder, a, b: _select(builder, a, b, a, b))


@intrinsic
def smaller(_: Any, left: Any, right: Any) -> Any:
    return _lanewise((left, right), lambda builder, a, b: _select(builder, a, b, b, a))


@intrinsic
def square_root(_: Any, lanes: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        name = f"llvm.sqrt.v{lanes.count}f{lanes.dtype.bitwidth}"
        kind = ir.FunctionType(vector.type, [vector.type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])

    return _lanewise((lanes,), emit)


def _define(instruction: str, *symbols: Callable[..., Any]) -> None:
    """Lowered in place: as an overload, each use would be compiled as a function of its own."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = (
            _as_vector(context, builder, *each, signature.return_type)
            for each in zip(values, signature.args, strict=True)
        )
        return getattr(builder, instruction)(*operands, flags=["contract"])

    def typer(_: Any) -> Callable[..., Any]:
        return lambda left, right: next((each for each in (left, right) if isinstance(each, Vector)), None)

    for symbol in symbols:
        type_callable(symbol)(typer)
        for pair in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(symbol, *pair)(build)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
