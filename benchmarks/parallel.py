"""Two jobs against one, on a sweep of about 30 seconds."""

from collections.abc import Iterator

from benchmarks.harness import Row, command, kernel

_SWEEP = "compare -K 8 -N 12 -M 1:8:1 --scheme optimal,symmetric,rlfu --rounds 1700"


def measure() -> Iterator[Row]:
    with kernel("numpy"):
        one, two = (command(_SWEEP, "--jobs", jobs).seconds for jobs in (1, 2))
    yield f"sweep of {one:.0f} s: speed of two jobs over one", one / two, ">=", 1.6
