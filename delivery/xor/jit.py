"""Compiling with Numba, whatever state its cache on disk is in."""

import hashlib
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

from placement.errors import CodedCacheWarning

_Function = TypeVar("_Function", bound=Callable[..., Any])
#: Code that goes into the kernels. Numba itself notices changes only in a function's own file.
_STEPS = Path(__file__).with_name("vector_steps.py")


def compile_for(function: Callable[..., Any], types: tuple[Any, ...]) -> Any:
    """The function as machine code for these argument types, from the cache if that is sound."""
    try:
        compiled = _through_the_cache(function, types)
    except Exception as error:  # a broken cache fails in the disk's ways, and in pickle's
        compiled = numba.njit(types, nogil=True)(function)
        _warn(str(error.strerror if isinstance(error, OSError) else type(error).__name__))
    compiled.disable_compile()
    return compiled


def compiled_for(*types: Any) -> Callable[[_Function], _Function]:
    return lambda function: compile_for(function, types)


def array_of(item: str, axes: int, order: str = "A", readonly: bool = True) -> Any:
    return numba.types.Array(getattr(numba, item), axes, order, readonly)


BUFFER, INTS, TABLE = array_of("uint8", 1, "C"), array_of("int64", 2), array_of("int32", 2)


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, compiled for the types of each call."""
    seen: dict[tuple[Any, ...], Any] = {}

    def call(*arguments: Any) -> Any:
        kinds = tuple(map(_kind, arguments))  # far quicker than Numba's own `typeof`
        if kinds not in seen:
            seen[kinds] = compile_for(function, tuple(map(numba.typeof, arguments)))
        return seen[kinds](*arguments)

    return call


def _kind(value: Any) -> object:
    if not hasattr(value, "flags"):
        return type(value)
    flags = value.flags
    return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable


def _through_the_cache(function: Callable[..., Any], types: tuple[Any, ...]) -> Any:
    """Damaged machine code would crash the process, so it is loaded only if its hash is known."""
    compiled = numba.njit(nogil=True, cache=True)(function)
    stem = f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}"
    folder = Path(compiled.stats.cache_path)

    def digest() -> bytes:
        files = [*sorted(folder.glob(f"{stem}-*.nb[ic]")), _STEPS]
        return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()

    seal = folder / f"{stem}.sha256"
    if not seal.exists() or seal.read_bytes() != digest():
        compiled.recompile()  # with nothing compiled yet, this only empties the cache's index
    compiled.compile(types)
    if compiled.stats.cache_misses:
        seal.write_bytes(digest())
    return compiled


@cache
def _warn(cause: str) -> None:
    warnings.warn(
        f"Numba cannot use its cache ({cause}), so every run compiles anew. Set NUMBA_CACHE_DIR to "
        "a folder that can be written.",
        CodedCacheWarning,
        stacklevel=2,
    )
