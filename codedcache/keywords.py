"""The keyword arguments of the public functions, for type checkers. Each is named like its flag."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import TypedDict

from numpy.typing import ArrayLike

from delivery.linear.code import Code
from placement.model import Placement, Problem

SchemeFunction = Callable[[Problem], Placement | ArrayLike]
PathName = str | PathLike[str]
Swept = float | str | Sequence[float | str | None] | None


class _Inputs(TypedDict, total=False):
    popularity: PathName | ArrayLike | Mapping[str, float] | None
    trace: PathName | None
    item_column: str | int | None
    count_column: str | int | None
    user_column: str | int | None
    time_column: str | int | None
    size_column: str | int | None
    time_unit: str | None
    sheet: str | int | None
    strip_query: bool | None
    only_successful: bool | None
    skip_missing: bool | None
    encoding: str | None
    user_caches: str | Sequence[float | str] | None
    library: PathName | None
    array: PathName | ArrayLike | None
    placement: PathName | ArrayLike | Mapping[str, ArrayLike] | None


class PopularityKeywords(_Inputs, total=False):
    zipf: float | None


class SystemKeywords(PopularityKeywords, total=False):
    users: int | None
    files: int | None
    cache: float | str | None
    top: int | None
    file_size: int | str | None
    size_spread: float | None
    scheme: str | SchemeFunction | None
    delivery: str | None
    activity: float | None
    planned_activity: float | None
    group_size: int | None
    max_subfiles: int | None
    packets: int | None
    code: Code | None


class _Demands(TypedDict, total=False):
    rounds: int | None
    exhaustive: bool | None
    demands: PathName | ArrayLike | None
    no_bytes: bool | None
    replay: bool | None
    train: float | None


class RunKeywords(SystemKeywords, _Demands, total=False):
    seed: int | None
    link_rate: float | str | None
    arrival_rate: float | None
    window: float | None


class SweepKeywords(_Inputs, _Demands, total=False):
    users: Swept
    files: Swept
    cache: Swept
    zipf: Swept
    top: Swept
    file_size: Swept
    size_spread: Swept
    scheme: str | SchemeFunction | Sequence[str | SchemeFunction] | None
    delivery: Swept
    activity: Swept
    planned_activity: Swept
    group_size: Swept
    max_subfiles: Swept
    packets: Swept
    code: Code | Sequence[Code] | None
    seed: Swept
    link_rate: Swept
    arrival_rate: Swept
    window: Swept
