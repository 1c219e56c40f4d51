"""An array, and the rule that makes it valid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Cells = NDArray[np.int32]

MAX_CELLS = 20_000_000
STAR = -1
_CHUNK = 4_000_000  # corners that are checked at once


class Symbols(NamedTuple):
    """Symbols with equally many cells: the j-th of symbol i is at `rows[i, j]`, `columns[i, j]`."""

    rows: Cells
    columns: Cells


@dataclass(frozen=True, eq=False)
class Array:
    """A row per packet and a column per user. A cell is a star, or a symbol counted from 0.

    A column caches the packets in whose rows it has a star. Message s is the XOR, over the cells
    (j, c) that hold s, of packet j of the file that column c wants.

    >>> array = Array("two users", np.array([[STAR, 0], [0, STAR]], dtype=np.int32))
    >>> array.messages, array.cached_part, array.fault()
    (1, 0.5, None)
    """

    name: str
    cells: Cells
    #: The symbols as the user wrote them, if they are not 1, 2, 3, …
    labels: Sequence[str] | None = None
    #: The array of which these are the first columns.
    origin: Array | None = None
    #: What was assumed in reading it.
    notes: tuple[str, ...] = ()

    @property
    def packets(self) -> int:
        return int(self.cells.shape[0])

    @property
    def columns(self) -> int:
        return int(self.cells.shape[1])

    @cached_property
    def messages(self) -> int:
        return int(self.cells.max()) + 1

    @cached_property
    def stars(self) -> NDArray[np.int64]:
        """The number in each column."""
        stars: NDArray[np.int64] = (self.cells == STAR).sum(axis=0)
        return stars

    @property
    def cached_part(self) -> float:
        """The part of a file that the fullest column caches."""
        return int(self.stars.max()) / self.packets

    @cached_property
    def symbols(self) -> list[Symbols]:
        flat = self.cells.ravel()
        counts = np.bincount(flat[flat != STAR])
        places = np.argsort(flat, kind="stable")[int(self.stars.sum()) :].astype(np.int32)
        first = np.cumsum(counts) - counts
        alike = (first[counts == n, None] + np.arange(n) for n in np.unique(counts).tolist())
        return [Symbols(*np.divmod(places[cells], self.columns)) for cells in alike]

    def for_users(self, users: int) -> Array:
        """The array without the columns that no user takes."""
        if users >= self.columns:
            return self
        cells = self.cells[:, :users]
        return Array(self.name, renumbered(cells), origin=self)

    def label(self, symbol: int) -> str:
        return str(symbol + 1) if self.labels is None else self.labels[symbol]

    def fault(self) -> str | None:
        """Why the array is not valid, or None if it is."""
        for rows, columns in self.symbols:
            for lines, kind in ((rows, "row"), (columns, "column")):
                order = np.argsort(lines, axis=1, kind="stable")
                same = np.diff(np.take_along_axis(lines, order, axis=1), axis=1) == 0
                if same.any():
                    symbol, at = np.unravel_index(same.argmax(), same.shape)
                    pair = order[symbol, at : at + 2]
                    where = self._pair(rows[symbol, pair], columns[symbol, pair])
                    return f"{where}, but equal symbols must not share a {kind}."
        faults = (self._corner_fault(symbols) for symbols in self.symbols)
        return next(filter(None, faults), None)

    def _corner_fault(self, symbols: Symbols) -> str | None:
        count = symbols.rows.shape[1]
        step, elsewhere = max(_CHUNK // count**2, 1), ~np.eye(count, dtype=bool)
        for start in range(0, len(symbols.rows), step):
            rows, columns = (cells[start : start + step] for cells in symbols)
            bad = (self.cells[rows[:, :, None], columns[:, None, :]] != STAR) & elsewhere
            if bad.any():
                symbol, one, other = np.unravel_index(bad.argmax(), bad.shape)
                row, column = rows[symbol, one], columns[symbol, other]
                pair = sorted([int(one), int(other)])
                return (
                    f"{self._pair(rows[symbol, pair], columns[symbol, pair])}, so the corner at "
                    f"row {row + 1}, column {column + 1} should be a star, but it holds "
                    f"{self.label(int(self.cells[row, column]))}."
                )
        return None

    def _pair(self, rows: Cells, columns: Cells) -> str:
        first, second = (f"row {r + 1}, column {c + 1}" for r, c in zip(rows, columns, strict=True))
        symbol = self.label(int(self.cells[rows[0], columns[0]]))
        return f"The symbol {symbol} stands at {first} and at {second}"


def renumbered(codes: NDArray[np.integer]) -> Cells:
    """The cells with their symbols numbered 0, 1, 2, … in rising order. Negative ones are stars."""
    cells = np.full(codes.shape, STAR, dtype=np.int32)
    cells[codes >= 0] = np.unique(codes[codes >= 0], return_inverse=True)[1]
    return cells
