"""What coded messages cost when several users take each column, as in arrays and user groups.

Columns have one of two numbers of users. So a message matters only by how many of its operands
lie in the busier columns, and how many in the others.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from placement.arrays.model import Array
from placement.model import Floats, Ints
from placement.rates.distinct_files_large import laws_within, likely_counts
from placement.rates.work import tracked


class Spans(NamedTuple):
    """There are `weight[i]` messages per packet with `busy[i]` and `quiet[i]` operands."""

    busy: Floats
    quiet: Floats
    weight: Floats


def column_loads(user_groups: Sequence[int]) -> tuple[int, ...]:
    """The users in each column, if place k of every group is column k.

    >>> column_loads((4, 3, 3))
    (3, 3, 3, 1)
    """
    larger = np.bincount(user_groups)[::-1].cumsum()[::-1]
    return tuple(larger[1:].tolist())


def runs_of(users: int, columns: int) -> tuple[int, ...]:
    """The user groups in which user k takes column k mod `columns`."""
    full, rest = divmod(users, columns)
    return (columns,) * full + (rest,) * (rest > 0)


def even_loads(users: int, columns: int) -> tuple[int, ...]:
    """The `column_loads` of `runs_of`, without listing the runs.

    >>> even_loads(7, 3), even_loads(2, 3)
    ((3, 2, 2), (1, 1))
    """
    full, rest = divmod(users, columns)
    return (full + 1,) * rest + (full,) * (columns - rest if full else 0)


def level_spans(loads: Sequence[int], level: int) -> Spans:
    busy = loads.count(loads[0])
    quiet, packets = len(loads) - busy, math.comb(len(loads), level)
    counts = range(max(level + 1 - busy, 0), min(quiet, level + 1) + 1)
    weights = [math.comb(busy, level + 1 - j) * math.comb(quiet, j) / packets for j in counts]
    return Spans(level + 1.0 - np.array(counts), 1.0 * np.array(counts), np.array(weights))


def array_spans(loads: Sequence[int], array: Array) -> Spans:
    busy, spans = loads.count(loads[0]), []
    for _, columns in array.symbols:
        tally = np.bincount((columns < busy).sum(axis=1))
        spans += [(i, columns.shape[1] - i, tally[i] / array.packets) for i in tally.nonzero()[0]]
    return Spans(*np.array(spans, dtype=np.float64).reshape(-1, 3).T)


def cost_in_runs(loads: Sequence[int], mass: Floats, spans: Spans) -> Floats:
    """Under `ccs`: each run of users is served by itself, and a last run may be short.

    `mass` is the chance that a user asks for a file of the set.
    """
    with np.errstate(divide="ignore"):
        log_miss = np.maximum(np.log1p(-np.minimum(mass, 1.0)), -1e3)[..., None]
    full = -np.expm1(log_miss * (spans.busy + spans.quiet)) @ spans.weight
    short = -np.expm1(log_miss * spans.busy) @ spans.weight
    cost: Floats = loads[-1] * full + (loads[0] - loads[-1]) * short
    return cost


def log_below(laws: Floats, length: int) -> Floats:
    """From the laws of a count D: the logarithm of Pr[D < r], for r = 1..length."""
    reaches = laws[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    logs = np.zeros((*laws.shape[:-1], length))
    logs[..., : reaches.shape[-1]] = np.log1p(-np.minimum(reaches, 1 - 1e-16))
    return logs


def mean_passes(busy: Floats, quiet: Floats, spans: Spans) -> Floats:
    """Under `merged`: a message is sent as often as the most distinct files among its columns.

    `busy` and `quiet` are `log_below` for the distinct files of the two kinds of column.
    """
    cost = np.zeros(busy.shape[:-1])
    for in_busy, in_quiet, weight in zip(*spans, strict=True):
        cost -= weight * np.expm1(in_busy * busy + in_quiet * quiet).sum(axis=-1)
    return cost


def merged_costs(
    loads: Sequence[int], demand: Floats, cuts: Ints, spans: Sequence[Spans]
) -> Floats:
    """Entry [i, j]: the mean cost of the first `cuts[i]` files, coded by `spans[j]`."""
    kinds = sorted({loads[0], loads[-1]}, reverse=True)
    window, blocks = likely_counts(kinds, demand, cuts), []
    by_kind = (laws_within(window, requests, demand, cuts) for requests in kinds)
    for laws in tracked("Exact rate", zip(*by_kind, strict=True)):
        logs = [log_below(law, window.width - 1) for law in laws]
        blocks.append(np.column_stack([mean_passes(logs[0], logs[-1], one) for one in spans]))
    certain: Floats = np.outer(window.least, [one.weight.sum() for one in spans])
    return certain + np.vstack(blocks)
