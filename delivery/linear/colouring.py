"""Cover the wants of a round with few messages. The inner loops run in Numba, or as they are."""

import numpy as np
from numpy.typing import NDArray

from delivery.buffers import Ints
from delivery.xor.rows import compiled

Flags = NDArray[np.bool_]

_FEW = 48  # up to so many candidates are told apart by their wants, and not only by their users
_MOST_WANTS, _PAIRS, _SWEEPS = 2500, 2_400_000, 100  # limits on the work of `_improved`


def by_colouring(user: Ints, packet: Ints, holds: Flags) -> Ints:
    """The message of each want. Want w is `user[w]`'s, and k has its packet if `holds[w, k]`."""
    holders, message = holds.sum(axis=1), np.full(len(user), -1)
    waiting = np.argsort(holders, kind="stable")
    compiled(_cover)(message, waiting, user, packet, holders, holds, np.ascontiguousarray(holds.T))
    return _improved(message, user, packet, holds)


def _cover(
    message: Ints,
    waiting: Ints,
    user: Ints,
    packet: Ints,
    holders: Ints,
    holds: Flags,
    held_by: Flags,
) -> None:
    """A message begins with the want that fewest users hold.

    It then takes the want that leaves most users able to join, and of those the one with the
    fewest holders. A want that might serve three is paired only at the end: partners are many.
    """
    users, count = holds.shape[1], 0
    members = np.zeros(users, dtype=np.int64)
    for least in (3, 1):
        for first in waiting:
            if message[first] >= 0:
                continue
            chosen, able, size = first, waiting, 0
            while True:
                members[size], size = chosen, size + 1
                mutual = held_by[user[chosen]][able] & holds[chosen][user[able]]
                able = able[(mutual | (packet[able] == packet[chosen])) & (able != chosen)]
                if not len(able):
                    break
                if len(able) <= 2:  # either leaves as many as the other
                    chosen = able[0]
                    continue
                owners, packets, near = user[able], packet[able], holds[able]
                left, joining = np.zeros(len(able), dtype=np.int64), np.zeros(users, dtype=np.bool_)
                joining[owners] = True
                if len(able) <= _FEW:
                    hears = near[:, owners]
                    fits = (hears & hears.T) | (packets.reshape(-1, 1) == packets)
                    for other in np.flatnonzero(joining):
                        left += (fits & (owners == other)).sum(axis=1) > 0
                else:
                    left += (near & joining).sum(axis=1) + users * (packets == packet[chosen])
                chosen = able[np.argmax(left)]
            if size >= min(least, holders[first] + 1):
                message[members[:size]] = count
                waiting, count = waiting[message[waiting] < 0], count + 1


def _improved(message: Ints, user: Ints, packet: Ints, holds: Flags) -> Ints:
    """The same, after wants have wandered among the messages for up to three users."""
    counts = np.bincount(message)
    small = np.flatnonzero((counts[message] <= 3) & holds.any(axis=1))
    small = small[np.argsort(message[small], kind="stable")]
    if not 0 < len(small) <= _MOST_WANTS:
        return message
    own, size = message[small], counts[message[small]]
    hears = np.ascontiguousarray(holds[small].T)[user[small]]
    fits = (hears & hears.T) | (packet[small, None] == packet[small])
    np.fill_diagonal(fits, False)
    first, pairs = own.searchsorted(own), np.flatnonzero(fits)
    after = first + (np.arange(len(small)) - first + 1) % size
    pairs = pairs[np.arange(len(pairs)) * 2_654_435_761 % max(len(pairs), 1)]  # a prime shuffles
    sweeps = min(_PAIRS // max(len(pairs), 1), _SWEEPS, len(small))
    movers, hosts = np.divmod(pairs, len(small))
    turn = np.empty(fits.shape, dtype=np.int32)
    turn[hosts, movers] = np.arange(len(pairs))
    # A sweep tries the pairs whose mover fits the host's follower too. Few of those change.
    tried, before = np.empty(len(pairs), dtype=bool), np.full(len(small), -1)
    # Python reads single items far quicker from a memoryview than from an array.
    state = [array.data for array in (own, size, after, fits.ravel().view(np.uint8), movers, hosts)]
    for sweep in range(sweeps):
        changed, before = np.flatnonzero(after != before), after.copy()
        mates = np.flatnonzero(fits[changed])
        tried[turn[changed].take(mates)] = fits[after[changed]].take(mates)
        compiled(_wander)(np.flatnonzero(tried).data, sweep, *state)
    message[small] = own
    return message


def _wander(
    pairs: memoryview,
    sweep: int,
    own: memoryview,
    size: memoryview,
    after: memoryview,
    fits: memoryview,
    movers: memoryview,
    hosts: memoryview,
) -> None:
    """A want joins a host wherever that leaves the sizes no more even, so lone ones get fewer.

    The wants of one message form a ring, in which w is followed by `after[w]`.
    """
    for pair in pairs:
        host = hosts[pair]
        if size[host] > 2:
            continue
        want = movers[pair]
        daring = (pair * 7919 + sweep * 104_729) % 1021 < 340  # else moves would only be undone
        if size[want] <= size[host] + daring and fits[want * len(own) + after[host]]:
            behind = after[after[want]] if size[want] == 3 else after[want]
            after[behind] = after[want]
            size[behind] = size[after[behind]] = size[want] - 1
            after[want], after[host], own[want] = after[host], want, own[host]
            size[want] = size[host] = size[after[want]] = size[host] + 1
