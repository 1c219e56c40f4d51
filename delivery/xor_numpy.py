"""The row-XOR primitive of `delivery.xor` in NumPy, in blocks that fit the processor's cache."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from delivery.arrays import Bytes, Index, Ints

_BLOCK = 1 << 18
_WIDE = 1 << 15  # from this width, slicing row by row beats gathering many rows at once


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
    at, bits, leftover = at.ravel(), bits.ravel(), leftover.reshape(-1)
    sources: list[tuple[Bytes, Ints, Ints | None]] = []
    if first_at.size:
        sources.append((first, first_at.ravel(), None))
    full = width.size and width.min() == width.max() and 8 * width.min() >= bits.max()
    for matrices, rows in zip(matrix.T, row.T, strict=True):
        widths = None if full else width.take(matrices, axis=1)
        offsets = start.take(matrices, axis=1) + rows * (width[0, 0] if widths is None else widths)
        sources.append((pool, offsets.ravel(), None if widths is None else widths.ravel()))
    for length, chosen in _by_value(bits):
        whole, size = length >> 3, (length + 7) >> 3
        keep = 0xFF00 >> (length & 7) & 0xFF
        if size >= _WIDE:
            for index in chosen.tolist():
                parts = [
                    buffer[offset[index] :][: size if widths is None else widths[index]]
                    for buffer, offset, widths in sources
                ]
                leftover[index] = _one_row(out[at[index] :][:whole], parts) & keep
            continue
        every = len(chosen) == len(bits)
        mine = [
            (buffer, offsets, widths)
            if every
            else (buffer, offsets[chosen], None if widths is None else widths[chosen])
            for buffer, offsets, widths in sources
        ]
        for begin in range(0, len(chosen), step := _BLOCK // size):
            block = slice(begin, begin + step)
            result = _gathered(size, block, mine, len(chosen[block]))
            if whole:
                rows_of_result = np.ndarray(len(result), f"V{whole}", result, strides=size)
                _windows(out, whole)[at[chosen[block]]] = rows_of_result
            if keep:
                leftover[chosen[block]] = result[:, whole] & keep


def _by_value(values: Ints) -> list[tuple[int, Ints]]:
    """Each value above 0, with the places that hold it."""
    low, high = int(values.min()), int(values.max())
    if low == high:
        return [(low, np.arange(len(values)))] if low else []
    order = np.argsort(values, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(values[order])) + 1)
    return [(int(values[group[0]]), group) for group in groups if values[group[0]]]


def _windows(buffer: Bytes, size: int) -> NDArray[Any]:
    """Every stretch of `size` bytes as one item, so that indexing copies whole rows."""
    return np.ndarray(len(buffer) - size + 1, f"V{size}", buffer, strides=1)


def _take(buffer: Bytes, size: int, offsets: Ints) -> Bytes:
    return _windows(buffer, size)[offsets].view(np.uint8).reshape(-1, size)


def _gathered(
    size: int, block: slice, sources: list[tuple[Bytes, Ints, Ints | None]], count: int
) -> Bytes:
    result = None
    for buffer, offsets, widths in sources:
        if widths is None or widths[block].min() >= size:
            rows = _take(buffer, size, offsets[block])
            result = rows if result is None else np.bitwise_xor(result, rows, out=result)
            continue
        if result is None:
            result = np.zeros((count, size), dtype=np.uint8)
        for length, chosen in _by_value(np.minimum(widths[block], size)):
            result[chosen, :length] ^= _take(buffer, length, offsets[block][chosen])
    return np.zeros((count, size), dtype=np.uint8) if result is None else result


def _one_row(out: Bytes, parts: list[Bytes]) -> int:
    """XOR `parts` into `out`, and return the byte that comes after it."""
    for begin in range(0, len(out), _BLOCK):
        target = out[begin : begin + _BLOCK]
        head, *others = (part[begin : begin + len(target)] for part in parts)
        target[: len(head)], target[len(head) :] = head, 0
        for other in others:
            target[: len(other)] ^= other
    after = 0
    for part in parts:
        after ^= int(part[len(out)]) if len(part) > len(out) else 0
    return after
