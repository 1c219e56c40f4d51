"""A verified round of `colouring`, against a round of `symmetric` on the same system."""

from collections.abc import Iterator

from benchmarks.harness import KERNELS, Row, kernel, rounds_of, time_ratio

_SYSTEM = {"users": 10, "files": 100, "cache": 20}


def measure() -> Iterator[Row]:
    for name, label in KERNELS.items():
        with kernel(name):
            coloured = rounds_of(**_SYSTEM, scheme="decentralized", packets=100)
            ratio = time_ratio(coloured, rounds_of(**_SYSTEM, scheme="symmetric"), turns=5)
        what = f"`colouring` round at 100 packets, {label}: time over `symmetric`"
        yield what, ratio, "<=", 5 if name == "numba" else 10
