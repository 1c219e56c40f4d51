"""The one primitive that moves bytes: XOR these rows into that row.

A row is a string of bits, most significant first, in whole bytes; the unused bits of its last byte
are zero. A row that is shorter than the result counts as padded with zeros at the end.
"""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.util import find_spec
from typing import Any, NamedTuple, TypeVar

import numpy as np

from delivery.buffers import Bytes, Index, Ints
from delivery.xor import rows_numpy
from placement.errors import CodedCacheWarning

_Function = TypeVar("_Function", bound=Callable[..., Any])
_NO_BYTES = np.zeros(0, dtype=np.uint8)
_MAY_COMPILE = ContextVar("may_compile", default=True)


class Operands(NamedTuple):
    """Rows of matrices that lie in `pool`.

    In round b, matrix m begins at `start[b, m]` and has rows of `width[b, m]` bytes. Result i
    takes row `row[i, j]` of matrix `matrix[i, j]`, for every j.
    """

    pool: Bytes
    start: Ints
    width: Ints
    matrix: Index
    row: Index


class Rows(NamedTuple):
    """Row [b, i] begins at `buffer[at[b, i]]`."""

    buffer: Bytes
    at: Ints


def xor_rows(
    out: Rows, bits: Ints, operands: Operands | None = None, first: Rows | None = None
) -> Bytes:
    """For each [b, i], XOR the first `bits[b, i]` bits of the operands and of `first`.

    The whole bytes go to `out`. The leftover bits are returned, at the top of one byte per row.
    The rows of `first` must be long enough, and may be the very rows of `out`.

    >>> pool, out = np.array([0x0F, 0xF0, 0xFF], np.uint8), np.zeros(1, np.uint8)
    >>> matrix, row = np.array([[0, 1]], np.int32), np.array([[0, 0]], np.int32)
    >>> operands = Operands(pool, np.array([[0, 2]]), np.array([[2, 1]]), matrix, row)
    >>> xor_rows(Rows(out, np.array([[0]])), np.array([[10]]), operands).tolist(), out.tolist()
    ([[192]], [240])
    """
    leftover = np.zeros(bits.shape, dtype=np.uint8)
    if bits.size:
        if operands is None:
            none, table = np.zeros((len(bits), 0), np.int64), np.zeros((bits.shape[1], 0), np.int32)
            operands = Operands(_NO_BYTES, none, none, table, table)
        seed = first or Rows(_NO_BYTES, np.zeros((0, 0), np.int64))
        work: Callable[..., None] = backend() if has_kernel() else rows_numpy.xor_rows
        work(*out, bits, leftover, *operands, *seed)
    return leftover


@cache
def backend() -> Callable[..., None]:
    """The Numba kernel if it is installed, unless CODEDCACHE_KERNEL=numpy; otherwise NumPy."""
    if os.environ.get("CODEDCACHE_KERNEL") != "numpy" and find_spec("numba"):
        try:
            from delivery.xor import rows_numba
        except Exception as error:  # Numba is broken or switched off, or refuses this NumPy
            cause = str(error).strip().partition("\n")[0].rstrip(".")
            note = f"The kernel of the extra fast cannot be used ({cause}). NumPy does the work."
            warnings.warn(note, CodedCacheWarning, stacklevel=2)
            return rows_numpy.xor_rows
        return rows_numba.xor_rows
    return rows_numpy.xor_rows


def has_kernel() -> bool:
    return _MAY_COMPILE.get() and backend() is not rows_numpy.xor_rows


@contextmanager
def without_kernel() -> Iterator[None]:
    """For work that waits on a link: loading the kernel would take longer than it saves."""
    token = _MAY_COMPILE.set(False)
    try:
        yield
    finally:
        _MAY_COMPILE.reset(token)


def compiled(function: _Function) -> _Function:
    """A function of arrays: compiled if the kernel is in use, and else as it is."""
    return _jitted(function) if has_kernel() else function


@cache
def _jitted(function: Any) -> Any:
    from delivery.xor.jit import jit

    return jit(function)
