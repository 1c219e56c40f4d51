"""A decoder that follows docs/formats.md bit by bit, and shares no code with the product."""

import itertools
import math
import struct

from tests import literal


def read_cache(body):
    _, delivery, _, group, me, users, count, files = struct.unpack_from("<32s16s6I", body)
    levels, at = struct.unpack_from(f"<{count}H", body, 72), 72 + 2 * count
    names, sizes, held = [b""], [], []
    for _ in range(files):
        shared, length = struct.unpack_from("<HH", body, at)
        names.append(names[-1][:shared] + body[at + 4 : at + 4 + length])
        at += 4 + length + 32
        sizes.append(dict(zip(levels, struct.unpack_from(f"<{count}Q", body, at), strict=True)))
        at += 8 * count
    mine = [s for level in levels for s in literal.colex(users, level) if me in s]
    for size in sizes:
        rows = literal.unpack(literal.to_bits(body[at:]), [size[len(s)] for s in mine])
        held.append(dict(zip(mine, rows, strict=True)))
        at += math.ceil(sum(map(len, rows)) / 8)
    assert at == len(body)
    return delivery.strip(b"\0").decode(), group, me, users, names[1:], sizes, held


def decode(cache, broadcast):
    delivery, group, me, users, names, sizes, held = read_cache(cache[24:-32])
    body = broadcast[24:-32]
    (groups,) = struct.unpack_from("<I", body, 32)
    frame = body[36 + 8 * groups + sum(struct.unpack_from(f"<{group}Q", body, 36)) :]
    demand = struct.unpack_from(f"<{users}i", frame, 1)
    sets = [s for level in sizes[0] for s in literal.colex(users, level + 1)]
    lengths = [
        literal.message_length(s, demand, lambda n, s=s: sizes[n][len(s) - 1], delivery)
        for s in sets
    ]
    sent = dict(
        zip(sets, literal.unpack(literal.to_bits(frame[1 + 4 * users :]), lengths), strict=True)
    )

    def message_bit(subset, offset):
        if offset < len(sent[subset]):
            return sent[subset][offset]
        active = {n for n in demand if n >= 0 and sizes[n][len(subset) - 1] > offset}
        larger = {*subset, *map(demand.index, active)}
        picks = itertools.product(*([k for k in larger if demand[k] == n] for n in active))
        others = {tuple(sorted(larger - set(pick))) for pick in picks} - {subset}
        return str(sum(int(sent[other][offset]) for other in others) % 2)

    rows = []
    for subset in (s for level in sizes[0] for s in literal.colex(users, level)):
        if me in subset:
            rows.append(held[demand[me]][subset])
            continue
        joined, length = tuple(sorted((*subset, me))), sizes[demand[me]][len(subset)]
        known = [
            held[demand[k]][tuple(u for u in joined if u != k)] for k in subset if demand[k] >= 0
        ]
        message = "".join(message_bit(joined, offset) for offset in range(length))
        rows.append(literal.xor([message, *known], length))
    bits = literal.pack(rows)
    return names[demand[me]].decode(), int("0" + bits, 2).to_bytes(len(bits) // 8)
