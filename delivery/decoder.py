"""A user's side. The decoder sees that user's cache and the broadcast, and nothing else."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from delivery.arrays import Allocate, Ints, in_memory
from delivery.layout import Layout
from delivery.packing import Packing
from delivery.receiver import Received
from delivery.seam import Decoded as Decoded
from delivery.store import Matrices, Store
from delivery.tables import Step
from delivery.xor import Operands, Rows, xor_rows


class Source(NamedTuple):
    """Where the subfiles of one level come from. File b takes the messages `passes[b]`, or b."""

    steps: Sequence[Step]
    cached: Matrices
    messages: Rows
    passes: Ints | None = None


def decode(cache: Store, user: int, received: Received, allocate: Allocate = in_memory) -> Decoded:
    """Rebuild the file that `user` (from 0, within its group) asked for in each round.

    W[d_k, T] is in the cache if T holds k. Otherwise it is C_S for S = T ∪ {k}, less the other
    operands of C_S, each of which belongs to a subset that holds k. An idle round has size 0.
    """
    layout, (start, width) = cache.layout, cache.matrices(received.demands)
    buffer, at = received.messages

    def source(column: int) -> Source:
        cached = Matrices(cache.pool, start[column], width[column])
        messages = Rows(buffer, at[:, layout.message_columns[column]])
        return Source(layout.tables[column].steps(user), cached, messages)

    return assemble(layout, received.demands[:, user], source, allocate)


def assemble(
    layout: Layout, files: Ints, source_of: Callable[[int], Source], allocate: Allocate
) -> Decoded:
    """Work out every subfile of these files, straight into its place in the file."""
    sizes = layout.bits_of(files)
    packing = Packing(sizes.repeat(layout.subfiles, axis=1))
    data = allocate(int(packing.size.sum()))
    leftover = np.zeros(packing.bits.shape, dtype=np.uint8)
    for column in np.flatnonzero(sizes.any(axis=0)).tolist():
        source = source_of(column)
        for step in source.steps:
            rows = layout.subfile_columns[column].start + step.subfiles
            out, heard = Rows(data, packing.at.take(rows, axis=1)), None
            if step.messages is not None:
                at = source.messages.at.take(step.messages, axis=1)
                heard = Rows(
                    source.messages.buffer, at if source.passes is None else at[source.passes]
                )
            known = Operands(*source.cached, step.users, step.rows)
            bits = sizes[:, column : column + 1].repeat(len(rows), axis=1)
            leftover[:, rows] = xor_rows(out, bits, known, heard)
    packing.write_leftover(data, leftover)
    return Decoded(data, packing.begin, packing.size)
