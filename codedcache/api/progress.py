"""Progress bars on standard error. They are shown only on a terminal."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from placement.rates.work import Stage, reporting

_PATIENCE, _REDRAW = 2.0, 0.2  # seconds
_COUNTED = "{desc}: {percentage:3.0f}%|{bar}| {n}/{total} [{elapsed}]"
_OPEN = "{desc} [{elapsed}]"


@contextmanager
def progress_bar(
    wanted: bool, unit: str, warnings: Sequence[str] = ()
) -> Iterator[Callable[[int, int | None], None] | None]:
    """The warnings stand above it. A search that holds it up is named beside it."""
    if not wanted or not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    with tqdm(unit=unit, unit_scale=unit == "B", leave=False) as bar:
        due = time.monotonic() + _PATIENCE

        def update(done: int, total: int | None) -> None:
            nonlocal due
            due, bar.total = time.monotonic() + _PATIENCE, total
            bar.set_postfix_str("", refresh=False)
            bar.update(done - bar.n)

        def name(stage: Stage) -> None:
            nonlocal due
            if time.monotonic() > due:
                due = time.monotonic() + _REDRAW
                bar.set_postfix_str(stage.what + f" {stage.done}/{stage.total}" * bool(stage.total))

        with reporting(name):
            yield update


@contextmanager
def search_bar(wanted: bool) -> Iterator[None]:
    """A bar for the stage that the work inside is at. Quick work shows none.

    A thread draws it, because one step, such as a linear program, may take long.
    """
    if not wanted or not sys.stderr.isatty():
        yield
        return
    latest, over = [Stage("Working", None)], threading.Event()

    def note(stage: Stage) -> None:
        latest[0] = stage

    drawer = threading.Thread(target=_draw, args=(latest, over), daemon=True)
    drawer.start()
    try:
        with reporting(note):
            yield
    finally:
        over.set()
        drawer.join()


def _draw(latest: list[Stage], over: threading.Event) -> None:
    began = time.time()
    if over.wait(_PATIENCE):
        return
    from tqdm import tqdm

    with tqdm(bar_format=_OPEN, leave=False, delay=_REDRAW) as bar:
        bar.start_t = began
        while not over.wait(_REDRAW):
            stage = latest[0]
            bar.desc, bar.n, bar.total = stage.what, stage.done, stage.total
            bar.bar_format = _COUNTED if stage.total else _OPEN
            bar.refresh()
