"""Results in words."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import singledispatch
from typing import Any

from codedcache.conclusion import conclusion, is_coded, uncoded_name
from placement.bounds import applies_to
from sim.results import (
    ArrayResult,
    BoundsResult,
    BroadcastResult,
    DecodeResult,
    FileGroup,
    PackResult,
    PlaceResult,
    ReproduceResult,
    Result,
    SimulationResult,
    SweepResult,
    VerifyResult,
)
from sim.units import show_bytes

_MAX_GROUPS, _MAX_LEVELS = 12, 4


def summary(result: Result) -> str:
    notes = [_wrapped(f"Note: {note}") for note in getattr(result, "notes", ())]
    return "\n".join([*_lines(result), *[""] * bool(notes), *notes])


def failed(result: Result) -> bool:
    if isinstance(result, SweepResult):
        return any(point["verdict"] == "fail" for point in result.points)
    return getattr(result, "verdict", None) == "fail" or not getattr(result, "valid", True)


def printable(text: str) -> str:
    """Control characters in users' names must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: ascii(match[0])[1:-1], text)


def _wrapped(text: str, indent: str = "  ") -> str:
    return textwrap.fill(
        text, 100, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _table(rows: Sequence[Sequence[object]], indent: str = "  ") -> Iterator[str]:
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        yield (indent + "  ".join(map(str.ljust, row, widths))).rstrip()


def _count(number: float, noun: str = "") -> str:
    text = f"{number:,.10g}" if number < 1e9 else f"{Decimal(number):.3g}"
    return f"{text} {noun}{'s' * (number != 1)}" if noun else text


def _rate(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.6f}" if value >= 1e-3 or not value else f"{value:.4e}"


@singledispatch
def _lines(result: Result) -> Iterator[str]:
    raise TypeError(result)


def _system(result: PlaceResult) -> Iterator[str]:
    yield _wrapped(conclusion(result), "")
    yield from (_wrapped(sentence, "") for sentence in result.advice)
    yield ""
    size = result.mean_file_bytes
    idle = f", each active with probability {result.activity:g}" * (result.activity < 1)
    yield _wrapped(
        f"{_count(result.users, 'user')}{idle}; {_count(result.files, 'file')} of mean size "
        f"{show_bytes(size)}; cache M = {result.cache:.6g} ({show_bytes(result.cache * size)} each)"
    )
    pieces = f"up to {_count(result.subfiles_max, 'subfile')} per file"
    if result.user_caches:
        yield _wrapped(
            f"That is the mean of the caches {', '.join(f'{m:.4g}' for m in result.user_caches)}"
        )
    if result.packets:
        drawn = f"Scheme {result.scheme}, drawn at random; delivery {result.delivery}"
        name = f"The linear code {result.scheme}" if result.delivery == "code" else drawn
        yield f"{name}; {_count(result.packets, 'packet')} per file"
    elif result.scheme == "best":
        limit = f"(limit {result.subfiles_limit:,})"
        yield _wrapped(f"Scheme best chose {_choice(result)}; {pieces} {limit}")
    else:
        parts = f"Scheme {result.scheme}", f"delivery {result.delivery}", _seating(result), pieces
        yield ", ".join(filter(None, parts))
    if result.gap is not None:
        claim = "best" if result.gap < 1e-9 else f"within {result.gap:.1e} of the best"
        yield f"Proven {claim} among placements for the delivery {result.delivery}, before rounding"
    if result.top[0].name != "file-1":
        first = ", ".join(f"{file.name} ({file.popularity:.1%})" for file in result.top[:3])
        yield _wrapped(f"Most popular: {first}")


def _seating(result: PlaceResult) -> str:
    groups = result.user_groups
    if result.array:
        return f"array {result.array.name}"
    if len(groups) == 1:
        return ""
    if result.delivery == "merged":
        return f"users in {_count(groups[0], 'column')}"
    return f"{len(groups)} user groups of {' or '.join(map(str, dict.fromkeys(groups)))}"


def _choice(result: PlaceResult) -> str:
    if not is_coded(result):
        return uncoded_name(result)
    return f"{_seating(result) or 'levels'} with delivery {result.delivery}"


def _rates(result: PlaceResult, *measured: tuple[str, str, str]) -> Iterator[str]:
    exact, limit = (
        "this design, with subfiles rounded to whole bits",
        "this design in the limit of long files",
    )
    if result.packets:
        exact, limit = (
            "this code, over every demand",
            "limit of gcc and ccs, as the packets grow many",
        )
    rows = [
        ("expected", _rate(result.expected_rate), exact),
        *measured,
        ("multicast", _rate(result.multicast_rate), "baseline: top files cached, others sent once"),
        ("unicast", _rate(result.uncoded_rate), "the same caches, but one copy per request"),
        ("analytic", _rate(result.analytic_rate), limit),
    ]
    if result.packets:
        rows = [row for row in rows[: -1 if result.delivery == "code" else None] if row[1] != "-"]
    yield "\nRate (files' worth of bits on the link, per round)"
    yield from _table(rows)


@_lines.register
def _place(result: PlaceResult) -> Iterator[str]:
    yield from _system(result)
    yield from _rates(result)
    if not result.packets:
        yield from _array_shares(result) if result.array else _level_shares(result)


def _more_groups(result: PlaceResult) -> Iterator[str]:
    if (more := len(result.file_groups) - _MAX_GROUPS) > 0:
        yield f"  and {_count(more, 'more group')}; --json lists them all"


def _ranks(group: FileGroup) -> str:
    return f"{group.first}" + f"-{group.last}" * (group.last > group.first)


def _array_shares(result: PlaceResult) -> Iterator[str]:
    assert result.array is not None
    yield (
        f"\nPlacement (the array has {_count(result.array.columns, 'column')}, and cuts its share "
        f"of a file into {_count(result.array.packets, 'packet')})"
    )
    rows = [["files", "at the server", "cut by the array", "whole in every cache"]]
    for group in result.file_groups[:_MAX_GROUPS]:
        shares = (group.shares.get(name, 0) for name in result.share_names())
        rows.append([_ranks(group), *(f"{share:.4f}" for share in shares)])
    yield from _table(rows)
    yield from _more_groups(result)


def _level_shares(result: PlaceResult) -> Iterator[str]:
    yield "\nPlacement (a subfile at level l is stored by l users; level 0 stays at the server)"
    rows: list[Sequence[object]] = [("files", "subfiles", "level l", "share of file", "a[n, l]")]
    for group in result.file_groups[:_MAX_GROUPS]:
        head, shares = [_ranks(group), _count(group.subfiles)], group.shares
        for level in sorted(sorted(shares, key=shares.__getitem__)[-_MAX_LEVELS:], key=int):
            size = shares[level] / math.comb(result.user_groups[0], int(level))
            rows.append(
                [*head, level, f"{shares[level]:.4f}", f"{size:{'.4f' if size >= 1e-3 else '.2e'}}"]
            )
            head = ["", ""]
        if len(shares) > _MAX_LEVELS:
            rows.append([*head, f"{len(shares) - _MAX_LEVELS} more", "", ""])
    yield from _table(rows)
    yield from _more_groups(result)
    yield "  a[n, l] is the size of one subfile, as a part of its file."
    yield (
        f"  A file has {_count(round(result.subfiles_mean, 1), 'subfile')} on average; "
        f"popularity-first never needs over {_count(result.subfiles_bounds[0])}."
    )


@_lines.register
def _simulation(result: SimulationResult) -> Iterator[str]:
    yield from _system(result)
    checks, (low, high) = result.checks, result.ci95
    timed = result.timed
    rounds = _count(result.rounds, "batch" if timed else "round").replace("batchs", "batches")
    if timed:
        yield from _timing(result, rounds)
    elif result.given_demands:
        yield from _given_rounds(result, rounds)
    else:
        how = (
            "weighted by probability"
            if result.exhaustive
            else f"95% interval {low:.4f} to {high:.4f}"
        )
        name = "counted" if result.verdict == "unchecked" else "measured"
        yield from _rates(result, (name, _rate(result.measured_rate), f"mean of {rounds}, {how}"))
    if result.verdict == "unchecked":
        yield "\nVerdict: unchecked. With --no-bytes, bits are counted and nothing is decoded."
        return
    right = result.decoded - result.decode_failures
    exact = result.rounds - result.wrong_length_rounds
    source = "the listed messages'" if result.packets else "the formula's"
    parts = [
        (
            checks.files_decoded,
            f"{right:,} of {result.decoded:,} files decoded to the original bytes",
        ),
        (checks.bits_exact, f"{exact:,} of {rounds} sent exactly {source} bits"),
    ]
    if checks.mean_agrees is not None:
        verb = "agrees" if checks.mean_agrees else "does not agree"
        parts.append((checks.mean_agrees, f"the measured mean {verb} with the expected rate"))
    yield f"\nVerdict: {result.verdict}"
    yield from _table([("ok" if passed else "FAILED", words) for passed, words in parts])


def _given_rounds(result: SimulationResult, rounds: str) -> Iterator[str]:
    bits = {
        "this design": result.measured_bits,
        "multicast": result.multicast_bits,
        "unicast": result.uncoded_bits,
    }
    unit = 8 * result.mean_file_bytes * result.rounds
    yield f"\n{_count(result.requests, 'request')} in the given {rounds}"
    rows = [(name, _rate((count or 0) / unit), f"{count:,}") for name, count in bits.items()]
    yield from _table([("", "mean rate", "bits sent"), *rows])


def _timing(result: SimulationResult, rounds: str) -> Iterator[str]:
    sides = {
        "this design": "",
        "plain multicast": "multicast_",
        "LRU": "lru_",
        "unicast": "uncoded_",
    }
    if result.lru_bits is None:
        del sides["LRU"]

    def row(label: str, key: str, style: str) -> list[str]:
        return [label, *(style.format(getattr(result, side + key)) for side in sides.values())]

    bits = [getattr(result, (side or "measured_") + "bits") for side in sides.values()]
    yield f"\n{_count(result.requests, 'request')} in {rounds}"
    yield from _table(
        [
            ["", *sides],
            ["bits sent", *(f"{count:,}" for count in bits)],
            row("mean latency", "latency_mean_s", "{:.4g} s"),
            row("95th percentile", "latency_p95_s", "{:.4g} s"),
            row("link utilisation", "link_utilisation", "{:.1%}"),
        ]
    )
    if names := [name for name, side in sides.items() if getattr(result, side + "overloaded")]:
        yield _wrapped(
            f"  The link is overloaded ({', '.join(names)}): queues keep growing, so latency "
            "depends on the length of the run. Raise --link-rate or --cache."
        )


@_lines.register
def _array(result: ArrayResult) -> Iterator[str]:
    def span(low: int, high: int) -> str:
        return f"{low:,}" if low == high else f"{low:,} to {high:,}"

    verdict = "is valid." if result.valid else f"is not valid. {result.fault}"
    yield _wrapped(f"The array {result.name} {verdict}", "")
    yield (
        f"{_count(result.columns, 'column')}, {_count(result.packets, 'packet')}, "
        f"{_count(result.messages, 'message')}; stars per column: "
        f"{span(min(result.stars), max(result.stars))}; cells per symbol: "
        f"{span(*result.cells_per_symbol)}"
    )
    if result.valid:
        yield (
            f"The fullest cache holds {max(result.stars) / result.packets:.4g} of every file. One "
            f"request per column costs a rate of {result.rate:.6g}."
        )
    if result.rows:
        yield ""
        yield from _table(result.rows)
    if result.path:
        yield f"Wrote {result.path}."


@_lines.register
def _verification(result: VerifyResult) -> Iterator[str]:
    part = "all" if result.exhaustive else "a sample of"
    tried = f"{part} {_count(result.demands_checked, 'demand')}"
    if example := result.counterexample:
        yield _wrapped(
            f"The code fails: for the demand {example.demand}, user {example.user} cannot decode "
            f"packets {list(example.packets)} of file {example.demand[example.user]}.",
            "",
        )
    else:
        yield f"Every user decoded its file in {tried}."
    yield (
        f"Memory {result.memory:.6g}; worst rate {result.worst_rate:.6g}; average rate "
        f"{result.average_rate:.6g}, where plain multicast sends {result.multicast_rate:.6g}."
    )


@_lines.register
def _bounds(result: BoundsResult) -> Iterator[str]:
    yield (
        f"Lower bounds on the rate: {_count(result.users, 'user')}, "
        f"{_count(result.files, 'file')}, cache {result.cache:.6g}"
    )
    rows = [("bound", "rate", "applies to", "")]
    for name, bound in result.bounds.items():
        counts = f"{bound.popular_files} popular, {bound.merged_files} merged files"
        detail = bound.note or counts * (bound.popular_files is not None)
        rows.append((name, _rate(bound.rate), bound.applies_to, detail))
    yield from _table(rows)


@_lines.register
def _sweep(result: SweepResult) -> Iterator[str]:
    def cell(value: Any) -> str:
        return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)

    points = result.points
    figures = ["analytic_rate", "expected_rate", "multicast_rate", "gain", "bound"]
    figures += ["measured_rate", "verdict"]
    if any(point["overloaded"] is not None for point in points):
        figures = ["gain", "measured_bits", "multicast_bits", "lru_bits", "latency_mean_s"]
        figures += ["overloaded", "verdict"]
    columns = [*(result.swept or ["scheme"])]
    columns += [name for name in figures if any(point[name] is not None for point in points)]
    columns += ["status"] * any(point["status"] != "ok" for point in points)
    if result.title:
        yield result.title
    yield from _table([columns, *([cell(point[name]) for name in columns] for point in points)], "")
    yield "gain: what plain multicast sends, over what the design sends after rounding to bits"
    if names := [point["bound_name"] for point in points if point["bound_name"]]:
        yield f"bound: {', '.join(dict.fromkeys(names))}; for {applies_to(names[0])}"
    refused = [point["message"] for point in points if point["status"] != "ok"]
    for message in list(dict.fromkeys(refused))[:5]:
        yield _wrapped(f"Not run in full: {message}")


@_lines.register
def _reproduction(result: ReproduceResult) -> Iterator[str]:
    yield f"{result.matching_numbers} of {result.published_numbers} published numbers match."
    yield f"{result.passing_points} of {result.simulated_points} runs on real bytes passed."
    yield f"Wrote {result.report}, with its figures beside it."


@_lines.register
def _pack(result: PackResult) -> Iterator[str]:
    yield from _system(result)
    yield from _rates(result)
    yield (
        f"\nWrote {result.plan} and {_count(len(result.caches), 'cache file')}, each with up to "
        f"{show_bytes(result.cache_bits / 8)} of subfiles."
    )


@_lines.register
def _broadcast(result: BroadcastResult) -> Iterator[str]:
    yield (
        f"Wrote {result.path}: {result.measured_bits:,} bits "
        f"({show_bytes(result.measured_bits / 8)}) serve {_count(result.active_users, 'request')} "
        f"for {show_bytes(result.requested_bits / 8)}."
    )


@_lines.register
def _decode(result: DecodeResult) -> Iterator[str]:
    if result.idle:
        yield f"User {result.user} was idle in this broadcast, so nothing was written."
    else:
        size = show_bytes(result.size or 0)
        yield f"User {result.user} decoded {result.path} ({size}); its hash matches."
