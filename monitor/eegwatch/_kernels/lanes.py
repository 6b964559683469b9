"""Kernels that are written for one channel, and run on several at once in the lanes of a vector.

Such a kernel sees its memory as a table, whose every item is a vector. It takes the same steps in each
lane, so a channel's result depends neither on the other channels nor on the CPU. Nothing checks bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from eegwatch._base.arrays import Floats
from eegwatch._kernels.constants import TINY
from eegwatch._kernels.jit import bare_kernel
from eegwatch._kernels.vectors import (
    Vector,
    greater,
    instruction,
    lesser,
    magnitude,
    part,
    root,
    spread,
    view,
    where,
)

LANES = 8
DECADES, OCTAVES = 1 / math.log(10), 1 / math.log(2)  # times a natural logarithm
_HALF_OCTAVE = int(np.float64(1).view(np.int64) - np.float64(0.5**0.5).view(np.int64))
_WHOLE_BITS = int(np.float64(2**52).view(np.int64))  # of the number whose last bit is worth 1

Table: TypeAlias = Any  # takes ``[i]``, and ``+ n`` for the table that starts n items later
Item: TypeAlias = Any
_ITEM = Vector(types.float64, LANES)


class _TableType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Table")


_TABLE = _TableType()


@register_model(_TableType)
class _TableModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), LANES).as_pointer())


def _indexes(table: Any, index: Any) -> bool:
    return bool(table == _TABLE and isinstance(index, types.Integer))


type_callable(operator.add)(lambda _: lambda table, index: _TABLE if _indexes(table, index) else None)
type_callable(operator.getitem)(lambda _: lambda table, index: _ITEM if _indexes(table, index) else None)
type_callable(operator.setitem)(
    lambda _: lambda table, index, value: types.none if _indexes(table, index) else None
)


def _later(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(values[0], [values[1]], inbounds=True)


def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_later(context, builder, signature, values), align=8)


def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    item = spread(context, builder, values[2], signature.args[2], _ITEM)
    builder.store(item, _later(context, builder, signature, values), align=8)
    return context.get_dummy_value()


lower_builtin(operator.add, _TableType, types.Integer)(_later)
lower_builtin(operator.getitem, _TableType, types.Integer)(_get)
lower_builtin(operator.setitem, _TableType, types.Integer, types.Any)(_set)


@instruction
def table(_: Any, array: Any) -> Any:
    """It starts on the array's first whole cache line."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(64)
        start = builder.ptrtoint(context.make_array(array)(context, builder, values[0]).data, word)
        return builder.inttoptr(
            builder.and_(builder.add(start, word(63)), word(-64)), context.get_value_type(_TABLE)
        )

    return _TABLE(array), emit


@instruction
def every(_: Any, value: Any) -> Any:
    """An item with ``value`` in each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return spread(context, builder, values[0], types.float64, _ITEM)

    return _ITEM(types.float64), emit


def _cells(builder: Any, items: Any, indices: Any) -> list[tuple[Any, Any]]:
    """Each lane's number, and the address of that lane in the item that it names."""
    whole = builder.fptosi(indices, ir.VectorType(ir.IntType(32), LANES))
    cells = []
    for k in map(ir.IntType(32), range(LANES)):
        item = builder.gep(items, [builder.extract_element(whole, k)])
        cells.append((k, builder.gep(builder.bitcast(item, ir.DoubleType().as_pointer()), [k])))
    return cells


@instruction
def pick(_: Any, items: Any, indices: Any) -> Any:
    """``items[indices]``, where each lane has an index of its own."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        item = ir.Constant(values[1].type, ir.Undefined)
        for k, cell in _cells(builder, *values):
            item = builder.insert_element(item, builder.load(cell), k)
        return item

    return _ITEM(items, indices), emit


@instruction
def place(_: Any, items: Any, indices: Any, item: Any) -> Any:
    """``items[indices] = item``, likewise."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for k, cell in _cells(builder, values[0], values[1]):
            builder.store(builder.extract_element(values[2], k), cell)

    return types.void(items, indices, item), emit


def _square(builder: Any, sources: list[Any], targets: list[Any]) -> None:
    """Copies LANES vectors so that their lanes and their order change places."""
    vectors = [builder.load(source, align=8) for source in sources]
    for apart in (1, 2, 4):
        picks = [
            [k + side if not k & apart else LANES + k + side - apart for k in range(LANES)]
            for side in (0, apart)
        ]
        masks = [ir.Constant(ir.VectorType(ir.IntType(32), LANES), some) for some in picks]
        vectors = [
            builder.shuffle_vector(vectors[i & ~apart], vectors[i | apart], masks[i & apart != 0])
            for i in range(LANES)
        ]
    for vector, target in zip(vectors, targets, strict=True):
        builder.store(vector, target, align=8)


def _mover(*, into_table: bool) -> Callable[..., Any]:
    """Between LANES items, and as many columns from ``index`` on of the rows from ``first`` on.

    The last row stands in for those beyond it.
    """

    def define(_: Any, rows: Any, first: Any, index: Any, items: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            array, number = context.make_array(rows)(context, builder, values[0]), values[1].type
            count, length = (builder.extract_value(array.shape, axis) for axis in (0, 1))
            pieces, cells = [], [builder.gep(values[3], [number(k)]) for k in range(LANES)]
            for k in range(LANES):
                row = builder.add(values[1], number(k))
                row = builder.select(builder.icmp_signed("<", row, count), row, builder.sub(count, number(1)))
                start = builder.gep(array.data, [builder.add(builder.mul(row, length), values[2])])
                pieces.append(builder.bitcast(start, values[3].type))
            _square(builder, *((pieces, cells) if into_table else (cells, pieces)))

        return types.void(rows, types.intp, types.intp, items), emit

    return instruction(define)


_deal, _collect = _mover(into_table=True), _mover(into_table=False)


@bare_kernel
def _exchange(rows: Floats, first: int, work: Floats, out: Floats) -> None:
    """Takes the results of the rows before ``first`` from the table, and deals it those from there on."""
    items, count, results = table(work), rows.shape[1], out.shape[1]
    for start in range(0, results if first else 0, LANES):
        i = start if start + LANES < results else results - LANES
        _collect(out, first - LANES, i, items + (count + i))
    for start in range(0, count if first < len(rows) else 0, LANES):
        i = start if start + LANES < count else count - LANES
        _deal(rows, first, i, items + i)


def by_lanes(measure: Callable[..., None], rows: Floats, results: int, room: int, *options: Any) -> Floats:
    """Rows x ``results``, from ``measure(work, count, *options)``. A row has LANES values or more.

    The table of ``work`` holds a row's ``count`` values, then its results, then ``room`` spare items.
    """
    rows = np.ascontiguousarray(rows, np.float64)
    if rows.flags.writeable:  # one type of array, so one compilation
        rows = rows.view()
        rows.flags.writeable = False
    if (count := rows.shape[1]) < LANES:
        raise ValueError(f"a row needs {LANES} values, not {count}")
    out = np.empty((len(rows), max(results, LANES)))
    work = np.empty((count + results + room + 2 * LANES) * LANES)
    for first in range(0, len(rows) + LANES, LANES):
        _exchange(rows, first, work, out)
        if first < len(rows):
            measure(work, count, *options)
    return out if results >= LANES else out[:, :results].copy()


@part
def log(x: Item) -> Item:
    """The natural logarithm to two units in the last place; NaN unless ``x`` is finite and above 1e-300.

    LLVM's own would call the C library for each lane.
    """
    bits = view(x, np.int64)
    exponent = (bits + _HALF_OCTAVE) >> 52  # as it is stored, of a fraction from √½ to √2
    fraction = view(bits - ((exponent - 1023) << 52), np.float64)
    ratio = (fraction - 1.0) / (fraction + 1.0)
    square, series = ratio * ratio, every(0.0)
    for odd in range(21, 1, -2):
        series = (series + 2 / odd) * square
    octaves = view(exponent | _WHOLE_BITS, np.float64) - (2.0**52 + 1023)
    found = octaves * math.log(2.0) + (ratio * series + (ratio + ratio))
    return where((x > 1e-300) & (x < math.inf), found, every(math.nan))


@part
def sum_of(x: Table, count: int) -> Item:
    even = odd = every(0.0)  # two sums, as each addition waits for the one before
    for i in range(1, count, 2):
        even, odd = even + x[i - 1], odd + x[i]
    return even + odd + x[count - 1] if count & 1 else even + odd


@part
def dot(x: Table, y: Table, count: int) -> Item:
    total = every(0.0)
    for i in range(count):
        total += x[i] * y[i]
    return total


@part
def middle(x: Table, count: int) -> Item:
    """Sorts a few items in place, and gives their upper median."""
    for stop in range(1, count):
        item = x[stop]
        for i in range(stop):
            x[i], item = lesser(x[i], item), greater(x[i], item)
        x[stop] = item
    return x[count // 2]


@part
def make_unit(x: Table, count: int) -> Item:
    """Centres and scales in place, so that dot products are correlations. Gives the centred length."""
    mean = sum_of(x, count) / count
    for i in range(count):
        x[i] -= mean
    length = root(dot(x, x, count))
    scale = 1.0 / (length + TINY)
    for i in range(count):
        x[i] *= scale
    return length


@part
def course(x: Table, count: int) -> tuple[Item, Item]:
    """The mean size of the steps, each counted up to 1, and how far the least-squares line climbs."""
    steps = climb = every(0.0)
    for i in range(1, count):
        steps += lesser(magnitude(x[i] - x[i - 1]), 1.0)
        climb += (x[i] - x[0]) * (i - (count - 1) / 2)
    return steps / (count - 1), climb * (12 / (count * (count + 1)))
