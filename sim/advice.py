"""Flags that would do better. Each figure comes from the system that its flag gives."""

from __future__ import annotations

import math

from placement.distinct import pass_work
from placement.optimal import TABLE_CLASSES
from sim.analysis import rate_after_rounding
from sim.system import System

_QUICK_WORK = 5e9  # about a third of a second
_WORTH_SAYING = 0.01


def advice(system: System) -> tuple[str, ...]:
    now = rate_after_rounding(system)
    if not now or system.problem.delivery == "trimmed" or _trimming_work(system) > _QUICK_WORK:
        return ()
    then = rate_after_rounding(system.with_flags(delivery="trimmed"))
    if then is None or then > now * (1 - _WORTH_SAYING):
        return ()
    return (_sentence("--delivery trimmed", now, then, system.multicast_rate),)


def _sentence(flag: str, now: float, then: float, multicast: float) -> str:
    loses = ", still above plain multicast" if then > multicast * (1 + 5e-4) else ""
    return f"{flag} would send {1 - then / now:.1%} less: a rate of {then:.6f}{loses}."


def _trimming_work(system: System) -> float:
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
