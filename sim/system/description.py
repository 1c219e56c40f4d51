"""What can be said of a system without touching a byte."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from placement.arrays.model import Array
from placement.bounds.registry import lower_bounds
from placement.errors import InputError, LimitError
from placement.limits import MAX_USERS
from placement.model import Placement, run_ends
from placement.schemes.multicast import gain
from placement.subfiles import row_subfiles, subfile_bounds, subfile_summary
from sim.options.ignored_flags import no_effect
from sim.result_base import FrozenMap
from sim.results import ARRAY_SHARES, ArrayInfo, BoundsResult, FileGroup, PlaceResult, TopFile
from sim.system.designed import System
from sim.system.packet_systems import other_model
from sim.version import VERSION

MAX_ROUNDED_CELLS = 50_000_000  # with unequal sizes, each file is rounded at each level


def describe(system: System, notes: Sequence[str] = ()) -> PlaceResult:
    problem, design = system.problem, system.design
    largest = design.placements[design.user_groups[0]]
    most, means = zip(*map(subfile_summary, design.placements.values()), strict=True)
    used = max(placement.memory(problem.sizes) for placement in design.placements.values())
    expected = rate_after_rounding(system)
    placed = PlaceResult(
        users=problem.users,
        files=problem.files,
        cache=problem.cache,
        cache_used=problem.cache if math.isclose(used, problem.cache, rel_tol=1e-11) else used,
        scheme=system.scheme,
        delivery=system.delivery,
        array=_array_info(design.array),
        subfiles_limit=system.subfiles_limit,
        activity=problem.activity,
        mean_file_bytes=system.mean_bits / 8,
        analytic_rate=system.analytic_rate,
        expected_rate=expected,
        multicast_rate=system.multicast_rate,
        gain=gain(system.multicast_rate, expected),
        gap=largest.gap,
        uncoded_rate=system.unicast_rate,
        trimmed_rate=system.trimmed_rate,
        subfiles_max=max(most),
        subfiles_mean=means[0],
        subfiles_bounds=subfile_bounds(largest.users) if largest.users <= MAX_USERS else None,
        user_groups=design.user_groups,
        top=tuple(
            TopFile(system.workload.name(rank), popularity)
            for rank, popularity in enumerate(problem.popularity[:10].tolist())
        ),
        file_groups=_file_groups(largest),
        dropped_share=system.workload.dropped_share,
        notes=(*system.notes, *system.design_notes, *notes),
        version=VERSION,
        packets=system.packets,
        user_caches=system.user_caches,
        counterexample=system.counterexample,
    )
    if system.packets is None:
        return placed
    placed = replace(
        placed, subfiles_max=system.packets, subfiles_mean=float(system.packets), gap=None
    )
    return (
        replace(placed, file_groups=(), cache_used=problem.cache) if system.options.code else placed
    )


def rate_after_rounding(system: System) -> float | None:
    """The expected rate, or None where it is too large to compute."""
    problem, known = system.problem, "expected_rate" in vars(system)
    cells = problem.files * max(p.rows.shape[1] for p in system.design.placements.values())
    if not known and not problem.equal_sizes and cells > MAX_ROUNDED_CELLS:
        return None
    try:
        return system.expected_rate
    except LimitError:
        return None


def bounds_of(system: System, effort: int = 1) -> BoundsResult:
    from placement.bounds.by_entropy import entropy_bound

    problem, code = system.problem, system.options.code
    if code and (reason := other_model(code)):
        raise InputError(f"{reason} Give users, files and a cache in place of the code.")
    if system.user_caches:
        raise InputError("The bounds are for caches of one size. Give --cache, not --user-caches.")
    bounds = FrozenMap(lower_bounds(problem) | {"entropy": entropy_bound(problem, effort)})
    design = ("scheme", "delivery", "planned_activity", "group_size", "max_subfiles", "packets")
    notes = *system.notes, *no_effect(system.options, design, "on the bounds")
    return BoundsResult(problem.users, problem.files, problem.cache, bounds, notes, VERSION)


def _array_info(used: Array | None) -> ArrayInfo | None:
    if used is None:
        return None
    array = used.origin or used
    return ArrayInfo(array.name, array.columns, array.packets, array.messages)


def _file_groups(placement: Placement) -> tuple[FileGroup, ...]:
    names = ARRAY_SHARES if placement.array else list(map(str, placement.levels))
    shares = [
        FrozenMap({names[level]: float(row[level]) for level in np.flatnonzero(row)})
        for row in placement.rows
    ]
    subfiles, ends = row_subfiles(placement), run_ends(placement.row_of)
    runs = zip([0, *ends.tolist()], ends.tolist(), placement.row_of[ends - 1], strict=False)
    return tuple(FileGroup(start + 1, end, shares[row], subfiles[row]) for start, end, row in runs)
