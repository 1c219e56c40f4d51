"""Tell a file's format, and open it as rows."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from placement.errors import LimitError
from sim.readers.formats import (
    common_log,
    json_records,
    load_balancers,
    oracle_general,
    parquet,
    s3,
    w3c,
    xlsx,
)
from sim.readers.formats.sheet import Sheet
from sim.readers.formats.source import Source
from sim.readers.formats.stated import reader as stated
from sim.readers.records import Column
from sim.readers.text.opening import open_source
from sim.readers.text.separator import find_separator
from sim.readers.text.split import split_blocks

#: Each gives None for a file that is not of its format. The user's word comes first, and
#: then the binary ones.
FORMATS: tuple[Callable[[Source], Sheet | None], ...] = (
    stated.read,
    xlsx.read,
    parquet.read,
    oracle_general.read,
    json_records.read,
    w3c.read,
    s3.read,
    load_balancers.read,
    common_log.read,
)


def recognise(source: Source) -> Sheet:
    """Only what is in no format is guessed at, as a free-form table."""
    sheet = next(filter(None, (read(source) for read in FORMATS)), None)
    if sheet is None:
        separator = find_separator([line[:2000] for line in source.lines], source.several)
        sheet = Sheet(lambda _: split_blocks(source.text(), separator), separator, [])
    sheet.notes[:0] = source.notes()
    return sheet


@contextmanager
def open_sheet(
    path: Path,
    encoding: str | None,
    *,
    several: bool,
    sheet: Column = None,
    log_format: str | None = None,
) -> Iterator[Sheet]:
    """Open a file as rows. `several` says that there must be more than one column."""
    with open_source(path) as stream:
        try:
            yield recognise(Source(stream, encoding, sheet, several, log_format))
        except MemoryError:
            raise LimitError(
                "there is not enough memory to read it. Keep only its most popular items; or, if "
                "it is one JSON document, save it as CSV or JSON lines, which take less."
            ) from None
