"""Packed rows: the whole bytes of every row in order, then the leftover bits of all of them.

Leftover bits go plane by plane: the first of every row that has one, then the second, and so on.
Zeros fill the last byte. A file is its subfiles packed; so is a broadcast its messages, and a
stored cache its subfiles. Only the leftover bits ever need shifting.
"""

from __future__ import annotations

import numpy as np
from bitarray import bitarray
from numpy.typing import NDArray

from delivery.arrays import Bytes, Ints, starts, whole_bytes
from delivery.xor import Rows, xor_rows


class Packing:
    """The places of rows of `bits[b, i]` bits, when each b is packed by itself.

    Each b is preceded by `header` bytes. They lie back to back, unless `begin` says where.
    """

    def __init__(self, bits: Ints, header: int | Ints = 0, begin: Ints | None = None) -> None:
        self.bits, self._spare = bits, bits.astype(np.uint8) & 7
        #: Where the whole bytes of each row go.
        self.at = np.empty(bits.shape, dtype=np.int64)
        #: Per b: the exact number of bits, and the bytes that it takes with its header.
        self.total_bits = bits.sum(axis=1)
        self.size = whole_bytes(self.total_bits) + header
        self.begin = starts(self.size) if begin is None else begin
        self._spare_at = self.begin + header
        if bits.size:  # one running sum, in place: this is the hot path for small subfiles
            self.at[:, 0] = self._spare_at
            np.right_shift(bits[:, :-1], 3, out=self.at[:, 1:])
            self.at.cumsum(axis=1, out=self.at)
            self._spare_at = self.at[:, -1] + (bits[:, -1] >> 3)
        self._spare_bits = self.total_bits - 8 * (self._spare_at - self.begin - header)

    def write_leftover(self, buffer: Bytes, leftover: Bytes) -> None:
        """Finish a packing whose whole bytes are in place."""
        if not self._spare_bits.any():
            return
        present = self._planes()
        planes = leftover[:, None, :] & _BIT[: present.shape[1]] != 0
        stream = bitarray(buffer=np.packbits(planes[present]).data, endian="big")
        view, position = buffer.data, 0
        for at, count in zip(self._spare_at.tolist(), self._spare_bits.tolist(), strict=True):
            # tobytes() zeroes the pad bits; the buffer of a bitarray does not promise that.
            view[at : at + (count + 7 >> 3)] = stream[position : position + count].tobytes()
            position += count

    def read_leftover(self, buffer: Bytes) -> Bytes:
        """Each row's leftover bits, at the top of a byte."""
        present, stream, view = self._planes(), bitarray(endian="big"), buffer.data
        for at, count in zip(self._spare_at.tolist(), self._spare_bits.tolist(), strict=True):
            stream += bitarray(buffer=view[at : at + (count + 7 >> 3)], endian="big")[:count]
        planes = np.zeros(present.shape, dtype=np.uint8)
        planes[present] = np.frombuffer(stream.unpack(), dtype=np.uint8)
        leftover: Bytes = (planes * _BIT[: present.shape[1]]).sum(axis=1, dtype=np.uint8)
        return leftover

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
        out.buffer[(out.at + (self.bits >> 3))[self._spare > 0]] = 0
        self.unpack(buffer, out)

    def _planes(self) -> NDArray[np.bool_]:
        """Entry [b, t, i]: whether row i has a leftover bit number t."""
        return self._spare[:, None, :] > _PLANE[: self._spare.max(initial=0)]


_PLANE = np.arange(7, dtype=np.uint8)[:, None]
_BIT = 0x80 >> _PLANE
