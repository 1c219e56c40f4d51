"""One view of text files and workbooks: numbered rows of text cells."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from sim.readers.cells import filled
from sim.readers.encoding import detect_encoding
from sim.readers.sniff import DECLARATION, find_separator
from sim.readers.source import as_text, open_source, peek
from sim.readers.split import Block, split_blocks
from sim.readers.workbook import find_worksheet, worksheet_blocks

Row = tuple[int, list[str]]
"""A row's number in the file, and its cells."""

SAMPLE_ROWS = 300


@dataclass(frozen=True)
class Sheet:
    """Rows that can be read any number of times, one pass after another."""

    blocks: Callable[[], Iterator[Block]]
    separator: str | None
    """None for a workbook."""
    notes: list[str]

    def rows(self) -> Iterator[Row]:
        """The rows that hold something, without a `sep=` line."""
        for block in self.blocks():
            for number, cells in zip(*block, strict=True):
                declares = number == 1 and DECLARATION.fullmatch((self.separator or "").join(cells))
                if filled(cells) and not declares:
                    yield number, cells


@contextmanager
def open_sheet(path: Path, encoding: str | None, *, several: bool) -> Iterator[Sheet]:
    """Open a file as rows. `several` says that there must be more than one column."""
    with open_source(path) as stream:
        if peek(stream).startswith(b"PK\x03\x04"):
            worksheet, notes = find_worksheet(stream)
            yield Sheet(lambda: worksheet_blocks(worksheet), None, notes)
            return
        code = detect_encoding(stream, encoding)
        lines = (line[:2000] for line in as_text(stream, code) if line.strip())
        separator = find_separator(list(islice(lines, SAMPLE_ROWS)), several)
        yield Sheet(
            lambda: split_blocks(as_text(stream, code), separator), separator, list(code.notes)
        )
