"""What the readers return."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from placement.errors import LimitError
from placement.model import MAX_FILES

Column = str | int | None
"""A header name, or a number from 1. Digits are a number unless a header has exactly that name."""

MAX_ITEMS = MAX_FILES


@dataclass(frozen=True)
class Counts:
    """How often each item is requested, on any scale."""

    names: tuple[str, ...] | None
    """Distinct, in order of first appearance; None for a bare column of numbers."""
    counts: NDArray[np.float64]
    """Finite and not negative, with a positive sum."""
    notes: tuple[str, ...]
    """Whole sentences on how the file was read."""


@dataclass(frozen=True)
class Requests:
    """The requests of a trace, stably sorted by time."""

    names: tuple[str, ...]
    """Distinct, in order of first appearance in the file."""
    items: NDArray[np.int64]
    """For each request, an index into `names`."""
    client_names: tuple[str, ...] | None
    clients: NDArray[np.int64] | None
    """For each request, an index into `client_names`; None where the trace names no client."""
    times: NDArray[np.float64] | None
    """Seconds; None where the trace has no times."""
    notes: tuple[str, ...]
    """Whole sentences on how the file was read."""


def check_items(distinct: int) -> None:
    """Refuse more distinct items than the limit."""
    if distinct > MAX_ITEMS:
        raise LimitError(
            f"it has more than {MAX_ITEMS:,} distinct items, which is the limit. "
            "Check --item-column, or keep only a part of the file."
        )
