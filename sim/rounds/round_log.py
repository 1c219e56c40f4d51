"""The CSV log of a simulation: a row per round."""

import csv
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

from delivery.seam import Demands
from placement.model import Floats
from sim.rounds.network import Records

LOG_COLUMNS = ("round", "start_s", "demand", "bits", "formula_bits", "rate", "decode_failures")


class RoundLog:
    def __init__(self, file: TextIO, users: int, mean_bits: float, weighted: bool) -> None:
        self._writer, self._users, self._mean_bits = csv.writer(file), users, mean_bits
        self._writer.writerow(LOG_COLUMNS + ("probability",) * weighted)
        self._rounds = 0

    def add(self, records: Records, starts: Sequence[float], weights: Floats | None) -> None:
        bits = records.bits.sum(axis=1)
        columns: list[Iterable[object]] = [
            range(self._rounds + 1, self._rounds + 1 + len(bits)),
            starts,
            self._spelled(records.demands),
            bits.tolist(),
            records.formula_bits.sum(axis=1).tolist(),
            (bits / self._mean_bits).tolist(),
            records.failures.tolist(),
        ]
        if weights is not None:
            columns.append([" ".join(map(repr, row)) for row in weights.tolist()])
        self._writer.writerows(zip(*columns, strict=True))
        self._rounds += len(bits)

    def _spelled(self, demands: Demands) -> Iterator[str]:
        """Each user's rank, or 0 if it is idle. Several requests of one user are joined by +."""
        requests = zip(demands.user.tolist(), (demands.file + 1).tolist(), strict=True)
        for count in demands.counts().tolist():
            cells = ["0"] * self._users
            for user, rank in itertools.islice(requests, count):
                cells[user] = str(rank) if cells[user] == "0" else f"{cells[user]}+{rank}"
            yield " ".join(cells)
