"""Rounds played on real bytes, here or by workers that each build their own network."""

from __future__ import annotations

import itertools
import pickle
import threading
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from delivery.seam import Demands
from placement.model import Floats, Ints
from sim.network import Blueprint, Network, Records
from sim.workers import Workers

_BATCHES_PER_TASK = 4
_worker = threading.local()


class Rounds(NamedTuple):
    """Some rounds; with their probabilities if exhaustive, and with their times if timed."""

    demands: Demands
    weights: Floats | None = None
    start: Floats | None = None
    #: Each round's load by the formula, where that is known already.
    bits: Ints | None = None

    def part(self, start: int, stop: int) -> Rounds:
        weights, times = (None if x is None else x[start:stop] for x in self[1:3])
        return Rounds(self.demands.part(start, stop), weights, times)


def play(
    setup: Blueprint, blocks: Iterable[Rounds], workers: Workers
) -> Iterator[tuple[Rounds, Records]]:
    """The rounds in order and in parts, each with its records. Workers change neither."""
    size = _BATCHES_PER_TASK * setup.batch
    parts, again = itertools.tee(
        block.part(start, start + size)
        for block in blocks
        for start in range(0, len(block.demands), size)
    )
    if workers.executor is None:
        records: Iterator[Records] = map(Network(setup).play, (part.demands for part in again))
    else:
        import cloudpickle  # a user's code may be defined in a notebook

        message = cloudpickle.dumps(setup)
        records = workers.in_order(_play_there, ((message, part.demands) for part in again))
    return zip(parts, records, strict=True)


def count(setup: Blueprint, blocks: Iterable[Rounds]) -> Iterator[tuple[Rounds, Records]]:
    """Like `play`, but the bits are the formula's, and no byte moves."""
    cache_bits = setup.cache_bits
    for block in blocks:
        bits = setup.formula_bits(block.demands) if block.bits is None else block.bits[:, None]
        yield block, Records(block.demands, bits, bits, np.zeros(len(bits), np.int64), cache_bits)


def _play_there(task: tuple[bytes, Demands]) -> Records:
    """A worker keeps its network from one task to the next."""
    message, demands = task
    if getattr(_worker, "message", None) != message:
        _worker.message = _worker.network = None
        _worker.network, _worker.message = Network(pickle.loads(message)), message
    records: Records = _worker.network.play(demands)
    return records
