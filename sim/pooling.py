"""The server of a timed run whose batch takes every waiting request, however many."""

from __future__ import annotations

import bisect
import heapq
import itertools
import math
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import simpy

from delivery.seam import Demands
from placement.errors import LimitError
from sim.arrivals import Arrivals
from sim.link import Link
from sim.playing import Rounds

MAX_WAITING = 10_000_000
_CHUNK = 4096


class Chunk(NamedTuple):
    """Some requests, in order of time."""

    times: list[float]
    users: list[int]
    files: list[int]


def in_order(streams: Iterable[Arrivals]) -> Iterator[Chunk]:
    """All users' requests as one stream."""
    tagged = (zip(stream, itertools.repeat(user)) for user, stream in enumerate(streams))
    merged = heapq.merge(*tagged)
    while some := list(itertools.islice(merged, _CHUNK)):
        requests, users = zip(*some, strict=True)
        times, files = zip(*requests, strict=True)
        yield Chunk(list(times), list(users), list(files))


class _Queue:
    def __init__(self, chunks: Iterator[Chunk]) -> None:
        self._chunks, self._chunk, self._at = chunks, Chunk([], [], []), 0

    def oldest(self) -> float:
        """The time of the next request; infinite after the last."""
        if self._at == len(self._chunk.times):
            self._chunk, self._at = next(self._chunks, Chunk([math.inf], [], [])), 0
        return self._chunk.times[self._at]

    def take(self, until: float) -> Chunk:
        taken = Chunk([], [], [])
        while self.oldest() <= until:
            end = bisect.bisect_right(self._chunk.times, until, self._at)
            taken.times.extend(self._chunk.times[self._at : end])
            taken.users.extend(self._chunk.users[self._at : end])
            taken.files.extend(self._chunk.files[self._at : end])
            self._at = end
            if len(taken.times) > MAX_WAITING:
                raise LimitError(
                    f"Over {MAX_WAITING:,} requests wait for one batch, which is the limit. Use a "
                    "shorter --window, a lower --arrival-rate or a higher --link-rate."
                )
        return taken


class PoolingServer:
    """A batch starts once the link is free and the oldest request has waited `window`."""

    def __init__(
        self, chunks: Iterator[Chunk], link: Link, window: float, load: Callable[[Chunk], int]
    ) -> None:
        self.link, self._queue, self._window, self._load = link, _Queue(chunks), window, load
        self._last_arrival = self._longest = 0.0
        self._done: list[tuple[Chunk, float, float]] = []
        self._waiting = 0
        self.served: Counter[int] = Counter()

    def run(self, batches: int | None = None) -> Iterator[Rounds]:
        """Advance the clock, and hand out the batches in blocks as they finish."""
        process = self.link.env.process(self._serve(batches))
        while process.is_alive:
            self.link.env.step()
            if self._done and (self._waiting > _CHUNK or not process.is_alive):
                yield self._finished()
        self.link.env.run()  # raises whatever ended the process, if it failed

    def fell_behind(self) -> bool:
        return self.link.fell_behind(self._last_arrival, self._window + 2 * self._longest)

    def _serve(self, batches: int | None) -> Generator[simpy.Event, None, None]:
        env = self.link.env
        for _ in itertools.islice(itertools.count(), batches):
            oldest = self._queue.oldest()
            if oldest == math.inf:
                return
            start = max(env.now, oldest + self._window)
            yield env.timeout(start - env.now)
            batch = self._queue.take(start)
            bits = self._load(batch)
            yield self.link.send(bits)
            seconds = bits / self.link.rate
            self._longest, self._last_arrival = max(self._longest, seconds), batch.times[-1]
            self._done.append((batch, start, seconds))
            self._waiting += len(batch.times)

    def _finished(self) -> Rounds:
        batches, starts, seconds = zip(*self._done, strict=True)
        times, users, files = (
            list(itertools.chain.from_iterable(column)) for column in zip(*batches, strict=True)
        )
        batch_of = np.repeat(np.arange(len(batches)), [len(batch.times) for batch in batches])
        self.link.latencies.add(np.take(starts, batch_of) - times + np.take(seconds, batch_of))
        self.served.update(users)
        self._done, self._waiting = [], 0
        demands = Demands(len(batches), batch_of, np.array(users), np.array(files))
        return Rounds(demands, start=np.array(starts))
