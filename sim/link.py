"""The shared link, and the latency that requests see."""

from __future__ import annotations

from collections import Counter

import numpy as np
import simpy

from placement.model import Floats

_BINS_PER_E = 10_000


class Latencies:
    """The exact mean, and percentiles to 0.01%, in memory that does not grow with the requests."""

    def __init__(self) -> None:
        self._count, self._total = 0, 0.0
        self._bins: Counter[int] = Counter()
        self._largest: dict[int, float] = {}

    def add(self, seconds: Floats) -> None:
        self._count += len(seconds)
        self._total += float(seconds.sum())
        values, counts = np.unique(seconds, return_counts=True)
        bins = np.floor(np.log(np.maximum(values, 1e-300)) * _BINS_PER_E).astype(np.int64)
        for key, value, count in zip(bins.tolist(), values.tolist(), counts.tolist(), strict=True):
            self._bins[key] += count
            self._largest[key] = max(value, self._largest.get(key, 0.0))

    def mean(self) -> float | None:
        return self._total / self._count if self._count else None

    def percentile(self, percent: int) -> float | None:
        """A latency that occurred, and that at least this percentage did not exceed."""
        seen = 0
        for key in sorted(self._bins):
            seen += self._bins[key]
            if 100 * seen >= percent * self._count:
                return self._largest[key]
        return None


class Link:
    """An error-free broadcast link, which takes bits / `rate` of simulated time."""

    def __init__(self, rate: float) -> None:
        self.env, self.rate = simpy.Environment(), rate
        self.bits = 0
        self.latencies = Latencies()

    def send(self, bits: int) -> simpy.Timeout:
        self.bits += bits
        return self.env.timeout(bits / self.rate)

    def utilisation(self) -> float:
        return min(self.bits / self.rate / self.env.now, 1.0) if self.env.now else 0.0

    def fell_behind(self, last_arrival: float, usual_wait: float) -> bool:
        """Whether the backlog at the end took over 5% of the whole time to clear."""
        return self.env.now - last_arrival > 0.05 * last_arrival + usual_wait
