"""Drop the header rows and the column of row labels."""

import re
from enum import Enum, auto
from itertools import product

import numpy as np

from sim.readers.arrays.grid import Grid
from sim.readers.arrays.stars import seems_valid, star_code
from sim.readers.arrays.vocabulary import BLANK, FIRST_WORD, STAR, Codes, Vocabulary
from sim.readers.notes import shown

_SAMPLE = 10_000
_NAME = re.compile(r"(?i)user|cache|col|row|packet|subfile|var|.*=|[ukfjpwrc][\W_]*\d")


class Edge(Enum):
    """What a first row or column looks like."""

    DATA = auto()
    STARLESS = auto()
    COUNT = auto()
    NAMES = auto()


_DROPS = {Edge.DATA: [0], Edge.STARLESS: [0, 1], Edge.COUNT: [0, 1], Edge.NAMES: [1]}


def without_margins(grid: Grid, notes: list[str]) -> Grid:
    """The array itself, with a note for each edge that was dropped, or kept in doubt."""
    while True:
        top, left, doubts = _margins(grid.codes, grid.vocabulary)
        if top:
            start = _start(grid.codes[0, left:], grid.vocabulary)
            notes.append(f"Dropped row {grid.numbers[0]} ({start}) as a header.")
        if left:
            start = _start(grid.codes[top:, 0], grid.vocabulary)
            notes.append(f"Dropped the first column ({start}) as row labels.")
        grid = Grid(grid.codes[top:, left:], grid.numbers[top:], grid.vocabulary)
        if not (top or left) or Edge.NAMES not in _edges(grid.codes, grid.vocabulary):
            notes.extend(doubts)
            return grid


def _margins(codes: Codes, vocabulary: Vocabulary) -> tuple[int, int, list[str]]:
    """How many rows and columns to drop, 0 or 1 of each, and notes on those kept in doubt."""
    row, column = _edges(codes, vocabulary)
    if Edge.DATA not in (row, column) and _is_corner(codes, vocabulary):
        return 1, 1, []
    starts_with_star = (row, column) != (Edge.DATA, Edge.DATA) and codes[0, 0] == star_code(codes)
    if starts_with_star:
        row, column = _beside_star(row, column, codes), _beside_star(column, row, codes)
    readings = sorted(product(_DROPS[row], _DROPS[column]), key=sum)
    top, left = readings[0]
    if len(readings) > 1:
        valid = (reading for reading in readings if _is_valid(codes, *reading))
        top, left = next(valid, (int(_is_likely(row, codes)), int(_is_likely(column, codes.T))))
    doubts = [
        f"The first {name} has no star, and was read as part of the array. "
        f"If it holds {labels}, delete it."
        for name, labels, edge, dropped in (
            ("row", "a header", row, top),
            ("column", "row labels", column, left),
        )
        if not dropped and (edge is Edge.COUNT or (edge is Edge.STARLESS and _has_stars(codes)))
    ]
    return top, left, [] if starts_with_star else doubts


def _beside_star(edge: Edge, other: Edge, codes: Codes) -> Edge:
    """An edge whose corner may be a star, as 0 or a blank, is data unless it names or counts."""
    if edge is Edge.COUNT and (other is Edge.DATA or codes[0, 0] == BLANK):
        return edge
    return edge if edge is Edge.NAMES else Edge.DATA


def _is_valid(codes: Codes, top: int, left: int) -> bool:
    """Whether the rest is a valid array. Dropping an edge must leave stars to bear that out."""
    rest = codes[top:, left:]
    star = star_code(rest)
    return (star in rest or not (top or left)) and seems_valid(rest, star)


def _edges(codes: Codes, vocabulary: Vocabulary) -> tuple[Edge, Edge]:
    return _edge(codes, vocabulary), _edge(codes.T, vocabulary)


def _edge(codes: Codes, vocabulary: Vocabulary) -> Edge:
    """Judge the first row, apart from its corner, against the rows under it."""
    line = codes[0, 1:] if codes.shape[1] > 1 else codes[0]
    if len(codes) < 2 or STAR in codes[0]:
        return Edge.DATA
    words = _words(line, vocabulary)
    body = codes[1:, 1:] if codes.shape[1] > 1 else codes[1:]
    if _has_stars(codes) and (line <= FIRST_WORD).any():
        line = line[line != BLANK]
    if (line <= FIRST_WORD).all() and _are_names(words, _words(body, vocabulary)):
        return Edge.NAMES
    if ((line < 0) & (line > FIRST_WORD)).any() or np.unique(line).size < line.size:
        return Edge.DATA
    if _counts(codes[0]) or (codes[0, 0] < 0 and _counts(line)):
        return Edge.COUNT
    zero_is_star = 0 in codes[0] and codes[0, 0] >= 0 and not _has_stars(codes)
    return Edge.DATA if zero_is_star else Edge.STARLESS


def _is_corner(codes: Codes, vocabulary: Vocabulary) -> bool:
    """Whether the first cell is blank or a caption, and cannot be a star or a symbol."""
    inner = codes[1:, 1:]
    if not inner.size:
        return False
    if codes[0, 0] == BLANK:
        return _has_stars(inner) or not (inner == BLANK).any()
    return _are_names(_words(codes[0, :1], vocabulary), _words(inner, vocabulary))


def _is_likely(edge: Edge, codes: Codes) -> bool:
    """Whether the first row is a header, where validity does not settle it."""
    if edge is Edge.COUNT and codes[0, 0] != star_code(codes):
        return bool(np.isin(codes[0], codes[1:]).any()) and star_code(codes[1:]) in codes[1:]
    return edge is Edge.NAMES


def _are_names(words: list[str], body: list[str]) -> bool:
    """Names have letters where the symbols have none, or name users or packets as none does."""
    if not words or not all(map(_letters, words)):
        return False
    used = set(map(_letters, body)) - {""}
    names = [word for word in words if _NAME.match(word) and _letters(word) not in used]
    return not used or 2 * len(names) > len(words)


def _letters(word: str) -> str:
    return re.sub(r"[\W\d_]", "", word)


def _words(codes: Codes, vocabulary: Vocabulary) -> list[str]:
    sample = codes.flat[:_SAMPLE]
    return [vocabulary.label(code) for code in np.unique(sample[sample <= FIRST_WORD]).tolist()]


def _counts(line: Codes) -> bool:
    return line[0] in (0, 1) and bool((np.diff(line) == 1).all())


def _has_stars(codes: Codes) -> bool:
    return bool((codes == STAR).any())


def _start(line: Codes, vocabulary: Vocabulary) -> str:
    labels = [shown(vocabulary.label(code)) for code in line[:2].tolist()]
    return ", ".join(labels + ["..."] * (line.size > 2))
