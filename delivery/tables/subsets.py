"""Index tables for the user subsets of one size. Subsets are ranked in colexicographic order."""

import itertools
import math
from functools import cached_property, lru_cache

import numpy as np

from delivery.buffers import Index


class Subsets:
    """All subsets of `size` out of `users`.

    >>> pairs = Subsets(3, 2)
    >>> pairs.members.tolist(), pairs.without.tolist()
    ([[0, 1], [0, 2], [1, 2]], [[1, 0], [2, 0], [2, 1]])
    """

    def __init__(self, users: int, size: int) -> None:
        self.users, self.size, self.count = users, size, math.comb(users, size)

    @cached_property
    def members(self) -> Index:
        """Entry [r, j] is the j-th member of subset r."""
        falling = itertools.combinations(range(self.users - 1, -1, -1), self.size)
        flat = np.fromiter(itertools.chain.from_iterable(falling), np.int32, self.count * self.size)
        return flat[::-1].reshape(self.count, self.size).copy()

    @cached_property
    def without(self) -> Index:
        """Entry [r, j] is the rank of subset r less its j-th member.

        A subset's rank is the sum of C(member, place), with places from 1. The members after
        the one that leaves move down a place.
        """
        choose = np.zeros((self.users + 1, self.size + 1), dtype=np.int64)
        choose[:, 0] = 1
        for place in range(1, self.size + 1):  # capped: the entries that are used are smaller
            choose[1:, place] = np.minimum(np.cumsum(choose[:-1, place - 1]), 2**31)
        places = np.arange(self.size)
        stay, move = choose[self.members, places + 1], choose[self.members, places]
        before = np.cumsum(stay, axis=1) - stay
        after = move.sum(axis=1, keepdims=True) - np.cumsum(move, axis=1)
        ranks: Index = (before + after).astype(np.int32)
        return ranks

    @cached_property
    def places(self) -> Index:
        """Entry [j, r]: `members[r, j]` and `without[r, j]` as one place in a table of both."""
        smaller = math.comb(self.users, self.size - 1)
        return np.ascontiguousarray((self.members * smaller + self.without).T)

    @cached_property
    def by_member(self) -> tuple[Index, Index]:
        """For each user, rising: the ranks of the subsets that hold it, and of each without it."""
        order = np.argsort(self.members, axis=None, kind="stable").reshape(self.users, -1)
        return (order // max(self.size, 1)).astype(np.int32), self.without.ravel()[order]

    @cached_property
    def joined(self) -> Index:
        """Entry [u, r] is the rank of the smaller subset r with user u; −1 if r holds u."""
        holding, rest = self.by_member
        joined = np.full((self.users, math.comb(self.users, self.size - 1)), -1, dtype=np.int32)
        np.put_along_axis(joined, rest, holding, axis=1)
        return joined


@lru_cache(maxsize=128)
def subsets(users: int, size: int) -> Subsets:
    """The tables are built once, and only for sizes in use."""
    return Subsets(users, size)
