"""Packs of eight floats for kernels, as LLVM vectors.

A list is too short for the compiler's own vectorising: most of the time goes to the odd stocks at
the end of each loop. So lists are padded to whole packs, and loops step a pack at a time. Sums
then also run in one fixed order, whatever the processor and however much padding there is.

Packs have + - * /, comparisons, which give masks, and for masks & | ~. A number stands for a pack
of it. Nothing checks bounds.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

PACK = 8
_FLOATS, _INDEX = ir.VectorType(ir.DoubleType(), PACK), ir.IntType(32)
_INDICES, _BITS = ir.VectorType(_INDEX, PACK), ir.IntType(PACK)
_NAN = ir.Constant(_FLOATS, [float("nan")] * PACK)
_STEPS = ir.Constant(_INDICES, list(range(PACK)))


class _PackType(types.Type):
    element = ir.DoubleType()


class _MaskType(types.Type):
    element = ir.IntType(1)


Pack, Mask = _PackType("Pack"), _MaskType("Mask")


@register_model(_PackType)
@register_model(_MaskType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(kind.element, PACK))


def padded(count: Any) -> Any:
    """Rounded up to whole packs."""
    return (count + PACK - 1) // PACK * PACK


def aligned(size: int) -> np.ndarray:
    """An empty vector whose packs do not straddle cache lines."""
    spare = np.empty(size + PACK)
    return spare[-spare.ctypes.data // 8 % PACK :][:size]


def _repeat(builder: Any, value: Any) -> Any:
    vector = ir.Constant(ir.VectorType(value.type, PACK), ir.Undefined)
    first = builder.insert_element(vector, value, _INDEX(0))
    return builder.shuffle_vector(first, vector, ir.Constant(_INDICES, None))


def _packs(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    return [
        value
        if kind in (Pack, Mask)
        else _repeat(builder, context.cast(builder, value, kind, types.float64))
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _define(operations: tuple[Any, ...], takes: Any, gives: Any, emit: Callable[..., Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        return gives if takes in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_packs(context, builder, signature, values))

    for operation in operations:
        type_callable(operation)(lambda context: typer)
        for pair in ((takes, takes), (takes, types.Number), (types.Number, takes)):
            lower_builtin(operation, *((type(x) if x is takes else x) for x in pair))(lower)


_define((operator.add, operator.iadd), Pack, Pack, ir.IRBuilder.fadd)
_define((operator.sub, operator.isub), Pack, Pack, ir.IRBuilder.fsub)
_define((operator.mul, operator.imul), Pack, Pack, ir.IRBuilder.fmul)
_define((operator.truediv,), Pack, Pack, ir.IRBuilder.fdiv)
_define((operator.and_, operator.iand), Mask, Mask, ir.IRBuilder.and_)
_define((operator.or_, operator.ior), Mask, Mask, ir.IRBuilder.or_)
# As for numbers, a comparison with NaN is false.
_define((operator.lt,), Pack, Mask, lambda builder, *xs: builder.fcmp_ordered("<", *xs))
_define((operator.gt,), Pack, Mask, lambda builder, *xs: builder.fcmp_ordered(">", *xs))
type_callable(operator.invert)(lambda context: lambda mask: Mask if mask == Mask else None)
lower_builtin(operator.invert, _MaskType)(lambda context, builder, _, xs: builder.not_(xs[0]))


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, *call: emit(builder, *_packs(context, builder, *call))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, pack: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{PACK}f64")
        return builder.call(function, [pack])

    return _lanewise(emit)


def _extreme(order: str, builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(order, left, right), left, right)


def _folded(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, pack: Any) -> Any:
        for half in (4, 2, 1):
            kind = ir.VectorType(_INDEX, half)
            parts = (ir.Constant(kind, list(range(at, at + half))) for at in (0, half))
            pack = combine(builder, *(builder.shuffle_vector(pack, pack, part) for part in parts))
        return builder.extract_element(pack, _INDEX(0))

    return _lanewise(emit)


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    return Pack(number), _lanewise(lambda builder, pack: pack)


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return Pack(mask, chosen, other), _lanewise(ir.IRBuilder.select)


@intrinsic
def known(typing: Any, pack: Any) -> Any:
    """Not NaN."""
    return Mask(pack), _lanewise(lambda builder, pack: builder.fcmp_ordered("ord", pack, pack))


@intrinsic
def larger(typing: Any, pack: Any, other: Any) -> Any:
    """`other` where `pack` is NaN."""
    return Pack(pack, other), _lanewise(partial(_extreme, ">"))


@intrinsic
def smaller(typing: Any, pack: Any, other: Any) -> Any:
    """`other` where `pack` is NaN."""
    return Pack(pack, other), _lanewise(partial(_extreme, "<"))


@intrinsic
def root(typing: Any, pack: Any) -> Any:
    return Pack(pack), _llvm("sqrt")


@intrinsic
def magnitude(typing: Any, pack: Any) -> Any:
    return Pack(pack), _llvm("fabs")


@intrinsic
def total(typing: Any, pack: Any) -> Any:
    return types.float64(pack), _folded(ir.IRBuilder.fadd)


@intrinsic
def highest(typing: Any, pack: Any) -> Any:
    return types.float64(pack), _folded(partial(_extreme, ">"))


@intrinsic
def bits(typing: Any, mask: Any) -> Any:
    """A whole number with a bit for each element that is set, so 0 if none is."""
    emit = _lanewise(
        lambda builder, mask: builder.zext(builder.bitcast(mask, _BITS), ir.IntType(64))
    )
    return types.int64(mask), emit


@intrinsic
def element(typing: Any, pack: Any, position: Any) -> Any:
    return types.float64(pack, position), lambda _, builder, __, xs: builder.extract_element(*xs)


def _address(context: Any, builder: Any, kind: Any, array: Any, at_kind: Any, at: Any) -> Any:
    """Of the cell at a whole number, or at a pair of them."""
    is_pair = isinstance(at_kind, types.BaseTuple)
    parts = (
        zip(at_kind, cgutils.unpack_tuple(builder, at), strict=True) if is_pair else [(at_kind, at)]
    )
    indices = [context.cast(builder, index, of, types.intp) for of, index in parts]
    view = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, view, indices)


def _cell(context: Any, builder: Any, signature: Any, values: Any, first: int = 0) -> Any:
    kinds = signature.args
    return _address(
        context, builder, kinds[first], values[first], kinds[first + 1], values[first + 1]
    )


def _vector_at(builder: Any, address: Any, kind: Any = _FLOATS) -> Any:
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=4)


def _picked(
    builder: Any, rows: list[Any], is_run: Any, offsets: Any, index_at: Callable[[int], Any]
) -> list[Any]:
    """From each row, the floats at eight indices, and NaN where `offsets` is negative.

    Unless they are a run, plain loads take them, which beat the gather instruction on most chips.
    """
    with builder.if_else(is_run, likely=True) as (consecutive, scattered):
        with consecutive:
            runs = [_vector_at(builder, builder.gep(row, [index_at(0)])) for row in rows]
            run_block = builder.block
        with scattered:
            packs = [_NAN] * len(rows)
            for position in range(PACK):
                index = index_at(position)
                for at, row in enumerate(rows):
                    value = builder.load(builder.gep(row, [index]))
                    packs[at] = builder.insert_element(packs[at], value, _INDEX(position))
            is_filled = builder.icmp_signed(">=", offsets, ir.Constant(_INDICES, None))
            packs, pack_block = [builder.select(is_filled, x, _NAN) for x in packs], builder.block
    results = [builder.phi(_FLOATS) for _ in rows]
    for result, run, pack in zip(results, runs, packs, strict=True):
        result.add_incoming(run, run_block)
        result.add_incoming(pack, pack_block)
    return results


def _gathered(builder: Any, rows: list[Any], table: Any, *, may_read_before: bool) -> list[Any]:
    def index_at(position: int) -> Any:
        # Atomic, or the compiler takes all eight out of the vector even for a run.
        index = builder.load_atomic(builder.gep(table, [_INDEX(position)]), "monotonic", 4)
        if may_read_before:
            return index
        return builder.select(builder.icmp_signed("<", index, _INDEX(0)), _INDEX(0), index)

    offsets = _vector_at(builder, table, _INDICES)
    run = builder.add(_repeat(builder, builder.load(table)), _STEPS)
    follows = builder.bitcast(builder.icmp_signed("==", offsets, run), _BITS)
    is_run = builder.icmp_unsigned("==", follows, _BITS(2**PACK - 1))
    return _picked(builder, rows, is_run, offsets, index_at)


@intrinsic
def prefetch(typing: Any, array: Any, at: Any) -> Any:
    """Start to fetch a cell from memory. It may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_cell(context, builder, signature, values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For reading, into the nearest cache, as data.
        builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])
        return context.get_dummy_value()

    return types.none(array, at), emit


@intrinsic
def load(typing: Any, array: Any, at: Any) -> Any:
    return Pack(array, at), lambda *call: _vector_at(call[1], _cell(*call))


@intrinsic
def store(typing: Any, array: Any, at: Any, pack: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_cell(context, builder, signature, values), _FLOATS.as_pointer())
        builder.store(values[2], address, align=8)
        return context.get_dummy_value()

    return types.none(array, at, Pack), emit


@intrinsic
def gather(typing: Any, array: Any, at: Any, table: Any, table_at: Any) -> Any:
    """The cells at a pack of offsets from `at`. Offsets are int32, and -1 comes last in a pack."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row, offsets = (_cell(context, builder, signature, values, first) for first in (0, 2))
        return _gathered(builder, [row], offsets, may_read_before=False)[0]

    return Pack(array, at, table, table_at), emit


@intrinsic
def gather_two(
    typing: Any, first: Any, at: Any, second: Any, second_at: Any, table: Any, table_at: Any
) -> Any:
    """`gather` from two arrays at once. Not from their first cell: it reads the one before."""
    pair = types.UniTuple(Pack, 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        *rows, offsets = (_cell(context, builder, signature, values, first) for first in (0, 2, 4))
        packs = _gathered(builder, rows, offsets, may_read_before=True)
        return context.make_tuple(builder, pair, packs)

    return pair(first, at, second, second_at, table, table_at), emit


@intrinsic
def load_some(typing: Any, array: Any, at: Any, count: Any) -> Any:
    """`load` from an array that is not padded: NaN from element `count` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = values[2]

        def reaches(position: int) -> Any:
            return builder.icmp_signed(">", count, count.type(position))

        def index_at(position: int) -> Any:
            return builder.select(reaches(position), _INDEX(position), _INDEX(0))

        spare = builder.trunc(builder.sub(count, count.type(1)), _INDEX)
        offsets = builder.sub(_repeat(builder, spare), _STEPS)
        row = _cell(context, builder, signature, values)
        return _picked(builder, [row], reaches(PACK - 1), offsets, index_at)[0]

    return Pack(array, at, types.int64), emit
