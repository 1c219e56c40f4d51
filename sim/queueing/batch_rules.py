"""The two rules by which waiting requests form batches, worked out ahead from guessed durations."""

import bisect
import heapq
import math
from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from placement.errors import LimitError
from placement.model import Floats, Ints, running_total
from sim.workload.traffic import Traffic

MAX_WAITING = 20_000_000
_PLAN_REQUESTS = 30_000


class Lookahead(NamedTuple):
    """Per batch: when it may start, when it would, and its size. `taken` places their requests."""

    ready: list[float]
    starts: list[float]
    counts: list[int]
    taken: Ints


class Queue(Protocol):
    @property
    def traffic(self) -> Traffic:
        """The requests that a plan places."""

    def plan(self, now: float, batches: int) -> Lookahead:
        """Up to so many next batches, if the link is free from `now`. Nothing is removed."""

    def remove(self, taken: Ints) -> None:
        """Serve the requests of the first few batches of the last plan."""


class QueueLimitError(LimitError):
    """Too many requests wait for one batch."""


def check_waiting(requests: float) -> None:
    if requests > MAX_WAITING:
        raise QueueLimitError(
            f"Over {MAX_WAITING:,} requests wait for one batch, which is the limit. Use a "
            "shorter --window, a lower --arrival-rate or a higher --link-rate."
        )


class Pool:
    """A batch takes every waiting request, once the oldest has waited `window`.

    `alone[n]` is the time on the link of a lone request for file n. If requests come without end
    at a known `rate`, a batch that is too large is refused before it is drawn.
    """

    def __init__(
        self, parts: Iterable[Traffic], window: float, alone: Floats, rate: float = 0.0
    ) -> None:
        self._rate = rate
        self._parts, self._window, self._alone = iter(parts), window, alone
        self._coming = next(self._parts, None)
        self.traffic, self._first = Traffic(np.zeros(0), *np.zeros((2, 0), dtype=np.int64)), 0
        self._busy = np.zeros(1)

    def plan(self, now: float, batches: int) -> Lookahead:
        ready, starts, counts = list[float](), list[float](), list[int]()
        _, unseen = self.waiting(now)
        times, busy, first, window = (
            self.traffic.times.data,
            self._busy.data,
            self._first,
            self._window,
        )
        last = min(len(times), first + _PLAN_REQUESTS)
        while first < last and len(starts) < batches:
            may_start = times[first] + window
            start = now if now > may_start else may_start
            if start >= unseen:
                break
            end = bisect.bisect_right(times, start, first + 1)
            ready.append(may_start)
            starts.append(start)
            counts.append(end - first)
            now, first = start + (busy[end] - busy[first]), end
        return Lookahead(ready, starts, counts, np.arange(self._first, first))

    def waiting(self, now: float) -> tuple[Traffic, float]:
        """The requests at hand, which hold the next batch; and when the first other one comes."""
        self._hold_a_batch(now)
        unseen = math.inf if self._coming is None else float(self._coming.times[0])
        return self.traffic.part(slice(self._first, None)), unseen

    def remove(self, taken: Ints) -> None:
        self._first += len(taken)

    def _hold_a_batch(self, now: float) -> None:
        parts = [self.traffic.part(slice(self._first, None))]
        held = len(parts[0].times)
        waiting = parts[0] if held or self._coming is None else self._coming
        oldest = waiting.times[:1].sum()
        check_waiting(self._rate * (now - oldest))
        while self._coming is not None:
            if self._coming.times[0] > max(now, oldest + self._window):
                break
            check_waiting(held)
            parts.append(self._coming)
            held, self._coming = held + len(self._coming.times), next(self._parts, None)
        if len(parts) > 1:
            self.traffic, self._first = Traffic.joined(parts), 0
            self._busy = running_total(self._alone[self.traffic.files])


class OneEach:
    """A batch takes one request per user, once all wait or the oldest has waited `window`."""

    def __init__(self, traffic: Traffic, users: int, window: float, alone: Floats) -> None:
        self.traffic, self._window, self._alone = traffic, window, alone[traffic.files]
        self._following, self._heads = np.full(len(traffic.times), -1), np.full(users, -1)
        for user, own in enumerate(traffic.by_user(users)):
            self._following[own[:-1]] = own[1:]
            self._heads[user] = own[0] if len(own) else -1

    def plan(self, now: float, batches: int) -> Lookahead:
        ready, starts, counts, taken = list[float](), list[float](), list[int](), list[int]()
        times, following, alone = self.traffic.times.data, self._following.data, self._alone.data
        heads: list[int] = np.sort(self._heads[self._heads >= 0]).tolist()
        newest, users = max(heads, default=0), len(self._heads)
        while heads and len(starts) < batches and len(taken) < _PLAN_REQUESTS:
            may_start = times[heads[0]] + self._window
            if len(heads) == users and times[newest] < may_start:
                may_start = times[newest]
            now = start = now if now > may_start else may_start
            batch = []
            while heads and times[heads[0]] <= start:
                batch.append(heapq.heappop(heads))
            for request in batch:
                now += alone[request]
                if (later := following[request]) >= 0:
                    heapq.heappush(heads, later)
                    newest = later if later > newest else newest
            ready.append(may_start)
            starts.append(start)
            counts.append(len(batch))
            taken += batch
        return Lookahead(ready, starts, counts, np.array(taken, dtype=np.int64))

    def remove(self, taken: Ints) -> None:
        users = self.traffic.users[taken]
        last = np.zeros(len(self._heads), dtype=np.int64)
        np.maximum.at(last, users, taken)
        self._heads[users] = self._following[last[users]]
