"""What can be said of a system without touching a byte."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from placement.bounds import lower_bounds
from placement.model import Placement, run_ends
from placement.subfiles import row_subfiles, subfile_bounds, subfile_summary
from sim.results import BoundsResult, FileGroup, FrozenMap, PlaceResult, TopFile
from sim.system import System
from sim.version import VERSION


def describe(system: System, notes: Sequence[str] = ()) -> PlaceResult:
    problem, design = system.problem, system.design
    largest = design.placements[design.user_groups[0]]
    most, means = zip(*map(subfile_summary, design.placements.values()), strict=True)
    return PlaceResult(
        users=problem.users,
        files=problem.files,
        cache=problem.cache,
        cache_used=min(
            max(p.memory(problem.sizes) for p in design.placements.values()), problem.cache
        ),
        scheme=system.scheme,
        delivery=problem.delivery,
        activity=problem.activity,
        mean_file_bytes=system.mean_bits / 8,
        analytic_rate=system.analytic_rate,
        gap=largest.gap,
        uncoded_rate=system.uncoded.analytic_rate,
        trimmed_rate=system.trimmed_rate,
        subfiles_max=max(most),
        subfiles_mean=means[0],
        subfiles_bounds=subfile_bounds(largest.users),
        user_groups=design.user_groups,
        top=tuple(
            TopFile(system.workload.name(rank), popularity)
            for rank, popularity in enumerate(problem.popularity[:10].tolist())
        ),
        file_groups=_file_groups(largest),
        dropped_share=system.workload.dropped_share,
        notes=(*system.notes, *notes),
        version=VERSION,
    )


def bounds_of(system: System) -> BoundsResult:
    problem = system.problem
    bounds = FrozenMap(lower_bounds(problem))
    return BoundsResult(problem.users, problem.files, problem.cache, bounds, system.notes, VERSION)


def _file_groups(placement: Placement) -> tuple[FileGroup, ...]:
    shares = [
        FrozenMap({str(level): float(row[level]) for level in np.flatnonzero(row)})
        for row in placement.rows
    ]
    subfiles, ends = row_subfiles(placement), run_ends(placement.row_of)
    runs = zip([0, *ends.tolist()], ends.tolist(), placement.row_of[ends - 1], strict=False)
    return tuple(FileGroup(start + 1, end, shares[row], subfiles[row]) for start, end, row in runs)
