"""Decide what stands for a star in an array that has none written."""

import numpy as np
from numpy.typing import NDArray

from placement.errors import InputError
from sim.readers.arrays.vocabulary import BLANK, DASH, MINUS_ONE, MISSING, STAR, Codes

_NAMES = {MISSING: "NaN or None", BLANK: "blank cell", DASH: "dash", MINUS_ONE: "-1", 0: "0"}
_CORNER = 100
_MAX_PAIRS = 20_000_000


def star_code(codes: Codes) -> int:
    """The code that stands for a star: the likeliest that makes a valid array, if any does."""
    if (codes == STAR).any():
        return STAR
    found = [code for code in _NAMES if (codes == code).any()]
    if found == [0] and np.count_nonzero(codes == 0) == 1:
        return STAR
    if len(found) < 2:
        return found[0] if found else STAR
    return next((code for code in found if seems_valid(codes, code)), found[0])


def star_notes(codes: Codes, star: int) -> list[str]:
    """Say what was assumed, or refuse to choose between two valid readings."""
    if star != STAR:
        zero = ", and 0 as a symbol" if star != 0 and (codes == 0).any() else ""
        return [f"The array has no *, so each {_NAMES[star]} was read as a star{zero}."]
    if (codes == STAR).any():
        doubtful = [code for code in (MISSING, DASH, MINUS_ONE) if (codes == code).any()]
        return [
            f"The array has stars, so {_NAMES[code]} was read as a symbol." for code in doubtful
        ]
    if not (codes == 0).any():
        return ["The array has no stars, so nothing is cached."]
    if seems_valid(codes, STAR):
        raise InputError(
            "the array has no *, and its one 0 could be a star or a symbol. "
            "Write * for a star, or number the symbols from 1."
        )
    return ["The array has no *, and its one 0 was read as a symbol."]


def seems_valid(codes: Codes, star: int) -> bool:
    """Test the corner rule, on as many pairs of cells as it takes to choose between readings."""
    corner = codes[:_CORNER, :_CORNER]
    if corner.size < codes.size and not seems_valid(corner, star):
        return False
    stars: NDArray[np.bool_] = codes == star
    symbols = codes[~stars]
    order = np.argsort(symbols)
    symbols = symbols[order]
    places = np.flatnonzero(~stars).astype(np.int32)[order]
    rows, columns = np.divmod(places, codes.shape[1])
    for gap in range(1, _MAX_PAIRS // max(symbols.size, 1) + 2):
        one = np.flatnonzero(symbols[gap:] == symbols[:-gap])
        if not one.size:
            break
        other = one + gap
        if not (stars[rows[one], columns[other]] & stars[rows[other], columns[one]]).all():
            return False
    return True
