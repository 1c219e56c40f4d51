"""A user's side. The decoder sees that user's cache and the broadcast, and nothing else."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from delivery.arrays import Allocate, Bytes, Index, Ints, in_memory
from delivery.packing import Packing
from delivery.receiver import Received
from delivery.store import Store
from delivery.subsets import subsets
from delivery.xor import Operands, Rows, xor_rows


@dataclass(frozen=True, eq=False)
class Decoded:
    """A user's files of some rounds, back to back. An idle round has size 0."""

    data: Bytes
    begin: Ints
    size: Ints


def decode(cache: Store, user: int, received: Received, allocate: Allocate = in_memory) -> Decoded:
    """Rebuild the file that `user` (from 0, within its group) asked for in each round.

    W[d_k, T] is in the cache if T holds k. Otherwise it is C_S for S = T ∪ {k}, less the other
    operands of C_S, each of which belongs to a subset that holds k.
    """
    layout, (start, width) = cache.layout, cache.matrices(received.demands)
    sizes = layout.bits_of(received.demands[:, user])
    packing = Packing(sizes.repeat(layout.subfiles, axis=1))
    data = allocate(int(packing.size.sum()))
    leftover = np.zeros(packing.bits.shape, dtype=np.uint8)
    for column in np.flatnonzero(sizes.any(axis=0)).tolist():
        for step in _steps(layout.users, layout.levels[column], user):
            rows = layout.subfile_columns[column].start + step.subfiles
            out, heard = Rows(data, packing.at.take(rows, axis=1)), None
            if step.messages is not None:
                buffer, at = received.messages
                heard = Rows(
                    buffer, at[:, layout.message_columns[column]].take(step.messages, axis=1)
                )
            known = Operands(cache.pool, start[column], width[column], step.users, step.rows)
            bits = sizes[:, column : column + 1].repeat(len(rows), axis=1)
            leftover[:, rows] = xor_rows(out, bits, known, heard)
    packing.write_leftover(data, leftover)
    return Decoded(data, packing.begin, packing.size)


class _Step(NamedTuple):
    """These subfiles are these messages, XOR these rows of the cached files that `users` want."""

    subfiles: Index
    messages: Index | None
    users: Index
    rows: Index


def _steps(users: int, level: int, user: int) -> Iterator[_Step]:
    if level > 0:
        held = subsets(users, level).by_member[0][user]
        rows = np.arange(len(held), dtype=np.int32)[:, None]
        yield _Step(held, None, np.full(rows.shape, user, dtype=np.int32), rows)
    if level < users:
        messages, lacked = subsets(users, level + 1).by_member
        # Without this user, the subsets are those of a system of one user fewer, in order.
        others = subsets(users - 1, level)
        members = others.members + (others.members >= user)
        yield _Step(lacked[user], messages[user], members, others.without)
