"""A library in coarse: ranks in bins, and sizes in bands. Searches estimate rates on it.

A band is the stretch of every file between two heights. It acts as a library of equal files, of
which it holds those that reach into it.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from placement.model import Floats, Ints, Problem
from placement.rates.costs import at_least_one

_SINGLE_RANKS = 2000
_BANDS = 8
_GRID = 14


class Stretches(NamedTuple):
    """Runs of bins: stretch i is from the edge `starts[i]` up to the edge `ends[i]`."""

    starts: Ints
    ends: Ints

    @classmethod
    def between(cls, starts: Ints, ends: Ints) -> Stretches:
        first, last = np.nonzero(starts[:, None] <= ends)
        return cls(starts[first], ends[last])


class Bins:
    """Bin i has the ranks from `edges[i]` to `edges[i + 1]`, `fill[b, i]` of them in band b."""

    def __init__(self, problem: Problem) -> None:
        self.problem, files = problem, problem.files
        self.edges = np.arange(files + 1) if files <= _SINGLE_RANKS else _spaced(files, 700)
        counts = np.diff(self.edges)
        self.demand = np.add.reduceat(problem.demand, self.edges[:-1]) / counts
        self.heights = _heights(problem)
        self.thickness = np.diff(self.heights)
        self.fill = np.array(
            [
                np.add.reduceat(self.amounts(band), self.edges[:-1]) / thickness
                for band, thickness in enumerate(self.thickness)
            ]
        )

    def amounts(self, band: int) -> Floats:
        """How much of each file lies in a band."""
        above: Floats = self.problem.sizes - self.heights[band]
        return above.clip(0, float(self.thickness[band]))

    def totals(self, per_file: Floats | float) -> Floats:
        """Entry [b, e]: the sum of a quantity over band b's files before edge e."""
        totals = np.zeros((len(self.fill), len(self.edges)))
        np.cumsum(self.fill * per_file, axis=1, out=totals[:, 1:])
        return totals

    def within(self, per_file: Floats | float, stretches: Stretches) -> Floats:
        totals = self.totals(per_file)
        return np.maximum(totals[:, stretches.ends] - totals[:, stretches.starts], 0)

    @cached_property
    def memory(self) -> Floats:
        """Entry [b, e]: the size of band b before edge e."""
        return self.totals(1.0) * self.thickness[:, None]

    @cached_property
    def grid(self) -> Ints:
        """The edges that a first look tries."""
        if self.problem.files <= 2 * _GRID:
            return self.edges
        return np.unique(self.edges.searchsorted(_spaced(self.problem.files, _GRID)))

    def distinct_means(self, requests: int, stretches: Stretches) -> Floats:
        return np.maximum(self.within(at_least_one(self.demand, requests), stretches), 1e-100)

    def distinct_laws(
        self, requests: int, stretches: Stretches, part: Floats | float = 1
    ) -> Floats:
        """Entry [b, i, d]: about the chance that so many requests ask for d files of a stretch.

        It is a mixture of two binomial laws, with the right mean and nearly the right variance.
        With `part`, both are that part of the true ones. Counts past all likelihood are left off.
        """
        wanted = at_least_one(self.demand, requests)
        slope = self.demand * (1 - self.demand) ** max(requests - 1, 0)
        mean = part * self.distinct_means(requests, stretches)
        crossed = self.within(slope, stretches) ** 2 - self.within(slope**2, stretches)
        shortfall = self.within(wanted**2, stretches) + requests * np.maximum(crossed, 0)
        most = min(max(requests, 1), self.problem.files)
        tries = np.clip(mean**2 / np.maximum(part * shortfall, 1e-200), np.ceil(mean - 1e-9), most)
        most = min(most, int(mean.max() + 9 * np.sqrt(mean.max())) + 16)
        fewer = np.maximum(np.floor(tries), 1)
        more = np.clip((1 - fewer / np.maximum(tries, 1)) * (fewer + 1), 0, 1)[..., None]
        laws: Floats = (1 - more) * _binomial(fewer, mean, most)
        laws += more * _binomial(fewer + 1, mean, most)
        return laws


def _binomial(tries: Floats, mean: Floats, most: int) -> Floats:
    chance, hits = np.minimum(mean / tries, 1 - 1e-12)[..., None], np.arange(most)
    steps = np.maximum(tries[..., None] - hits, 1e-100) / (hits + 1) * chance / (1 - chance)
    logs = np.zeros((*mean.shape, most + 1))
    np.log(steps).cumsum(axis=-1, out=logs[..., 1:])
    law: Floats = np.exp(np.maximum(logs - logs.max(axis=-1, keepdims=True), -300))
    law /= law.sum(axis=-1, keepdims=True)
    return law


def _spaced(files: int, count: int) -> Ints:
    ranks = np.append(np.geomspace(1, files, count), np.linspace(0, files, count))
    return np.unique(ranks.round().astype(np.int64))


def _heights(problem: Problem) -> Floats:
    """The sizes themselves if they are few; else heights that part memory and traffic evenly."""
    if problem.equal_sizes:
        return np.array([0, problem.sizes[0]])
    order = np.argsort(problem.sizes)
    sizes = problem.sizes[order]
    if len(distinct := np.union1d(sizes, [0])) <= _BANDS + 1:
        return distinct
    steps, below = np.diff(sizes, prepend=0), np.zeros(len(sizes))
    for weight in (np.ones(len(sizes)), problem.demand[order]):
        volume = np.cumsum(steps * weight[::-1].cumsum()[::-1])
        below += volume / (volume[-1] or 1)
    inner = np.interp(np.linspace(0, below[-1], _BANDS + 1)[1:-1], below, sizes)
    return np.union1d(inner, [0, sizes[-1]])
