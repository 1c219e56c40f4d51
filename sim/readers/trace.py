"""Count the requests of a trace, or read them all for a replay."""

from array import array
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager
from operator import itemgetter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from placement.errors import InputError
from sim.readers.cells import filled, is_missing, is_moment, is_number, name_of
from sim.readers.columns import free_columns, given_columns
from sim.readers.notes import rows_text
from sim.readers.results import Column, Counts, Requests, check_items
from sim.readers.split import Block
from sim.readers.table import Table, open_table
from sim.readers.times import Times
from sim.readers.trace_columns import find_item, find_times, find_user, warnings_on
from sim.readers.words import Role, is_total

_HELD_BLOCKS = 6  # a footer, and enough requests above it to tell it from them


def count_trace(
    path: Path,
    *,
    item_column: Column = None,
    user_column: Column = None,
    time_column: Column = None,
    encoding: str | None = None,
) -> Counts:
    """Count each item's requests. Memory grows with the distinct items, not with the rows."""
    with _open_trace(path, encoding, item_column, user_column, time_column) as (table, item, _):
        cells: Counter[str] = Counter()
        for block in _requests(table, {item: "no item"}):
            cells.update(map(itemgetter(item), block.rows))
            check_items(len(cells))
        counts: Counter[str] = Counter()
        for cell, count in cells.items():
            counts[name_of(cell)] += count
        notes = _notes(table, counts.total(), [f"items from {table.label(item)}"])
        return Counts(tuple(counts), np.array(list(counts.values()), dtype=np.float64), notes)


def read_requests(
    path: Path,
    *,
    item_column: Column = None,
    user_column: Column = None,
    time_column: Column = None,
    encoding: str | None = None,
) -> Requests:
    """Read every request, stably sorted by time where the trace has times."""
    with _open_trace(path, encoding, item_column, user_column, time_column) as (table, item, given):
        user = given["user"] if "user" in given else find_user(table, [item, *given.values()])
        taken = [item] if user is None else [item, user]
        return _replay(table, item, user, find_times(table, given.get("time"), taken))


@contextmanager
def _open_trace(
    path: Path, encoding: str | None, item: Column, user: Column, time: Column
) -> Iterator[tuple[Table, int, dict[Role, int]]]:
    """The table, its item column, and the columns that the user named."""
    with open_table(path, encoding, [item, user, time], counts=False) as table:
        given = given_columns(table, {"item": item, "user": user, "time": time})
        yield table, given["item"] if "item" in given else find_item(table, given.values()), given


class _Coded:
    """A column of names, held as one small integer for each row."""

    def __init__(self, index: int, blank: str = "") -> None:
        self._index, self._blank = index, blank
        self._by_cell: dict[str, int] = {}
        self._codes = array("q")
        self.names: dict[str, int] = {}

    def extend(self, rows: list[list[str]]) -> None:
        cells = list(map(itemgetter(self._index), rows))
        for cell in cells:
            if cell not in self._by_cell:
                name = name_of(cell) or self._blank
                self._by_cell[cell] = self.names.setdefault(name, len(self.names))
        self._codes.extend(map(self._by_cell.__getitem__, cells))

    def codes(self) -> NDArray[np.int64]:
        return np.frombuffer(self._codes, dtype=np.int64)


def _replay(table: Table, item: int, user: int | None, when: list[int]) -> Requests:
    items = _Coded(item)
    clients = None if user is None else _Coded(user, blank="-")
    clock = Times(table, when) if when else None
    for block in _requests(table, {item: "no item"} | dict.fromkeys(when, "no time")):
        items.extend(block.rows)
        check_items(len(items.names))
        if clients:
            clients.extend(block.rows)
        if clock:
            clock.extend(block)
    used, remarks = [f"items from {table.label(item)}"], []
    spare = " To name one, pass --{}-column." * bool(free_columns(table, [item, *when]))
    if clients and user is not None and not all(map(is_missing, clients.names)):
        used.append(f"clients from {table.label(user)}")
        remarks += ["Rows that name no client count as one client."] * ("-" in clients.names)
    else:
        clients = None
        remarks.append("No column of clients was found." + spare.format("user"))
    times = None
    order: slice | NDArray[np.intp] = slice(None)
    if clock:
        times, time_notes = clock.finish()
        order = np.argsort(times, kind="stable")
        used.append("times from " + " and ".join(map(table.label, when)))
        remarks += time_notes
    else:
        remarks.append("No column of times was found; rows stay in order." + spare.format("time"))
    return Requests(
        names=tuple(items.names),
        items=items.codes()[order],
        client_names=tuple(clients.names) if clients else None,
        clients=clients.codes()[order] if clients else None,
        times=None if times is None else times[order],
        notes=(*_notes(table, len(items.codes()), used), *remarks),
    )


def _notes(table: Table, rows: int, used: list[str]) -> tuple[str, ...]:
    return (f"Read {rows_text(rows)}: {', '.join(used)}.", *table.notes(), *warnings_on(table))


def _requests(table: Table, needed: dict[int, str]) -> Iterator[Block]:
    """The rows that are requests. `needed` maps a column to the reason given if it is blank."""
    found = False
    for block in _without_footer(table):
        for index, reason in needed.items():
            if not all(map(str.strip, map(itemgetter(index), block.rows))):
                block = _having(table, block, index, reason)
        if block.rows:
            found = True
            yield block
    if not found:
        columns = " and ".join(map(table.label, needed))
        raise InputError(f"no row has a value in {columns}. Check --item-column.")


def _having(table: Table, block: Block, index: int, reason: str) -> Block:
    numbers, rows = [], []
    for number, row in zip(*block, strict=True):
        if row[index].strip():
            numbers.append(number)
            rows.append(row)
        else:
            table.skipped.add(reason, number)
    return Block(numbers, rows)


def _without_footer(table: Table) -> Iterator[Block]:
    """The table's blocks, less a total or a remark at the very end."""
    held: deque[Block] = deque()
    for block in table.blocks():
        held.append(block)
        if len(held) > _HELD_BLOCKS:
            yield held.popleft()
    last = Block([n for b in held for n in b.numbers], [row for b in held for row in b.rows])
    end = len(last.rows)
    while end > 1 and _is_footer(last.rows[end - 1], last.rows[: end - 1]):
        end -= 1
    for number in last.numbers[end:]:
        table.skipped.add("a total or remark below the table", number)
    yield Block(last.numbers[:end], last.rows[:end])


def _is_footer(row: list[str], above: list[list[str]]) -> bool:
    """Whether a closing row is unlike the requests above it, as `Total,,500` is."""
    cells = filled(row)
    if not cells:
        return True
    at = row.index(cells[0])
    if any(other[at] == cells[0] for other in above) or len(filled(above[0])) == 1:
        return False
    if not is_total(cells[0]):
        sign = " " if len(filled(above[0])) > 2 else ": "
        return len(cells) == 1 and sign in cells[0].strip()
    return all(is_number(cell) and not is_moment(cell) for cell in cells[1:])
