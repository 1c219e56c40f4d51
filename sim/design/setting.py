"""A setting: the users, files and caches, and what was asked for. It has no design yet."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from placement.arrays.model import Array
from placement.limits import MAX_USERS
from placement.model import Ints, Placement, Problem
from placement.rounding import WholeBits, whole_bits
from placement.schemes.registry import name_of
from placement.search.best import BEST, natural_limit
from placement.search.user_groups import Design
from sim.options.definitions import RunOptions, SystemOptions
from sim.workload.demands import seldom_above
from sim.workload.ranking import Workload


@dataclass(frozen=True, eq=False)
class Setting:
    options: SystemOptions
    workload: Workload
    problem: Problem
    mean_bits: float
    notes: tuple[str, ...]
    own: Design | None = None
    array: Array | None = None
    #: The rounds to play, if they are given: a row of files by rank for each, with −1 for idle.
    demands: Ints | None = None
    user_caches: tuple[float, ...] | None = None

    @property
    def scheme(self) -> str:
        return "custom" if self.own else name_of(self.options.scheme)

    @property
    def is_crowd(self) -> bool:
        """Whether the users are so many that nothing may be kept or done for each of them."""
        return self.problem.users > MAX_USERS

    @property
    def most_requests(self) -> int:
        """In an ordinary round. A timed run's batches grow past it while the link is busy."""
        users, options = self.problem.users, self.options
        if not self.is_crowd or self.workload.replay is not None:
            return users
        if self.demands is not None:
            return max(int((self.demands >= 0).sum(axis=1).max()), 1)
        if isinstance(options, RunOptions) and options.arrival_rate is not None:
            return seldom_above(users * options.arrival_rate * options.window)
        return min(seldom_above(users * self.problem.activity), users)

    @property
    def packets(self) -> int | None:
        """The packets of a file, if caches and messages are listed packet by packet."""
        return None

    @property
    def reach(self) -> float:
        """The most that one user can read. The uncoded choices get caches of this size."""
        return self.problem.cache

    @property
    def caches(self) -> tuple[float, ...]:
        return self.user_caches or (self.reach,) * self.problem.users

    @property
    def budget_bits(self) -> int:
        """The most that a cache may hold."""
        return math.floor(self.reach * self.mean_bits * (1 + 1e-14) + 1e-6)

    def rounded(self, placement: Placement) -> WholeBits:
        file_bits = 8 * self.workload.library.sizes[: len(placement.row_of)]
        return whole_bits(placement, file_bits, self.budget_bits)

    @cached_property
    def known_files(self) -> int:
        """The files that a scheme may know of. Those first seen in a replay come after them."""
        problem = self.problem
        return (
            problem.files if self.workload.replay is None else int((problem.popularity > 0).sum())
        )

    @cached_property
    def known_mean_bits(self) -> float:
        if self.workload.replay is None:
            return self.mean_bits
        return 8 * float(self.workload.library.sizes[: self.known_files].mean()) or self.mean_bits

    @property
    def subfiles_limit(self) -> int | None:
        if self.options.max_subfiles is not None or self.scheme != BEST:
            return self.options.max_subfiles
        natural = natural_limit(self.problem.users, self.known_mean_bits / 8)
        return natural if self.array is None else self.array.packets + 2

    def with_flags(self, **changes: Any) -> Self:
        """The one that these other values of its options give."""
        options = replace(self.options, given=self.options.given | set(changes), **changes)
        problem = replace(self.problem, delivery=options.delivery)
        return replace(self, options=options, problem=problem)

    def without_coding(self) -> Setting:
        """The same users and caches with `most-popular` and `ccs`."""
        plain = replace(self.options, scheme="most-popular", group_size=None, max_subfiles=None)
        cache = min(self.reach, self.problem.files)  # a code may store more
        problem = replace(self.problem, delivery="ccs", cache=cache)
        return Setting(plain, self.workload, problem, self.mean_bits, self.notes)
