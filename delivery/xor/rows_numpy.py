"""The row-XOR primitive of `rows` in NumPy, in blocks that fit the processor's cache."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from delivery.buffers import Bytes, Index, Ints

_BLOCK = 1 << 18
_WIDE = 1 << 15  # from this width, slicing row by row beats gathering many rows at once
_WIDE_COPY = 1 << 12  # the same for a plain copy


class _Source(NamedTuple):
    """One operand of every result. Without `widths`, all its rows are long enough."""

    buffer: Bytes
    offsets: Ints
    widths: Ints | None

    def only(self, chosen: Ints) -> _Source:
        if len(chosen) == len(self.offsets):
            return self
        widths = None if self.widths is None else self.widths[chosen]
        return _Source(self.buffer, self.offsets[chosen], widths)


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
    sources = []
    full = width.size and width.min() == width.max() and 8 * width.min() >= bits.max()
    for matrices, rows in zip(matrix.T, row.T, strict=True):
        offsets = start.take(matrices, axis=1)
        widths = None if full else width.take(matrices, axis=1)
        offsets += rows * (width[0, 0] if widths is None else widths)
        sources.append(_Source(pool, offsets.ravel(), None if widths is None else widths.ravel()))
    if first_at.size:
        sources.append(_Source(first, first_at.ravel(), None))
    for length, chosen in _by_value(bits):
        whole, size = length >> 3, (length + 7) >> 3
        own = [source.only(chosen) for source in sources]
        # A very long copy by `_copied` would hold the GIL, and silence a server meanwhile.
        if len(own) == 1 and own[0].widths is None and _WIDE_COPY <= size <= 1 << 22:
            way = _copied
        else:
            way = _row_by_row if size >= _WIDE else _in_blocks
        leftover[chosen] = way(out, at[chosen], own, whole, size) & (0xFF00 >> (length & 7) & 0xFF)


def _by_value(values: Ints) -> list[tuple[int, Ints]]:
    """Each value above 0, with the places that hold it."""
    low, high = int(values.min()), int(values.max())
    if low == high:
        return [(low, np.arange(len(values)))] if low else []
    order = np.argsort(values, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(values[order])) + 1)
    return [(int(values[group[0]]), group) for group in groups if values[group[0]]]


# Each of the three ways writes `whole` bytes of rows of `size` bytes, and returns their last bytes.


def _copied(out: Bytes, at: Ints, sources: list[_Source], whole: int, size: int) -> Bytes:
    (buffer, offsets, _), target = sources[0], out.data
    source = buffer.data
    for to, offset in zip(at.tolist(), offsets.tolist(), strict=True):
        target[to : to + whole] = source[offset : offset + whole]
    return buffer[offsets + (size - 1)]


def _row_by_row(out: Bytes, at: Ints, sources: list[_Source], whole: int, size: int) -> Bytes:
    last = np.zeros(len(at), dtype=np.uint8)
    for index, to in enumerate(at.tolist()):
        rows = [  # last first: that source may be the target itself
            buffer[offsets[index] :][: size if widths is None else min(size, widths[index])]
            for buffer, offsets, widths in reversed(sources)
        ]
        last[index] = np.bitwise_xor.reduce([0, *(row[-1] for row in rows if len(row) == size)])
        for begin in range(0, whole, _BLOCK):
            target = out[to + begin : to + min(begin + _BLOCK, whole)]
            head, *others = (row[begin : begin + len(target)] for row in rows)
            target[: len(head)], target[len(head) :] = head, 0
            for other in others:
                target[: len(other)] ^= other
    return last


def _in_blocks(out: Bytes, at: Ints, sources: list[_Source], whole: int, size: int) -> Bytes:
    last, step = np.empty(len(at), dtype=np.uint8), _BLOCK // size
    targets = _windows(out, whole) if whole else None
    first, *others = (_gathered(source, size, step) for source in sources)
    for begin, result in zip(range(0, len(at), step), first, strict=True):
        for source in others:
            np.bitwise_xor(result, next(source), result)
        if targets is not None:
            rows = np.ndarray(len(result) // size, targets.dtype, result, strides=size)
            targets[at[begin : begin + step]] = rows
        last[begin : begin + step] = result[size - 1 :: size]
    return last


def _gathered(source: _Source, size: int, step: int) -> Iterator[Bytes]:
    """Copies of `step` rows at a time, back to back, each cut or padded to `size` bytes."""
    buffer, offsets, widths = source
    blocks = (slice(begin, begin + step) for begin in range(0, len(offsets), step))
    if widths is None or widths.min() >= size:
        windows = _windows(buffer, size)
        yield from (windows[offsets[block]].view(np.uint8) for block in blocks)
        return
    # A short row is read on into whatever follows it, and a mask then clears that.
    masks = _windows(np.repeat(np.array([0xFF, 0], dtype=np.uint8), size), size)
    excess, last = np.maximum(size - widths, 0), len(buffer) - size
    for block in blocks:
        at, cleared = offsets[block], excess[block]
        if last < 0:
            rows = np.zeros(len(at) * size, dtype=np.uint8)
        else:
            rows = _windows(buffer, size)[np.minimum(at, last)].view(np.uint8)
        for index in np.flatnonzero((at > last) & (cleared < size)).tolist():
            end = buffer[at[index] :]
            rows[index * size :][: len(end)] = end
        if cleared.any():
            rows &= masks[cleared].view(np.uint8)
        yield rows


def _windows(buffer: Bytes, size: int) -> NDArray[Any]:
    """Every stretch of `size` bytes as one item, so that indexing copies whole rows."""
    return np.ndarray(len(buffer) - size + 1, f"V{size}", buffer, strides=1)
