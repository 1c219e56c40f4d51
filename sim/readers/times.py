"""Turn a column of numbers or dates into seconds, settling its style from the whole column."""

import math
import re
from array import array
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from numpy.typing import NDArray

from placement.errors import InputError
from sim.readers.cells import filled, is_date, is_number, number
from sim.readers.dates import CLOCK_ONLY, has_open_order, moment, seconds
from sim.readers.notes import bad_row, shown
from sim.readers.split import Block
from sim.readers.table import Table
from sim.readers.words import words_of

_DAY = 86_400
_SPREADSHEET_EPOCH = 25_569  # the serial day of 1 January 1970
_COMPACT_DATE = re.compile(r"\s*(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?\s*")
_UNITS = (  # name, number in a second, words in a header, and the least Unix time in that unit
    ("nanoseconds", 1e9, {"ns", "nanoseconds"}, 1e17),
    ("microseconds", 1e6, {"us", "microseconds"}, 1e14),
    ("milliseconds", 1e3, {"ms", "msec", "millis", "milliseconds"}, 1e11),
    ("seconds", 1.0, {"s", "sec", "secs", "seconds"}, 0.0),
)


class Times:
    """Reads the column in every way that it may be meant, and drops each way that fails."""

    def __init__(self, table: Table, columns: list[int]) -> None:
        self._columns = columns
        self._words = set(words_of(table.name(columns[0])))
        sample = filled(self._cells(table.sample))
        self._example = next(iter(sample), "")
        numbers, compact = sum(map(is_number, sample)), all(map(_COMPACT_DATE.fullmatch, sample))
        self._numeric = numbers > sum(map(is_date, sample)) and not compact
        self._zoned: bool | None = None
        self._ways: dict[str, Callable[[str], float]]
        if self._numeric:
            self._ways = {"with a decimal point": partial(_number, mark=".")}
            if table.sheet.separator == ";" or any(re.search(r",|\..*\.", c) for c in sample):
                self._ways["with a decimal comma"] = partial(_number, mark=",")
        else:
            self._ways = {"with the day first": partial(self._date, day_first=True)}
            if any(map(has_open_order, sample)):
                self._ways["with the month first"] = partial(self._date, day_first=False)
        self._had_choice = len(self._ways) > 1
        self._values = {way: array("d") for way in self._ways}

    def _cells(self, rows: list[list[str]]) -> list[str]:
        if len(self._columns) == 1:
            return [row[self._columns[0]] for row in rows]
        day, clock = self._columns
        return [f"{row[day].removesuffix(' 00:00:00')} {row[clock]}" for row in rows]

    def _date(self, cell: str, day_first: bool) -> float:
        if not self._had_choice and has_open_order(cell):
            raise ValueError(cell)
        date = moment(cell, day_first)
        if self._zoned is None:
            self._zoned = date.tzinfo is not None
        if self._zoned != (date.tzinfo is not None):
            raise ValueError(cell)
        return seconds(date)

    def extend(self, block: Block) -> None:
        """Read the times of these rows."""
        cells = self._cells(block.rows)
        failures = []
        for way, read in list(self._ways.items()):
            known: dict[str, float] = {}
            with suppress(ValueError, OverflowError):
                for cell in dict.fromkeys(cells):
                    known[cell] = read(cell)
                self._values[way].extend(map(known.__getitem__, cells))
                continue
            failures.append(next(i for i, cell in enumerate(cells) if cell not in known))
            del self._ways[way], self._values[way]
        if not self._ways:
            at = max(failures)
            raise bad_row(
                block.numbers[at],
                f"{shown(cells[at])} is not a time, or is not written like the others. Write all "
                "times as seconds or like 2024-01-31 15:00:00+01:00, or pass --time-column.",
            )

    def finish(self) -> tuple[NDArray[np.float64], list[str]]:
        """The seconds, and notes on how they were read."""
        times, *others = (np.frombuffer(values) for values in self._values.values())
        if others and not np.array_equal(times - times[0], others[0] - others[0][0]):
            fix = "without thousands separators" if self._numeric else "like 2024-01-31"
            raise InputError(
                f"times such as {shown(self._example)} can be read {' or '.join(self._ways)}, "
                f"and no row settles which. Write them {fix}."
            )
        notes = [f"Times were read {next(iter(self._ways))}."] * self._had_choice
        if self._numeric:
            times, unit = self._in_seconds(times)
            notes.append(f"Times were taken as {unit}.")
        elif CLOCK_ONLY.fullmatch(self._example) and np.any(np.diff(times) < -0.75 * _DAY):
            raise InputError("the times of day seem to pass midnight. Add the date to each.")
        return times, notes

    def _in_seconds(self, times: NDArray[np.float64]) -> tuple[NDArray[np.float64], str]:
        """Scale by the unit that the header names, or else that makes them Unix times."""
        in_range = times.min() > _SPREADSHEET_EPOCH and times.max() < 80_000
        if in_range and ("date" in self._words or _are_days(times)):
            return np.round((times - _SPREADSHEET_EPOCH) * _DAY, 3), "a spreadsheet's days"
        named = [unit for unit in _UNITS if unit[2] & self._words]
        size = abs(np.median(times))
        name, per_second, *_ = (named or [unit for unit in _UNITS if size >= unit[3]])[0]
        if per_second > 1 and not named and times.min() < size / 100:
            raise InputError(
                "the times are large, but are not all Unix times in one unit. Write them in one "
                "unit, and name it in the header, as in time_ms."
            )
        return times / per_second, name


def _are_days(times: NDArray[np.float64]) -> bool:
    """Whether the numbers have long fractions that all come to whole seconds as days."""
    seconds_off, digits_off = (abs(v - np.round(v)).max() for v in (times * _DAY, times * 1e4))
    return bool(seconds_off < 0.001 < digits_off)


def _number(cell: str, mark: str) -> float:
    value = float(cell) if cell.isdecimal() else number(cell, mark)
    if value is None or not math.isfinite(value) or abs(value) > 1e30:
        raise ValueError(cell)
    return value
