"""The names, hashes and subfile sizes that plans and caches store, and the checks on them."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import numpy as np

from delivery.layout import MAX_TABLE, Layout, table_entries
from delivery.outputs import lies_in
from placement.errors import DamagedError, InputError

MAX_NAME_BYTES = 4096
_MAX_GROUP = 1000
_MAX_TOTAL_BITS = 2**52  # times the users of a group, a load still fits 64 bits


@dataclass(frozen=True)
class Entry:
    name: str
    sha256: bytes


def name_bytes(name: str) -> bytes:
    return name.encode("utf-8", "surrogateescape")


def check_name(name: str) -> None:
    """A stored name is a relative path that only ever leads downwards."""
    try:
        sound = len(name_bytes(name)) <= MAX_NAME_BYTES and "\0" not in name
    except UnicodeError:
        sound = False
    if not sound or {"", ".", ".."} & set(name.split("/")):
        raise DamagedError(f"the stored name {name[:200]!r} is no plain relative path")


def path_inside(folder: Path, name: str) -> Path:
    """Where a checked name lies in `folder`, unless a link or this system leads it elsewhere."""
    path = folder / name
    foreign = os.name == "nt" and (
        "\\" in name or ":" in name or PureWindowsPath(name).is_reserved()
    )
    if foreign or not lies_in(path.parent, folder):
        raise InputError(f"The name {name!r} would lead outside {folder}. Choose another --out.")
    if os.path.exists(path) and not path.is_file():  # noqa: PTH110 (never raises)
        raise InputError(f"{path} exists, and is not a regular file. Choose another --out.")
    return path


def checked_layout(users: int, levels: Sequence[int], bits: Sequence[Sequence[int]]) -> Layout:
    """A layout from stored numbers, checked in exact arithmetic before any table is built."""
    if not 1 <= users <= _MAX_GROUP:
        raise DamagedError(f"a user group of {users:,} is out of range")
    if not levels or levels[0] != 0 or levels[-1] > users or sorted(set(levels)) != list(levels):
        raise DamagedError("its levels do not rise from 0 to at most the number of users")
    if table_entries(users, tuple(levels)) > MAX_TABLE:
        raise DamagedError("it has more subfiles than any pack can have")
    counts, total = [math.comb(users, level) for level in levels], 0
    for row in bits:
        if len(row) != len(levels) or min(row) < 0:
            raise DamagedError("a file lacks a subfile size for each level")
        total += sum(count * size for count, size in zip(counts, row, strict=True))
        if total % 8 or total > _MAX_TOTAL_BITS:
            raise DamagedError("a file's subfiles do not add up to a possible number of bytes")
    return Layout(users, tuple(levels), np.array(bits, dtype=np.int64).reshape(-1, len(levels)))
