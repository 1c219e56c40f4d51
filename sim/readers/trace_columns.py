"""Tell which columns of a trace hold the item, the user and the time."""

import re
from collections.abc import Collection

from sim.readers.cells import is_date, is_location, is_missing, is_moment, is_value, mostly
from sim.readers.columns import free_columns, likeliest, named_columns, named_item, unclear
from sim.readers.table import Table
from sim.readers.words import Meaning, meaning, role_of

_ADDRESS = re.compile(r"\s*(\d{1,3}(\.\d{1,3}){3}|([0-9a-f]{0,4}:){3,7}[0-9a-f]{1,4})\s*")
_CLOCK = re.compile(r"\s*\d\d?:\d\d")


def _unnamed(table: Table, taken: Collection[int]) -> list[int]:
    return [i for i in free_columns(table, taken) if role_of(table.name(i)) is None]


def find_item(table: Table, taken: Collection[int]) -> int:
    """By its header; or the only column of URLs; or the only one that is nothing else."""
    named = named_item(table, taken)
    free = _unnamed(table, taken)
    if named is not None:
        cells = table.column(named)
        serial = meaning(table.name(named)) == Meaning("item", 3) and len(set(cells)) == len(cells)
        if not (serial and free):
            return named
    if len(free_columns(table, [])) == 1 and len(everything := free_columns(table, taken)) == 1:
        return everything[0]
    locations = [i for i in free if mostly(is_location, table.column(i))]
    maybe = table.header is None and table.sheet.separator in (" ", ",")
    if maybe and locations == [0] and table.width > 1 and not mostly(is_value, table.column(1)):
        locations = []  # the lines may be whole paths that hold the separator
    rest = [i for i in free if not mostly(is_moment, table.column(i))]
    for found in (locations, rest) if named is None else (locations,):
        if len(found) == 1:
            return found[0]
    whole_line = " If each line is one name, put a line 'item' on top."
    raise unclear(table, "item", whole_line if maybe else "")


def find_user(table: Table, taken: Collection[int]) -> int | None:
    """By its header, or the only column of IP addresses."""
    tiers = named_columns(table, "user", taken)
    known = {i: tier for i, tier in tiers.items() if not all(map(is_missing, table.column(i)))}
    addresses = {
        i: 0 for i in _unnamed(table, taken) if mostly(_ADDRESS.fullmatch, table.column(i))
    }
    return likeliest(table, "user", known or tiers or addresses)


def find_times(table: Table, given: int | None, taken: Collection[int]) -> list[int]:
    """The time column; or a date column and then a time-of-day column; or none."""
    tiers = named_columns(table, "time", taken) or {
        i: 0 for i in _unnamed(table, taken) if mostly(is_moment, table.column(i))
    }
    tiers = {i: tier for i, tier in tiers.items() if i in free_columns(table, [])}
    clocks = [i for i in tiers if mostly(_CLOCK.match, table.column(i))]
    days = [
        i
        for i in tiers
        if mostly(lambda c: is_date(c) and ":" not in c.removesuffix(" 00:00:00"), table.column(i))
    ]
    if len(days) == len(clocks) == 1:
        pair = days + clocks
        if given in pair or (given is None and len(tiers) == 2):
            return pair
    found = likeliest(table, "time", tiers) if given is None else given
    return [] if found is None else [found]


def warnings_on(table: Table) -> list[str]:
    """A note if the trace looks like a table of counts."""
    return [
        f"Each row counts once, whatever {table.label(i)} says; "
        "for a table of counts use --popularity."
        for i, tier in named_columns(table, "count", []).items()
        if tier < 2
    ]
