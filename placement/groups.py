"""Independent user groups, and the search for the best ones under a limit on subfiles."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from placement.errors import InputError, LimitError
from placement.model import Placement, Problem, subset_counts
from placement.rates import average_rate
from placement.rivals import most_popular
from placement.schemes import run_scheme
from placement.subfiles import subfile_summary

_REFINED = 3  # `optimal` is run on this many of the splits that `popularity-first` ranks best


@dataclass(frozen=True, eq=False)
class Design:
    """The sizes of the user groups, falling, and a placement for each distinct size."""

    user_groups: tuple[int, ...]
    placements: Mapping[int, Placement]

    @classmethod
    def of(cls, user_groups: tuple[int, ...], place: Callable[[int], Placement]) -> Design:
        return cls(user_groups, {size: place(size) for size in dict.fromkeys(user_groups)})

    def rate(self, problem: Problem) -> float:
        """The groups' rates add."""
        return sum(
            self.user_groups.count(size) * average_rate(replace(problem, users=size), placement)
            for size, placement in self.placements.items()
        )


def even_split(users: int, groups: int) -> tuple[int, ...]:
    """Group sizes that are as even as possible.

    >>> even_split(10, 3)
    (4, 3, 3)
    """
    size, larger = divmod(users, groups)
    return (size + 1,) * larger + (size,) * (groups - larger)


def split_users(users: int, group_size: int) -> tuple[int, ...]:
    """The fewest groups of at most `group_size`."""
    return even_split(users, math.ceil(users / group_size))


def design(problem: Problem, scheme: str, group_size: int) -> Design:
    """Run a scheme in groups of at most `group_size` users."""
    groups = split_users(problem.users, group_size)
    return Design.of(groups, lambda size: run_scheme(scheme, replace(problem, users=size)))


def limited_design(
    problem: Problem, scheme: str, group_size: int, limit: int, pieces: Callable[[Placement], int]
) -> Design:
    """The user groups and levels of lowest rate that cut no file into more than `limit` pieces.

    `pieces` counts them after rounding to bits, which can add a piece at the server.
    """

    def best(name: str, size: int, level_sets: list[tuple[int, ...] | None]) -> _Option:
        group = replace(problem, users=size)
        options = [run_scheme(name, replace(group, allowed_levels=s)) for s in level_sets]
        if limit == 1 and name in ("popularity-first", "most-popular"):
            options.append(_whole_files(group))
        rated = [
            _Option(average_rate(group, option), option, levels)
            for option, levels in zip(options, [*level_sets, None], strict=False)
            if subfile_summary(option)[0] <= limit and pieces(option) <= limit
        ]
        return min(rated, key=lambda option: option.rate, default=_Option(math.inf, options[0]))

    @cache
    def first(size: int) -> _Option:
        try:
            if scheme not in ("optimal", "popularity-first"):
                return best(scheme, size, [None])
            return best("popularity-first", size, _level_sets(size, limit))
        except LimitError:  # groups too large to rate are passed over; single users never are
            return _Option(math.inf, most_popular(replace(problem, users=size)))

    @cache
    def refined(size: int) -> _Option:
        start = first(size)
        used = tuple((np.flatnonzero(start.placement.rows[:, 1:].any(axis=0)) + 1).tolist())
        level_sets = list(dict.fromkeys([start.levels, used or None]))
        return min(start, best("optimal", size, level_sets), key=lambda option: option.rate)

    def ranked(splits: list[tuple[int, ...]], solve: Callable[[int], _Option]) -> list[_Split]:
        rates = [sum(split.count(g) * solve(g).rate for g in set(split)) for split in splits]
        return sorted(zip(rates, splits, strict=True), key=lambda pair: float(f"{pair[0]:.11e}"))

    fewest = math.ceil(problem.users / group_size)
    counts = range(fewest, problem.users + 1)
    solve, splits = first, ranked([even_split(problem.users, count) for count in counts], first)
    if splits[0][0] == math.inf:
        raise InputError(
            f"The scheme {scheme} cannot keep every file in {limit} piece. Raise --max-subfiles "
            "to 2 or more, or use --scheme optimal."
        )
    if scheme == "optimal" and limit > 1:
        solve, splits = refined, ranked([split for _, split in splits[:_REFINED]], refined)
    return Design.of(splits[0][1], lambda size: replace(solve(size).placement, gap=None))


_Split = tuple[float, tuple[int, ...]]


@dataclass(frozen=True)
class _Option:
    rate: float
    placement: Placement
    levels: tuple[int, ...] | None = None


def _level_sets(users: int, limit: int) -> list[tuple[int, ...] | None]:
    """The largest sets of levels in which any two, with a piece at the server, fit the limit.

    A popularity-first optimum uses at most two levels, so one of these sets holds the best.
    None, for all levels, covers the optimum that fits only because nothing is left at the server.
    """
    counts = subset_counts(users)
    levels = range(1, users + 1)
    small = tuple(level for level in levels if 2 * counts[level] < limit)
    if len(small) == users:
        return [None]
    sets = [
        tuple(level for level in levels if level == big or counts[level] + counts[big] < limit)
        for big in levels
        if big not in small and counts[big] < limit
    ]
    return [None, *filter(None, [small, *sets])]


def _whole_files(problem: Problem) -> Placement:
    """The most popular files that fit whole."""
    top = most_popular(problem)
    whole = int((top.rows[top.row_of, -1] == 1).sum())
    runs = [(whole, {problem.users: 1.0}), (problem.files - whole, {0: 1.0})]
    return Placement.of_runs(problem.users, runs)
