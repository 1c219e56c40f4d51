"""Time and memory to count a large trace, and to replay it, against a bare `csv.reader` pass."""

import csv
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, best_time, command, run, time_ratio
from sim.readers.trace import count_trace

ROWS = 5_000_000
ITEMS = 40_000
USERS = 5_000
_CHUNK = 100_000
_REPLAY = "simulate --replay --no-bytes -M 5%"
_DESIGNS = ("-K 1000 --scheme best --window 600", "-K 100 --scheme best", "-K 7 --window 5")
_CHILD = "import sys, sim.readers.trace as trace; trace.count_trace(sys.argv[1])"


def _write_trace(path: Path) -> None:
    """Requests for items of Zipf popularity, as `time,user,item`."""
    random = np.random.default_rng(0)
    weights = np.arange(1, ITEMS + 1) ** -0.8
    with path.open("w") as file:
        file.write("time,user,item\n")
        for start in range(0, ROWS, _CHUNK):
            users = random.integers(USERS, size=_CHUNK).tolist()
            items = random.choice(ITEMS, size=_CHUNK, p=weights / weights.sum()).tolist()
            file.writelines(
                f"{1_700_000_000 + (start + i) // 10},u{user},video-{item}.mp4\n"
                for i, (user, item) in enumerate(zip(users, items, strict=True))
            )


def _bare_pass(path: Path) -> None:
    with path.open(newline="") as file:
        for _ in csv.reader(file):
            pass


def _count(path: Path) -> None:
    if count_trace(path).counts.sum() != ROWS:
        raise AssertionError("the trace was miscounted")


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.csv")
        _write_trace(path)
        ratio = time_ratio(partial(_count, path), partial(_bare_pass, path), turns=3)
        peak = run("-c", _CHILD, path).peak_mb
        bare = best_time(partial(_bare_pass, path))
        replays = {flags: command(f"{_REPLAY} {flags}", "--trace", path) for flags in _DESIGNS}
        online = command(f"{_REPLAY} {_DESIGNS[0]} --online", "--trace", path)
    yield (
        "replay it online, over the fixed design",
        online.seconds / replays[_DESIGNS[0]].seconds,
        "<=",
        3,
    )
    yield "replay it online, peak MB", online.peak_mb, "<=", 1000
    yield "count a 5-million-row trace, time over a csv.reader pass", ratio, "<=", 3
    yield "count a 5-million-row trace, peak memory in MB", peak, "<=", 300
    for flags, usage in replays.items():
        yield f"replay it with {flags}: time over that pass", usage.seconds / bare, "<=", 20
        yield f"replay it with {flags}: peak MB", usage.peak_mb, "<=", 2000
