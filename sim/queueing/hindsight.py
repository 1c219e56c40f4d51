"""Plain multicast beside a running server, whose plan stores neither popularity nor -M."""

from collections.abc import Iterable

import numpy as np

from delivery.stored.plan_file import Plan


class HindsightMulticast:
    """Its caches hold the files that were in most broadcasts so far, and a part of the next.

    No fixed choice of files sends less, so no guess at their popularity does either.
    """

    def __init__(self, plan: Plan) -> None:
        self._file_bits, self._room = 8 * plan.file_bytes, room_of(plan)
        self._broadcasts = np.zeros(len(plan.entries), dtype=np.int64)
        self.bits = 0

    def add(self, files: Iterable[int]) -> int:
        """Count a broadcast of these files. It gives what that adds to `bits`."""
        self._broadcasts[[*set(files)]] += 1
        asked = np.flatnonzero(self._broadcasts)
        asked = asked[np.argsort(-self._broadcasts[asked], kind="stable")]
        sizes = self._file_bits[asked]
        uncached = np.clip(sizes.cumsum() - self._room, 0, sizes)
        before, self.bits = self.bits, int(uncached @ self._broadcasts[asked])
        return self.bits - before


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
