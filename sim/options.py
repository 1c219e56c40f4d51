"""Every option, checked once for the command line, the Python functions and scenario files."""

from __future__ import annotations

import difflib
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any, Self

from delivery.messages import DELIVERIES, MERGED
from placement.arrays.families import is_family_name
from placement.arrays.model import Array
from placement.best import BEST
from placement.errors import InputError
from placement.model import MAX_FILES, MAX_USERS, Floats
from placement.schemes import SCHEMES, OwnScheme, Scheme, registered
from sim import units
from sim.labelled import NamedShares, counts_of, shares_of

MAX_JOBS = 256
DELIVERY_NAMES = (*DELIVERIES, MERGED)
Check = Callable[[str, Any], Any]


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def nearest(word: object, choices: Collection[str]) -> str:
    """A sentence with the closest choice, or else with all of them."""
    close = difflib.get_close_matches(str(word), choices, n=1)
    return f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(choices)}."


def check_names(given: Collection[str], known: Collection[str], kind: str = "option") -> None:
    for name in given:
        if name not in known:
            raise InputError(f"There is no {kind} {name!r}. {nearest(name, known)}")


def path(flag: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in str(value):
        raise units.refuse(flag, value, "a path")
    return Path(value)


def _choice(choices: Collection[str], flag: str, value: object) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{flag} {value!r} is unknown. {nearest(value, choices)}")
    return value


def _typed(kind: Any, wanted: str, flag: str, value: object) -> object:
    if not isinstance(value, kind):
        raise units.refuse(flag, value, wanted)
    return value


def _popularity(flag: str, value: object) -> Path | Floats | dict[str, float]:
    return path(flag, value) if isinstance(value, str | os.PathLike) else counts_of(flag, value)


def _placement(flag: str, value: object) -> Path | NamedShares:
    return path(flag, value) if isinstance(value, str | os.PathLike) else shares_of(value)


def _array(flag: str, value: Any) -> Path | Array:
    from sim.given_array import array_of

    is_name = isinstance(value, str) and is_family_name(value)
    return (
        path(flag, value)
        if isinstance(value, str | os.PathLike) and not is_name
        else array_of(value)
    )


def scheme_names() -> list[str]:
    return [*SCHEMES, BEST]


def _scheme(flag: str, value: Any) -> Scheme:
    if isinstance(value, OwnScheme):
        return value
    if callable(value):
        return OwnScheme.of(value)
    name = _choice(scheme_names(), flag, value)
    return registered(name) if name in SCHEMES else name


def _option(default: Any, check: Check) -> Any:
    return field(default=default, metadata={"check": check})


_count = partial(units.whole, least=1)
_probability = partial(units.number, above_zero=True, most=1)
_column = partial(_typed, str | int, "a column's name, or its number from 1")
_switch = partial(_typed, bool, "true or false")


@dataclass(frozen=True)
class _Options:
    #: The names of the options that were given, as against left at their defaults.
    given: frozenset[str] = frozenset()
    #: Notes on how values were read.
    readings: tuple[str, ...] = field(default=(), kw_only=True)

    @classmethod
    def names(cls) -> list[str]:
        return [entry.name for entry in fields(cls) if entry.metadata]

    @classmethod
    def check(cls, name: str, value: object) -> Any:
        """One option's value, parsed. None stays None."""
        check = next(entry.metadata["check"] for entry in fields(cls) if entry.name == name)
        return None if value is None else check(flag_of(name), value)

    @classmethod
    def of(cls, values: Mapping[str, object]) -> Self:
        """Check these values. None stands for an option that was not given."""
        check_names(values, cls.names())
        checked = {name: cls.check(name, v) for name, v in values.items() if v is not None}
        given = frozenset(name for name, value in checked.items() if value is not False)
        readings = [
            note
            for name in ("cache", "file_size")
            for note in units.bits_or_bytes_note(flag_of(name), values.get(name))
        ]
        options = cls(given, readings=tuple(readings), **checked)
        for first, second, reason in _CONFLICTS:
            if {first, second} <= given:
                raise InputError(f"{flag_of(first)} and {flag_of(second)} {reason}. Drop one.")
        for name, needs in _NEEDS.items():
            if name in given and not given & set(needs):
                raise InputError(f"{flag_of(name)} needs {' or '.join(map(flag_of, needs))}.")
        return options


@dataclass(frozen=True)
class SystemOptions(_Options):
    """What describes a system."""

    users: int = _option(7, partial(_count, most=MAX_USERS))
    files: int = _option(9, partial(_count, most=MAX_FILES))
    cache: units.CacheSize = _option(units.CacheSize(2.5, "files"), units.cache_size)
    zipf: float = _option(1.5, units.number)
    popularity: Path | Floats | dict[str, float] | None = _option(None, _popularity)
    trace: Path | None = _option(None, path)
    item_column: str | int | None = _option(None, _column)
    count_column: str | int | None = _option(None, _column)
    user_column: str | int | None = _option(None, _column)
    time_column: str | int | None = _option(None, _column)
    encoding: str | None = _option(None, partial(_typed, str, "the name of an encoding"))
    top: int | None = _option(None, _count)
    library: Path | None = _option(None, path)
    file_size: int = _option(64 * 1024, units.file_size)
    size_spread: float = _option(0.0, partial(units.number, most=5))
    scheme: Scheme = _option("optimal", _scheme)
    placement: Path | NamedShares | None = _option(None, _placement)
    delivery: str = _option("ccs", partial(_choice, DELIVERY_NAMES))
    activity: float = _option(1.0, partial(units.number, most=1))
    planned_activity: float | None = _option(None, _probability)
    group_size: int | None = _option(None, _count)
    max_subfiles: int | None = _option(None, _count)
    array: Path | Array | None = _option(None, _array)

    def input_files(self) -> dict[str, Path]:
        """The files that are read, by option. The library is not among them."""
        paths = {name: value for name, value in vars(self).items() if isinstance(value, Path)}
        return {name: value for name, value in paths.items() if name != "library"}


@dataclass(frozen=True)
class RunOptions(SystemOptions):
    """A system, and how to simulate it."""

    rounds: int = _option(2000, partial(_count, most=10**12))
    seed: int = _option(0, partial(units.whole, least=0))
    exhaustive: bool = _option(False, _switch)
    link_rate: float = _option(100e6, units.link_rate)
    arrival_rate: float | None = _option(None, partial(units.number, above_zero=True, most=1e12))
    window: float = _option(0.0, partial(units.number, most=1e12))
    replay: bool = _option(False, _switch)
    train: float = _option(0.5, _probability)

    @property
    def timed(self) -> bool:
        return self.replay or self.arrival_rate is not None


_CONFLICTS = [
    ("popularity", "trace", "both give the popularity"),
    ("popularity", "zipf", "both give the popularity"),
    ("trace", "zipf", "both give the popularity"),
    ("library", "size_spread", "both give the file sizes"),
    ("placement", "scheme", "both give the placement"),
    ("placement", "max_subfiles", "both give the placement"),
    ("placement", "planned_activity", "both give the placement"),
    ("placement", "array", "both give the placement"),
    ("array", "group_size", "both say who is served together"),
    ("exhaustive", "arrival_rate", "both give the demands"),
    ("exhaustive", "replay", "both give the demands"),
]
_NEEDS = {
    "item_column": ("popularity", "trace"),
    "count_column": ("popularity",),
    "user_column": ("trace",),
    "time_column": ("trace",),
    "replay": ("trace",),
    "train": ("replay",),
    "window": ("arrival_rate", "replay"),
}
