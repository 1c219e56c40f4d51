"""One point of a sweep, as a flat row. It runs the same here, on another core or on a cluster."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from placement.bounds import best_bound
from placement.errors import InputError, LimitError
from scenarios.fingerprint import file_digests
from scenarios.grid import AXES
from sim.analysis import describe
from sim.options import RunOptions, flag_of
from sim.simulation import Simulation
from sim.system import System, build_system
from sim.version import VERSION
from sim.workers import Workers
from sim.workload import load_workload

Row = dict[str, Any]
COLUMNS = (
    *("scheme", "delivery", "users", "files", "cache", "zipf", "top", "file_size", "size_spread"),
    *("activity", "planned_activity", "group_size", "max_subfiles"),
    *("link_rate", "arrival_rate", "window"),
    *("analytic_rate", "expected_rate", "uncoded_rate", "bound", "gap", "cache_used"),
    "mean_file_bytes",
    *("subfiles_max", "subfiles_mean", "rounds", "decoded", "decode_failures", "measured_bits"),
    *("measured_rate", "ci95_low", "ci95_high", "cache_bits"),
    *("latency_mean_s", "latency_p95_s", "link_utilisation", "overloaded", "uncoded_bits"),
    *("uncoded_latency_mean_s", "uncoded_latency_p95_s", "uncoded_link_utilisation"),
    *("verdict", "seed", "version", "status", "message"),
)
_WORKLOAD_AXES = ("zipf", "top", "file_size", "size_spread")
_Value = TypeVar("_Value")
_last = threading.local()


class Task(NamedTuple):
    """`sweep` is new for each run, so that nothing is remembered from one run to the next."""

    number: int
    options: Mapping[str, Any]
    simulated: bool
    sweep: str
    digests: Mapping[str, str] | None = None  # given where the files may be another machine's
    copies: int = 1  # the points that run at once in one machine's memory


def _remembered(kind: str, key: object, compute: Callable[[], _Value]) -> _Value:
    """Neighbouring points share much; each thread keeps the last value of each kind."""
    if getattr(_last, kind, (None,))[0] != key:
        setattr(_last, kind, (key, compute()))
    value: _Value = getattr(_last, kind)[1]
    return value


def system_of(task: Task) -> tuple[System, RunOptions]:
    options = RunOptions.of(task.options)
    if task.digests is not None:
        here = _remembered("digests", task.sweep, lambda: file_digests(task.options))
        for name in (name for name in here if here[name] != task.digests[name]):
            raise InputError(
                f"A worker's copy of {flag_of(name)} {task.options[name]} differs from this "
                "machine's. Copy it to the workers again."
            )
    key = task.sweep, options.files, [getattr(options, name) for name in _WORKLOAD_AXES]
    system = build_system(
        options,
        lambda _, files: _remembered("workload", key, lambda: load_workload(options, files)),
    )
    return system, options


def evaluate(task: Task, workers: Workers | None = None) -> tuple[int, Row]:
    """The task's number and its row. A point past a limit keeps whatever could be computed."""
    row: Row = dict.fromkeys(COLUMNS) | {"version": VERSION, "status": "ok"}
    for name in AXES:
        row[name] = task.options.get(name)
        with suppress(LimitError):
            row[name] = row[name] if name == "cache" else RunOptions.check(name, row[name])
    try:
        system, options = system_of(task)
        problem = system.problem
        row |= {"scheme": system.scheme, "delivery": problem.delivery, "cache": problem.cache}
        if options.popularity is None and options.trace is None:
            row["zipf"] = options.zipf
        if options.library is None:
            row |= {"file_size": options.file_size, "size_spread": options.size_spread}
        if task.simulated:
            row |= {
                "link_rate": options.link_rate,
                "window": options.window if options.timed else None,
            }
        _fill(row, vars(describe(system)))
        key = system.workload, problem.users, problem.cache, problem.activity
        if not options.timed:
            row["bound"] = _remembered("bound", key, lambda: best_bound(problem))
        row |= {"expected_rate": system.expected_rate, "rounds": 0, "seed": options.seed}
        if task.simulated:
            result = Simulation(system, options, workers or Workers(local=task.copies)).run()
            _fill(row, vars(result))
            row["ci95_low"], row["ci95_high"] = result.ci95
            row["message"] = " ".join(result.notes[len(system.notes) :]) or None
    except LimitError as error:
        row |= {"status": "too large", "message": str(error)}
    return task.number, row


def _fill(row: Row, values: Mapping[str, Any]) -> None:
    row.update((name, values[name]) for name in COLUMNS if name in values and name != "top")
