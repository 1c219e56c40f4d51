"""Files that are written whole or not at all, and scratch space for large buffers."""

from __future__ import annotations

import errno
import mmap
import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path
from types import TracebackType

import numpy as np

from delivery.arrays import Allocate, Bytes, in_memory
from placement.errors import InputError

_IN_MEMORY = 64 << 20


class Outputs:
    """A context whose files all get their names at its end, or leave no trace if it fails."""

    def __init__(self, force: bool) -> None:
        self._force = force
        self._drafts: dict[Path, Path] = {}
        self._made: list[Path] = []

    def draft(self, path: Path) -> Path:
        """An empty file to write, which becomes `path`."""
        try:
            if path.is_dir():
                raise InputError(f"{path} is a folder. Name a file.")
            if path.exists() and not path.is_file():  # a device or a pipe can only be written to
                return path
            if path in self._drafts:
                raise InputError(f"{path} is named for two outputs. Give each its own name.")
            if os.path.lexists(path) and not self._force:
                raise self._exists(path)
            for folder in reversed([p for p in path.parents if not p.exists()]):
                with suppress(FileExistsError):  # another process may make it at the same time
                    folder.mkdir()
                    self._made.append(folder)
            self._drafts[path] = path.with_name(f".codedcache-{secrets.token_hex(8)}.part")
            self._drafts[path].touch(exist_ok=False)
        except OSError as error:
            raise _cannot_write(path, error) from None
        return self._drafts[path]

    def __enter__(self) -> Outputs:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if error is None:
                self._publish()
        except OSError as failure:
            error = failure
        finally:
            for draft in self._drafts.values():
                with suppress(OSError):
                    draft.unlink()
            for folder in reversed(self._made):
                with suppress(OSError):  # only the empty ones go
                    folder.rmdir()
        if isinstance(error, OSError) and self._drafts:
            raise _cannot_write(next(iter(self._drafts)), error) from None

    def _publish(self) -> None:
        for draft in self._drafts.values():
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        for path, draft in self._drafts.items():
            if not self._force:
                try:
                    os.link(draft, path)  # unlike a rename, this never replaces a file
                    continue
                except OSError:  # the file has appeared meanwhile, or this disk has no links
                    if os.path.lexists(path):
                        raise self._exists(path) from None
            draft.replace(path)

    @staticmethod
    def _exists(path: Path) -> InputError:
        return InputError(f"{path} exists already. Pass --force to replace it.")


def _cannot_write(path: Path, error: OSError) -> InputError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return InputError(f"Cannot write {path}: the disk is full. Nothing was written.")
    return InputError(f"Cannot write {path}: {error.strerror or error}. Nothing was written.")


def lies_in(path: Path, place: Path) -> bool:
    """Whether `path` is `place` or below it, once all links are followed."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(place))


def scratch_in(folder: Path) -> Allocate:
    """Large buffers become mapped, nameless files in `folder`, so they need not fit in memory."""

    def allocate(size: int) -> Bytes:
        if size <= _IN_MEMORY:
            return in_memory(size)
        with tempfile.TemporaryFile(dir=folder) as file:
            # The blocks are claimed now: a full disk under a mapping would kill the process.
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
            else:
                for start in range(0, size, 1 << 20):
                    file.write(bytes(min(1 << 20, size - start)))
                file.flush()
            return np.frombuffer(mmap.mmap(file.fileno(), size), dtype=np.uint8)

    return allocate
