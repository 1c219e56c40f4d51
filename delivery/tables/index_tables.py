"""Index tables: for each message its operands, and for each user its rows.

A level and an array are both such a table, so they share the splitter, encoder and decoder.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from delivery.buffers import Index, Ints
from delivery.tables.subsets import subsets
from placement.errors import DamagedError

_MOST_UNUSED = 8  # the word path copies all the users' stored rows; at most so many per operand


class MessageGroup(NamedTuple):
    """Message `messages[i]` is the XOR of subfile `rows[i, j]` of user `users[i, j]`'s file."""

    messages: Index | slice
    users: Index
    rows: Index


class Placed(Protocol):
    @property
    def places(self) -> Index:
        """Entry [j, i]: operand j of result i, as one place in a table of all the users' rows."""


class _Operands:
    """Rows `rows` of the files of `users`, which have `height` rows each."""

    def __init__(self, users: Index, rows: Index, height: int) -> None:
        self._users, self._rows, self._height = users, rows, height

    @cached_property
    def places(self) -> Index:
        return np.ascontiguousarray((self._users * self._height + self._rows).T, dtype=np.int32)


class Step(NamedTuple):
    """These subfiles are these messages, XOR these rows of the cached files that `users` want.

    `users` are places among those that `among` picks. `sets` has the same operands in the form
    that the word path needs, where that pays.
    """

    subfiles: Index
    messages: Index | None
    among: Index | slice
    users: Index
    rows: Index
    sets: Placed | None = None


class IndexTable(Protocol):
    @property
    def subfiles(self) -> int: ...

    @property
    def messages(self) -> int: ...

    @property
    def entries(self) -> int:
        """The size of the tables, known before they are built."""

    def held_count(self, user: int) -> int: ...

    def held(self, user: int) -> Index:
        """The subfiles that a user stores, rising."""

    def blocks(self) -> Sequence[MessageGroup]:
        """All messages, by their number of operands."""

    @property
    def placed(self) -> Sequence[Placed]:
        """The operands of each block, for the word path."""

    def steps(self, user: int) -> Sequence[Step]:
        """How a user gets each of its subfiles."""


def _from_cache(held: Index, user: int) -> Step:
    return Step(held, None, slice(user, user + 1), *_each_row(len(held)))


@lru_cache(maxsize=128)
def _each_row(count: int) -> tuple[Index, Index]:
    """The tables that copy the rows of one file. All who store as many share them."""
    rows = np.arange(count, dtype=np.int32)[:, None]
    return np.zeros_like(rows), rows


class LevelTable:
    """A subfile for each set of `level` users, and a message for each set of one more."""

    def __init__(self, users: int, level: int) -> None:
        self.users, self.level = users, level
        self.subfiles, self.messages = math.comb(users, level), math.comb(users, level + 1)
        self.entries = self.subfiles * (users + 1) if 0 < level < users else 0

    def held_count(self, user: int) -> int:
        return self.subfiles * self.level // self.users

    def held(self, user: int) -> Index:
        if not self.level:
            return np.zeros(0, dtype=np.int32)
        held: Index = subsets(self.users, self.level).by_member[0][user]
        return held

    def blocks(self) -> Sequence[MessageGroup]:
        if not self.messages:
            return []
        sets = subsets(self.users, self.level + 1)
        return [MessageGroup(slice(None), sets.members, sets.without)]

    @property
    def placed(self) -> Sequence[Placed]:
        return [subsets(self.users, self.level + 1)] if self.messages else []

    def steps(self, user: int) -> Sequence[Step]:
        return _level_steps(self.users, self.level, user)


@lru_cache(maxsize=128)
def _level_steps(users: int, level: int, user: int) -> Sequence[Step]:
    steps = [_from_cache(LevelTable(users, level).held(user), user)] if level else []
    if level < users:
        messages, lacked = subsets(users, level + 1).by_member
        # Without this user, the subsets are those of a system of one user fewer, in order.
        others = subsets(users - 1, level)
        among = np.arange(users - 1, dtype=np.int32)
        among[user:] += 1
        tables = others.members, others.without
        steps.append(Step(lacked[user], messages[user], among, *tables, others))
    return tuple(steps)


class ArrayTable:
    """A placement delivery array: `cells[subfile, user]` is a message, or −1 for a star."""

    def __init__(self, cells: Index) -> None:
        self.cells = cells
        self.subfiles, self.users = cells.shape
        self._operands = np.bincount(cells[cells >= 0])
        self._stars: Ints = (cells < 0).sum(axis=0)
        self.messages = len(self._operands)
        self.entries = int(self._operands @ self._operands) // 4 + cells.size
        self._steps: dict[int, list[Step]] = {}

    def held_count(self, user: int) -> int:
        return int(self._stars[user])

    def held(self, user: int) -> Index:
        return np.flatnonzero(self.cells[:, user] < 0).astype(np.int32)

    def blocks(self) -> Sequence[MessageGroup]:
        return self._blocks

    @cached_property
    def placed(self) -> Sequence[Placed]:
        return [_Operands(users, rows, self.subfiles) for _, users, rows in self._blocks]

    @cached_property
    def _blocks(self) -> list[MessageGroup]:
        flat = self.cells.ravel()
        by_message = np.argsort(flat, kind="stable")[int(self._stars.sum()) :].astype(np.int32)
        first, blocks = np.cumsum(self._operands) - self._operands, []
        for count in np.unique(self._operands[self._operands > 0]).tolist():
            messages = np.flatnonzero(self._operands == count).astype(np.int32)
            rows, users = np.divmod(
                by_message[first[messages, None] + np.arange(count)], self.users
            )
            blocks.append(MessageGroup(messages, users, rows))
        return blocks

    def steps(self, user: int) -> Sequence[Step]:
        if user not in self._steps:
            self._steps[user] = list(self._make_steps(user))
        return self._steps[user]

    def _make_steps(self, user: int) -> Iterator[Step]:
        held = self.held(user)
        if len(held):
            yield _from_cache(held, user)
        place = np.full(self.subfiles, -1, dtype=np.int32)
        place[held] = np.arange(len(held))
        own_messages = self.cells[:, user][place < 0]
        dense = self.users * len(held) <= _MOST_UNUSED * self._operands[own_messages].sum()
        for messages, users, rows in self._blocks:
            own = users == user
            mine = np.flatnonzero(own.any(axis=1))
            if not len(mine):
                continue
            others, shape = ~own[mine], (len(mine), users.shape[1] - 1)
            known = place[rows[mine][others]]
            if own.sum() > len(mine) or (known < 0).any():
                raise DamagedError("its array is not valid")
            numbers, partners = np.asarray(messages)[mine], users[mine][others].reshape(shape)
            tables = partners, known.reshape(shape)
            sets = _Operands(*tables, len(held)) if dense else None
            yield Step(rows[own], numbers, slice(None), *tables, sets)
