"""Packed rows: the whole bytes of every row in order, then the leftover bits of all of them.

Leftover bits go plane by plane: the first of every row that has one, then the second, and so on.
Zeros fill the last byte. A file is its subfiles packed; so is a broadcast its messages, and a
stored cache its subfiles. Only the leftover bits ever need shifting.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from bitarray import bitarray
from numpy.typing import NDArray

from delivery.buffers import Bytes, Ints, starts, whole_bytes
from delivery.xor.rows import Rows, compiled, has_kernel, xor_rows

_PLANE = np.arange(7, dtype=np.uint8)[:, None]
_BIT = np.uint8(0x80) >> _PLANE
_GATHER = 0x8040201008040201 - 2**64  # times a word, it moves each byte's low bit to the top
_MANY_ROWS = 1024  # from this many, taking each b by itself beats one mask for all


class Packing:
    """The places of rows of `bits[b, i]` bits, when each b is packed by itself.

    Each b is preceded by `header` bytes. They lie back to back, unless `begin` says where. With
    `counts`, column i stands for that many equal rows; leftover bits still come row by row.
    """

    def __init__(
        self,
        bits: Ints,
        header: int | Ints = 0,
        begin: Ints | None = None,
        counts: Ints | None = None,
    ) -> None:
        self.bits, self._counts = bits, counts
        self._spare: Bytes = bits.astype(np.uint8) & np.uint8(7)
        self._rows = bits.shape[1] if counts is None else int(counts.sum())
        #: Where the whole bytes of each column begin.
        self.at = np.empty(bits.shape, dtype=np.int64)
        #: Per b: the exact number of bits, and the bytes that it takes with its header.
        self.total_bits = bits.sum(axis=1) if counts is None else bits @ counts
        self.size = whole_bytes(self.total_bits) + header
        self.begin = starts(self.size) if begin is None else begin
        self._spare_at = self.begin + header
        if bits.size:
            # One running sum, in place: this is the hot path for small subfiles.
            self.at[:, 0], last = self._spare_at, bits[:, -1] >> 3
            np.right_shift(bits[:, :-1], 3, out=self.at[:, 1:])
            if counts is not None:
                self.at[:, 1:] *= counts[:-1]
                last *= counts[-1]
            self.at.cumsum(axis=1, out=self.at)
            self._spare_at = self.at[:, -1] + last
        self._spare_bits = self.total_bits - 8 * (self._spare_at - self.begin - header)

    def write_leftover(self, buffer: Bytes, leftover: Bytes) -> None:
        """Finish a packing whose whole bytes are in place. A row's other bits are ignored."""
        if not self._spare_bits.any():
            return
        if self._rows >= _MANY_ROWS and self._counts is not None and has_kernel():
            leftover = np.ascontiguousarray(leftover)
            compiled(_write_planes)(buffer, self._spare_at, leftover, self._spare, self._counts)
            return
        if self._rows >= _MANY_ROWS:
            for own, at, bands in zip(
                leftover, self._spare_at.tolist(), self._bands(), strict=True
            ):
                if planes := [own[rows] & bits for rows, bits in bands]:
                    packed = np.packbits(np.concatenate(planes, axis=None))
                    buffer[at : at + len(packed)] = packed
            return
        present = self._planes()
        chosen = (leftover[:, None, :] & _BIT[: present.shape[1]])[present]
        stream = bitarray(buffer=np.packbits(chosen).data, endian="big")
        view, position = buffer.data, 0
        for at, count in zip(self._spare_at.tolist(), self._spare_bits.tolist(), strict=True):
            # tobytes() zeroes the pad bits; the buffer of a bitarray does not promise that.
            view[at : at + (count + 7 >> 3)] = stream[position : position + count].tobytes()
            position += count

    def read_leftover(self, buffer: Bytes) -> Bytes:
        """Each row's leftover bits, at the top of a byte."""
        stream, view = bitarray(endian="big"), buffer.data
        for at, count in zip(self._spare_at.tolist(), self._spare_bits.tolist(), strict=True):
            stream += bitarray(buffer=view[at : at + (count + 7 >> 3)], endian="big")[:count]
        bits = np.unpackbits(np.frombuffer(stream.tobytes(), dtype=np.uint8), count=len(stream))
        if self._rows >= _MANY_ROWS:
            leftover = np.zeros((len(self.bits), self._rows), dtype=np.uint8)
            for own, bands in zip(leftover, self._bands(), strict=True):
                for rows, values in bands:
                    band, bits = np.split(bits, [len(values) * np.count_nonzero(rows)])
                    own[rows] |= np.bitwise_or.reduce(band.reshape(len(values), -1) * values)
            return leftover
        present = self._planes()
        planes = np.zeros(present.shape, dtype=np.uint8)
        planes[present] = bits
        summed: Bytes = (planes * _BIT[: present.shape[1]]).sum(axis=1, dtype=np.uint8)
        return summed

    def unpack(self, buffer: Bytes, out: Rows) -> None:
        """Write each row over the start of its row in `out`, leaving all later bits alone."""
        xor_rows(out, self.bits & ~7, first=Rows(buffer, self.at))
        if self._spare_bits.any():
            partial = self._spare > 0
            last = (out.at + (self.bits >> 3))[partial]
            later = out.buffer[last] & 0xFF >> self._spare[partial]
            out.buffer[last] = later | self.read_leftover(buffer)[partial]

    def unpack_new(self, buffer: Bytes, out: Rows) -> None:
        """The same into fresh memory: the unused bits of each row's last byte become zero."""
        scratch = self.bits & ~7
        xor_rows(out, scratch, first=Rows(buffer, self.at))
        if self._spare_bits.any():
            scratch >>= 3
            scratch += out.at
            last, leftover = scratch.ravel(), self.read_leftover(buffer).ravel()
            partial = ... if self._spare.all() else self._spare.ravel() > 0
            out.buffer[last[partial]] = leftover[partial]

    def _planes(self) -> NDArray[np.bool_]:
        """Entry [b, t, i]: whether row i has a leftover bit number t."""
        spare = self._spare if self._counts is None else self._spare.repeat(self._counts, axis=1)
        return spare[:, None, :] > _PLANE[: spare.max(initial=0)]

    def _bands(self) -> Iterator[list[tuple[NDArray[np.bool_], Bytes]]]:
        """Per b: each run of planes that the same rows have, as those rows and a column of bits."""
        occurring = np.bitwise_or.reduce(1 << self._spare, axis=1).tolist()
        for spare, occurs in zip(self._spare, occurring, strict=True):
            spare = spare if self._counts is None else spare.repeat(self._counts)
            ends = [0, *(count for count in range(1, 8) if occurs >> count & 1)]
            yield [(spare >= end, _BIT[begin:end]) for begin, end in pairwise(ends)]


def _write_planes(buffer: Bytes, at: Ints, leftover: Bytes, spare: Bytes, counts: Ints) -> None:
    """For the kernel. A multiplication gathers one plane's bits of eight rows into a byte."""
    for b in range(len(at)):
        to, stream, waiting = at[b], 0, 0  # the last `waiting` bits of the stream are not written
        for plane in range(7):
            end = 0
            for column in range(len(counts)):
                rows, end = leftover[b, end : end + counts[column]], end + counts[column]
                if spare[b, column] <= plane:
                    continue
                eights, out = rows[: len(rows) & ~7].view(np.int64), buffer[to:]
                for i in range(len(eights)):
                    gathered = (eights[i] >> 7 - plane & 0x0101010101010101) * _GATHER >> 56
                    stream = stream << 8 | gathered & 0xFF
                    out[i] = stream >> waiting
                to += len(eights)
                for row in rows[len(rows) & ~7 :]:
                    stream, waiting = stream << 1 | row >> 7 - plane & 1, (waiting + 1) % 8
                    if not waiting:
                        buffer[to], to = stream, to + 1
        if waiting:
            buffer[to] = stream << 8 - waiting
