"""Many rows of a few bits, with a machine word for each.

The row primitive spends more on the address of such a row than on its bytes. Here a level's rows
lie in one table, and one fixed list of places in it serves every round and every user. A word is
little-endian, so its bytes in memory are the row's.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from delivery.buffers import Bytes, Index, Ints
from delivery.tables.store import Matrices
from delivery.xor.rows import Rows, compiled, has_kernel

Words = NDArray[np.unsignedinteger[Any]]
WORD = 8  # bytes; a buffer that words are read from needs this much room after its last row
MIN_ROWS = 512


def are_many(rows: int) -> bool:
    """Whether the paths for many rows pay."""
    return rows >= MIN_ROWS


def word_for(rows: int, widest: int) -> np.dtype[Any] | None:
    """The word for rows of up to `widest` bytes; None if they are too wide, or too few to pay."""
    if not (are_many(rows) and 0 < widest <= WORD):
        return None
    return np.dtype(f"<u{1 << (widest - 1).bit_length()}")


@cache
def first_bits(word: np.dtype[Any]) -> Words:
    """Entry n is the word that has a row's first n bits set."""
    bits = 8 * word.itemsize
    return np.packbits(np.tri(bits + 1, bits, -1, dtype=bool)).view(word)


def table_of(matrices: Matrices, rows: int, word: np.dtype[Any]) -> Words:
    """Entry [b, m·rows + r] is row r of matrix m in round b."""
    pool, start, width = matrices
    table: Words = np.empty((*start.shape, rows), dtype=word)
    table[width == 0] = 0
    for size in {*width.flat} - {0}:
        chosen = width == size
        # Indexing these copies whole matrices.
        stretches = np.ndarray(len(pool) - rows * size + 1, f"V{rows * size}", pool, strides=1)
        data = stretches[start[chosen]].view(np.uint8)
        if size == word.itemsize and chosen.all():
            table = data.view(word)
            break
        # Each row is read on into the next, and a mask then clears that.
        longer = np.ndarray(len(data) // size, word, np.append(data, _ROOM), strides=int(size))
        table[chosen] = (longer & (1 << 8 * int(size)) - 1).reshape(-1, rows)
    return table.reshape(len(start), -1)


def xor_words(table: Words, places: Index) -> Words:
    """Entry [b, i] is the XOR of `table[b, places[j, i]]` over all j."""
    result = np.zeros((len(table), places.shape[1]), dtype=table.dtype)
    if has_kernel():
        compiled(_xor_words)(result, table, places.view(np.uint32))
        return result
    for some in places:
        result ^= table.take(some, axis=1, mode="wrap")  # the quickest mode; nothing wraps
    return result


def _xor_words(result: Words, table: Words, places: NDArray[np.uint32]) -> None:
    for b in range(len(table)):
        out, own = result[b], table[b]
        for j in range(0, len(places) - 2, 3):
            x, y, z = places[j], places[j + 1], places[j + 2]
            for i in range(len(out)):
                out[i] ^= own[x[i]] ^ own[y[i]] ^ own[z[i]]
        for j in range(len(places) - len(places) % 3, len(places)):
            x = places[j]
            for i in range(len(out)):
                out[i] ^= own[x[i]]


def put_words(out: Words, targets: Index, words: Words) -> None:
    """`out[:, targets] = words`, which NumPy is slow at for long rows."""
    if not are_many(out.shape[1]):
        out[:, targets] = words
    elif has_kernel():
        compiled(_put_words)(out, targets.view(np.uint32), words)
    else:
        places = targets.astype(np.intp)
        for row, own in zip(out, words, strict=True):
            row[places] = own


def _put_words(out: Words, targets: NDArray[np.uint32], words: Words) -> None:
    for b in range(len(out)):
        row, own = out[b], words[b]
        for i in range(len(targets)):
            row[targets[i]] = own[i]


class LevelMessages:
    """One level's messages, as rows. As words they are read once, for all the users."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self._words: dict[np.dtype[Any], Words] = {}

    def words(self, word: np.dtype[Any]) -> Words:
        """A word from the start of each message. Past a message's end it has whatever follows."""
        if word not in self._words:
            buffer, at = self.rows
            self._words[word] = np.ndarray(
                len(buffer) - word.itemsize + 1, word, buffer, strides=1
            )[at]
        return self._words[word]


def write_words(buffer: Bytes, first: Ints, words: Words, bits: Ints) -> Bytes:
    """Write the whole bytes of each b's rows back to back, and return the byte that follows each.

    `bits` has an entry for each row, or one column for all.
    """
    size, following = words.itemsize, np.zeros(words.shape, dtype=np.uint8)
    for at, own, lengths, rest in zip(first.tolist(), words, bits, following, strict=True):
        data = own.view(np.uint8).reshape(-1, size)
        if lengths.min() == lengths.max():
            whole = int(lengths[0]) >> 3
            out = buffer[at : at + whole * len(own)].reshape(len(own), whole)
            for byte in range(whole):
                out[:, byte] = data[:, byte]
            rest[:] = data[:, min(whole, size - 1)]
        else:
            wholes = (lengths >> 3).astype(np.uint8)
            kept = data[wholes[:, None] > np.arange(size, dtype=np.uint8)]
            buffer[at : at + len(kept)] = kept
            rest[:] = own >> (8 * np.minimum(wholes, size - 1))
    return following


_ROOM = np.zeros(WORD, dtype=np.uint8)
