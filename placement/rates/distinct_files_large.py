"""The law of the number of distinct files among n requests, for large libraries and many users.

`placement.rates.distinct_files` takes in one file at a time. Here the generating function of
(distinct files, requests) is evaluated at roots of unity instead, with a Poisson number of
requests, under which it is a product over the files. The many rare files enter through a few sums
of powers. No factor exceeds 1 in size, so a root at which the product has vanished is dropped for
good. That leaves a few thousand, for any n. Probabilities are exact to about 1e-13, absolutely.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.errors import LimitError
from placement.model import Floats, Ints, running_total
from placement.rates.work import spend

_Complex = NDArray[np.complex128]

MAX_WORK = 3e9  # under half a minute
_WORK_PER_SECOND = 3e8
_RARE = 0.2  # mean requests; the series converges up to ln 2
_TERMS = 30
_SERIES_PAYS = 40  # files to a cut
_CHUNK = 50_000
_LIGHT, _DEGREES = 0.12, 12  # with so few requests, a term of this degree is under 1e-16
_FEW_ROOTS = np.exp(2j * np.pi * np.arange(_DEGREES) / _DEGREES)
_FAINT = 40.0  # what is below exp(−_FAINT) counts for nothing
_LASTING = 4000  # about the most roots that outlast the first few files


class Window(NamedTuple):
    """For cut i, the distinct files are one of the `width` numbers from `least[i]`."""

    least: Ints
    width: int


def likely_counts(loads: Sequence[int], demand: Floats, cuts: Ints) -> Window:
    """For each of these numbers of requests, by Bernstein's inequality.

    It holds because the events that each file is requested are negatively associated.
    """
    with np.errstate(divide="ignore"):
        log_miss = np.maximum(np.log1p(-np.minimum(demand[: cuts[-1]], 1.0)), -1e3)
    least, most = cuts, np.zeros_like(cuts)
    for requests in set(loads):
        wanted = -np.expm1(requests * log_miss)
        mean, variance = (running_total(x)[cuts] for x in (wanted, wanted * (1 - wanted)))
        reach = _FAINT / 3 + np.sqrt(_FAINT**2 / 9 + 2 * _FAINT * variance)
        least = np.minimum(least, (mean - reach).clip(0).astype(np.int64))
        most = np.maximum(most, np.minimum((mean + reach).astype(np.int64), requests))
    width = int((np.minimum(most, cuts) - least).max()) + 1
    step = 1 << max(width.bit_length() - 4, 0)
    return Window(least, -(-width // step) * step)  # the transform is slow at large primes


def _points(requests: int) -> int:
    """The roots for the requests to fold over by under 1e-17."""
    return math.ceil(9 * math.sqrt(requests)) + 16


def _rare(requests: int, demand: Floats, cuts: Ints, files_to_a_cut: int) -> NDArray[np.bool_]:
    """The series pays only where there are many files to a cut."""
    return (requests * demand <= _RARE) & (len(demand) > files_to_a_cut * len(cuts) + 64)


def law_work(requests: int, demand: Floats, cuts: Ints) -> float:
    """The cost of `distinct_laws` with every file at every root, in complex multiplications."""
    files = int(cuts[-1])
    rare = int(_rare(requests, demand[:files], cuts, 4).sum())
    roots = ((min(requests, files) + 1) / 2 + 2) * _points(requests)
    return roots * (files - rare + (4 if rare else 1) * len(cuts))


def _work(requests: int, demand: Floats, cuts: Ints, width: int) -> float:
    """The same with the short cuts that are taken here."""
    rows, rare = width / 2 + 2, _rare(requests, demand, cuts, _SERIES_PAYS)
    roots = min(rows * _points(requests), _LASTING)
    if rare.any():
        return roots * (len(demand) - int(rare.sum()) + 12 * len(cuts)) + _TERMS * len(demand)
    light = int((requests * demand < _LIGHT / _DEGREES).sum())
    taking = roots * (len(demand) - light) + min(rows * _DEGREES, roots) * light
    return taking + 10 * width * len(cuts)


def distinct_laws(requests: int, demand: Floats, cuts: Ints) -> Floats:
    """Entry [i, d]: the chance that so many requests ask for d of the first `cuts[i]` files.

    >>> distinct_laws(2, np.array([0.5, 0.5]), np.array([1, 2])).round(12).tolist()
    [[0.25, 0.75, 0.0], [0.0, 0.5, 0.5]]
    """
    every_count = Window(np.zeros_like(cuts), min(requests, int(cuts[-1])) + 1)
    return np.vstack(list(laws_within(every_count, requests, demand, cuts)))


def laws_within(window: Window, requests: int, demand: Floats, cuts: Ints) -> Iterator[Floats]:
    """The same for d from `window.least[i]`, in blocks of rows that depend on the width alone."""
    demand, width = demand[: cuts[-1]], window.width
    work = _work(requests, demand, cuts, width)
    if work > MAX_WORK:
        raise LimitError(
            f"The exact rate of merged is past its limit for {len(demand):,} coded files "
            f"and {requests:,} users per column. Use more columns, or fewer files."
        )
    spend(work / _WORK_PER_SECOND)
    function, step = _Generating(requests, demand, cuts, width), max(4 * _CHUNK // width, 1)
    for start in range(0, len(cuts), step):
        values = function.at(start, min(start + step, len(cuts)))
        if (least := window.least[start : start + step, None]).any():
            turns = np.exp(2j * np.pi * np.arange(width) / width)
            values *= turns[least * np.arange(values.shape[1]) % width]
        yield np.maximum(np.fft.irfft(values / values[:, :1], width), 0)


class _Generating:
    """The mean of y^D, up to a factor, at half of the `width` roots y. Cuts are asked in order."""

    def __init__(self, requests: int, demand: Floats, cuts: Ints, width: int) -> None:
        means, rare = requests * demand, _rare(requests, demand, cuts, _SERIES_PAYS)
        self._elsewhere = np.maximum(requests - running_total(means)[cuts], 0)
        self._means, self._taken = means[~rare], 0
        self._requests, self._mass, self._next_look = requests, running_total(self._means), 0.0
        self._common = np.cumsum(~rare, dtype=np.int64)[cuts - 1]
        self._y = np.exp(-2j * np.pi * np.arange(width // 2 + 1) / width)
        self._series = _RareFiles(means * rare, cuts, self._y) if rare.any() else None
        points = _points(requests)
        turns = np.arange(points) - points // 2
        less_one = np.expm1(2j * np.pi * turns / points)
        # For any y, a file shrinks the product by exp(this × (cos − 1)) or more.
        damping = np.where(means > _FAINT, means, means**3 * np.exp(-2 * means) / 2)
        kept = (self._elsewhere[-1] + damping.sum()) * less_one.real > -_FAINT
        self._less_one = less_one[kept]  # x − 1, for the roots x that count requests
        self._exactly = np.exp(-2j * np.pi * (turns[kept] * requests % points) / points)
        degrees = np.arange(_DEGREES)
        powers = (self._less_one[:, None] + 1) ** degrees
        #: Entry [x, r]: the weight, at x, of a polynomial's value at the r-th of `_FEW_ROOTS`.
        self._from_few = powers @ _FEW_ROOTS.conj() ** degrees[:, None] / _DEGREES
        self._rows = np.arange(len(self._y))
        self._product = np.ones((len(self._y), len(self._less_one)), dtype=np.complex128)

    def at(self, start: int, stop: int) -> _Complex:
        values = np.zeros((stop - start, len(self._y)), dtype=np.complex128)
        done, last = start, int(self._common[stop - 1])
        while done < stop:
            first = self._taken
            if self._mass[first] >= self._next_look:
                self._drop_faint_roots()
                self._next_look = self._mass[first] + 0.5
            light = int(self._mass.searchsorted(self._mass[first] + _LIGHT, "right")) - 1 - first
            if self._series is None and min(light, len(self._less_one)) > _DEGREES:
                take, files = self._take_light, min(light, _CHUNK // (_DEGREES * len(self._rows)))
            else:
                take, files = self._take, _CHUNK // self._product.size
            self._taken = min(first + max(files, 1), last)
            end = min(int(self._common.searchsorted(self._taken, "right")), stop)
            values[done - start : end - start, self._rows] = take(first, np.arange(done, end))
            done = end
        return values

    def _take(self, first: int, cuts: Ints) -> _Complex:
        """Take in the next common files, and give the values at the cuts among them."""
        means = self._means[first : self._taken, None]
        asked = np.exp(means * self._less_one) - np.exp(-means)
        factors = self._y[self._rows, None] * asked[:, None, :]
        factors += np.exp(-means)[:, None]
        products = [self._product]
        products += (np.multiply(factor, products[-1], out=factor) for factor in factors)
        self._product, x = products[-1], self._less_one + 1
        values = np.empty((len(cuts), len(self._rows)), dtype=np.complex128)
        for row, cut in enumerate(cuts.tolist()):
            product = products[self._common[cut] - first]
            if self._series is not None:
                product = product * self._series.factor(cut, self._rows, x)
            values[row] = np.vecdot(self._weights(self._elsewhere[cut]).conj(), product)
        return values

    def _take_light(self, first: int, cuts: Ints) -> _Complex:
        """The same for files that together get few requests.

        Over what they gave as files elsewhere, each gives 1 + (y − 1)(1 − e^(−λx)). The product of
        those is a polynomial in x of low degree, so its values at a few roots tell all others.
        """
        means = np.append(0, self._means[first : self._taken])
        asked = -np.expm1(-means[:, None] * _FEW_ROOTS)
        products = asked[:, :, None] * (self._y[self._rows] - 1)
        products += 1
        for before, product in itertools.pairwise(products):  # quicker than cumprod
            np.multiply(product, before, out=product)
        weights = self._weights(max(self._requests - self._mass[first], 0))
        folded = _times(self._product * weights, self._from_few)
        self._product *= _times(products[-1].T, self._from_few.T)
        self._product *= np.exp(means.sum() * self._less_one)
        products *= np.ascontiguousarray(folded.T)
        values: _Complex = products.sum(axis=1)[self._common[cuts] - first]
        return values

    def _weights(self, elsewhere: float) -> _Complex:
        """What picks exactly n requests, if so many are for no file that was taken in."""
        weights: _Complex = np.exp(elsewhere * self._less_one) * self._exactly
        return weights

    def _drop_faint_roots(self) -> None:
        sizes = np.abs(self._product) * np.exp(self._elsewhere[-1] * self._less_one.real)
        alive = sizes > math.exp(-_FAINT)
        rows, columns = alive.any(axis=1), alive.any(axis=0)
        self._product[~alive] = 0  # products with subnormal numbers are slow
        if not (rows.all() and columns.all()):
            self._rows, self._product = self._rows[rows], self._product[np.ix_(rows, columns)]
            self._less_one, self._exactly = self._less_one[columns], self._exactly[columns]
            self._from_few = self._from_few[columns]


def _times(left: _Complex, right: _Complex) -> _Complex:
    """The product, row by row. BLAS would spread it over threads, which stall if cores are busy."""
    product: _Complex = (left[:, None] @ right)[:, 0]
    return product


class _RareFiles:
    """Their product is exp(Σ_k c_k·x^k·Σ λ^k − Σ λ), where log(1 + y(e^z − 1)) = Σ c_k·z^k."""

    def __init__(self, means: Floats, cuts: Ints, y: _Complex) -> None:
        self._sums, power = np.empty((len(cuts), _TERMS)), means.copy()
        for term in range(_TERMS):
            self._sums[:, term] = np.add.reduceat(power, np.append(0, cuts[:-1])).cumsum()
            power *= means
            power[power < 1e-40] = 0
        inner = [y / math.factorial(k) for k in range(_TERMS + 1)]
        logs: list[_Complex] = []
        for k in range(1, _TERMS + 1):
            logs.append(inner[k] - sum(j * logs[j - 1] * inner[k - j] for j in range(1, k)) / k)
        self._logs = np.array(logs).T

    def factor(self, cut: int, rows: Ints, x: _Complex) -> _Complex:
        sums, powers = self._sums[cut], np.tile(x, (_TERMS, 1)).cumprod(axis=0)
        factor: _Complex = np.exp(_times(self._logs[rows] * sums, powers) - sums[0])
        return factor
