"""Which files there are and how popular each is, from whichever inputs were given."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from placement.errors import InputError, LimitError
from placement.model import MAX_FILES, Floats, Ints, totals_by, zipf
from sim.library import Library, random_library, scan_folder
from sim.options import RunOptions, SystemOptions

if TYPE_CHECKING:
    from sim.readers import Requests


@dataclass(frozen=True, eq=False)
class Workload:
    """Files by falling popularity. Ties are in order of name, so no input's row order matters."""

    popularity: Floats
    library: Library
    #: The inputs' names, if they have any, and each rank's place among them, unless it is the same.
    names: Sequence[str] | None
    order: Ints | None
    dropped_share: float
    notes: tuple[str, ...]
    #: The requests to replay, with ranks from 0 for items.
    replay: Requests | None = None
    #: Whether the ranks differ from the order of the input.
    reordered: bool = False

    def name(self, rank: int) -> str:
        index = rank if self.order is None else int(self.order[rank])
        return f"file-{index + 1}" if self.names is None else self.names[index]


def load_workload(options: SystemOptions, files: int) -> Workload:
    """`files` is their number if no input fixes it."""
    names, counts, notes, requests = _read_counts(options)
    sizes: dict[str, int] = {}
    place = None
    if options.library is not None:
        sizes, more = scan_folder(options.library)
        notes += more
        if counts is not None:
            place = _places_in_library(names, len(counts), list(sizes), options.library)
            counts = totals_by(place, counts, len(sizes))
        names = list(sizes)
    available = len(counts) if counts is not None else len(sizes) or files
    if available > MAX_FILES:
        raise LimitError(f"There are {available:,} files, past the limit of {MAX_FILES:,}.")
    kept = min(available, options.top or available)
    if "files" in options.given and files not in (available, kept):
        raise InputError(
            f"--files is {files:,}, but the input has {available:,} files. Drop --files, or use "
            "--top to keep only the most popular."
        )
    order = None
    if counts is None:
        popularity = zipf(available, options.zipf)
    else:
        order = np.arange(available)
        if names is not None:
            order = np.array(sorted(range(available), key=names.__getitem__))
        order = order[np.argsort(-counts[order], kind="stable")]
        popularity = counts[order] / counts.max()
        popularity /= popularity.sum()
    dropped = float(popularity[kept:].sum())
    if kept < available:
        popularity = popularity[:kept] / popularity[:kept].sum()
        notes.append(
            f"--top keeps {kept:,} of {available:,} items, and drops {dropped:.1%} of the requests."
        )
    elif options.top is not None and options.top > available:
        notes.append(f"--top {options.top:,} has no effect: there are only {available:,} files.")
    if options.library is None or names is None:
        library = random_library(kept, options.file_size, options.size_spread)
    else:
        paths = [names[index] for index in (range(kept) if order is None else order[:kept])]
        library = Library(np.array([sizes[p] for p in paths]), options.library.absolute(), paths)
        if not library.sizes.any():
            raise InputError(f"Every file used from {options.library} is empty: nothing to send.")
    if requests is not None and order is not None:
        ranks = np.argsort(order)[requests.items if place is None else place[requests.items]]
        requests = _part(replace(requests, items=ranks), ranks < kept)
        if not len(requests.items):
            raise InputError("--top leaves no request to replay. Raise it.")
        if lost := len(ranks) - len(requests.items):
            notes.append(f"--top drops {lost:,} of the {len(ranks):,} requests to replay.")
    reordered = False
    if order is not None:
        ranks_of_input = np.argsort(order) if place is None else np.argsort(order)[place]
        reordered = bool((np.diff(ranks_of_input) < 0).any())
    popularity.flags.writeable = False  # a user's scheme must not change what it is judged on
    return Workload(popularity, library, names, order, dropped, tuple(notes), requests, reordered)


def _read_counts(
    options: SystemOptions,
) -> tuple[Sequence[str] | None, Floats | None, list[str], Requests | None]:
    """Names, counts, notes, and any requests to replay."""
    given = options.popularity
    if isinstance(given, dict):
        return list(given), np.array(list(given.values())), [], None
    if not isinstance(given, Path) and options.trace is None:
        return None, given, [], None
    from sim import readers

    item, encoding = options.item_column, options.encoding
    if isinstance(given, Path):
        table = readers.read_popularity(
            given, item_column=item, count_column=options.count_column, encoding=encoding
        )
        return table.names, table.counts, list(table.notes), None
    assert options.trace is not None
    replay = isinstance(options, RunOptions) and options.replay
    read = (readers.read_requests if replay else readers.count_trace)(
        options.trace,
        item_column=item,
        user_column=options.user_column,
        time_column=options.time_column,
        encoding=encoding,
    )
    if isinstance(read, readers.Counts):
        return read.names, read.counts, list(read.notes), None
    assert isinstance(options, RunOptions)
    total = len(read.items)
    taught = int(options.train * total + 1e-9)
    if not 0 < taught < total:
        raise InputError(
            f"--train {options.train:g} of {total:,} requests leaves none to "
            f"{'replay' if taught else 'learn from'}. Both parts need at least one."
        )
    counts = np.bincount(read.items[:taught], minlength=len(read.names)).astype(np.float64)
    note = f"The first {taught:,} requests teach the popularity."
    if unseen := int((counts == 0).sum()):
        note += f" Items first seen later ({unseen:,}) are not cached."
    return read.names, counts, [*read.notes, note], _part(read, slice(taught, None))


def _part(requests: Requests, chosen: slice | np.ndarray) -> Requests:
    clients, times = (None if x is None else x[chosen] for x in (requests.clients, requests.times))
    return replace(requests, items=requests.items[chosen], clients=clients, times=times)  # type: ignore[arg-type]


def find_names(names: Iterable[str], paths: Sequence[str]) -> list[int | None]:
    """Each name's place among relative paths, however it spells separators and accents."""

    def plain(name: str) -> str:
        return unicodedata.normalize("NFC", name).replace("\\", "/").removeprefix("./").lstrip("/")

    exact = {path: index for index, path in enumerate(paths)}
    loose = {plain(path): index for index, path in enumerate(paths)}
    return [exact.get(name, loose.get(plain(name))) for name in names]


def _places_in_library(
    names: Sequence[str] | None, count: int, paths: list[str], folder: Path
) -> Ints:
    if names is None:
        if count != len(paths):
            raise InputError(
                f"The popularity has {count:,} numbers without names, but {folder} holds "
                f"{len(paths):,} files. Add a column of names, or give one number per file."
            )
        return np.arange(count)
    places = find_names(names, paths)
    if unknown := [name for name, place in zip(names, places, strict=True) if place is None]:
        others = f" (and {len(unknown) - 1:,} more)" if len(unknown) > 1 else ""
        raise InputError(
            f"{unknown[0]!r}{others} has no file in {folder}. Names must be paths relative to "
            f"that folder, such as {paths[0]!r}."
        )
    return np.array(places)
