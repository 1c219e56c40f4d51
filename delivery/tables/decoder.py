"""A user's side. The decoder sees that user's cache and the broadcast, and nothing else."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from delivery.buffers import Allocate, Bytes, Ints, in_memory
from delivery.seam import Decoded
from delivery.tables.index_tables import Step
from delivery.tables.layout import Layout
from delivery.tables.receiver import Received
from delivery.tables.store import Matrices, Store
from delivery.tables.words import (
    LevelMessages,
    Words,
    are_many,
    put_words,
    table_of,
    word_for,
    write_words,
    xor_words,
)
from delivery.xor.packing import Packing
from delivery.xor.rows import Operands, Rows, has_kernel, xor_rows


class LevelSource(NamedTuple):
    """Where the subfiles of one level come from. File b takes the messages `passes[b]`, or b."""

    steps: Sequence[Step]
    cached: Matrices
    messages: LevelMessages
    passes: Ints | None = None

    def heard(self, step: Step) -> Rows | None:
        if step.messages is None:
            return None
        buffer, at = self.messages.rows
        if self.passes is None:
            return Rows(buffer, at.take(step.messages, axis=1))
        used, own = np.unique(self.passes, return_inverse=True)
        return Rows(buffer, at[used].take(step.messages, axis=1)[own])


def decode(cache: Store, user: int, received: Received, allocate: Allocate = in_memory) -> Decoded:
    """Rebuild the file that `user` (from 0, within its group) asked for in each round.

    W[d_k, T] is in the cache if T holds k. Otherwise it is C_S for S = T ∪ {k}, less the other
    operands of C_S, each of which belongs to a subset that holds k. An idle round has size 0.
    """
    layout, (start, width) = cache.layout, cache.matrices(received.demands)

    def source(index: int) -> LevelSource:
        cached = Matrices(cache.pool, start[index], width[index])
        return LevelSource(layout.tables[index].steps(user), cached, received.levels[index])

    return assemble(layout, received.demands[:, user], source, allocate)


def assemble(
    layout: Layout, files: Ints, source_of: Callable[[int], LevelSource], allocate: Allocate
) -> Decoded:
    """Work out every subfile of these files, straight into its place in the file."""
    sizes = layout.bits_of(files)
    packing = Packing(sizes, counts=layout.subfiles)
    data = allocate(int(packing.size.sum()))
    leftover = np.zeros((len(files), layout.subfiles.sum()), dtype=np.uint8)
    for index in np.flatnonzero(sizes.any(axis=0)).tolist():
        source, part = source_of(index), layout.subfile_columns[index]
        first, bits, rows = packing.at[:, index], sizes[:, [index]], part.stop - part.start
        word = word_for(rows, int(source.cached.width.max()))
        if word and source.steps[-1].sets:
            leftover[:, part] = write_words(data, first, _in_words(source, rows, word), bits)
            continue
        if are_many(rows) and _as_short_rows(source, data, first, bits[:, 0], leftover[:, part]):
            continue
        for step in source.steps:
            out = Rows(data, first[:, None] + (bits >> 3) * step.subfiles)
            known = Operands(*source.cached.of_users(step.among), step.users, step.rows)
            lengths, heard = np.broadcast_to(bits, out.at.shape), source.heard(step)
            put_words(leftover[:, part], step.subfiles, xor_rows(out, lengths, known, heard))
    packing.write_leftover(data, leftover)
    return Decoded(data, packing.begin, packing.size)


def _as_short_rows(source: LevelSource, data: Bytes, first: Ints, bits: Ints, last: Bytes) -> bool:
    """Write a level's subfiles with the kernel for short rows, if that serves them."""
    stored, *lacked = source.steps
    if stored.messages is not None or not lacked or not has_kernel():
        return False
    from delivery.xor.short_rows import xor_short_rows

    (pool, start, width), (heard, at) = source.cached, source.messages.rows
    users, held = np.arange(start.shape[1], dtype=np.int64), stored.subfiles
    passes = np.arange(len(first)) if source.passes is None else source.passes
    for step in lacked:
        assert step.messages is not None
        if not xor_short_rows(
            *(data, first, bits, last, pool, start, width, users[stored.among][0], held),
            *(step.subfiles, users[step.among], step.users, step.rows),
            *(heard, at, passes, step.messages),
        ):
            return False
        held = held[:0]
    return True


def _in_words(source: LevelSource, rows: int, word: np.dtype[Any]) -> Words:
    """A level's subfiles: those that are stored, and those that come from messages."""
    stored, *lacked = source.steps
    heard, held = source.messages.words(word), len(stored.subfiles)
    heard = heard if source.passes is None else heard[source.passes]
    words = np.empty((len(heard), rows), dtype=word)
    put_words(words, stored.subfiles, table_of(source.cached.of_users(stored.among), held, word))
    known = table_of(source.cached.of_users(lacked[0].among), held, word)
    for step in lacked:
        assert step.messages is not None and step.sets is not None
        decoded = xor_words(known, step.sets.places)
        decoded ^= heard.take(step.messages, axis=1, mode="wrap")
        put_words(words, step.subfiles, decoded)
    return words
