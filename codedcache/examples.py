"""Linear codes to try, and to start your own from."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise


@dataclass(frozen=True)
class ChenFanLetaief:
    """The coded placement of Chen, Fan and Letaief, for N ≤ K. Its memory is 1/K."""

    files: int
    users: int

    @property
    def packets(self) -> int:
        return self.users

    def cache(self, user: int) -> Iterator[list[tuple[int, int]]]:
        yield [(file, user) for file in range(self.files)]

    def deliver(self, demand: tuple[int, ...]) -> Iterator[list[tuple[int, int]]]:
        if len(set(demand)) < self.files:
            for file in sorted(set(demand)):
                yield from ([(file, packet)] for packet in range(self.packets))
            return
        for user, wanted in enumerate(demand):  # so that it can peel its own packet from its cache
            yield from ([(file, user)] for file in range(self.files) if file != wanted)
        for file in range(self.files):  # so that its requesters can pass their packets on
            requesters = [user for user, wanted in enumerate(demand) if wanted == file]
            yield from ([(file, one), (file, other)] for one, other in pairwise(requesters))
