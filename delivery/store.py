"""The splitter, and the subfiles that a server or a user holds."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from delivery.arrays import Allocate, Bytes, Ints, in_memory, starts, whole_bytes
from delivery.layout import Layout, level_slices
from delivery.packing import Packing
from delivery.subsets import subsets
from delivery.xor import Operands, Rows, xor_rows

_PART_BYTES = 4 << 20


class Store:
    """Some files' subfiles, in one buffer. Each file has a matrix per level, a row per subfile.

    `rows` is the number of rows at each level: `layout.subfiles` for a server, which holds them
    all, and `layout.cached` for a user.
    """

    def __init__(self, layout: Layout, rows: Ints, pool: Bytes) -> None:
        self.layout, self.rows, self.pool = layout, rows, pool
        #: The bytes of the pool that are taken, and the bits of subfiles in them.
        self.used = self.bits = 0
        self._begin: dict[int, int] = {}

    @classmethod
    def sized_for(
        cls, layout: Layout, rows: Ints, files: Ints, allocate: Allocate = in_memory
    ) -> Store:
        return cls(layout, rows, allocate(int(layout.padded_bytes(files, rows).sum())))

    def missing(self, files: Ints) -> Ints:
        """The distinct files among these that are not held. −1 is no file."""
        absent = [file for file in np.unique(files).tolist() if file not in self._begin]
        return np.array([file for file in absent if file >= 0], dtype=np.int64)

    def clear(self) -> None:
        self.used = self.bits = 0
        self._begin.clear()

    def size_of(self, files: Ints) -> Ints:
        return self.layout.padded_bytes(files, self.rows)

    def add_packed(self, files: Ints, packed: Bytes, begin: Ints | None = None) -> None:
        """Take in files whose rows are packed. For a server this is the splitter."""
        bits, sizes = np.repeat(self.layout.bits[files], self.rows, axis=1), self.size_of(files)
        packing, places = Packing(bits, begin=begin), self.used + starts(sizes)
        if self.used + sizes.sum() > len(self.pool):
            raise ValueError("the store has no room for these files")
        if (packing.begin + packing.size).max(initial=0) > len(packed):
            raise ValueError("the bytes are fewer than the layout says")
        packing.unpack_new(packed, Rows(self.pool, starts(whole_bytes(bits)) + places[:, None]))
        self._begin.update(zip(files.tolist(), places.tolist(), strict=True))
        self.used += int(sizes.sum())
        self.bits += int(packing.total_bits.sum())

    def matrices(self, files: Ints) -> tuple[Ints, Ints]:
        """The start and row width of each file's matrices, with the level as a new first axis."""
        width = whole_bytes(self.layout.bits_of(files)) * (self.rows > 0)
        distinct, inverse = np.unique(np.where(width.any(axis=-1), files, -1), return_inverse=True)
        begin = np.array([self._begin[file] if file >= 0 else 0 for file in distinct.tolist()])
        start = starts(width * self.rows) + begin[inverse].reshape(*files.shape, 1)
        return np.moveaxis(start, -1, 0).copy(), np.moveaxis(width, -1, 0).copy()


def packed_share(server: Store, files: Ints, user: int, allocate: Allocate = in_memory) -> Bytes:
    """What one user stores of these files, packed file by file in a new buffer."""
    layout, (start, width) = server.layout, server.matrices(files[:, None])
    packing = Packing(np.repeat(layout.bits[files], layout.cached, axis=1))
    packed = allocate(int(packing.size.sum()))
    leftover = np.zeros(packing.bits.shape, dtype=np.uint8)
    for column, part in enumerate(level_slices(layout.cached)):
        if level := layout.levels[column]:
            row = subsets(layout.users, level).by_member[0][user][:, None]
            own = Operands(server.pool, start[column], width[column], np.zeros_like(row), row)
            out = Rows(packed, packing.at[:, part])
            leftover[:, part] = xor_rows(out, packing.bits[:, part], own)
    packing.write_leftover(packed, leftover)
    return packed


def few_at_a_time(layout: Layout, files: Ints) -> Iterator[Ints]:
    """The files in parts that take little memory to split: a large file comes alone."""
    weights = (layout.file_bytes[files] + 64 * layout.subfiles.sum()).tolist()
    start, total = 0, 0
    for index, weight in enumerate(weights):
        if total and total + weight > _PART_BYTES:
            yield files[start:index]
            start, total = index, 0
        total += weight
    if total:
        yield files[start:]
