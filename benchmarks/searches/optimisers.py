"""The optimisers, against plainer ways to the same answer."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.harness import Row, best_time, command, seconds
from placement.model import Problem, zipf
from placement.paper import solve_p2
from placement.rates.average import average_rate
from placement.schemes.optimal import optimal
from placement.schemes.popularity_first import popularity_first


def _problem(users: int, files: int, exponent: float, cache: float, spread: float = 0) -> Problem:
    sizes = np.random.default_rng(0).lognormal(0, spread, files)
    return Problem(users, zipf(files, exponent), sizes / sizes.mean(), cache)


def _plain_envelope(problem: Problem) -> float:
    """The envelope at M from the whole N × K table of layers, a level at a time."""
    users, mass = problem.users, np.minimum(np.cumsum(problem.popularity), 1)
    memory = np.arange(1, problem.files + 1) / users
    table = [
        users * (1 - mass) + (users - level) / (level + 1) * (1 - (1 - mass) ** (level + 1))
        for level in range(1, users + 1)
    ]
    left, right = (0.0, float(users)), (float(problem.files), 0.0)
    while True:
        price = (left[1] - right[1]) / (right[0] - left[0])
        rent, found = price * memory, []
        for level, rates in enumerate(table, start=1):
            m = int(np.argmin(rates + level * rent))
            found.append((rates[m] + level * rent[m], level * memory[m], rates[m]))
        total, *point = min(found)
        if total >= left[1] + price * left[0] - 1e-12:
            return left[1] - price * (problem.cache - left[0])
        left, right = (point, right) if point[0] <= problem.cache else (left, point)


def _exact_runs(problem: Problem) -> float:
    """The run partition over every cut, with falling levels, at the best price of memory."""
    users, edge = problem.users, np.append(0, np.cumsum(problem.popularity))
    count = np.arange(len(edge)) - np.arange(len(edge))[:, None]
    missed = 1 - np.clip(edge - edge[:, None], 0, 1)
    costs = [
        np.where(count >= 0, (users - level) / (level + 1) * (1 - missed ** (level + 1)), np.inf)
        for level in range(users + 1)
    ]

    def dual(price: float) -> float:
        best = np.where(np.arange(len(edge)) == 0, 0, np.inf)
        for level in range(users, -1, -1):
            best = (best[:, None] + costs[level] + price * level / users * count).min(axis=0)
        return best[-1] - price * problem.cache

    low, high = 0.0, users * problem.popularity[0]
    for _ in range(60):  # the dual is concave
        first, second = low + 0.4 * (high - low), high - 0.4 * (high - low)
        low, high = (first, high) if dual(first) < dual(second) else (low, second)
    return dual(low)


def _speedup(problem: Problem, slow: partial[float]) -> float:
    rates = []
    baseline = seconds(lambda: rates.append(slow()))
    if not math.isclose(rates[0], average_rate(problem, popularity_first(problem)), rel_tol=1e-7):
        raise RuntimeError("the two ways disagree")
    return baseline / best_time(lambda: popularity_first(replace(problem)))


def measure() -> Iterator[Row]:
    large, small = _problem(100, 10**6, 1.0, 10**4), _problem(20, 1000, 0.8, 100)
    label = "`popularity-first`, 1 million files, 100 users"
    speed = _speedup(large, partial(_plain_envelope, large))
    yield f"{label}: speed over the plain envelope", speed, ">=", 5
    usage = command("place -K 100 -N 1000000 --zipf 1 -M 1% --scheme popularity-first")
    yield f"{label}: peak MB", usage.peak_mb, "<=", 500
    speed = _speedup(small, partial(lambda: solve_p2(20, 100, small.popularity).rate))
    yield "`popularity-first`, 1,000 files, 20 users: speed over HiGHS on P2", speed, ">=", 1000

    settings = [(z, m, s) for z in (0.2, 0.8, 1.4) for m in (10, 40, 120) for s in (0.3, 1)]
    gaps, times = [], []
    for setting in settings:
        times.append(seconds(lambda s=setting: gaps.append(optimal(_problem(12, 200, *s)).gap)))
    label = f"`optimal`, 200 unequal files, 12 users, worst of {len(settings)}"
    yield f"{label}: seconds", max(times), "<=", 5
    yield f"{label}: gap", max(gaps), "<=", 1e-6
    for kind, spread in (("equal", 0), ("unequal", 1)):
        usage = command(f"place -K 20 -N 100000 --zipf 0.8 -M 10% --size-spread {spread}")
        yield f"`optimal`, 100,000 {kind} files, 20 users: seconds", usage.seconds, "<=", 30
        yield f"`optimal`, 100,000 {kind} files, 20 users: peak MB", usage.peak_mb, "<=", 1000
    problems = [_problem(12, 500, z, m) for z, m in ((0.8, 20), (1.1, 20), (1.1, 100))]
    excess = max(abs(average_rate(p, optimal(p)) / _exact_runs(p) - 1) for p in problems)
    yield "`optimal`, 500 equal files: distance from the exact run partition", excess, "<=", 1e-4
    for files, spread, most in ((10_000, 0, 10), (10_000, 1, 10), (1_000_000, 0, 60)):
        system = f"-K 1000 -N {files} --zipf 0.8 -M 5% --size-spread {spread} --max-subfiles 1000"
        label = f"`best`, 1,000 users, {files:,} {'un' * spread}equal files: seconds"
        yield label, command(f"place {system} --scheme best").seconds, "<=", most
