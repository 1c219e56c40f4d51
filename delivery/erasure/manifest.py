"""A frame as blocks, and the manifest by which a user puts those that it has back in place."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from delivery.buffers import Allocate, Bytes, Ints, in_memory, whole_bytes
from delivery.xor.packing import Packing
from delivery.xor.rows import Rows, xor_rows
from placement.errors import DamagedError

MAX_BLOCK_DATAGRAMS, MAX_BLOCK_BYTES = 8192, 8_000_000  # RaptorQ then makes one source block of it
_FRONT = struct.Struct("<III")  # bytes of the largest block, bytes of the frame's header, messages


class Block(NamedTuple):
    """The bytes `start` to `stop` of a layer."""

    layer: int
    start: int
    stop: int


def most_block_bytes(datagram: int) -> int:
    """The limit on any block, the manifest included."""
    return min(MAX_BLOCK_BYTES, MAX_BLOCK_DATAGRAMS * datagram)


def block_bytes(datagram: int, loss: float) -> int:
    """The largest block. Under heavy loss it is smaller, so that its repair fits in memory."""
    return datagram * max(
        min(MAX_BLOCK_DATAGRAMS, int(min(1, 12 * (1 - loss)) * MAX_BLOCK_BYTES) // datagram), 1
    )


@dataclass(frozen=True, eq=False)
class Manifest:
    """A frame is its `header`, and then messages of these `bits` as packed rows.

    A layer is its own messages as packed rows, in as few blocks of up to `largest` bytes as can be.
    """

    header: bytes
    bits: Ints
    layer_of: NDArray[np.uint8]
    largest: int

    @cached_property
    def layer_bytes(self) -> list[int]:
        totals = np.zeros(int(self.layer_of.max(initial=0)) + 1, dtype=np.int64)
        np.add.at(totals, self.layer_of, self.bits)
        return list(whole_bytes(totals).tolist())

    @cached_property
    def blocks(self) -> list[Block]:
        return [
            Block(layer, start, min(start + self.largest, size))
            for layer, size in enumerate(self.layer_bytes)
            for start in range(0, size, self.largest)
        ]

    def to_bytes(self) -> bytes:
        lists = zlib.compress(self.bits.astype("<u8").tobytes() + self.layer_of.tobytes())
        return _FRONT.pack(self.largest, len(self.header), len(self.bits)) + self.header + lists

    @classmethod
    def of_bytes(
        cls, data: bytes, most_messages: int, most_bytes: int, least_block: int = 1
    ) -> Manifest:
        """It is refused before any large allocation if its frame is past these limits."""
        try:
            largest, header, messages = _FRONT.unpack_from(data)
            if messages > most_messages or not least_block <= largest <= MAX_BLOCK_BYTES:
                raise DamagedError("its manifest is past the limits")
            lists = zlib.decompressobj().decompress(data[_FRONT.size + header :], 9 * messages + 1)
        except (struct.error, zlib.error):
            raise DamagedError("its manifest cannot be read") from None
        if len(lists) != 9 * messages:
            raise DamagedError("its manifest does not list every message")
        bits = np.frombuffer(lists, "<u8", messages)
        if bits.sum(dtype=np.float64) / 8 > most_bytes:
            raise DamagedError("its manifest is past the limits")
        layer_of = np.frombuffer(lists, np.uint8, offset=8 * messages)
        return cls(data[_FRONT.size :][:header], bits.astype(np.int64), layer_of, largest)

    def empty_frame(self, allocate: Allocate = in_memory) -> Bytes:
        """The header, and room for the messages."""
        frame = allocate(len(self.header) + int(whole_bytes(self.bits.sum())))
        frame[: len(self.header)] = np.frombuffer(self.header, dtype=np.uint8)
        return frame

    def room_for_layers(self, frame: Bytes, allocate: Allocate = in_memory) -> list[Bytes]:
        """A lone layer lies in the frame. Others share a buffer, as small ones stay in memory."""
        if len(self.layer_bytes) == 1:
            return [frame[len(self.header) :]]
        return np.split(
            allocate(sum(self.layer_bytes)), np.cumsum(self.layer_bytes[:-1], dtype=int)
        )

    def cut(self, frame: Bytes, allocate: Allocate = in_memory) -> list[Bytes]:
        """The bytes of each layer."""
        if len(layers := self.room_for_layers(frame, allocate)) == 1:
            return layers
        whole = Packing(self.bits[None], len(self.header))
        leftover = whole.read_leftover(frame)
        for layer, data in enumerate(layers):
            own = self.layer_of == layer
            packing = Packing(self.bits[None, own])
            xor_rows(Rows(data, packing.at), packing.bits & ~7, first=Rows(frame, whole.at[:, own]))
            packing.write_leftover(data, leftover[:, own])
        return layers

    def frame_of(self, layers: Sequence[Bytes | None]) -> Bytes:
        self.fill(frame := self.empty_frame(), layers)
        return frame

    def fill(self, frame: Bytes, layers: Sequence[Bytes | None]) -> None:
        """Put the messages in place, with zeros for those of the layers that are missing."""
        if any(data is None for data in layers):
            frame[len(self.header) :] = 0
        if len(layers) == 1 and (only := layers[0]) is not None:
            frame[len(self.header) :] = only
            return
        whole = Packing(self.bits[None], len(self.header))
        leftover = np.zeros(whole.bits.shape, dtype=np.uint8)
        for layer, data in enumerate(layers):
            if data is not None and len(data):
                own = self.layer_of == layer
                packing = Packing(self.bits[None, own])
                xor_rows(
                    Rows(frame, whole.at[:, own]), packing.bits & ~7, first=Rows(data, packing.at)
                )
                leftover[:, own] = packing.read_leftover(data)
        whole.write_leftover(frame, leftover)
