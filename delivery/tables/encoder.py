"""The server's side: C_S is the XOR, over the users k in S, of W[d_k, S∖{k}]."""

import numpy as np

from delivery.buffers import Allocate, Bytes, Ints, in_memory
from delivery.tables.frames import Broadcast, header_size
from delivery.tables.index_tables import IndexTable
from delivery.tables.messages import message_bits
from delivery.tables.store import Matrices, Store
from delivery.tables.words import table_of, word_for, write_words, xor_words
from delivery.xor.packing import Packing
from delivery.xor.rows import Operands, Rows, xor_rows


def encode(
    server: Store, demands: Ints, delivery: str, allocate: Allocate = in_memory
) -> Broadcast:
    """One frame for each row of `demands`, in which −1 is an idle user."""
    layout, (start, width) = server.layout, server.matrices(demands)
    packing = Packing(message_bits(layout, demands, delivery), header_size(layout.users))
    broadcast = Broadcast(layout.users, allocate(int(packing.size.sum())), packing.size)
    leftover = np.zeros(packing.bits.shape, dtype=np.uint8)
    for index, part in enumerate(layout.message_columns):
        out = Rows(broadcast.data, packing.at[:, part])
        files = Matrices(server.pool, start[index], width[index])
        leftover[:, part] = write_messages(layout.tables[index], files, out, packing.bits[:, part])
    packing.write_leftover(broadcast.data, leftover)
    broadcast.write_headers(demands, packing.total_bits)
    return broadcast


def write_messages(table: IndexTable, files: Matrices, out: Rows, bits: Ints) -> Bytes:
    """Write message [b, i] of a table, for the files of each b, and return the leftover bits."""
    word = word_for(table.subfiles, int(files.width.max()))
    if word and table.messages:
        held = table_of(files, table.subfiles, word)
        words = np.zeros(bits.shape, dtype=word)
        for block, operands in zip(table.blocks(), table.placed, strict=True):
            words[:, block.messages] = xor_words(held, operands.places)
        return write_words(out.buffer, out.at[:, 0], words, bits)
    leftover = np.zeros(bits.shape, dtype=np.uint8)
    for messages, users, rows in table.blocks():
        target = Rows(out.buffer, out.at[:, messages])
        leftover[:, messages] = xor_rows(target, bits[:, messages], Operands(*files, users, rows))
    return leftover
