"""The work of a search: a budget for all of it, and a report of how far it has come.

Work is counted from the sizes of the tables, and never by the clock, so that a search finds the
same design on any machine. Its unit is about a second.
"""

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

_Item = TypeVar("_Item")

SEARCH_SECONDS = 60.0


@dataclass
class Budget:
    left: float
    #: Whether a search has left out candidates for want of it.
    cut_short: bool = False


@dataclass(eq=False)
class Stage:
    """A loop that is under way."""

    what: str
    total: int | None
    done: int = 0


#: Told of the outermost stage, whenever it or one inside it makes a step.
Report = Callable[[Stage], None]

_budget: ContextVar[Budget | None] = ContextVar("budget", default=None)
_watcher: ContextVar[tuple[Report, list[Stage]] | None] = ContextVar("watcher", default=None)


@contextmanager
def limited_work() -> Iterator[Budget]:
    """All exact rates inside draw on one new budget."""
    budget = Budget(SEARCH_SECONDS)
    token = _budget.set(budget)
    try:
        yield budget
    finally:
        _budget.reset(token)


def spend(seconds: float) -> None:
    if budget := _budget.get():
        budget.left -= seconds


def is_spent() -> bool:
    """Ask before work that a search can do without, and leave it out if so."""
    budget = _budget.get()
    if budget is None or budget.left > 0:
        return False
    budget.cut_short = True
    return True


@contextmanager
def reporting(report: Report) -> Iterator[None]:
    token = _watcher.set((report, []))
    try:
        yield
    finally:
        _watcher.reset(token)


def tracked(what: str, items: Iterable[_Item]) -> Iterator[_Item]:
    """The items, with a report before each. An iterator has no total.

    >>> with reporting(lambda stage: print(stage.what, stage.done, "of", stage.total)):
    ...     letters = list(tracked("letters", "ab"))
    letters 0 of 2
    letters 1 of 2
    """
    watcher = _watcher.get()
    if watcher is None:
        yield from items
        return
    report, stages = watcher
    own = Stage(what, len(items) if isinstance(items, Sized) else None)
    stages.append(own)
    try:
        for item in items:
            report(stages[0])
            yield item
            own.done += 1
    finally:
        stages.remove(own)


@contextmanager
def stage(what: str) -> Iterator[None]:
    """Report work that is one long step."""
    for _ in tracked(what, iter([None])):
        yield


def affordable(what: str, items: Iterable[_Item]) -> Iterator[_Item]:
    """Like `tracked`, but the items after the first come only while the budget lasts."""
    for number, item in enumerate(tracked(what, items)):
        if number and is_spent():
            return
        yield item
