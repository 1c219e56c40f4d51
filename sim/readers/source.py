"""Open a file, a compressed file or a pipe so that it can be read more than once."""

import bz2
import gzip
import io
import lzma
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

from placement.errors import InputError
from sim.readers.encoding import Encoding, detect_encoding

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF-": "a PDF document",
    b"PAR1\x15": "a Parquet file",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"SQLite format 3": "an SQLite database",
}


@contextmanager
def open_source(path: Path) -> Iterator[IO[bytes]]:
    """Give the unpacked bytes, seekable. Every failure inside becomes an error naming the file."""
    try:
        with ExitStack() as stack:
            yield _unpacked(_seekable(Path(path), stack), stack)
    except InputError as error:
        joint = ", " if str(error).startswith("row ") else ": "
        raise type(error)(f"{path}{joint}{error}") from None
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, OSError) and error.errno:
            problem = f"it cannot be read ({error.strerror}). Check the path and its permissions."
        else:
            problem = "the compressed data is cut short or corrupt. Copy or compress it again."
        raise InputError(f"{path}: {problem}") from None


def _seekable(path: Path, stack: ExitStack) -> IO[bytes]:
    if "\0" in str(path):
        raise FileNotFoundError
    if path.is_dir():
        raise InputError("it is a folder. Name a file in it.")
    stream = stack.enter_context(path.open("rb"))
    if stream.seekable():
        return stream
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115  # the stack closes it
    shutil.copyfileobj(stream, copy)
    return copy


def _unpacked(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    head = peek(stream)
    if head.startswith(b"\x1f\x8b"):
        stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stream, mode="rb")))
    elif head.startswith(b"BZh") and head[4:10] == b"1AY&SY":
        stream = stack.enter_context(bz2.BZ2File(stream))
    elif head.startswith(b"\xfd7zXZ"):
        stream = stack.enter_context(lzma.LZMAFile(stream))  # noqa: SIM115  # as above
    head = peek(stream)
    if head[257:263] in (b"ustar\0", b"ustar "):
        raise InputError("it is a tar archive. Unpack it, and name the file inside.")
    for mark, kind in _OTHER_FORMATS.items():
        if head.startswith(mark):
            raise InputError(f"it is {kind}, which cannot be read. Save it as CSV or plain .xlsx.")
    return stream


def peek(stream: IO[bytes]) -> bytes:
    """The first bytes of the stream, which is left at its start."""
    stream.seek(0)
    head = stream.read(512)
    stream.seek(0)
    return head


def as_text(stream: IO[bytes], encoding: Encoding) -> io.TextIOWrapper:
    """The stream from its start as text, with newlines normalised. It stays open afterwards."""
    stream.seek(0)
    return _Borrowed(stream, encoding.name, encoding.errors)


class _Borrowed(io.TextIOWrapper):
    def close(self) -> None:
        """Leave the bytes open for the next pass."""


def read_text(path: Path) -> str:
    """Read a small text file in any common encoding, with newlines normalised."""
    with open_source(path) as stream:
        return as_text(stream, detect_encoding(stream, None)).read().lstrip("\ufeff")
