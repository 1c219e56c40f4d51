"""Gives a public function the signature and the help of all its keywords."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from codedcache.api.commands import KEYWORDS, REQUIRED
from sim.options import value_kinds as kinds
from sim.options.definitions import Option

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SWEEPS = ("compare", "run")


class _Source(str):
    """An annotation that prints without quotes."""

    def __repr__(self) -> str:
        return str(self)


def annotation_of(name: str, option: Option, swept: bool) -> str:
    one = option.kind.annotation
    if not swept:
        return f"{one} | None"
    from scenarios.sweeps.grid import AXES  # only here, so that `fetch` starts without the schemes

    if name in ("scheme", "code"):
        one = "str | SchemeFunction | AnyCode" if name == "scheme" else one
        return f"{one} | Sequence[{one}] | None"
    return "Swept" if name in AXES else f"{one} | None"


def documented(function: _Function) -> _Function:
    """A keyword's default in the signature is None, which stands for "not given"."""
    options, written = KEYWORDS[function.__name__], inspect.signature(function)
    own = {
        name: parameter.replace(annotation=_Source(parameter.annotation))
        for name, parameter in written.parameters.items()
        if parameter.kind is not parameter.VAR_KEYWORD
    }
    parameters = [parameter for name, parameter in own.items() if name not in options]
    for name, option in options.items():
        annotation = _Source(annotation_of(name, option, function.__name__ in _SWEEPS))
        keyword = inspect.Parameter.KEYWORD_ONLY
        added = inspect.Parameter(name, keyword, default=None, annotation=annotation)
        parameters.append(own.get(name, added))
    function.__dict__["__signature__"] = written.replace(
        parameters=parameters, return_annotation=_Source(written.return_annotation)
    )
    function.__doc__ = f"{inspect.getdoc(function)}\n{_help(options)}"
    return function


def _help(options: dict[str, Option]) -> str:
    sections: dict[str, str] = {}
    for name, option in options.items():
        default = option.default or ("False" if option.kind is kinds.SWITCH else "None")
        head = f"{name} ({default})" if default == REQUIRED else f"{name} (default: {default})"
        meaning = re.sub(
            r"--([a-z-]+)", lambda m: f"`{m[1].replace('-', '_')}`", option.described()
        )
        entry = textwrap.fill(
            f"{head}: {meaning}", 88, initial_indent="  ", subsequent_indent=" " * 6
        )
        sections[option.heading] = sections.get(option.heading, "") + entry + "\n"
    return "".join(f"\n{heading}:\n{entries}" for heading, entries in sections.items())
