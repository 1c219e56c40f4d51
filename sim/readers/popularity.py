"""Read a table of names with counts, or a bare column of counts."""

import math
import re
from pathlib import Path

import numpy as np

from placement.errors import InputError
from sim.readers.amounts import read_amounts
from sim.readers.cells import any_number, filled, is_date, is_number, mostly, name_of
from sim.readers.columns import (
    free_columns,
    given_columns,
    likeliest,
    named_columns,
    named_item,
    unclear,
)
from sim.readers.notes import bad_row, rows_text, shown
from sim.readers.results import Column, Counts, check_items
from sim.readers.split import LOG
from sim.readers.table import Table, open_table
from sim.readers.totals import find_totals
from sim.readers.words import is_total, role_of


def read_popularity(
    path: Path,
    *,
    item_column: Column = None,
    count_column: Column = None,
    encoding: str | None = None,
) -> Counts:
    """Read counts or probabilities, in any order and on any scale. Repeated names are summed."""
    with open_table(path, encoding, [item_column, count_column], counts=True) as table:
        given = given_columns(table, {"item": item_column, "count": count_column})
        count = given["count"] if "count" in given else _count_column(table, given.get("item"))
        item = given["item"] if "item" in given else _item_column(table, count)
        return _tally(table, item, count)


def _numeric(table: Table, index: int) -> bool:
    """Whether a column holds amounts. Leading zeros, as in 007, mark names."""
    cells = table.column(index)
    return mostly(is_number, cells) and not any(re.fullmatch(r"\s*0\d+\s*", c) for c in cells)


def _values(table: Table, index: int) -> list[float]:
    """The numbers in a column of the sample, without a total's."""
    values = (any_number(row[index]) for row in table.sample if not any(map(is_total, row)))
    return [value for value in values if value is not None and abs(value) < 1e300]


def _is_rank(table: Table, index: int) -> bool:
    values = _values(table, index)
    return len(values) > 2 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def _is_share_of(table: Table, share: int, count: int) -> bool:
    """Whether one column is the other as rounded percentages or fractions."""
    shares, counts = (np.array(_values(table, i)) for i in (share, count))
    whole = any(math.isclose(shares.sum(), total, rel_tol=0.03) for total in (1, 100))
    if not whole and not mostly(lambda cell: "%" in cell, table.column(share)):
        return False
    if len(shares) != len(counts) or min(shares.sum(), counts.sum()) <= 0:
        return False
    return bool(np.allclose(shares / shares.sum(), counts / counts.sum(), rtol=0.02, atol=0.01))


def _leads(table: Table, first: int, texts: int, numerics: int) -> bool:
    """Whether a first column of numbers holds ranks, IDs or names, and so not the counts."""
    if _is_rank(table, first):
        return True
    if numerics == 1:
        return texts > 1
    return any(not is_number(cell) and not is_total(cell) for cell in filled(table.column(first)))


def _count_column(table: Table, item: int | None) -> int:
    taken = [] if item is None else [item]
    named = likeliest(table, "count", named_columns(table, "count", taken))
    if named is not None:
        return named
    free = free_columns(table, taken)
    found = [i for i in free if role_of(table.name(i)) is None]
    if len(free) > 1:
        found = [i for i in found if _numeric(table, i)] or found[1:] * (len(free) == 2)
        if free[0] in found and _leads(table, free[0], len(free) - len(found), len(found)):
            found.remove(free[0])
    if len(found) == 2 and len(free) > 2 and _is_share_of(table, found[1], found[0]):
        found = found[:1]
    if len(found) == 1 and table.sheet.separator != LOG:
        values = _values(table, found[0])
        years = len(values) > 2 and all(v.is_integer() and 1900 <= v <= 2040 for v in values)
        if any(map(is_number, table.column(found[0]))) and not (years and len(free) > 1):
            return found[0]
    if table.header is None and table.sheet.separator == "," and len(found) == len(free) == 2:
        raise unclear(table, "count", " If each line is one number, put a line 'count' on top.")
    raise unclear(table, "count", " If each row is one request, use --trace instead.")


def _item_column(table: Table, count: int) -> int | None:
    """The column of names; None if the counts stand alone or beside other amounts."""
    named = named_item(table, [count])
    if named is not None:
        return named
    free = [i for i in free_columns(table, [count]) if role_of(table.name(i)) != "count"]
    free = [i for i in free if not all(map(is_total, filled(table.column(i))))]
    texts = [i for i in free if not _numeric(table, i) and not mostly(is_date, table.column(i))]
    found = [i for i in texts if role_of(table.name(i)) is None] or texts or free
    if len(found) > 1:
        raise unclear(table, "item")
    return found[0] if found else None


def _entries(table: Table, item: int | None, count: int) -> list[tuple[int, str, str]]:
    """The number, name and count of each row that has a count."""
    entries = []
    distinct = set()
    for block in table.blocks():
        for number, row in zip(*block, strict=True):
            name = "" if item is None else name_of(row[item])
            if not name and any(map(is_total, row)):
                table.skipped.add("a total", number)
            elif row[count].strip():
                entries.append((number, name, row[count]))
                distinct.add(name or number)
            elif filled(row[count + 1 :]) and mostly(is_number, filled(row[count + 1 :])[:1]):
                raise bad_row(number, f"{shown(name)} has no count. Write 0, or delete the row.")
            else:
                table.skipped.add("no count", number)
        check_items(len(distinct))
    if not entries:
        raise InputError(
            f"{table.label(count)} holds no counts. Pass --count-column; if the cells are "
            "formulas, open the workbook and save it, so that it stores their values."
        )
    return entries


def _tally(table: Table, item: int | None, count: int) -> Counts:
    numbers, names, cells = zip(*_entries(table, item, count), strict=True)
    values, notes = read_amounts(table, count, numbers, cells)
    totals = find_totals(numbers, cells if item is None else names, values)
    sums: dict[str, float] = {}
    for i, (number, name, value) in enumerate(zip(numbers, names, values, strict=True)):
        if i in totals:
            table.skipped.add("a total", number)
        elif item is None:
            sums[str(i)] = value
        elif name:
            sums[name] = sums.get(name, 0) + value
        elif value:
            raise bad_row(number, "it has a count but no name. Name the item, or delete the row.")
        else:
            table.skipped.add("no name", number)
    if not any(sums.values()):
        raise InputError(f"all counts in {table.label(count)} are 0. At least one must be more.")
    if not math.isfinite(sum(sums.values())):
        raise InputError("the counts are too large to add up. Scale them down.")
    notes += [f"{shown(name)} was read as an item, not a total." for name in sums if is_total(name)]
    used = "no names" if item is None else f"names from {table.label(item)}"
    read = f"Read {rows_text(len(values) - len(totals))}: counts from {table.label(count)}, {used}."
    return Counts(
        None if item is None else tuple(sums),
        np.array(list(sums.values())),
        (read, *table.notes(), *notes),
    )
