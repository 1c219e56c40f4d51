"""The row-XOR primitive of `delivery.xor` as one fused Numba kernel.

Each vector of the result is XORed together in registers and stored once. Numba checks no bounds
here: callers derive every offset from a layout that has been checked against the buffers.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from delivery.arrays import Bytes, Index, Ints

_Function = TypeVar("_Function", bound=Callable[..., Any])
_intrinsic: Callable[[_Function], Callable[..., None]] = intrinsic


def _compiled(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    try:
        result: _Function = numba.njit(nogil=True, cache=True)(function)
    except RuntimeError:
        result = numba.njit(nogil=True)(function)
    return result


def _vector_xor(size: int) -> Callable[..., None]:
    """An instruction sequence: `size` bytes at `target` = XOR of those at `sources[:count]`."""

    @_intrinsic
    def step(_: Any, target: Any, sources: Any, count: Any, offset: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            target, sources, count, offset = values
            kind = ir.VectorType(ir.IntType(64), size // 8) if size > 8 else ir.IntType(8 * size)
            table = context.make_array(signature.args[1])(context, builder, sources).data

            def place(address: Any) -> Any:
                return builder.inttoptr(builder.add(address, offset), kind.as_pointer())

            total = numba.core.cgutils.alloca_once(builder, kind)
            builder.store(ir.Constant(kind, None), total)
            with numba.core.cgutils.for_range(builder, count) as loop:
                address = builder.load(builder.gep(table, [loop.index]))
                operand = builder.load(place(address), align=1)
                builder.store(builder.xor(builder.load(total), operand), total)
            builder.store(builder.load(total), place(target), align=1)

        return numba.void(numba.int64, sources, numba.int64, numba.int64), generate

    return step


_xor_256, _xor_128, _xor_32, _xor_8, _xor_1 = map(_vector_xor, (256, 128, 32, 8, 1))


@_compiled
def _drop_ended(sources: Ints, ends: Ints, count: int, done: int) -> int:
    kept = 0
    for j in range(count):
        if ends[j] > done:
            sources[kept] = sources[j]
            ends[kept] = ends[j]
            kept += 1
    return kept


@_compiled
def _kernel(
    out: int,
    at: Ints,
    bits: Ints,
    leftover: Bytes,
    pool: int,
    start: Ints,
    width: Ints,
    matrix: Index,
    row: Index,
    first: int,
    first_at: Ints,
) -> None:
    sources, ends = np.empty(matrix.shape[1] + 1, np.int64), np.empty(matrix.shape[1] + 1, np.int64)
    last = np.zeros(1, np.uint8)
    for b in range(bits.shape[0]):
        for i in range(bits.shape[1]):
            whole, size = bits[b, i] >> 3, (bits[b, i] + 7) >> 3
            if size == 0:
                continue
            count, shortest = 0, size
            if first_at.size:
                sources[0] = first + first_at[b, i]
                ends[0] = size
                count = 1
            for j in range(matrix.shape[1]):
                m = np.uint32(matrix[i, j])
                length = width[b, m]
                if length > 0:
                    sources[count] = pool + start[b, m] + row[i, j] * length
                    ends[count] = length
                    shortest = min(shortest, length)
                    count += 1
            target, done = out + at[b, i], 0
            while True:  # one stretch for each operand that ends early
                stop = min(shortest, whole)
                while done + 256 <= stop:
                    _xor_256(target, sources, count, done)
                    done += 256
                if done + 128 <= stop:
                    _xor_128(target, sources, count, done)
                    done += 128
                while done + 32 <= stop:
                    _xor_32(target, sources, count, done)
                    done += 32
                while done + 8 <= stop:
                    _xor_8(target, sources, count, done)
                    done += 8
                while done < stop:
                    _xor_1(target, sources, count, done)
                    done += 1
                if shortest == size:
                    break
                count = _drop_ended(sources, ends, count, done)
                shortest = size
                for j in range(count):
                    shortest = min(shortest, ends[j])
            if size > whole:
                _xor_1(np.int64(last.ctypes.data) - whole, sources, count, whole)
                leftover[b, i] = last[0] & (0xFF00 >> (bits[b, i] & 7))


def xor_rows(*arguments: Any) -> None:
    """Pass buffers as addresses and tables in one layout, so that one compilation serves all."""
    out, at, bits, leftover, pool, start, width, matrix, row, first, first_at = arguments
    at, bits, start, width, matrix, row, first_at = map(
        np.ascontiguousarray, (at, bits, start, width, matrix, row, first_at)
    )
    out, pool, first = out.ctypes.data, pool.ctypes.data, first.ctypes.data
    _kernel(out, at, bits, leftover, pool, start, width, matrix, row, first, first_at)
