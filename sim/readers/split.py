"""Cut lines of text into cells, a block of lines at a time."""

import csv
import re
from collections import deque
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple

from sim.readers.notes import bad_row

SPACES = " "
GAPS = "  "
"""Columns set apart by two spaces or more, so that a cell may hold single ones."""
WHOLE_LINE = "\n"
LOG = "log"
LOG_COLUMNS = ["host", "ident", "authuser", "time", "url", "status", "bytes"]

_BLOCK = 1 << 12  # characters; small enough that a block's rows stay in the processor's cache
_LONGEST_LINE = 100_000
_LONGEST_CELL_LINES = 100
_LOG_LINE = re.compile(
    r'\s*(?:\S+\s+){0,3}?(\S+)\s+(\S+)\s+(\S+)\s+\[(\d[^]]+)\]\s+"(.*?)"\s+(\d{3}|-)(?:\s+(\S+))?'
)
_REQUEST = re.compile(r"(?:[A-Z]+ +|(?=/))(\S.*?)(?: +\w+=.*?)?(?: +HTTP/\S*)? *")
_QUOTED = r'"((?:[^"]|"")*)"'
_WORD = re.compile(
    rf"{_QUOTED}(?!\S)|(\[\d[^]]*\]"  # a date and its time of day are one cell
    r"|(?:Jan|Feb|Ma[ry]|Apr|Ju[nl]|Aug|Sep|Oct|Nov|Dec) +\d\d? \d\d:\d\d\S*"
    r"|\d+[-/.]\d+[-/.]\d+ \d\d?:\d\d\S*(?: [AP]M\b)?(?: [+-]\d\d:?\d\d\b| UTC\b| GMT\b)?|\S+)"
)


class Block(NamedTuple):
    """Some consecutive rows, and the number in the file of each."""

    numbers: Sequence[int]
    rows: list[list[str]]


def split_line(line: str, separator: str) -> list[str]:
    """Cut one line. A quote that does not enclose a whole cell is part of the text.

    >>> split_line('"a, b","Weird Al" live,3', ",")
    ['a, b', '"Weird Al" live', '3']
    """
    line = line.rstrip("\n")
    if separator == LOG:
        return _log_cells(line)
    if separator == GAPS:
        return re.split(r"\s{2,}(?!\s|\d \d\d:)", line.strip())  # not inside "Jan  5 10:00"
    if separator == SPACES:
        return [plain or quoted.replace('""', '"') for quoted, plain in _WORD.findall(line)]
    if '"' not in line:
        return line.split(separator)
    end = re.escape(separator)
    cells = re.findall(rf"(?:=| *){_QUOTED} *{end}|(.*?){end}", line + separator, re.DOTALL)
    return [plain or quoted.replace('""', '"') for quoted, plain in cells]


def _log_cells(line: str) -> list[str]:
    """The fields of the Common or Combined Log Format, or the line alone if it is in neither."""
    match = _LOG_LINE.match(line)
    if not match:
        return [line]
    cells = list(match.groups(""))
    request = _REQUEST.fullmatch(cells[4])
    cells[4] = request[1] if request else ""
    return cells


def without_padding(text: str) -> str:
    """Drop what joined files, fixed-width exports and terminals leave in text."""
    for junk in "\ufeff\u200b\x1a\0":
        text = text.replace(junk, "")
    return re.sub(r"\x1b\[[\d;]*m", "", text) if "\x1b" in text else text


def split_blocks(text: IO[str], separator: str) -> Iterator[Block]:
    """All rows of the text, blank ones included."""
    start = 1
    while whole := text.read(_BLOCK):
        whole += text.readline()
        if len(whole) > _LONGEST_LINE:
            raise bad_row(
                start + whole.count("\n", 0, -1),
                "it is too long to be one record. Put each record on its own line.",
            )
        whole = without_padding(whole)
        lines = whole.removesuffix("\n").split("\n")
        rows = _at_once(lines, whole, separator)
        if rows is None:
            block, start = _line_by_line(
                deque(f"{line}\n" for line in lines), text, separator, start
            )
            yield block
        else:
            yield Block(range(start, start + len(rows)), rows)
            start += len(rows)


def _at_once(lines: list[str], whole: str, separator: str) -> list[list[str]] | None:
    """Cut the lines by the fastest means that is right; None if a cell may span lines."""
    if separator == SPACES and not any(sign in whole for sign in '":['):
        return list(map(str.split, lines))
    if separator not in (SPACES, GAPS, LOG) and '"' not in whole:
        return [line.split(separator) for line in lines]
    if separator in (SPACES, GAPS, LOG, WHOLE_LINE, "::"):
        return [split_line(line, separator) for line in lines]
    if '="' in whole:
        return None
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    return rows if len(rows) == len(lines) else None


def _line_by_line(
    lines: deque[str], text: IO[str], separator: str, number: int
) -> tuple[Block, int]:
    """Cut lines among which a quote is left open. Also gives the number of the next line."""
    numbers, rows = [], []
    while lines:
        line = lines.popleft()
        cells, used = split_line(line, separator), 0
        if line.count('"') % 2:
            while len(lines) < _LONGEST_CELL_LINES and (more := text.readline()):
                lines.append(more)
            cells, used = _spanning(line, lines, separator) or (cells, 0)
        numbers.append(number)
        rows.append(cells)
        number += 1 + used
        for _ in range(used):
            lines.popleft()
    return Block(numbers, rows), number


def _spanning(line: str, after: deque[str], separator: str) -> tuple[list[str], int] | None:
    """A row whose quoted cell runs on, and the further lines that it takes.

    None if the quote is a stray one: it never closes, or each line is a full row by itself.
    """
    lines = [line, *(after[i] for i in range(min(len(after), _LONGEST_CELL_LINES)))]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    taken = [part for part in lines[: reader.line_num] if part.strip()]
    if all(part.count(separator) + 1 >= len(cells) for part in taken):
        return None
    return cells, reader.line_num - 1
