"""How every file is cut, for one size of user group. It holds sizes only, never contents."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from delivery.arrays import Ints, whole_bytes

MAX_TABLE = 100_000_000


@dataclass(frozen=True, eq=False)
class Layout:
    """File n has C(users, l) subfiles of `bits[n, j]` bits at level l = `levels[j]`.

    Subfiles are ordered by level, then by the rank of their subset.
    """

    users: int
    levels: tuple[int, ...]
    bits: Ints

    @cached_property
    def subfiles(self) -> Ints:
        """Per level: the subfiles of a file."""
        return np.array([math.comb(self.users, level) for level in self.levels], dtype=np.int64)

    @cached_property
    def cached(self) -> Ints:
        """Per level: the subfiles of a file that one user stores."""
        return np.array([math.comb(self.users - 1, x - 1) if x else 0 for x in self.levels])

    @cached_property
    def messages(self) -> Ints:
        """Per level: the messages of a round."""
        return np.array([math.comb(self.users, level + 1) for level in self.levels], np.int64)

    @cached_property
    def subfile_columns(self) -> list[slice]:
        return level_slices(self.subfiles)

    @cached_property
    def message_columns(self) -> list[slice]:
        return level_slices(self.messages)

    @cached_property
    def file_bytes(self) -> Ints:
        sizes: Ints = self.bits @ self.subfiles >> 3
        return sizes

    @cached_property
    def cache_bits(self) -> Ints:
        """Per file: the bits that one user stores."""
        bits: Ints = self.bits @ self.cached
        return bits

    def padded_bytes(self, files: Ints, rows: Ints) -> Ints:
        """What `rows` subfiles per level of each of these files take, each in whole bytes."""
        sizes: Ints = whole_bytes(self.bits[files]) @ rows
        return sizes

    def bits_of(self, files: Ints) -> Ints:
        """The subfile sizes of these files, along a new last axis; zeros for −1, an idle user."""
        sizes: Ints = self.bits[files] * (files >= 0)[..., None]
        return sizes


def table_entries(users: int, levels: tuple[int, ...]) -> int:
    """The entries of the index tables for these levels: what the work of a round grows with."""
    return sum(math.comb(users, level) * (users + 1) for level in levels if 0 < level < users)


def level_slices(counts: Ints) -> list[slice]:
    """Each level's columns, where the rows of all levels stand side by side."""
    ends = np.cumsum(counts).tolist()
    return [slice(end - count, end) for end, count in zip(ends, counts.tolist(), strict=True)]
