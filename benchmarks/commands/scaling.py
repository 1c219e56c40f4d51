"""Growth with the size of the job, start-up, and a large system."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import codedcache
from benchmarks.harness import Row, command, kernel, run, time_ratio

_BASE = {"users": 8, "files": 100, "zipf": 0.8, "cache": "20%", "file_size": 65536, "rounds": 1000}


def _job(**changes: Any) -> Callable[[], object]:
    return partial(codedcache.simulate, **_BASE | changes)


def _peak(job: Callable[[], object]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def measure() -> Iterator[Row]:
    with kernel("numpy"):
        for name in ("files", "file_size", "rounds"):
            larger, label = _job(**{name: 10 * _BASE[name]}), name.replace("_", " ")
            label = f"simulation at ten times the {label}: growth in"
            yield f"{label} time", time_ratio(larger, _job(), turns=3), "<=", 10
            most = 1.05 if name == "rounds" else 10
            yield f"{label} memory", _peak(larger) / _peak(_job()), "<=", most
        usage = command("simulate -K 1000 -N 100 --zipf 0.8 -M 20 --max-subfiles 1000 --rounds 10")
    yield "simulation of 1,000 users, 100 files, M = 20: peak MB", usage.peak_mb, "<=", 4000
    ratio = time_ratio(partial(command, "--help"), partial(run, "-c", "import numpy"), turns=5)
    yield "`codedcache --help`: time over importing NumPy", ratio, "<=", 2
