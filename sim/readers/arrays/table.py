"""Find the rows of a plain table: CSV and its kin, Markdown, and what MATLAB prints."""

import re

import numpy as np

from placement.errors import InputError
from sim.readers.arrays.lines import LOOSE, SPACES, Lines, find_separator
from sim.readers.notes import bad_row, rows_text

_SAMPLE = 50
_COMMENT = re.compile(r"\s*(?:%|//|#(?![,;\t]|N/A|[A-Z/0]+[!?]))")
_FURNITURE = re.compile(
    r"""\s*(?:>>.*|```.*|\w+ *=|"?sep=.*|\d+[x×]\d+ [\w ]+|(?=.*[-=]{3}|\|:?-+:)[-=+|: ]+)?\s*"""
)
_COLUMNS = re.compile(r"\s*Columns? \d+(?: (?:through|to|and) \d+)?:?\s*")
_SCALE = re.compile(r"\s*1\.0e\+\d+ \*\s*")
_LISTED = re.compile(r"\s*\[([^\[\]]*)\],?\s*")


def table_lines(text: str, notes: list[str]) -> Lines:
    """The lines that hold cells, numbered as in the file."""
    texts = text.split("\n")
    kept = np.ones(len(texts), np.bool_)
    comments = 0
    for index, line in enumerate(texts):
        if _COMMENT.match(line):
            comments += 1
            kept[index] = False
        elif _FURNITURE.fullmatch(line):
            kept[index] = False
    if comments:
        notes.append(f"Skipped {rows_text(comments)} of comments.")
    numbers = (np.flatnonzero(kept) + 1).tolist()
    texts = [texts[number - 1] for number in numbers]
    if texts and _SCALE.fullmatch(texts[0]):
        raise bad_row(numbers[0], "MATLAB has scaled the numbers. Save them with writematrix.")
    if texts and _COLUMNS.fullmatch(texts[0]):
        return _side_by_side(numbers, texts)
    if all(map(_LISTED.fullmatch, texts)):
        return Lines(numbers, [line.strip(" \t,")[1:-1] for line in texts], LOOSE)
    separator = find_separator(texts[:_SAMPLE])
    if separator == "|":
        texts = [line.strip().removeprefix("|").removesuffix("|") for line in texts]
    elif separator == SPACES:
        texts = [line.rstrip(";, ") for line in texts]
    elif separator != ";":
        texts = [line.rstrip("; ") for line in texts]
    return Lines(numbers, texts, separator)


def _side_by_side(numbers: list[int], texts: list[str]) -> Lines:
    """Join the blocks, headed `Columns 1 through 8`, in which MATLAB prints a wide array."""
    blocks: list[list[str]] = []
    for line in texts:
        if _COLUMNS.fullmatch(line):
            blocks.append([])
        else:
            blocks[-1].append(line)
    if len({len(block) for block in blocks}) > 1:
        raise InputError("its blocks of columns differ in their number of rows. Paste all of them.")
    rows = [" ".join(parts) for parts in zip(*blocks, strict=True)]
    return Lines(numbers[1 : len(rows) + 1], rows, SPACES)
