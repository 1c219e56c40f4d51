"""The registry of placement schemes."""

from __future__ import annotations

from collections.abc import Callable

from placement import rivals
from placement.envelope import popularity_first
from placement.model import Placement, Problem
from placement.optimal import optimal

SCHEMES: dict[str, Callable[[Problem], Placement]] = {
    "optimal": optimal,
    "popularity-first": popularity_first,
    "symmetric": rivals.symmetric,
    "decentralized": rivals.decentralized,
    "rlfu": rivals.rlfu,
    "mixed": rivals.mixed,
    "grouped": rivals.grouped,
    "most-popular": rivals.most_popular,
}


def run_scheme(name: str, problem: Problem) -> Placement:
    """The named scheme's placement. A cache that holds the library holds all of it."""
    if problem.cache >= problem.files:
        whole = Placement.of_runs(problem.users, [(problem.files, {problem.users: 1.0})])
        return Placement(whole.rows, whole.row_of, gap=0.0 if name == "optimal" else None)
    return SCHEMES[name](problem)
