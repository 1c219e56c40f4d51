"""The server and the users' caches, playing rounds on real bytes. It knows no kind of code."""

from collections import OrderedDict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from delivery.buffers import keep_freed_pages
from delivery.seam import Decoded, Demands
from placement.errors import DamagedError
from placement.model import Ints
from sim.blueprints.blueprint import Blueprint


@dataclass(frozen=True, eq=False)
class Records:
    """Per round: the requests, each audience's bits as sent and by formula, and wrong files."""

    demands: Demands
    bits: Ints
    formula_bits: Ints
    failures: Ints
    cache_bits: int


class Originals:
    """The library's files, of which those used last are kept."""

    def __init__(self, setup: Blueprint, spare: int) -> None:
        self._setup, self._held, self._room = setup, 0, setup.shelf + spare
        self._files: OrderedDict[int, bytes] = OrderedDict()

    def read(self, file: int) -> bytes:
        if file in self._files:
            self._files.move_to_end(file)
            return self._files[file]
        data = self._setup.library.read(file, self._setup.seed)
        self._held += len(data)
        while self._files and self._held > self._room:
            self._held -= len(self._files.popitem(last=False)[1])
        self._files[file] = data
        return data

    def differ(self, decoded: Iterable[Decoded], files: Ints) -> list[bool]:
        """Whether each of these files came out wrong, or not at all."""
        wanted, wrong = iter(files.tolist()), []
        for some in decoded:
            view = some.data.data
            for at, size, file in zip(
                some.begin.tolist(), some.size.tolist(), wanted, strict=False
            ):
                original = self.read(file)
                # With equal lengths, startswith compares whole buffers, at memory speed.
                wrong.append(len(original) != size or not original.startswith(view[at : at + size]))
        return wrong + [True] * (len(files) - len(wrong))


class Network:
    """With `spare` bytes of memory, more of the library stays at hand, whole and split."""

    def __init__(self, setup: Blueprint, spare: int = 0) -> None:
        keep_freed_pages()
        self.setup, self.originals = setup, Originals(setup, spare // 2)
        self.engine = setup.engine(self.originals.read, spare // 2)
        self.caches = self.engine.fill()
        identities = np.fromiter(map(id, self.caches), np.uint64)
        _, firsts, shared = np.unique(identities, return_index=True, return_inverse=True)
        self._owner = firsts[shared]  # the first user with the same cache
        self.fullest: int = max(self.caches[user].bits for user in firsts.tolist())

    def play(self, demands: Demands | Ints) -> Records:
        """Encode, send, decode and compare each round."""
        demands, audiences = Demands.of(demands), self.engine.audiences
        bits = np.zeros((demands.rounds, len(audiences)), dtype=np.int64)
        failures = np.zeros(demands.rounds, dtype=np.int64)
        for start, stop in self._batches(demands):
            batch = demands.part(start, stop)
            for audience, users in enumerate(audiences):
                own = batch.of_users(users) if len(audiences) > 1 else batch
                bits[start:stop, audience], wrong = self._serve(audience, own)
                failures[start:stop] += np.bincount(own.round[wrong], minlength=own.rounds)
        return Records(demands, bits, self.setup.formula_bits(demands), failures, self.fullest)

    def _batches(self, demands: Demands) -> Iterator[tuple[int, int]]:
        """Runs of rounds to play together. Fewer go together where users ask for several files."""
        depth, start = np.maximum(-(-demands.counts() // self.setup.requests), 1), 0
        while start < demands.rounds:
            deepest = np.maximum.accumulate(depth[start : start + self.setup.batch])
            fitting = int((deepest * np.arange(1, len(deepest) + 1) <= self.setup.batch).sum())
            yield start, start + max(fitting, 1)
            start += max(fitting, 1)

    def _serve(self, audience: int, demands: Demands) -> tuple[Ints, np.ndarray]:
        """The bits sent in each round, and whether each request got a wrong file or none."""
        frames = self.engine.encode(audience, demands)
        wrong = np.ones(len(demands.file), dtype=bool)
        try:
            heard = self.engine.receive(audience, frames)
        except DamagedError:
            return frames.payload_bits, wrong
        owners = self._owner[demands.user + self.engine.audiences[audience].start]
        for owner in np.unique(owners).tolist():
            requests = np.flatnonzero(owners == owner)
            wrong[requests] = self.originals.differ(
                self.caches[owner].decode(heard), demands.file[requests]
            )
        return frames.payload_bits, wrong
