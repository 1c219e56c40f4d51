"""A coded cache that learns: some files whole, and as many more cut by an array as fit.

It follows the coded least-recently-sent rule of Pedarsani, Maddah-Ali and Niesen. A cache only
ever gives up bytes, or takes them from a file that was just sent whole.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from placement.model import Ints
from placement.online.scores import Scores, Tier


class Cut:
    """The array `subsets:columns,level` on files of these `bits`, in packets of whole bits."""

    def __init__(self, columns: int, level: int, bits: Ints) -> None:
        self.columns, self.level, self.packets = columns, level, math.comb(columns, level)
        self.bits = bits
        #: What a file may take of a cache: its exact part, so that the shares fit as well.
        self.cost = -(-bits * level // columns)
        #: The messages whose longest operand is that of the first column, the second, and so on.
        self._led = np.array([math.comb(columns - i - 1, level) for i in range(columns)])
        #: The packets that all of so many columns hold.
        self._shared = [math.comb(columns - n, level - n) for n in range(level + 1)]
        self._shared += [0] * (columns - level)

    def cheapest(self, wants: set[tuple[int, int]]) -> tuple[int, list[int]]:
        """The bits that `merged` sends for these (file, column) pairs, and the files left out.

        Those go whole. They are the files that r or more columns want, for the r that costs least.
        """
        wanting = Counter(file for file, _ in wants)
        file, column = np.array(sorted(wants, key=lambda want: want[1])).T
        count = np.array([wanting[one] for one in file.tolist()])
        depth = np.arange(len(file)) - column.searchsorted(column)
        distinct = np.array(list(wanting))
        times, size = np.array(list(wanting.values())), self.bits[distinct]
        limits = np.append(np.unique(times), self.columns + 1)[::-1]
        packets = np.zeros((len(limits), depth.max() + 1, self.columns), dtype=np.int64)
        packets[:, depth, column] = self.bits[file] // self.packets * (count < limits[:, None])
        packets.sort(axis=1)  # a pass takes each column's next longest
        packets.sort(axis=2)
        costs = packets.sum(axis=1)[:, ::-1] @ self._led
        costs += (times < limits[:, None]) @ (size % self.packets)
        best = int((costs + (times >= limits[:, None]) @ size).argmin())
        return int(costs[best]), distinct[times >= limits[best]].tolist()

    def held_bits(self, bits: int) -> int:
        """What a cache stores of a file of this size."""
        return bits // self.packets * self._shared[1]

    def without_xor(self, wants: set[tuple[int, int]]) -> int:
        """The bits if each piece that a requester lacks is sent once, plainly."""
        wanting = Counter(file for file, _ in wants).items()
        sizes = ((int(self.bits[file]), self._shared[columns]) for file, columns in wanting)
        return sum(size - size // self.packets * shared for size, shared in sizes)


class Policy(NamedTuple):
    """The part of a cache that is for whole files, and the half-life of the scores."""

    whole_part: float
    half_life: float

    @property
    def is_coded(self) -> bool:
        return self.whole_part < 1


class TwoTiers:
    """Caches of `room` bits, which start with the best files by these scores.

    What neither tier can use holds the end of one more file, the `filler`.
    """

    def __init__(self, cut: Cut, room: int, policy: Policy, scores: Scores) -> None:
        self._cut, self._room, self._bits = cut, room, np.ascontiguousarray(cut.bits).data
        self.whole, self.coded = Tier(cut.bits, scores), Tier(cut.cost, scores)
        self.filler, self.filler_bits = -1, 0
        self.follow(policy, scores)
        #: Of the last batch: the files that every cache could rebuild, the (file, column) pairs
        #: that asked for cut files, and the files that may have changed their tier.
        self.heard: set[int] = set()
        self.wants: set[tuple[int, int]] = set()
        self.moved = self._take(scores.best_first())

    @classmethod
    def after(cls, past: Ints, cut: Cut, room: int, policy: Policy) -> Self:
        """Caches that have seen these requests."""
        return cls(cut, room, policy, Scores(len(cut.bits), policy.half_life, past))

    def follow(self, policy: Policy, scores: Scores) -> None:
        """Files stay where they are, until broadcasts bring better ones."""
        self.policy, self.scores = policy, scores
        self._whole_room = int(policy.whole_part * self._room)
        self.whole.follow(scores)
        self.coded.follow(scores)

    def serve(self, files: Sequence[int], users: Sequence[int]) -> int:
        """The bits of a batch."""
        self.scores.add(files)
        self.heard = heard = set(files).difference(self.whole.held)
        bits, self.wants, self.moved = 0, set(), []
        if cut := heard.intersection(self.coded.held):
            columns = self._cut.columns
            self.wants = {(f, u % columns) for f, u in zip(files, users, strict=True) if f in cut}
            if self.policy.is_coded:  # else they go whole, so that they can rise
                heard -= cut
                bits, raised = self._cut.cheapest(self.wants)
                cut = set(raised)
                heard |= cut
            for file in cut:
                self.coded.remove(file)
        if self.filler in heard:
            bits -= self.filler_bits
            self.filler, self.filler_bits = -1, 0
        if heard:
            self.moved = self._take(list(heard))
        return bits + sum(map(self._bits.__getitem__, heard))

    def _take(self, heard: list[int]) -> list[int]:
        unused = dropped = self.whole.settle(heard, self._whole_room)
        gone: list[int] = []
        if self.policy.is_coded or self.coded.held:
            fit = [file for file in dropped if self._bits[file] >= self._cut.packets]
            gone = self.coded.settle(fit * self.policy.is_coded, self._room - self.whole.used)
            unused = [file for file in dropped if file not in self.coded.held]
        moved = [*heard, *dropped, *gone, self.filler]
        self._fill_gap(unused)
        return moved

    def _fill_gap(self, whole: list[int]) -> None:
        """The best of the filler and of these files, which the caches have whole, takes the gap."""
        gap = (self._room - self.whole.used - self.coded.used) // 8 * 8
        score = self.scores.array.data
        if gap and whole:
            best = max(whole, key=lambda file: (score[file], -file))
            if self.filler < 0 or (score[best], -best) > (score[self.filler], -self.filler):
                self.filler, self.filler_bits = best, max(self._bits[best] - 8, 0)
        self.filler_bits = min(self.filler_bits, gap)
        if not self.filler_bits:
            self.filler = -1
