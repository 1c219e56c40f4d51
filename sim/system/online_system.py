"""A system whose caches learn. Its design is what they hold at the start."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from placement.arrays.families import named_array
from placement.model import MERGED, Ints, Placement
from placement.online.choice import Batch, Choice, choose
from placement.online.learner import Learner
from placement.online.two_tiers import Cut, TwoTiers
from placement.rates.shared_columns import runs_of
from placement.search.user_groups import Design
from sim.options.definitions import RunOptions
from sim.queueing.baselines import multicast_server
from sim.system.designed import System
from sim.workload.arrivals import past_traffic
from sim.workload.traffic import Traffic

_TRIAL = 30_000  # requests, or three batches if those are more
_MOST = 1_000_000


@dataclass(frozen=True, eq=False)
class OnlineSystem(System):
    def learner(self) -> Learner:
        """New caches, as they are before the first batch."""
        return Learner(self._bits, self.budget_bits, self._past.files, self.choice)

    @cached_property
    def choice(self) -> Choice:
        assert self.subfiles_limit is not None
        caches, users = (self._bits, self.budget_bits), self.problem.users
        return choose(*caches, self._past.files, self._trial(), users, self.subfiles_limit)

    @cached_property
    def design(self) -> Design:
        columns, level = self.choice.columns, self.choice.level
        cut, policy = Cut(columns, level, self._bits), self.choice.first
        placement = self._shares(TwoTiers.after(self._past.files, cut, self.budget_bits, policy))
        if columns == 1:
            placement = Placement(placement.rows[:, ::2], placement.row_of)
        else:
            placement = replace(placement, array=named_array(f"subsets:{columns},{level}"))
        return Design(runs_of(self.problem.users, columns), {columns: placement}, MERGED)

    def _shares(self, tiers: TwoTiers) -> Placement:
        rows, row_of = np.eye(3), np.zeros(self.problem.files, dtype=np.int64)
        row_of[list(tiers.coded.held)] = 1
        row_of[list(tiers.whole.held)] = 2
        if tiers.filler_bits:
            part = tiers.filler_bits / self._bits[tiers.filler]
            rows = np.vstack([rows, [1 - part, 0, part]])
            row_of[tiers.filler] = 3
        used, row_of = np.unique(row_of, return_inverse=True)
        return Placement(rows[used], row_of)

    @cached_property
    def _bits(self) -> Ints:
        return 8 * self.workload.library.sizes

    @cached_property
    def _past(self) -> Traffic:
        assert isinstance(self.options, RunOptions)
        return past_traffic(self.workload, self.problem.users, self.options)

    def _trial(self) -> list[Batch]:
        """The last batches of the past, as plain multicast would form them."""
        assert isinstance(self.options, RunOptions)
        late = self._past.part(slice(-min((len(self._past.times) + 1) // 2, _MOST), None))
        server = multicast_server([late], self.problem.users, self.uncached_bits, self.options)
        ends = np.concatenate([[0], *(block.demands.counts() for block in server.run())]).cumsum()
        first = min(int(ends.searchsorted(ends[-1] - _TRIAL)), max(len(ends) - 4, 0))
        parts = map(late.part, map(slice, ends[first:-1], ends[first + 1 :]))
        return [(part.files.tolist(), part.users.tolist()) for part in parts]
