"""Flags that would do better. Each figure comes from a design that its flag gives, or beats."""

import math
from contextlib import suppress
from dataclasses import replace

from placement.errors import InputError
from placement.rates.average import MANY_FILES
from placement.rates.distinct_files import pass_work
from placement.schemes.optimal import TABLE_CLASSES
from placement.search.best import BEST, natural_limit
from placement.subfiles import subfile_summary
from sim.design.choice import SEARCH_TOLERANCE, choose_design
from sim.doubts import Doubt
from sim.system.description import rate_after_rounding
from sim.system.designed import System

_QUICK_WORK = 5e9  # about a third of a second
_MANY_SIZES = 20_000  # unequal files; past it even a quick search takes seconds
_TRIMMING_SAVES, _BEST_SAVES = 0.01, 0.05
_FULL_SPEED_BYTES, _MOST_PIECES = 256, 1_000_000  # of a subfile, and of a file


def advice(system: System) -> tuple[str, ...]:
    now = None if system.scheme == BEST or system.packets else rate_after_rounding(system)
    if not now:
        return ()
    best = _quick_best(system)
    if best < now * (1 - _BEST_SAVES):
        saving = math.floor(1000 * (1 - best / now)) / 1000
        words = f"would send at least {saving:.1%} less: a rate of {best:.6f} or lower"
        return (f"--scheme best {words}{_still_loses(best, system)}.",)
    trimmed = _trimmed(system)
    if trimmed < now * (1 - _TRIMMING_SAVES):
        words = f"would send {1 - trimmed / now:.1%} less: a rate of {trimmed:.6f}"
        return (f"--delivery trimmed {words}{_still_loses(trimmed, system)}.",)
    return ()


def limit_notes(system: System) -> tuple[str, ...]:
    """What the limit on pieces costs, where that is much."""
    return _more_pieces(system) or _one_more_piece(system)


def _more_pieces(system: System) -> tuple[str, ...]:
    """A note if large files bear more pieces than `best` was allowed, and those save over 5%."""
    limit, options = system.subfiles_limit, system.options
    if system.scheme != BEST or limit is None or system.array or getattr(options, "timed", False):
        return ()
    bearable = min(int(system.mean_bits / 8 / _FULL_SPEED_BYTES), _MOST_PIECES)
    columns = min(options.group_size or system.problem.users, _MOST_PIECES.bit_length())
    usual = natural_limit(system.problem.users, system.mean_bits / 8)
    if min(bearable, 2**columns) <= max(limit, usual) or not (now := rate_after_rounding(system)):
        return ()
    with suppress(InputError):
        wider = system.with_flags(max_subfiles=bearable)
        close = replace(wider.problem, tolerance=SEARCH_TOLERANCE)
        wider = replace(wider, problem=close, own=choose_design(wider, quick=True))
        rate, pieces = rate_after_rounding(wider) or math.inf, wider.most_pieces
        if not close.equal_sizes and close.files > MANY_FILES:
            rate *= 1 + SEARCH_TOLERANCE
        if 0 < rate < now * (1 - _BEST_SAVES) and pieces > limit:
            saving = math.floor(1000 * (1 - rate / now)) / 1000
            note = (
                f"Files of this size bear more than {limit:,} subfiles. With --max-subfiles "
                f"{pieces}, best would send at least {saving:.1%} less, a gain of "
                f"{math.floor(100 * system.multicast_rate / rate) / 100:.2f} times."
            )
            return (Doubt(note),)
    return ()


def _one_more_piece(system: System) -> tuple[str, ...]:
    """A note if a better design misses --max-subfiles only by the remainder of its rounding."""
    limit, is_best = system.options.max_subfiles, system.scheme == BEST
    if limit is None or (_is_slow(system) if is_best else _work(system) > _QUICK_WORK):
        return ()
    with suppress(InputError):
        wider = system.with_flags(max_subfiles=limit + 1)
        wider = replace(wider, own=choose_design(wider, quick=True))
        pieces = max(subfile_summary(one)[0] for one in wider.design.placements.values())
        if not pieces <= limit < wider.most_pieces:
            return ()
        now, rate = rate_after_rounding(system), rate_after_rounding(wider)
        if now and rate is not None and rate < now * (1 - _TRIMMING_SAVES):
            note = (
                f"A design of {pieces:,} subfiles would send {1 - rate / now:.1%} less, a rate of "
                f"{rate:.4g}. But the files do not divide into those, and the remainder takes one "
                f"more piece. Use --max-subfiles {limit + 1}{_dividing_size(wider)}."
            )
            return (Doubt(note),)
    return ()


def _dividing_size(system: System) -> str:
    if system.options.library or not system.problem.equal_sizes:
        return ""
    unit, size = system.dividing_bytes(), system.mean_bits / 8
    return f", or --file-size {math.ceil(size / unit) * unit}B" * (unit <= size / 10)


def _is_slow(system: System) -> bool:
    """Whether even the quick search of `best` would take seconds, or fit other requests."""
    problem = system.problem
    return getattr(system.options, "timed", False) or (
        not problem.equal_sizes and problem.files > _MANY_SIZES
    )


def _still_loses(rate: float, system: System) -> str:
    baseline = system.multicast_rate
    return f"; plain multicast sends {baseline:.6f}" if rate > baseline * (1 + 5e-4) else ""


def _quick_best(system: System) -> float:
    """The rate of one of the designs that `best` weighs, so that `best` can only do better."""
    problem = system.problem
    if system.own or _is_slow(system) or system.options.planned_activity is not None:
        return math.inf
    with suppress(InputError):
        other = system.with_flags(scheme=BEST)
        design = choose_design(other, quick=True)
        return design.changed(lambda _, shares: other.rounded(shares).placement()).rate(problem)
    return math.inf


def _trimmed(system: System) -> float:
    if system.delivery not in ("ccs", "mccs") or system.array or _work(system) > _QUICK_WORK:
        return math.inf
    rate = rate_after_rounding(system.with_flags(delivery="trimmed"))
    return math.inf if rate is None else rate


def _work(system: System) -> float:
    """What it takes to place and rate the files again, under `trimmed`."""
    problem, options = system.problem, system.options
    if not system.own and not isinstance(options.scheme, str):
        return math.inf  # a user's function is called only when asked for
    size = min(options.group_size or problem.users, problem.users)
    passes = 4.0 * size
    if system.scheme == "optimal" and problem.files <= TABLE_CLASSES:
        passes += 2**problem.files
    if options.max_subfiles is not None:
        passes *= 8
    return passes * pass_work(problem.files, size)
