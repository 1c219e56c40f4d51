"""A million users: the time to place files for them, and what ten times the users cost."""

import statistics
from collections.abc import Iterator
from typing import Any

import codedcache
from benchmarks.harness import Row, Usage, command

_CROWD: dict[str, Any] = {"activity": 0.01, "zipf": 0.8, "cache": "10%", "scheme": "best"}
_LARGE = "-N 100000 --zipf 0.8 -M 10% --file-size 1GiB --scheme best --max-subfiles 1000"
_SMALL = "-N 1000 --zipf 0.8 -M 10% --file-size 16KiB --scheme best"
#: For K users. Each has the same requests in a round for any K.
_JOBS = {
    "`place`": lambda k: f"place -K {k} --activity {1e4 / k} {_LARGE}",
    "`simulate` on real bytes": lambda k: (
        f"simulate -K {k} --activity {1e3 / k} {_SMALL} --rounds 50"
    ),
    "a timed run on real bytes": lambda k: (
        f"simulate -K {k} --arrival-rate {1e3 / k} --window 1 {_SMALL} --rounds 50"
    ),
}


def _ratios(line: str, baseline: str) -> Usage:
    """The medians over three turns, so that both meet the same machine."""
    turns = [zip(command(line), command(baseline), strict=True) for _ in range(3)]
    ratios = zip(*([own / other for own, other in turn] for turn in turns), strict=True)
    return Usage(*map(statistics.median, ratios))


def measure() -> Iterator[Row]:
    large: dict[str, Any] = {"files": 100_000, "file_size": "1GiB", "max_subfiles": 1000}
    placed = codedcache.place(users=10**6, **large, **_CROWD)
    yield "`best` for a million users: gain over plain multicast", placed.gain or 0, ">=", 2.2
    ratio = _ratios(_JOBS["`place`"](10**6), "simulate").seconds
    yield "`best` for a million users: time over the default `simulate`", ratio, "<=", 8
    run = codedcache.simulate(users=10**5, files=1000, file_size="16KiB", rounds=50, **_CROWD)
    if run.verdict != "pass":
        raise RuntimeError("the run with 100,000 users failed")
    yield "100,000 users on real bytes: files decoded, with the verdict pass", run.decoded, ">=", 1
    for name, line in _JOBS.items():
        growth = _ratios(line(10**6), line(10**5))
        label = f"{name}, a million users over 100,000 with the same requests"
        yield f"{label}: time", growth.seconds, "<=", 2
        yield f"{label}: memory", growth.peak_mb, "<=", 2
