"""The law of the number of distinct files among K independent requests.

If the number of requests is Poisson with mean K, the files' request counts are independent, so a
table over (distinct files, repeated requests) can take in one file at a time. Conditioning on
exactly K requests then gives the true law. Every entry is a probability: nothing overflows.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from placement.errors import LimitError
from placement.model import Floats
from placement.rates.work import spend

MAX_WORK = 5e11
_WORK_PER_SECOND = 1.5e10
_NEGLIGIBLE = 1e-100  # dropped, because products with subnormal numbers are slow


def pass_work(files: int, users: int) -> float:
    """The cost of taking in every file once, in multiplications or their equivalent."""
    return files * (users**2 * min(files, users) + 500_000.0)


def check_work(files: int, users: int, passes: int) -> None:
    """Refuse a computation that would take more than about a minute."""
    if passes * pass_work(files, users) > MAX_WORK:
        raise LimitError(
            f"The exact rate of mccs and trimmed is past its limit for {files:,} files and "
            f"{users:,} users. Use --delivery ccs, a smaller --group-size, or fewer files."
        )


class DistinctTable:
    """Requests for the files taken in so far, by distinct files and by repeats.

    A repeat is a user who is not a leader. Idle users count as repeats.
    """

    def __init__(self, users: int, files: int, idle: float = 0.0) -> None:
        spend(pass_work(files, users) / _WORK_PER_SECOND)
        self._users = users
        self._count = np.arange(users + 2)
        self._log_factorial = np.array([math.lgamma(r + 1) for r in range(users + 2)])
        self._table = np.zeros((min(users, files) + 1, users + 1))
        self._table[0] = self._poisson(idle)[:-1]
        # Views that turn a vector into the Toeplitz and Hankel matrices of its entries.
        self._new = np.zeros(2 * users + 1)
        self._shift = sliding_window_view(self._new, users + 1)[::-1]
        self._rest = np.zeros(2 * users + 1)
        self._complete = sliding_window_view(self._rest, users + 1)[: len(self._table)]

    def _poisson(self, probability: float) -> Floats:
        mean = self._users * probability
        if mean <= 0:
            return np.where(self._count == 0, 1.0, 0.0)
        law: Floats = np.exp(self._count * math.log(mean) - mean - self._log_factorial)
        law[law < _NEGLIGIBLE] = 0
        return law

    def take(self, probability: float) -> None:
        """Take in a file that each user asks for with this probability."""
        requests = self._poisson(probability)
        self._new[self._users :] = requests[1:]
        requested = self._table[:-1] @ np.ascontiguousarray(self._shift)
        self._table *= requests[0]
        self._table[1:] += requested
        self._table[self._table < _NEGLIGIBLE] = 0

    def joint(self, elsewhere: float) -> Floats:
        """Pr[d distinct files and u repeats], if a user does anything else with `elsewhere`."""
        self._rest[: self._users + 1] = self._poisson(elsewhere)[self._users :: -1]
        law: Floats = self._table * self._complete
        law /= law.sum()
        return law
