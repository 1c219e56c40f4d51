"""The server's side: C_S is the XOR, over the users k in S, of W[d_k, S∖{k}]."""

from __future__ import annotations

import numpy as np

from delivery.arrays import Allocate, Ints, in_memory
from delivery.frames import Broadcast, header_size
from delivery.messages import message_bits
from delivery.packing import Packing
from delivery.store import Store
from delivery.subsets import subsets
from delivery.xor import Operands, Rows, xor_rows


def encode(
    server: Store, demands: Ints, delivery: str, allocate: Allocate = in_memory
) -> Broadcast:
    """One frame for each row of `demands`, in which −1 is an idle user."""
    layout, (start, width) = server.layout, server.matrices(demands)
    packing = Packing(message_bits(layout, demands, delivery), header_size(layout.users))
    broadcast = Broadcast(layout.users, allocate(int(packing.size.sum())), packing.size)
    leftover = np.zeros(packing.bits.shape, dtype=np.uint8)
    for column, part in enumerate(layout.message_columns):
        if layout.messages[column]:
            sets = subsets(layout.users, layout.levels[column] + 1)
            wanted = Operands(server.pool, start[column], width[column], sets.members, sets.without)
            out = Rows(broadcast.data, packing.at[:, part])
            leftover[:, part] = xor_rows(out, packing.bits[:, part], wanted)
    packing.write_leftover(broadcast.data, leftover)
    broadcast.write_headers(demands, packing.total_bits)
    return broadcast
