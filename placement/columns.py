"""The unrestricted optimum over classes of files, by column generation.

Any dual values of the master program give a lower bound: their objective, plus the largest file
size times each level's most negative reduced cost. That bound certifies the gap.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from placement.classes import Classes
from placement.costs import ccs_cost, prefix_costs
from placement.errors import LimitError
from placement.master import Master, Sets
from placement.model import Floats, Ints, Placement, Problem, totals_by

_Columns = tuple[Sets, Ints]

_TARGET_GAP = 1e-7
_MAX_ITERATIONS = 3000
# Duals swing wildly from step to step. Pricing at points pulled towards the best seen calms them.
_PULLS = (0.95, 0.8, 0.5, 0.0)


class Solution(NamedTuple):
    placement: Placement
    lower_bound: float


def solve_classes(problem: Problem, classes: Classes, start: Placement, rate: float) -> Solution:
    """Optimise the shares of each class, from a placement whose `rate` is above 0.

    For `mccs` and `trimmed` every set of classes is priced, so there must be few classes.
    """
    pricing = (_Prefixes if problem.delivery == "ccs" else _AllSets)(problem, classes)
    master, levels = Master(problem, classes, rate), problem.levels[problem.levels < problem.users]

    def offer(sets: Sets, at: Ints, most: int) -> int:
        costs = pricing.costs(sets, at)
        reduced = costs - (master.worth(duals, at) * sets).sum(axis=1)
        useful = np.argsort(reduced, kind="stable")[:most]
        useful = useful[reduced[useful] < -1e-13 * rate]
        return master.add(sets[useful], at[useful], costs[useful])

    amounts = np.zeros((len(classes), problem.users + 1))
    for level in np.flatnonzero(start.rows.any(axis=0)):
        totals = totals_by(classes.class_of, start.rows[start.row_of, level] * problem.sizes)
        amounts[:, level] = totals / classes.count
    seeds = _slices(amounts)
    master.add(*seeds, pricing.costs(*seeds))
    bound, centre = -np.inf, None
    for _ in range(_MAX_ITERATIONS):
        try:
            rate, duals = master.solve()
        except LimitError:
            break  # the last solution and the bound both still hold
        added = 0
        for pull in _PULLS:
            if added and not pull:
                break
            point = duals if centre is None else pull * centre + (1 - pull) * duals
            worth = master.worth(point, levels)
            sets = pricing.best_sets(worth, levels)
            reduced = np.minimum(pricing.costs(sets, levels) - (worth * sets).sum(axis=1), 0)
            if (value := master.dual_value(point) + classes.size.max() * reduced.sum()) > bound:
                bound, centre = value, point
            added += offer(sets, levels, 40)
        added += sum(offer(*columns, 200) for columns in pricing.nearby(master, duals))
        if not added or rate - bound <= _TARGET_GAP * rate:
            break
    return Solution(master.placement(), max(float(bound), 0.0))


def _slices(amounts: Floats) -> _Columns:
    """The nested columns that make up these amounts at the levels between 0 and K."""
    amounts = amounts[:, :-1].round(11)
    pairs = [
        (level, height)
        for level in np.flatnonzero(amounts[:, 1:].any(axis=0)) + 1
        for height in np.unique(amounts[:, level])
        if height > 0
    ]
    levels = np.array([level for level, _ in pairs], dtype=np.int64)
    return amounts.T[levels] >= np.array([height for _, height in pairs])[:, None], levels


class _Prefixes:
    """The `ccs` cost is concave in demand, so the best set is a prefix by worth over demand."""

    def __init__(self, problem: Problem, classes: Classes) -> None:
        self._users, self._demand = problem.users, classes.demand

    def costs(self, sets: Sets, levels: Ints) -> Floats:
        return ccs_cost(self._users, (sets * self._demand).sum(axis=1), levels)

    def best_sets(self, worth: Floats, levels: Ints) -> Sets:
        order = np.argsort(-worth / np.maximum(self._demand, 1e-200), axis=1, kind="stable")
        costs = ccs_cost(self._users, self._demand[order].cumsum(axis=1), levels[:, None])
        last = np.argmin(costs - np.take_along_axis(worth, order, axis=1).cumsum(axis=1), axis=1)
        best: Sets = np.argsort(order, axis=1) <= last[:, None]
        return best

    def nearby(self, master: Master, duals: Floats) -> Iterator[_Columns]:
        """Columns close to the solution; without them it takes many times more steps.

        They are its own slices and, for each class, the best column in use with that class
        taken in or left out.
        """
        yield _slices(master.amounts())
        sets, levels, _ = master.solution
        coded = (levels > 0) & (levels < self._users)
        if coded.any():
            sets, levels, sign = sets[coded], levels[coded], 1 - 2.0 * sets[coded]
            mass = (sets * self._demand).sum(axis=1, keepdims=True)
            after = ccs_cost(
                self._users, np.maximum(mass + sign * self._demand, 0), levels[:, None]
            )
            change = after - self.costs(sets, levels)[:, None] - sign * master.worth(duals, levels)
            best = change.argmin(axis=0)
            yield sets[best] ^ np.eye(len(best), dtype=bool), levels[best]


class _AllSets:
    """A table of the cost of every set of classes at every level."""

    def __init__(self, problem: Problem, classes: Classes) -> None:
        self._bit = 1 << np.arange(len(classes))
        self._sets = np.arange(2 ** len(classes))[:, None] & self._bit > 0
        self._table, levels = np.zeros((len(self._sets), problem.users)), np.arange(problem.users)
        for row, members in zip(self._table[1:], self._sets[1:], strict=True):
            inside = members[classes.class_of]
            demand = np.concatenate([problem.demand[inside], problem.demand[~inside]])
            cut = inside.sum(keepdims=True)
            row[:] = prefix_costs(problem.delivery, problem.users, demand, cut, levels)[0]

    def costs(self, sets: Sets, levels: Ints) -> Floats:
        costs: Floats = self._table[sets @ self._bit, levels]
        return costs

    def best_sets(self, worth: Floats, levels: Ints) -> Sets:
        best: Sets = self._sets[np.argmin(self._table[:, levels] - self._sets @ worth.T, axis=0)]
        return best

    def nearby(self, master: Master, duals: Floats) -> Iterator[_Columns]:
        yield _slices(master.amounts())
