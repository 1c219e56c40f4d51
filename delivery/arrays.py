"""Array types, and where large buffers live."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Ints = NDArray[np.int64]
Index = NDArray[np.int32]

#: Returns a writable buffer of that many bytes, with any contents.
Allocate = Callable[[int], Bytes]


def in_memory(size: int) -> Bytes:
    return np.empty(size, dtype=np.uint8)


def reusing(buffer: Bytes) -> Allocate:
    """Hand out the start of the same buffer every time."""
    return lambda size: buffer[:size]


def starts(lengths: Ints) -> Ints:
    """Where each stretch begins, if they follow each other along the last axis."""
    result = np.cumsum(lengths, axis=-1)
    result -= lengths
    return result


def whole_bytes(bits: Ints) -> Ints:
    """The bytes that hold this many bits."""
    return (bits + 7) >> 3
