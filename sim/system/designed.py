"""A system: a setting, its design, and the exact rates of that."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from placement.model import Ints
from placement.rates.average import has_many_cuts
from placement.rates.distinct_files import pass_work
from placement.rounding import WholeBits
from placement.schemes.multicast import multicast_rate
from placement.search.user_groups import Design, in_columns
from sim.blueprints.blueprint import Blueprint
from sim.blueprints.tables import TableBlueprint, layout_of
from sim.design.choice import choose_design, uncached_bits
from sim.design.setting import Setting
from sim.doubts import Doubt
from sim.results import Counterexample

_QUICK_WORK = 4e9  # about a fifth of a second
_CUT_SHORT = Doubt(
    "The search stopped at its limit on work, so a better design may exist. "
    "Fewer files, a smaller --group-size or --scheme best leave less to search."
)


@dataclass(frozen=True, eq=False)
class System(Setting):
    """The design is chosen when it is first needed, so that limits can be checked before."""

    def blueprint(self, seed: int) -> Blueprint:
        return self.tables(seed)

    def tables(self, seed: int = 0) -> TableBlueprint:
        layouts = {size: layout_of(whole) for size, whole in self.whole_bits.items()}
        groups, array = self.design.user_groups, self.design.array
        library, requests = self.workload.library, self.most_requests
        return TableBlueprint(library, groups, layouts, self.delivery, seed, array, requests)

    @cached_property
    def design(self) -> Design:
        return self.own or choose_design(self)

    @property
    def delivery(self) -> str:
        """The one that was given, or that the design chose."""
        return self.design.delivery or self.problem.delivery

    @cached_property
    def counterexample(self) -> Counterexample | None:
        """A demand that cannot be decoded. Only a user's code can have one."""
        return None

    @property
    def design_notes(self) -> tuple[str, ...]:
        design, problem = self.design, replace(self.problem, delivery=self.delivery)
        notes: list[str] = [_CUT_SHORT] if design.cut_short else []
        has_columns = problem.tolerance and design.user_groups[0] > 1
        if has_columns and has_many_cuts(in_columns(problem, design.user_groups)):
            notes.append(
                "With so many file sizes, the design's rates may be interpolated. Their error is "
                f"proven to be under {problem.tolerance:.1%}."
            )
        return tuple(notes)

    @cached_property
    def analytic_rate(self) -> float | None:
        return self.design.rate(self.problem)

    @cached_property
    def whole_bits(self) -> dict[int, WholeBits]:
        """The subfile sizes for each size of user group."""
        return {size: self.rounded(p) for size, p in self.design.placements.items()}

    @property
    def most_pieces(self) -> int:
        """The most that any file is cut into, after rounding."""
        return self.packets or max(whole.pieces() for whole in self.whole_bits.values())

    def dividing_bytes(self) -> int:
        """A file size whose multiples give every subfile whole bytes. It may be huge."""
        sizes = (p.rows / p.subfile_counts() for p in self.design.placements.values())
        parts = (Fraction(a) for some in sizes for a in some.ravel().tolist())
        return math.lcm(*(part.limit_denominator(1 << 20).denominator for part in parts))

    def rounded_design(self) -> Design:
        return self.design.changed(lambda size, _: self.whole_bits[size].placement())

    @cached_property
    def expected_rate(self) -> float | None:
        """The exact average rate after rounding to whole bits."""
        return self.rounded_design().rate(self.problem)

    @cached_property
    def multicast_rate(self) -> float:
        return multicast_rate(self.uncoded.problem)

    @cached_property
    def unicast_rate(self) -> float:
        return self.uncoded.design.rate(self.uncoded.problem)

    @cached_property
    def trimmed_rate(self) -> float | None:
        """The rate of this same `ccs` placement under `trimmed`, where that is quick."""
        problem, work = self.problem, 0.0
        if self.delivery != "ccs" or self.design.array or problem.files > 1_000_000:
            return None
        for size, placement in self.design.placements.items():
            coded = placement.rows[:, 1:-1] > 0
            files = int(np.count_nonzero(coded.sum(axis=1)[placement.row_of]))
            work += pass_work(files, size) * (coded.any(axis=0).sum() if len(coded) > 2 else 1)
        if work > _QUICK_WORK:
            return None
        return replace(self.design, delivery="trimmed").rate(problem)

    @cached_property
    def uncoded(self) -> System:
        return System(**vars(self.without_coding()))

    @cached_property
    def uncached_bits(self) -> Ints:
        return uncached_bits(self)
