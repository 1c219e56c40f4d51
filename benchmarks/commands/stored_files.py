"""Pack, broadcast and decode on 8 files of 256 MiB, against copying and hashing."""

import hashlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, command, kernel, seconds


def _copy_and_hash(paths: Iterable[Path], copy: Path) -> None:
    """Like the commands, it waits until the copy is on the disk."""
    for path in paths:
        digest = hashlib.sha256()
        with path.open("rb") as source, copy.open("wb") as target:
            while block := source.read(1 << 20):
                digest.update(block)
                target.write(block)
            os.fsync(target.fileno())
        copy.unlink()


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name, kernel("numpy"):
        folder = Path(name)
        library, pack, air, out = (folder / part for part in ("library", "pack", "air", "out"))
        library.mkdir()
        files = [library / str(number) for number in range(8)]
        for seed, path in enumerate(files):
            path.write_bytes(np.random.default_rng(seed).bytes(256 << 20))
        caches = [pack / f"user-{user}.cache" for user in range(1, 5)]
        demand = [f"--demand={user + 1}={user}" for user in range(4)]
        steps = {
            "pack": (["--library", library, "-K", 4, "--zipf", 0, "--out", pack], files + caches),
            "broadcast": ([pack, "--library", library, *demand, "--out", air], [*files[:4], air]),
            "decode": ([caches[0], air, "--out", out], [caches[0], air, out / "0"]),
        }
        for step, (arguments, touched) in steps.items():
            os.sync()
            usage = command(step, *arguments)
            ratio = usage.seconds / seconds(partial(_copy_and_hash, touched, folder / "copy"))
            label = f"`{step}`, 8 files of 256 MiB, 4 users"
            yield f"{label}: time over copying and hashing", ratio, "<=", 4
            yield f"{label}: MB allocated", usage.allocated_mb, "<=", 512
