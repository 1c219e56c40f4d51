"""The unrestricted optimum over classes of files, by column generation.

Any dual values of the master program give a lower bound: their objective, plus the largest file
size times each level's most negative reduced cost. That bound certifies the gap.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from placement.errors import LimitError
from placement.model import Floats, Ints, Placement, Problem, totals_by
from placement.rates.costs import ccs_cost, prefix_costs
from placement.rates.work import limited_work, tracked
from placement.schemes.file_classes import Classes
from placement.schemes.master_program import Master, Sets

_Columns = tuple[Sets, Ints]

_TARGET_GAP = 1e-7
_MAX_ITERATIONS = 3000
_KNOTS = 16
# Duals swing wildly from step to step. Pricing at points pulled towards the best seen calms them.
_PULLS = (0.95, 0.8, 0.5, 0.0)


class Solution(NamedTuple):
    placement: Placement
    lower_bound: float


def solve_classes(problem: Problem, classes: Classes, start: Placement, rate: float) -> Solution:
    """Optimise the shares of each class, from a placement whose `rate` is above 0.

    For `mccs` and `trimmed` every set of classes is priced, so there must be few classes.
    """
    amounts = np.zeros((len(classes), problem.users + 1))
    for level in np.flatnonzero(start.rows.any(axis=0)):
        totals = totals_by(classes.class_of, start.rows[start.row_of, level] * problem.sizes)
        amounts[:, level] = totals / classes.count
    search = _Search(problem, classes, _slices(amounts))
    sizes = np.unique(classes.size.round(12))
    if len(classes) > 2 * _KNOTS * len(sizes):
        bases = [_smooth_basis(classes, amounts, classes.size.round(12) == size) for size in sizes]
        search.run(Master(problem, classes, rate, np.hstack(bases)), nearby=False)
        if rate - search.bound <= _TARGET_GAP * rate:
            return Solution(start, search.bound)
    search.run(master := Master(problem, classes, rate), nearby=True)
    return Solution(master.placement(), max(search.bound, 0.0))


def _smooth_basis(classes: Classes, amounts: Floats, among: Sets) -> Floats:
    """Duals for the classes of one size: linear in popularity between a few knots.

    With few distinct sizes, a few columns hold all the files, and very many duals fit them. The
    full program then takes hundreds of steps to prove what it found long before. This takes few.
    """
    count, each = int(among.sum()), classes.demand / classes.count
    spaced = np.geomspace(1, count, _KNOTS // 2), np.linspace(1, count, _KNOTS // 2)
    changes = np.flatnonzero(np.diff(amounts[among].round(11), axis=0).any(axis=1))
    places = np.concatenate([np.concatenate(spaced).round().astype(int) - 1, changes, changes + 1])
    knots = np.unique(each[among][places])
    hats = np.column_stack([np.interp(each, knots, unit) for unit in np.eye(len(knots))])
    basis: Floats = hats * (classes.count * among)[:, None]
    return basis


class _Search:
    """Generates columns, and keeps the best lower bound seen, with its duals."""

    def __init__(self, problem: Problem, classes: Classes, seeds: _Columns) -> None:
        self._pricing = (_Prefixes if problem.sends_every_message else _AllSets)(problem, classes)
        self._levels = problem.levels[problem.levels < problem.users]
        self._seeds, self._largest = seeds, float(classes.size.max())
        self.bound = -np.inf
        self._centre: Floats | None = None

    def run(self, master: Master, nearby: bool) -> None:
        master.add(*self._seeds, self._pricing.costs(*self._seeds))
        for _ in tracked("Optimising the shares", iter(range(_MAX_ITERATIONS))):  # no total
            try:
                rate, duals = master.solve()
            except LimitError:
                return  # the last solution and the bound both still hold
            offer, added = partial(self._offer, master, rate, duals), 0
            for pull in _PULLS:
                if pull or not added:
                    centre = duals if self._centre is None else self._centre
                    added += offer(self._price(master, pull * centre + (1 - pull) * duals), 40)
            if nearby:
                added += sum(offer(columns, 200) for columns in self._pricing.nearby(master, duals))
            if not added or rate - self.bound <= _TARGET_GAP * rate:
                return

    def _price(self, master: Master, duals: Floats) -> _Columns:
        """The best column of each level at these duals."""
        worth = master.worth(duals, self._levels)
        sets = self._pricing.best_sets(worth, self._levels)
        reduced = self._pricing.costs(sets, self._levels) - (worth * sets).sum(axis=1)
        value = master.dual_value(duals) + self._largest * float(np.minimum(reduced, 0).sum())
        if value > self.bound:
            self.bound, self._centre = value, duals
        return sets, self._levels

    def _offer(
        self, master: Master, rate: float, duals: Floats, columns: _Columns, most: int
    ) -> int:
        """Add the `most` best of these columns that would lower the rate."""
        (sets, levels), costs = columns, self._pricing.costs(*columns)
        reduced = costs - (master.worth(duals, levels) * sets).sum(axis=1)
        useful = np.argsort(reduced, kind="stable")[:most]
        useful = useful[reduced[useful] < -1e-13 * rate]
        return master.add(sets[useful], levels[useful], costs[useful])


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

    #: The table does not depend on the cache size, so a sweep over that needs it once.
    _last: tuple[object, Floats] = None, np.zeros(0)

    def __init__(self, problem: Problem, classes: Classes) -> None:
        self._bit = 1 << np.arange(len(classes))
        self._sets = np.arange(2 ** len(classes))[:, None] & self._bit > 0
        key = (
            problem.demand.tobytes(),
            classes.class_of.tobytes(),
            problem.users,
            problem.delivery,
        )
        if (last := _AllSets._last)[0] != key:
            with limited_work():  # apart, or a search would depend on the one before it
                _AllSets._last = last = key, self._priced(problem, classes)
        self._table = last[1]

    def _priced(self, problem: Problem, classes: Classes) -> Floats:
        table, levels = np.zeros((len(self._sets), problem.users)), np.arange(problem.users)
        for row, members in zip(table[1:], self._sets[1:], strict=True):
            inside = members[classes.class_of]
            demand = np.concatenate([problem.demand[inside], problem.demand[~inside]])
            cut = inside.sum(keepdims=True)
            row[:] = prefix_costs(problem.delivery, problem.users, demand, cut, levels)[0]
        return table

    def costs(self, sets: Sets, levels: Ints) -> Floats:
        costs: Floats = self._table[sets @ self._bit, levels]
        return costs

    def best_sets(self, worth: Floats, levels: Ints) -> Sets:
        best: Sets = self._sets[np.argmin(self._table[:, levels] - self._sets @ worth.T, axis=0)]
        return best

    def nearby(self, master: Master, duals: Floats) -> Iterator[_Columns]:
        yield _slices(master.amounts())
