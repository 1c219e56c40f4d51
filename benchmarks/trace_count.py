"""Time and memory to count a large trace, against a bare `csv.reader` pass."""

import csv
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sim.readers import count_trace

ROWS = 5_000_000
ITEMS = 40_000
USERS = 5_000
_CHUNK = 100_000
_REPEATS = 3

# On Linux, getrusage would count the parent's peak too, as a child inherits it.
_CHILD = """
import pathlib, re, sys
import psutil
from sim.readers import count_trace
count_trace(pathlib.Path(sys.argv[1]))
if sys.platform == "linux":
    status = pathlib.Path("/proc/self/status").read_text()
    print(1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status)[1]))
elif sys.platform == "win32":
    print(psutil.Process().memory_info().peak_wset)
else:
    import resource
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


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


def _seconds(job: Callable[[Path], None], path: Path) -> float:
    start = time.process_time()
    job(path)
    return time.process_time() - start


def measure() -> list[tuple[str, float, str, float]]:
    """Rows of what was measured, the figure, how it must compare, and the target."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.csv")
        _write_trace(path)
        runs = [(_seconds(_bare_pass, path), _seconds(_count, path)) for _ in range(_REPEATS)]
        bare, counted = map(min, zip(*runs, strict=True))
        peak = int(subprocess.check_output([sys.executable, "-c", _CHILD, path]))
    return [
        ("count a 5-million-row trace, time over a csv.reader pass", counted / bare, "<=", 3.0),
        ("count a 5-million-row trace, peak memory in MB", peak / 1e6, "<=", 300.0),
    ]
