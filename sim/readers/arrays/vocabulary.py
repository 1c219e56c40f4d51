"""Give each cell's text a code: a plain whole number is its own, and other words are negative."""

import re
import unicodedata
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from placement.errors import InputError
from sim.readers.arrays.latex import without_markup
from sim.readers.notes import shown

Codes = NDArray[np.int32]

STAR, BLANK, MINUS_ONE, MISSING, DASH = -1, -2, -3, -4, -5
FIRST_WORD = -6
PLAIN_DIGITS = 9

_MARKS = {
    **dict.fromkeys([*"*∗⋆★☆✱✳⁎", r"\ast", r"\star", r"\bigstar", r"\*", "^*"], STAR),
    **dict.fromkeys(["nan", "none", "null", "na", "<na>", "<missing>"], MISSING),
    **dict.fromkeys(["-", "--", "–", "—"], DASH),
    "": BLANK,
    "-1": MINUS_ONE,
}
_NUMBER = re.compile(r"[+-]?\d{1,30}(\.\d*)?([eE][+-]\d\d?)?")
_WRAPPED = re.compile(r"""'(.*)'|"(.*)"|`(.*)`|\*\*(.+)\*\*|\{\[(.*)\]\}|\{('.*'|".*")\s*\}""")
_ELLIPSIS = re.compile(r"\.\.\.|[⋯⋮⋱]|\\[lcvd]?dots")
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|[+-]?[Ii]nf")


class Vocabulary(dict[str, int]):
    """The code of each text. Different spellings of one symbol share a code.

    >>> codes = Vocabulary()
    >>> [codes[text] for text in ["7", "7.0e+00", "$*$", "(0, 1)", "(0,1)", "07"]]
    [7, 7, -1, -6, -6, -7]
    """

    def __init__(self) -> None:
        self.words = ["*", "", "-1", "NaN", "-"]
        self._by_key: dict[str, int] = {}

    def label(self, code: int) -> str:
        """The text of a code, as it was first written."""
        return str(code) if code >= 0 else self.words[-1 - code]

    def __missing__(self, text: str) -> int:
        if _is_plain(text):
            return int(text)
        self[text] = self._code(_bare(text))
        return self[text]

    def _code(self, word: str) -> int:
        key = unicodedata.normalize("NFKC", word).replace("−", "-")
        if number := _NUMBER.fullmatch(key):
            word = key = _whole(key) if number.lastindex else key.removeprefix("+")
        if _is_plain(key):
            return int(key)
        if key.lower() in _MARKS:
            return _MARKS[key.lower()]
        if _ELLIPSIS.fullmatch(key):
            raise InputError(f"{shown(word)} stands for cells left out. Write out every cell.")
        if _ERROR.fullmatch(key) or "*" in key.split():
            raise InputError(
                f"{shown(word)} is neither a star nor a symbol. "
                "Put one in each cell, with the same separator throughout."
            )
        key = re.sub(r" ?([^\w ]) ?", r"\1", key)
        if key not in self._by_key:
            self.words.append(word)
            self._by_key[key] = -len(self.words)
        return self._by_key[key]


def is_star(text: str) -> bool:
    """Whether a cell is a star, in any spelling."""
    return _MARKS.get(_bare(text)) == STAR


def _is_plain(text: str) -> bool:
    short = len(text) <= PLAIN_DIGITS
    return short and text.isascii() and text.isdigit() and (text[0] != "0" or text == "0")


def _bare(text: str) -> str:
    """A cell without its padding, quotes and markup."""
    text = " ".join(text.split())
    while wrapped := _WRAPPED.fullmatch(text.removeprefix("=")):
        text = wrapped[wrapped.lastindex or 0].strip()
    return without_markup(text) if "\\" in text or "$" in text else text.removeprefix("'")


def _whole(text: str) -> str:
    value = Decimal(text)
    if value != int(value):
        raise InputError(f"{shown(text)} is not a whole number. Write a star or a symbol there.")
    return str(int(value))
