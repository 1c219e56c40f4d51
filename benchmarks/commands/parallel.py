"""The cores that a command takes by itself, against one process."""

from collections.abc import Iterator

from benchmarks.harness import Row, command, kernel

_LINES = {
    "sweep": "compare -K 8 -N 12 -M 1:8:1 --scheme optimal,symmetric,rlfu --rounds 2500",
    "simulation": "simulate -K 10 -N 50 -M 20% --file-size 1MiB --rounds 4000",
}


def measure() -> Iterator[Row]:
    for name, line in _LINES.items():
        with kernel("numpy"):
            one, auto = (command(line, "--jobs", jobs).seconds for jobs in (1, "auto"))
        yield f"{name} of {one:.0f} s: speed by default over one process", one / auto, ">=", 1.5
