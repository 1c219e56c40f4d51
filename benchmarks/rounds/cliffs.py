"""Where a round could get dear all at once: a large library, and very small subfiles."""

from collections.abc import Iterator

from benchmarks.harness import KERNELS, Row, kernel, rounds_of, time_ratio


def measure() -> Iterator[Row]:
    for name, label in KERNELS.items():
        with kernel(name):
            large, small = (rounds_of(12, users=10, files=n, cache="20%") for n in (300, 50))
            ratio = time_ratio(large, small, turns=9)
            yield f"round with 300 files of 1 MiB, {label}: time over 50 files", ratio, "<=", 1.5
            default = {"zipf": 1.5, "file_size": 65536}
            many, few = rounds_of(8, users=20, **default), rounds_of(192, users=7, **default)
            ratio = time_ratio(many, few, turns=5) * (192 * 7) / (8 * 20)
            yield f"default system with 20 users, {label}: time per byte over 7 users", ratio, "", 0
            ratio = time_ratio(rounds_of(8, users=20, delivery="trimmed", **default), many, turns=9)
            yield f"`trimmed` round with 20 users, {label}: time over `ccs`", ratio, "<=", 2
