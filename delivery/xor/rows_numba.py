"""The row-XOR primitive of `delivery.xor.rows` as one fused Numba kernel.

Numba checks no bounds here: callers derive every offset from a layout that has been checked
against the buffers.
"""

import numba
import numpy as np

from delivery.buffers import Bytes, Index, Ints
from delivery.xor.jit import BUFFER, INTS, TABLE, compiled_for
from delivery.xor.vector_steps import BULK, SHORT, xor_bulk, xor_listed

if numba.config.DISABLE_JIT:
    raise ImportError("the kernel exists only as machine code")


@compiled_for(
    *(numba.uint8[::1], INTS, INTS, numba.uint8[:, :]),
    *(BUFFER, INTS, INTS, TABLE, TABLE, BUFFER, INTS),
)
def xor_rows(
    out: Bytes,
    at: Ints,
    bits: Ints,
    leftover: Bytes,
    pool: Bytes,
    start: Ints,
    width: Ints,
    matrix: Index,
    row: Index,
    first: Bytes,
    first_at: Ints,
) -> None:
    sources, ends = np.empty(matrix.shape[1] + 1, np.int64), np.empty(matrix.shape[1] + 1, np.int64)
    for b in range(bits.shape[0]):
        for i in range(bits.shape[1]):
            whole, size = bits[b, i] >> 3, (bits[b, i] + 7) >> 3
            if size == 0:
                continue
            count, shortest = 0, size
            if first_at.size:
                sources[0] = np.int64(first.ctypes.data) + first_at[b, i]
                ends[0] = size
                count = 1
            for j in range(matrix.shape[1]):
                m, slot = np.uint32(matrix[i, j]), np.uint64(count)
                length = width[b, m]
                if length > 0:
                    sources[slot] = np.int64(pool.ctypes.data) + start[b, m] + row[i, j] * length
                    ends[slot] = length
                    shortest = min(shortest, length)
                    count += 1
            target, done, last = np.int64(out.ctypes.data) + at[b, i], 0, np.uint8(0)
            while True:  # one stretch for each length at which operands end
                end = min(shortest, whole)
                while end - done > SHORT:
                    xor_bulk(target, done, sources, count)
                    done += BULK
                last = xor_listed((target, done, end, shortest), sources, count)
                if shortest == size:
                    break
                done, kept, shortest = end, 0, size
                for j in range(count):
                    if ends[j] > done:
                        sources[kept] = sources[j]
                        ends[kept] = ends[j]
                        shortest = min(shortest, ends[j])
                        kept += 1
                count = kept
            leftover[b, i] = last & (0xFF00 >> (bits[b, i] & 7))
