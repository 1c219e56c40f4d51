"""The requests that wait, and the rules by which they form batches: those of a timed run."""

import math
from collections import Counter
from typing import Generic, TypeVar

_Request = TypeVar("_Request")


class Waiting(Generic[_Request]):
    """A batch may start once the oldest request has waited `window`.

    If `pooled`, it takes every request. Otherwise it takes each user's first, and may also start
    once all users wait.
    """

    def __init__(self, users: int, window: float, pooled: bool) -> None:
        self._users, self._window, self._pooled = users, window, pooled
        self._requests: dict[_Request, tuple[int, float]] = {}
        self._of_user = Counter[int]()

    def add(self, request: _Request, user: int, now: float) -> None:
        self._requests[request] = user, now
        self._of_user[user] += 1

    def discard(self, request: _Request) -> None:
        if request in self._requests:
            self._of_user -= Counter([self._requests.pop(request)[0]])

    def ready_at(self) -> float:
        if not self._requests:
            return math.inf
        _, oldest = next(iter(self._requests.values()))
        all_wait = not self._pooled and len(self._of_user) == self._users
        return oldest if all_wait else oldest + self._window

    def take(self) -> list[_Request]:
        batch, served = [], set()
        for request, (user, _) in list(self._requests.items()):
            if self._pooled or user not in served:
                batch.append(request)
                served.add(user)
                self.discard(request)
        return batch
