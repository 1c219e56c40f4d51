"""Refuse an array that is too large, before it is held in memory."""

from typing import IO

import numpy as np

from placement.errors import LimitError

MAX_CELLS = 20_000_000

_CHUNK = 1 << 20
_MAX_CHARACTERS = 30 * MAX_CELLS  # numpy.savetxt writes 25 to a cell
_PLAIN = b"0123456789*.e+-,; \t\n"
_IN_CELL = bytes(byte in b"0123456789*.e+-" for byte in range(256))


def check_size(cells: int) -> None:
    """Refuse more than `MAX_CELLS` cells."""
    if cells > MAX_CELLS:
        raise LimitError(
            f"the array has more than {MAX_CELLS:,} cells, which is the limit. "
            "Use one with fewer rows or columns."
        )


def check_text(text: IO[str]) -> None:
    """Count the cells in the plain stretches of a text, less a possible label for each row."""
    characters = cells = 0
    text.readline()
    while chunk := text.read(_CHUNK):
        characters += len(chunk)
        if characters > _MAX_CHARACTERS:
            raise LimitError(
                f"it has more than {_MAX_CHARACTERS:,} characters, which is the limit. "
                "Use a smaller array, or shorter symbols."
            )
        data = chunk.encode(errors="replace")
        if not data.translate(None, _PLAIN):
            inside = np.frombuffer(data.translate(_IN_CELL), np.bool_)
            cells += int(np.count_nonzero(inside[1:] > inside[:-1])) - data.count(b"\n")
            check_size(cells)
