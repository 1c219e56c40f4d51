"""The bound `entropy`. Only `bounds` asks for it, since it would slow down every sweep."""

import math

from placement.bounds.registry import EVERY_SCHEME, OUTSIDE, Bound
from placement.model import Problem
from placement.rates.work import stage
from placement.tradeoff.entropy import MOST_VARIABLES, average, kinds_of, why_none


def entropy_bound(problem: Problem, effort: int) -> Bound:
    """A file that nobody asks for is left out. The exact fraction is rounded down."""
    if not problem.equal_sizes or problem.activity != 1:
        return Bound(None, True, EVERY_SCHEME, note=OUTSIDE)
    popularity = [p for p in problem.popularity[:MOST_VARIABLES].tolist() if p > 0]
    with stage("Proving the bound entropy"):
        exact = average(popularity, problem.users, problem.cache, effort)
    if exact is None:
        note = why_none(kinds_of(popularity), problem.users, effort, worst=False)
        return Bound(None, True, EVERY_SCHEME, note=note)
    rate = float(exact)
    return Bound(rate if rate <= exact else math.nextafter(rate, 0), True, EVERY_SCHEME)
