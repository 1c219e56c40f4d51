"""The cost of many nested slices: exactly, or from the costs of a few of them.

A set of files costs no less than a part of it. So each slice costs between its two neighbours
among the few, and that bounds the error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from placement.model import Floats, Ints, running_total
from placement.rates.costs import at_least_one
from placement.rates.distinct_files_large import law_work

_QUICK_WORK = 5e7


class Slices(NamedTuple):
    """Slice i has the first `cuts[i]` files, and is `thickness[i, j]` thick at the j-th level.

    `costs_at` gives, for some cuts, what one unit of each costs at each level.
    """

    demand: Floats
    cuts: Ints
    thickness: Floats
    costs_at: Callable[[Ints], Floats]

    def exact(self) -> float:
        return self._total(self.costs_at(self.cuts))

    def within(self, tolerance: float, requests: int) -> float:
        """Exact where that is quick. Else costs are interpolated in a column's distinct files."""
        if law_work(requests, self.demand, self.cuts) <= _QUICK_WORK:
            return self.exact()
        distinct, count = running_total(at_least_one(self.demand, requests)), int(3 / tolerance)
        while count < len(self.cuts):
            few = self._few(count)
            costs = self.costs_at(few)
            between = [np.interp(distinct[self.cuts], distinct[few], level) for level in costs.T]
            total = self._total(np.column_stack(between))
            low = self._total(costs[few.searchsorted(self.cuts, "right") - 1])
            high = self._total(costs[few.searchsorted(self.cuts)])
            if max(total - low, high - total) <= tolerance * low:
                return total
            count *= 2
        return self.exact()

    def _total(self, costs: Floats) -> float:
        return float((self.thickness * costs).sum())

    def _few(self, count: int) -> Ints:
        """A run of cuts is in doubt by about its demand times its thickness. These all alike."""
        demands = np.diff(running_total(self.demand)[self.cuts], prepend=0)
        sides = np.sqrt(demands * np.abs(self.thickness).sum(axis=1)).cumsum()
        chosen = sides.searchsorted(np.linspace(0, sides[-1], count))
        return np.union1d(self.cuts[chosen], self.cuts[-1:])
