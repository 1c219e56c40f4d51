"""The seconds of typical commands, from start to end, with the kernel and without."""

import tempfile
from collections.abc import Iterator

from benchmarks.harness import KERNELS, Row, command, kernel

_LINES = (
    "simulate",
    "simulate -K 10 -N 300 -M 20% --zipf 0 --file-size 1MiB",
    "simulate -K 20",
    "simulate -K 30 --scheme best",
    "simulate -K 100 --scheme best",
    "simulate -K 10 -N 100 -M 20 --zipf 0 --packets 100 --rounds 100",
    "reproduce --out {folder}",
)


def measure() -> Iterator[Row]:
    for line in _LINES:
        for name, label in KERNELS.items():
            with kernel(name), tempfile.TemporaryDirectory() as folder:
                usage = command(line.format(folder=folder))
            yield f"`{line.format(folder='DIR')}`, {label}: seconds", usage.seconds, "", 0
