"""A user's side. The decoder sees that user's cache and the broadcast, and nothing else."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from delivery.arrays import Allocate, Bytes, Ints, in_memory
from delivery.layout import level_slices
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
    bits = np.repeat(layout.bits_of(received.demands[:, user]), layout.subfiles, axis=1)
    packing = Packing(bits)
    data, leftover = allocate(int(packing.size.sum())), np.zeros(bits.shape, dtype=np.uint8)
    parts = zip(level_slices(layout.subfiles), level_slices(layout.messages), strict=True)
    for column, (subfiles, messages) in enumerate(parts):
        level, matrices = layout.levels[column], (cache.pool, start[column], width[column])
        if not bits[:, subfiles.start].any():
            continue
        steps: list[tuple[np.ndarray, Operands, Rows | None]] = []
        if level > 0:
            held = subsets(layout.users, level).by_member[0][user]
            row = np.arange(len(held), dtype=np.int32)[:, None]
            steps.append((held, Operands(*matrices, np.full_like(row, user), row), None))
        if level < layout.users:
            heard, lacked = (t[user] for t in subsets(layout.users, level + 1).by_member)
            # Without this user, the subsets are those of a system of one user fewer, in order.
            others = subsets(layout.users - 1, level)
            known = Operands(*matrices, others.members + (others.members >= user), others.without)
            at = received.messages.at.take(messages.start + heard, axis=1)
            steps.append((lacked, known, Rows(received.messages.buffer, at)))
        for ranks, operands, first in steps:
            rows = subfiles.start + ranks
            out = Rows(data, packing.at.take(rows, axis=1))
            leftover[:, rows] = xor_rows(out, bits.take(rows, axis=1), operands, first)
    packing.write_leftover(data, leftover)
    return Decoded(data, packing.begin, packing.size)
