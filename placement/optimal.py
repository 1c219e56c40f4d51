"""The best placement without the popularity-first restriction, for any file sizes."""

from __future__ import annotations

from dataclasses import replace

from placement.classes import pooled_files, tied_files
from placement.columns import solve_classes
from placement.distinct import pass_work
from placement.envelope import popularity_first
from placement.model import Placement, Problem
from placement.rates import average_rate
from placement.runs import best_runs

EXACT_CLASSES = 200  # ccs: the most distinct pairs of popularity and size that are solved exactly
TABLE_CLASSES = 10  # the same for mccs and trimmed, where every set of classes is priced
_TABLE_WORK = 2e10


def optimal(problem: Problem) -> Placement:
    """The placement of lowest rate, with a proven `gap` where the library is small enough.

    It is never worse than `popularity_first`, and is that very placement where they tie.

    >>> import numpy as np
    >>> optimal(Problem(2, np.array([0.8, 0.2]), np.ones(2), 1.5)).matrix().tolist()
    [[0.0, 0.0, 1.0], [0.0, 1.0, 0.0]]
    """
    best = popularity_first(problem)
    rate = average_rate(problem, best)
    if rate == 0 or problem.cache == 0:
        return replace(best, gap=0.0)
    ties, bound = tied_files(problem), None

    def better(rival: Placement) -> tuple[Placement, float]:
        rival_rate = average_rate(problem, rival)
        return (rival, rival_rate) if rival_rate < rate * (1 - 1e-11) else (best, rate)

    provable = _provable(problem, len(ties))
    if problem.delivery != "ccs" and not provable:
        best, rate = better(optimal(replace(problem, delivery="ccs")))
    elif problem.equal_sizes and len(ties) > TABLE_CLASSES:
        best, rate = better(best_runs(problem))
    elif not provable:
        pools = pooled_files(problem, ties, EXACT_CLASSES)
        best, rate = better(solve_classes(problem, pools, best, rate).placement)
    if provable and rate:
        rival, bound = solve_classes(problem, ties, best, rate)
        best, rate = better(rival)
    return replace(
        best, gap=0.0 if not rate else None if bound is None else max(1 - bound / rate, 0.0)
    )


def _provable(problem: Problem, classes: int) -> bool:
    if problem.delivery == "ccs":
        return classes <= EXACT_CLASSES
    work = pass_work(problem.files, problem.users)
    return classes <= TABLE_CLASSES and 2**classes * work <= _TABLE_WORK
