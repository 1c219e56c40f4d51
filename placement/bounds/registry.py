"""Lower bounds on the average rate, for equal file sizes and users who are always active."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from placement.bounds.every_scheme import chain, yu
from placement.highs import LinearProgram
from placement.limits import MAX_USERS
from placement.model import Floats, Ints, Problem, remaining_total, run_ends
from placement.rates.costs import at_least_one
from placement.rates.work import tracked
from placement.schemes.popularity_first import popularity_first
from placement.schemes.rivals import popular_files

EVERY_SCHEME, UNCODED = "every scheme", "uncoded-placement"
OUTSIDE = "needs equal file sizes and activity 1"
UNCODED_FILES, UNCODED_USERS = 10, 32
GENIE_FILES, GENIE_SEARCH_FILES = 100_000, 5_000
_POOLED_CELLS = 200_000_000


@dataclass(frozen=True)
class Bound:
    """A lower bound. `rate` is None where it does not apply, and `note` then says why."""

    rate: float | None
    valid: bool
    applies_to: str
    popular_files: int | None = None
    merged_files: int | None = None
    note: str | None = None


def applies_to(name: str) -> str:
    """The schemes that a valid bound covers."""
    return "schemes that store plain pieces of files" if name == UNCODED else EVERY_SCHEME


def lower_bounds(problem: Problem, uncoded: float | None = None) -> dict[str, Bound]:
    """Every bound, by name. `uncoded` is the rate of `uncoded-placement`, if that is known."""
    every = EVERY_SCHEME
    table = {
        "pooled": (Bound(None, True, every), problem.files),
        "yu": (Bound(None, True, every), problem.files),
        "chain": (Bound(None, True, every), problem.files),
        UNCODED: (Bound(None, True, applies_to(UNCODED)), UNCODED_FILES),
        "genie-threshold": (Bound(None, True, every), GENIE_FILES),
        "genie-search": (Bound(None, True, every), GENIE_SEARCH_FILES),
        "genie-groups": (Bound(None, False, "as published; not valid in general"), GENIE_FILES),
    }
    any_size, bounds = {"pooled": pooled, "yu": yu, "chain": chain}, {}
    for name, (blank, most_files) in tracked("Bounds", table.items()):
        if not problem.equal_sizes or problem.activity != 1:
            bounds[name] = replace(blank, note=OUTSIDE)
        elif problem.files > most_files:
            bounds[name] = replace(blank, note=f"computed up to {most_files:,} files")
        elif name in any_size:
            bounds[name] = replace(blank, rate=any_size[name](problem))
        elif name == "genie-groups" and problem.users > MAX_USERS:
            bounds[name] = replace(blank, note=f"computed up to {MAX_USERS:,} users")
        elif name.startswith("genie"):
            bounds[name] = _genie(problem, blank, *_genie_candidates(problem, name))
        elif problem.users > UNCODED_USERS:
            bounds[name] = replace(blank, note=f"computed up to {UNCODED_USERS} users")
        else:
            rate = uncoded_placement(problem) if uncoded is None else uncoded
            bounds[name] = replace(blank, rate=rate)
    return bounds


def pooled(problem: Problem) -> float:
    """The maximum over s of the sum of (1 − (1 − p_n)^s) · clip(n − s·M, 0, 1).

    s users together hold at most s·M, at best of the files that they are likeliest to ask for.
    Every s gives a valid bound; for huge systems only some are tried.
    """
    pools = np.arange(1, problem.users + 1)
    if (affordable := min(_POOLED_CELLS // problem.files, 2 * MAX_USERS)) < problem.users:
        pools = np.unique(np.geomspace(1, problem.users, affordable).round().astype(np.int64))
    best = 0.0
    for size in tracked("Bounds", pools[pools * problem.cache < problem.files].tolist()):
        whole, part = divmod(size * problem.cache, 1)
        wanted = at_least_one(problem.popularity[int(whole) :], size)
        best = max(best, float(wanted[1:].sum() + (1 - part) * wanted[0]))
    return best


def uncoded_placement(problem: Problem) -> float:
    """The least, over placements, of the mean over requested sets D of t(D).

    t(D) is the maximum over orderings π of D of the sum of C(K − i, l) · a[π(i), l]. That is a
    longest path, so one row for each set and last file replaces a row for each ordering.
    """
    return uncoded_placement_curve(problem, [problem.cache])[0]


def uncoded_placement_curve(problem: Problem, caches: Sequence[float]) -> list[float]:
    """That bound at each of these cache sizes. Each solution starts from the one before."""
    files, users = problem.files, problem.users
    members = (np.arange(2**files)[:, None] >> np.arange(files)) & 1
    chance = np.minimum(members @ problem.popularity, 1) ** users
    for file in range(files):  # from "all requests in D" to "exactly D", by inclusion-exclusion
        halves = chance.reshape(-1, 2, 2**file)
        halves[:, 1] -= halves[:, 0]
    size = members.sum(axis=1)
    sets, last = np.nonzero(members * (size <= users)[:, None])
    paths, earlier = np.arange(len(sets)), sets ^ (1 << last)
    program = LinearProgram(
        np.concatenate([np.zeros(len(sets)), np.ones(files), [-np.inf]]),
        np.concatenate([np.full(len(sets), np.inf), np.ones(files), [problem.cache]]),
    )
    columns = []
    for subset in (possible := np.unique(sets)):
        ends, extends = paths[sets == subset], paths[earlier == subset]
        columns.append((np.append(ends, extends), np.repeat([1.0, -1], [len(ends), len(extends)])))
    for file in range(files):
        rows = np.append(paths[last == file], [len(sets) + file, len(sets) + files])
        others, weight = users - size[sets[last == file]], np.ones((last == file).sum())
        for level in range(users + 1):  # weight is C(K − i, l)/C(K, l)
            columns.append((rows, np.append(-weight, [1, level / users])))
            weight = weight * np.maximum(others - level, 0) / max(users - level, 1)
    costs = np.append(np.maximum(chance[possible], 0), np.zeros(files * (users + 1)))
    program.add(costs, columns)
    rates = []
    for cache in caches:
        program.set_upper(len(sets) + files, cache)
        rates.append(max(program.solve().objective, 0.0))
    return rates


def _genie_candidates(problem: Problem, name: str) -> tuple[Floats, Ints]:
    """The thresholds p′ that a genie bound tries, and the number of popular files for each."""
    threshold, popular = popular_files(problem)
    if name == "genie-threshold":
        return np.array([threshold]), np.array([popular])
    if name == "genie-search":
        counts = problem.tie_ends[problem.tie_ends > popular]
    else:
        counts = run_ends(popularity_first(replace(problem, delivery="ccs")).row_of)[:1]
    return problem.popularity[counts - 1], counts


def _genie(problem: Problem, blank: Bound, thresholds: Floats, popular: Ints) -> Bound:
    """The best of K·p′·(popular + merged − M)/11.

    The files after the popular ones are walked in order, and a merged file is closed whenever
    their running popularity reaches p′.
    """
    if not len(thresholds):
        return replace(blank, note="no file is less popular than the threshold")
    rising = -remaining_total(problem.popularity)
    merged, position = np.zeros_like(popular), popular.copy()
    walking = np.flatnonzero(thresholds > 0)
    while len(walking):
        goal = rising[position[walking]] + thresholds[walking] * (1 - 1e-9)
        position[walking] = np.searchsorted(rising, goal)
        walking = walking[position[walking] <= problem.files]
        merged[walking] += 1
    rates = problem.users * thresholds * (popular + merged - problem.cache) / 11
    best = int(np.argmax(rates))
    rate, counts = max(float(rates[best]), 0.0), (int(popular[best]), int(merged[best]))
    return replace(blank, rate=rate, popular_files=counts[0], merged_files=counts[1])
