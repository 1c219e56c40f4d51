"""Plain multicast beside a running server, whose plan stores neither popularity nor -M."""

from collections.abc import Iterable

import numpy as np

from delivery.buffers import Ints
from delivery.stored.plan_file import Plan

_STEP = 10


class PlainMulticast:
    """Its caches begin with the files that the pack caches most of, and among those by name.

    That is how `--zipf` ranks them. In case the ranks were others, the files are ranked again by
    their broadcasts so far, in whole steps of ten, and the caches change at no cost.
    """

    def __init__(self, plan: Plan) -> None:
        self._file_bits, self._room = 8 * plan.file_bytes, room_of(plan)
        held = plan.seating.layout_of(0).cache_bits
        sixteenths = -(-16 * held // np.maximum(self._file_bits, 1))  # hides the rounding
        self._order = np.argsort(-sixteenths, kind="stable")
        self._broadcasts = np.zeros_like(self._order)

    def add(self, files: Iterable[int]) -> int:
        """The bits that it would send for a batch of these files."""
        asked = [*set(files)]
        bits = int(self._uncached()[asked].sum())
        self._broadcasts[asked] += 1
        steps = self._broadcasts[self._order] // _STEP
        self._order = self._order[np.argsort(-steps, kind="stable")]
        return bits

    def _uncached(self) -> Ints:
        sizes, uncached = self._file_bits[self._order], np.empty_like(self._file_bits)
        uncached[self._order] = np.clip(sizes.cumsum() - self._room, 0, sizes)
        return uncached


def room_of(plan: Plan) -> int:
    """The bits of the fullest cache, with all that rounding subfiles down can have taken from it.

    Where a whole number of files is within that reach, it was the cache size.
    """
    layout = max(plan.layouts.values(), key=lambda one: one.cache_bits.sum())
    held, library = int(layout.cache_bits.sum()), 8 * int(plan.file_bytes.sum())
    rounded_off = np.minimum(layout.bits[:, 0], layout.cached.sum())  # it went to level 0
    most, files = held + int(rounded_off.sum()), len(plan.entries)
    whole = most * files // max(library, 1) * library // files
    return whole if whole >= held else most
