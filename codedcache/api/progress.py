"""A progress bar on standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager


@contextmanager
def progress_bar(
    wanted: bool, unit: str, warnings: Sequence[str] = ()
) -> Iterator[Callable[[int, int | None], None] | None]:
    """The bar and the warnings above it are shown only on a terminal."""
    if not wanted or not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    with tqdm(unit=unit, unit_scale=unit == "B", leave=False) as bar:

        def update(done: int, total: int | None) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield update
