"""From options with lists and ranges to the points of a sweep."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from placement.errors import InputError, LimitError
from sim import units
from sim.options import RunOptions, check_names, flag_of, path

MAX_POINTS = 10_000
#: The options that can be swept, slowest first: neighbouring points share workload and bounds.
AXES = (
    *("files", "zipf", "top", "file_size", "size_spread", "users", "activity", "cache"),
    *("planned_activity", "group_size", "max_subfiles", "link_rate", "arrival_rate", "window"),
    *("seed", "delivery", "scheme"),
)
PATHS = ("popularity", "trace", "library", "placement")
_RANGE_PART = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*([A-Za-z%/]*)\s*")


@dataclass(frozen=True)
class Grid:
    """`fixed` options hold at every point. With `simulated` false, only rates are computed."""

    fixed: dict[str, Any]
    axes: dict[str, list[Any]]
    simulated: bool

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Grid:
        check_names(options, RunOptions.names())
        given = {name: value for name, value in options.items() if value is not None}
        axes = {name: _values(flag_of(name), given.pop(name)) for name in AXES if name in given}
        if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
            raise LimitError(f"The sweep has {count:,} points, past the limit of {MAX_POINTS:,}.")
        for name in PATHS:  # workers may run in another folder
            if isinstance(given.get(name), str | Path):
                given[name] = str(path(flag_of(name), given[name]).absolute())
        if not (rounds := units.whole("--rounds", given.get("rounds", 0), 0)):
            given.pop("rounds", None)
        grid = cls(given, axes, bool(rounds or given.get("exhaustive") or given.get("replay")))
        if "arrival_rate" in axes and not grid.simulated:
            raise InputError("--arrival-rate needs --rounds above 0: latency is only simulated.")
        for name, values in axes.items():  # each value is checked before any work is done
            for value in values:
                with suppress(LimitError):  # that point is reported, and the others go on
                    RunOptions.check(name, value)
        with suppress(LimitError):
            RunOptions.of(grid.points()[0])
        return grid

    def points(self) -> list[dict[str, Any]]:
        choices = itertools.product(*self.axes.values())
        return [self.fixed | dict(zip(self.axes, choice, strict=True)) for choice in choices]

    def swept(self) -> list[str]:
        return [name for name, values in self.axes.items() if len(values) > 1]


def _values(flag: str, given: Any) -> list[Any]:
    """The values of a list, or of a text with commas and ranges. `none` leaves an option out.

    >>> _values("--cache", "0:1:0.5,4"), _values("--cache", "10%:30%:10%")
    (['0.0', '0.5', '1.0', '4'], ['10%', '20%', '30%'])
    """
    items = list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
    values: list[Any] = []
    for item in items:
        if not isinstance(item, str):
            values.append(item.item() if isinstance(item, np.generic) else item)
            continue
        for part in map(str.strip, item.split(",")):
            values += _range(flag, part) if ":" in part else [None if part == "none" else part]
    if not values:
        raise InputError(f"{flag} is an empty list. Give at least one value.")
    return list({repr(value): value for value in values}.values())


def _range(flag: str, text: str) -> list[str]:
    parts = [match for part in text.split(":") if (match := _RANGE_PART.fullmatch(part))]
    suffixes = {match[2] for match in parts} - {""}
    if len(parts) == 3 == text.count(":") + 1 and len(suffixes) <= 1:
        start, stop, step = (Decimal(match[1]) for match in parts)
        if step > 0 and stop >= start:
            if (count := int((stop - start) / step) + 1) > MAX_POINTS:
                raise LimitError(
                    f"{flag} {text} has {count:,} values; the limit is {MAX_POINTS:,}."
                )
            return [f"{start + index * step:f}{''.join(suffixes)}" for index in range(count)]
    raise units.refuse(flag, text, "start:stop:step, rising, in one unit, such as 0:10:0.5")
