"""A round with an array, against a round with levels that moves as many bytes."""

from collections.abc import Iterator
from functools import partial

from benchmarks.harness import KERNELS, Row, kernel, network_of, time_ratio

#: An array's users and cache, the level whose messages have as many operands, and the file size.
_PAIRS = {
    "parity:3,3": (12, 4, 3, 1 << 20),
    "subsets:10,3": (10, 3, 3, 1 << 20),
    "subsets:18,6": (18, 6, 6, 1 << 16),  # packets of under 4 bytes: the word path
}


def measure() -> Iterator[Row]:
    for name, (users, cache, level, size) in _PAIRS.items():
        system = {"users": users, "files": users, "scheme": "symmetric", "file_size": size}
        by_array = network_of(**system, cache=cache, array=name)
        by_levels = network_of(**system, cache=level)
        # A user decodes the part that it lacks from `level` + 1 rows, and copies the rest.
        moved = [(1 - part) * (level + 2) + 2 * part for part in (cache / users, level / users)]
        for backend, label in KERNELS.items():
            with kernel(backend):
                jobs = (
                    partial(network.play, demands) for network, demands in (by_array, by_levels)
                )
                ratio = time_ratio(*jobs, turns=9) * moved[1] / moved[0]
            yield (
                f"round with `{name}`, {label}: time per byte moved, over levels",
                ratio,
                "<=",
                1.5,
            )
