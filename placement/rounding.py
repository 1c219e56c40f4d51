"""From shares to subfiles of whole bits."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from placement.model import Floats, Ints, Placement, subset_counts


@dataclass(frozen=True, eq=False)
class WholeBits:
    """Subfile sizes in bits. File n has subfiles of `bits[kind_of[n], j]` bits at `levels[j]`.

    The first level is always 0. The others are those at which some file has bits.
    """

    users: int
    levels: tuple[int, ...]
    bits: Ints
    kind_of: Ints

    def cache_bits(self) -> int:
        """What each user stores: C(K − 1, l − 1) subfiles of every file at each level l."""
        totals = np.bincount(self.kind_of, minlength=len(self.bits)) @ self.bits
        return sum(
            math.comb(self.users - 1, level - 1) * int(total)
            for level, total in zip(self.levels[1:], totals[1:], strict=True)
        )

    def pieces(self) -> int:
        """The most pieces that any file is cut into."""
        return int(((self.bits > 0) @ self._subsets()).max())

    def placement(self) -> Placement:
        """The shares that these sizes amount to."""
        rows = np.zeros((len(self.bits), self.users + 1))
        rows[:, self.levels] = self.bits * self._subsets()
        rows[~rows.any(axis=1), 0] = 1  # empty files
        return Placement(rows / rows.sum(axis=1, keepdims=True), self.kind_of)

    def _subsets(self) -> Ints:
        return np.array([math.comb(self.users, level) for level in self.levels], dtype=np.int64)


def floor_bits(exact: Floats) -> Ints:
    """Round down, but keep a whole number that floating point left a hair too small."""
    return np.floor(exact + np.minimum(exact * 1e-12, 1e-3)).astype(np.int64)


def whole_bits(placement: Placement, file_bits: Ints, budget: int) -> WholeBits:
    """Round every cached subfile down to whole bits, and leave the rest of the file at level 0.

    The result never stores more than `budget` bits in a cache.

    >>> thirds = Placement.of_runs(3, [(1, {1: 1})])
    >>> whole_bits(thirds, np.array([8]), budget=2).bits.tolist()
    [[2, 2]]
    """
    if file_bits.min() == file_bits.max():
        kind_of, rows = placement.row_of, np.arange(len(placement.rows))
        sizes = np.full(len(rows), file_bits[0])
    else:
        kind_of, rows, sizes = np.arange(len(file_bits)), placement.row_of, file_bits
    counts = subset_counts(placement.users)
    per_subfile = placement.rows / np.array(counts, dtype=np.float64)
    used = [level for level in range(1, len(counts)) if counts[level] <= int(sizes.max())]
    used = [level for level in used if per_subfile[:, level].max() * sizes.max() > 0.5]
    exact = per_subfile[:, used][rows] * sizes[:, None]
    subsets = np.array([counts[level] for level in used], dtype=np.int64)
    shrink = 0.0
    while True:  # a second pass is needed only if the hair's breadth overfilled something
        bits = floor_bits(exact * (1 - shrink))
        rest, kept = sizes - bits @ subsets, np.flatnonzero(bits.any(axis=0))
        levels = (0, *(used[column] for column in kept))
        result = WholeBits(placement.users, levels, np.column_stack([rest, bits[:, kept]]), kind_of)
        if rest.min() >= 0 and result.cache_bits() <= budget:
            return result
        shrink = 10 * shrink or 1e-11
