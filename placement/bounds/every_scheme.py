"""Two bounds for every scheme, coded placement included. They need equal sizes and activity 1."""

import math

import numpy as np

from placement.limits import MAX_USERS
from placement.model import Floats, Ints, Problem, remaining_total, running_total
from placement.rates.costs import at_least_one

_EVERY_COUNT, _COUNTS = 64, 24  # `yu` tries every m up to this many, and else zooms with so many
_STEPS = 48  # the values of J that it tells apart
_EXACT_WORK = 1e10  # `chain` is exact up to about half a second
_SINGLE_RANKS = 1500


def yu(problem: Problem) -> float:
    """The bound of Yu, Maddah-Ali and Avestimehr, for the best number m of top files.

    Each user asks for each of them with probability p_m, and is idle otherwise.

    >>> round(yu(Problem(2, np.full(2, 0.5), np.ones(2), 0.5)), 9)
    0.875
    """
    low, high, best = math.floor(problem.cache) + 1, int((problem.popularity > 0).sum()), 0.0
    while low <= high:
        counts = np.arange(low, high + 1)
        if len(counts) > _EVERY_COUNT:
            spaced = np.append(
                np.geomspace(low, high, _COUNTS), np.linspace(low, high, _COUNTS // 4)
            )
            counts = np.unique(spaced.round().astype(np.int64))
        rates = _yu_rates(problem, counts)
        at, best = int(rates.argmax()), max(best, float(rates.max()))
        if len(counts) == high - low + 1 or high - low < low // 50:
            break
        low, high = int(counts[max(at - 1, 0)]), int(counts[min(at + 1, len(counts) - 1)])
    return best


def _yu_rates(problem: Problem, counts: Ints) -> Floats:
    """The bound grows with J, the files asked for. So in a crowd a lower J may stand for it."""
    users = min(problem.users, MAX_USERS)
    most = min(users, int(counts[-1]))
    new = (
        np.maximum(counts[:, None] - np.arange(most + 1), 0) * problem.popularity[counts - 1, None]
    )
    law = np.zeros(new.shape)
    law[:, 0] = 1
    for _ in range(users):
        moved = law * new
        law -= moved
        law[:, 1:] += moved[:, :-1]
    reaches = law[:, ::-1].cumsum(axis=1)[:, ::-1]
    if problem.users > users:
        wanted = at_least_one(problem.popularity[counts - 1], problem.users)
        reaches = np.maximum(reaches, _surely_reached(counts, wanted, most))
    distinct = np.minimum(np.arange(1, most + 1), counts[:, None])
    if most > _STEPS:  # the bound grows with J, so J may be rounded down to a few of its quantiles
        quantiles = np.append(1 - 1e-9, np.linspace(1, 0, _STEPS + 1)[1:-1])
        distinct = np.maximum((reaches[:, None, :] >= quantiles[:, None]).sum(axis=2) - 1, 1)
    rates = np.maximum.accumulate(_envelope(counts[:, None], distinct, problem.cache), axis=1)
    steps = np.diff(rates, axis=1, prepend=0)
    means: Floats = (steps * np.take_along_axis(reaches, distinct, axis=1)).sum(axis=1)
    return means


def _surely_reached(counts: Ints, wanted: Floats, most: int) -> Floats:
    """Entry [i, j]: at most the chance that j or more of `counts[i]` files are asked for.

    Each is with the chance `wanted[i]`. Chernoff's bound holds, by negative association.
    """
    from scipy.special import rel_entr

    part, chance = (np.arange(most + 1) - 1).clip(0) / counts[:, None], wanted[:, None]
    part = np.minimum(part, chance)
    surprise = rel_entr(part, chance) + rel_entr(1 - part, 1 - chance)
    reached: Floats = -np.expm1(-counts[:, None] * surprise)
    return reached


def _envelope(files: Ints, distinct: Ints, cache: float) -> Floats:
    """The convex envelope of (0, J) and ((m − l + 1)/s, (s − 1)/2 + l(l − 1)/(2s)), l ≤ s ≤ J.

    Every price of memory gives a line below it. Bisection finds the one that touches it at `cache`.
    """
    s = np.minimum(np.arange(1.0, distinct.max() + 1), distinct[..., None])
    low, high = np.zeros(distinct.shape), 1.0 + distinct**2
    best = np.zeros(distinct.shape)
    for _ in range(52 if s.size < 1e5 else 28):
        price = (low + high) / 2
        level = np.minimum(np.floor(price + 1)[..., None], s)  # the best l for each s
        over = (files[..., None] - level + 1) / s - cache
        lines = (s - 1) / 2 + level * (level - 1) / (2 * s) + price[..., None] * over
        lowest = lines.argmin(axis=-1)[..., None]
        value, excess = (np.take_along_axis(x, lowest, axis=-1)[..., 0] for x in (lines, over))
        empty = distinct - price * cache
        too_cheap = (value < empty) & (excess > 0)
        low, high = np.where(too_cheap, price, low), np.where(too_cheap, high, price)
        best = np.maximum(best, np.minimum(value, empty))
    return best


def chain(problem: Problem) -> float:
    """The sum over k ≤ K and n of p_n·(1 − p_n)^(k−1)·E[clip(n − j − k·M, 0, 1)].

    The broadcast must give user k its file, given the first k caches and the earlier users' files.
    j counts the distinct files above rank n among k − 1 requests that avoid n.

    >>> round(chain(Problem(2, np.full(2, 0.5), np.ones(2), 0.5)), 9)
    0.75
    """
    popularity, cache = problem.popularity[problem.popularity > 0], problem.cache
    users = problem.users if not cache else min(problem.users, math.ceil(len(popularity) / cache))
    users = min(users, MAX_USERS)  # no term is negative, so a crowd's first users give a bound
    if len(popularity) == 1:
        return max(1 - cache, 0.0)
    near = min(len(popularity), math.ceil(users * (cache + 1)))  # past it, the clip is 1
    if near * (users**3 + 2000 * users**2 + 2e6) > _EXACT_WORK:
        return _coarse_chain(popularity, users, cache)
    return _near_ranks(popularity, near, users, cache) + float(
        at_least_one(popularity[near:], users).sum()
    )


def _near_ranks(popularity: Floats, near: int, users: int, cache: float) -> float:
    """`laws[t, j]` is the chance that t requests for the files so far ask for j distinct ones."""
    from scipy.special import gammaln, xlog1py, xlogy

    count, above = np.arange(users), running_total(popularity)
    rest = np.maximum(count[:, None] - count, 0)
    ways = np.tril(np.exp(gammaln(count[:, None] + 1) - gammaln(count + 1) - gammaln(rest + 1)))

    def binomial(chance: float) -> Floats:
        """Entry [t, r]: r hits in t tries."""
        chance = min(chance, 1.0)
        return np.asarray(ways * np.exp(xlogy(count, chance) + xlog1py(rest, -chance)))

    laws, total = np.zeros((users, users)), 0.0
    laws[:, 0] = 1
    for rank, p in enumerate(popularity[:near].tolist()):
        gained = np.clip(rank + 1 - count - (count[:, None] + 1) * cache, 0, 1)
        means = (binomial(above[rank] / max(1 - p, 1e-300)) @ laws * gained).sum(axis=1)
        total += p * float(max(1 - p, 0.0) ** count @ means)
        older = binomial(above[rank] / above[rank + 1])
        avoided = np.diag(older)[:, None] * laws
        avoided[:, 1:] += np.tril(older, -1) @ laws[:, :-1]
        laws = avoided
    return total


def _coarse_chain(popularity: Floats, users: int, cache: float) -> float:
    """A little less than `chain`: ranks are in bins, and j is bounded by Cantelli's inequality."""
    spaced = np.geomspace(1, len(popularity), _SINGLE_RANKS).round().astype(np.int64)
    edges = np.union1d(np.arange(min(len(popularity), _SINGLE_RANKS)), spaced)
    first, files = edges[:-1], np.diff(edges)
    mass, top = -np.diff(remaining_total(popularity)[edges]), popularity[first]
    total = 0.0
    for earlier in range(users):
        room = first + 1 - (earlier + 1) * cache
        if (start := int((room <= 0).sum())) == len(first):
            break
        wanted = at_least_one(mass / files / max(1 - top[start], 1e-300), max(earlier, 1))
        wanted *= earlier > 0
        missed = (1 - popularity[edges[1:] - 1]) ** earlier
        mean, variance = (running_total(files * x)[:-1] for x in (wanted, wanted * missed))
        law, (whole, part) = (mean, variance, np.minimum(first, earlier)), np.divmod(room, 1)
        clipped = (1 - part) * _below(whole, *law) + part * _below(whole + 1, *law)
        total += float((mass * (1 - top) ** earlier * clipped)[start:].sum())
    return total


def _below(limit: Floats, mean: Floats, variance: Floats, most: Ints) -> Floats:
    """A lower bound on Pr[j < limit], from upper bounds on j's mean, variance and value."""
    gap = np.maximum(limit - mean, 0) ** 2
    return np.where(limit > most, 1.0, gap / np.maximum(gap + variance, 1e-300))
