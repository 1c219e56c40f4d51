"""The exact load of single demands, in whole bits."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from placement.model import Ints

_Flags = NDArray[np.bool_]


def demand_bits(delivery: str, levels: Sequence[int], subfile_bits: Ints, demands: Ints) -> Ints:
    """The bits sent for each row of `demands`, in which −1 is an idle user.

    `subfile_bits[n, j]` is the size of file n's subfiles at `levels[j]`. With the users sorted
    by falling subfile size, C(K − i, l) messages take their length from the i-th.

    >>> demand_bits("ccs", [1], np.array([[8], [8]]), np.array([[0, 0, 1], [0, -1, -1]])).tolist()
    [24, 16]
    """
    users = demands.shape[1]
    ordered = np.sort(demands, axis=1)
    active = ordered >= 0
    leads = active & (np.diff(ordered, axis=1, prepend=-1) > 0)
    total = np.zeros(len(demands), dtype=np.int64)
    for column, level in enumerate(levels):
        sets = [math.comb(users - place, level) for place in range(1, users + 1)]
        lengths = subfile_bits[ordered, column] * active
        total += LOADS[delivery](lengths, leads, np.array(sets + [0] * users))
    return total


def _longest(lengths: Ints, sets: Ints) -> Ints:
    total: Ints = (np.sort(lengths, axis=1)[:, ::-1] * sets[..., : lengths.shape[1]]).sum(axis=1)
    return total


def _mccs(lengths: Ints, leads: _Flags, sets: Ints) -> Ints:
    """All messages, less those among the K − D users who are no leaders."""
    among_others = sets[leads.sum(axis=1)[:, None] + np.arange(lengths.shape[1])]
    return _longest(lengths, sets) - _longest(lengths * ~leads, among_others)


LOADS: dict[str, Callable[[Ints, _Flags, Ints], Ints]] = {
    "ccs": lambda lengths, leads, sets: _longest(lengths, sets),
    "mccs": _mccs,
    "trimmed": lambda lengths, leads, sets: _longest(lengths * leads, sets),
}


def load_range(
    delivery: str, users: int, levels: Sequence[int], subfile_bits: Ints, may_idle: bool
) -> tuple[int, int]:
    """Limits between which the load of every demand for these files lies."""
    low = high = 0
    for level, sizes in zip(levels, subfile_bits.T, strict=True):
        messages = math.comb(users, level + 1)
        always_sent = messages if delivery == "ccs" else math.comb(users - 1, level)
        low += 0 if may_idle else always_sent * int(sizes.min())
        high += messages * int(sizes.max())
    return low, high
