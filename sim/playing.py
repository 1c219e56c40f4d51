"""Rounds played on real bytes, here or by workers that each build their own network."""

from __future__ import annotations

import itertools
import pickle
import threading
from collections.abc import Iterable, Iterator
from typing import TypeVar

from placement.model import Ints
from sim.batching import Batches
from sim.demands import Block
from sim.network import Network, Records, Setup
from sim.workers import Workers

_Rounds = TypeVar("_Rounds", Block, Batches)
_BATCHES_PER_TASK = 4
_worker = threading.local()


def play(
    setup: Setup, blocks: Iterable[_Rounds], workers: Workers
) -> Iterator[tuple[_Rounds, Records]]:
    """The rounds in order and in parts, each with its records. Workers change neither."""
    size = _BATCHES_PER_TASK * setup.batch
    parts, again = itertools.tee(
        type(block)(*(None if x is None else x[start : start + size] for x in block))  # type: ignore[arg-type]
        for block in blocks
        for start in range(0, len(block.demands), size)
    )
    if workers.executor is None:
        records: Iterator[Records] = map(Network(setup).play, (part.demands for part in again))
    else:
        message = pickle.dumps(setup)
        records = workers.in_order(_play_there, ((message, part.demands) for part in again))
    return zip(parts, records, strict=True)


def _play_there(task: tuple[bytes, Ints]) -> Records:
    """A worker keeps its network from one task to the next."""
    message, demands = task
    if getattr(_worker, "message", None) != message:
        _worker.message = _worker.network = None
        _worker.network, _worker.message = Network(pickle.loads(message)), message
    records: Records = _worker.network.play(demands)
    return records
