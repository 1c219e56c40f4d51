"""The whole command `tradeoff` on the systems whose converses are published, and on larger ones."""

from collections.abc import Iterator

from benchmarks.harness import Row, command

_PUBLISHED = ((2, 2), (2, 3), (3, 2), (2, 4), (3, 3))
_LARGER = ((4, 4), (5, 4), (4, 5), (500, 1000))


def measure() -> Iterator[Row]:
    for files, users in (*_PUBLISHED, *_LARGER):
        line = f"tradeoff -N {files} -K {users}"
        target = ("<=", 15) if (files, users) in _PUBLISHED else ("", 0)
        yield f"`{line}`: seconds", command(line).seconds, *target
    for line in ("bounds", "bounds -N 4 -K 3 -M 1", "bounds -N 4 -K 4 -M 1 --effort 4"):
        yield f"`{line}`: seconds", command(line).seconds, "", 0
