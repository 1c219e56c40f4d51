"""Growth with the size of the job, start-up, and a large system."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import codedcache
from benchmarks.harness import Row, best_times, command, kernel, run

_BASE = {"users": 8, "files": 100, "zipf": 0.8, "cache": "20%", "file_size": 64 * 1024}


def _cost(**changes: Any) -> tuple[float, int]:
    """A simulation's seconds, and the peak of the bytes that it allocates."""
    job = partial(codedcache.simulate, **_BASE | {"rounds": 1000} | changes)
    took = best_times(job, turns=1)[0]
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return took, peak


def measure() -> Iterator[Row]:
    with kernel("numpy"):
        base = _cost()
        for name in ("files", "file_size", "rounds"):
            took, peak = _cost(**{name: 10 * _BASE.get(name, 1000)})
            label = f"simulation at ten times the {name.replace('_', ' ')}"
            yield f"{label}: growth in time", took / base[0], "<=", 10
            yield (
                f"{label}: growth in memory",
                peak / base[1],
                "<=",
                1.05 if name == "rounds" else 10,
            )
        usage = command("simulate -K 1000 -N 100 --zipf 0.8 -M 20 --max-subfiles 1000 --rounds 10")
    yield "simulation of 1,000 users, 100 files, M = 20: peak MB", usage.peak_mb, "<=", 4000
    started, numpy = best_times(
        partial(command, "--help"), partial(run, "-c", "import numpy"), turns=3
    )
    yield "`codedcache --help`: time over importing NumPy", started / numpy, "<=", 2
