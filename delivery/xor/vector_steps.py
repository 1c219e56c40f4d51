"""The innermost steps of the Numba kernels, in LLVM's terms. Rows are given by their addresses.

Each vector of the result is XORed together in registers and stored once. All loads come before
the stores, so a source may be the target.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

BULK, SHORT = 256, 512  # bytes
_AHEAD = 512
_STRETCH = numba.types.UniTuple(numba.int64, 4)
#: A stretch is covered by a head from its start and a tail up to its end, which may overlap.
_COVERS = (
    *((size, size) for size in (1, 2, 4, 8, 16, 32, 64)),
    *((128, 32), (128, 128), (256, 64), (256, 256)),
)
#: Opens a loop in the machine code, and gives the address of each source in it.
_Sources = Callable[[], AbstractContextManager[Any]]
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def _prefetch(builder: Any, address: Any, size: int) -> None:
    """Ask for the cache lines that later steps will use. This never faults, wherever it points."""
    pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
    prefetch = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
    for line in range(_AHEAD, _AHEAD + size, 64):
        ahead = builder.inttoptr(builder.add(address, address.type(line)), pointer)
        builder.call(prefetch, [ahead, word(0), word(3), word(1)])


def _xor(builder: Any, target: Any, seed: Any, each: _Sources, parts: list[Any], size: Any) -> Any:
    """XOR these parts, each a length and an offset. With `size`, return that of the last bytes."""
    reach = sum(n for n, _ in parts if n >= 16)  # to prefetch; shorter rows share cache lines
    parts = [*parts, (1, builder.sub(size, size.type(1)))] if size else parts
    kinds = [
        ir.VectorType(ir.IntType(64), n // 8) if n > 8 else ir.IntType(8 * n) for n, _ in parts
    ]
    totals = [cgutils.alloca_once_value(builder, ir.Constant(kind, None)) for kind in kinds]

    def places(address: Any) -> list[Any]:
        _prefetch(builder, builder.add(address, parts[0][1]), reach)
        offsets = (builder.add(address, offset) for _, offset in parts)
        return [builder.inttoptr(at, k.as_pointer()) for at, k in zip(offsets, kinds, strict=True)]

    def add(address: Any) -> None:
        for total, place in zip(totals, places(address), strict=True):
            builder.store(builder.xor(builder.load(total), builder.load(place, align=1)), total)

    if seed:
        add(seed)
    with each() as address:
        add(address)
    for total, place in zip(totals[:-1] if size else totals, places(target), strict=False):
        builder.store(builder.load(total), place, align=1)
    return builder.load(totals[-1])


def _xor_stretch(builder: Any, stretch: Any, seed: Any, each: _Sources) -> Any:
    """The same from `begin` to `end`, with code for each cover and a jump to the right one."""
    target, begin, end, size = cgutils.unpack_tuple(builder, stretch)
    length, last = builder.sub(end, begin), cgutils.alloca_once(builder, ir.IntType(8))
    done = builder.append_basic_block()
    for head, tail in (*_COVERS[::-1], (0, 0)):
        less = max((sum(cover) for cover in _COVERS if sum(cover) < head + tail), default=0)
        with builder.if_then(builder.icmp_signed(">", length, end.type(less if head else -1))):
            parts = [(head, begin), (tail, builder.sub(end, end.type(tail)))] if head else []
            builder.store(_xor(builder, target, seed, each, parts, size), last)
            builder.branch(done)
    builder.unreachable()
    builder.position_at_end(done)
    return builder.load(last)


def _item(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    array = context.make_array(kind)(context, builder, array)
    item = builder.load(cgutils.get_item_pointer(context, builder, kind, array, [index]))
    return builder.zext(item, ir.IntType(64))


def _listed(context: Any, builder: Any, kind: Any, sources: Any, count: Any) -> _Sources:
    @contextmanager
    def each() -> Iterator[Any]:
        with cgutils.for_range(builder, count) as loop:
            yield _item(context, builder, kind, sources, loop.index)

    return each


@_intrinsic
def xor_bulk(_: Any, target: Any, begin: Any, sources: Any, count: Any) -> Any:
    """`BULK` bytes from `begin`, of the rows at `sources[:count]`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        each = _listed(context, builder, sources, *values[2:])
        _xor(builder, values[0], None, each, [(BULK, values[1])], None)

    return numba.void(numba.int64, numba.int64, sources, numba.int64), generate


@_intrinsic
def xor_listed(_: Any, stretch: Any, sources: Any, count: Any) -> Any:
    """A stretch of up to `SHORT` bytes of the same rows: its target, begin, end and size."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        each = _listed(context, builder, sources, *values[1:])
        return _xor_stretch(builder, values[0], None, each)

    return numba.uint8(_STRETCH, sources, numba.int64), generate


@_intrinsic
def xor_tabled(
    _: Any, stretch: Any, seed: Any, bases: Any, widths: Any, which: Any, rows: Any
) -> Any:
    """The same for `seed`, and for row `rows[j]` of matrix `which[j]`, with no list in between."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def item(argument: int, index: Any) -> Any:
            return _item(context, builder, signature.args[argument], values[argument], index)

        @contextmanager
        def each() -> Iterator[Any]:
            count = context.make_array(rows)(context, builder, values[5]).nitems
            with cgutils.for_range(builder, count) as loop:
                matrix, row = item(4, loop.index), item(5, loop.index)
                yield builder.add(item(2, matrix), builder.mul(row, item(3, matrix)))

        return _xor_stretch(builder, values[0], values[1], each)

    return numba.uint8(_STRETCH, numba.int64, bases, widths, which, rows), generate
