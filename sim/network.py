"""The server and the users' caches, playing rounds on real bytes."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from delivery.arrays import Reusing, in_memory, whole_bytes
from delivery.decoder import Decoded, decode
from delivery.encoder import encode
from delivery.layout import Layout
from delivery.receiver import receive
from delivery.store import Store, few_at_a_time, packed_share
from placement.errors import DamagedError
from placement.loads import demand_bits
from placement.model import Ints
from sim.library import Library
from sim.system import System

SHELF_BYTES = 64 << 20  # the server keeps about this much of the library at hand
_BATCH_BYTES = 6 << 20  # what a user decodes in one call
_BATCH_ROWS = 100_000
_MAX_BATCH = 256


@dataclass(frozen=True, eq=False)
class Setup:
    """All that is needed to build the network, in any process."""

    library: Library
    user_groups: tuple[int, ...]
    layouts: Mapping[int, Layout]
    delivery: str
    seed: int = 0

    @classmethod
    def of(cls, system: System, seed: int = 0) -> Setup:
        layouts = {
            size: Layout(size, whole.levels, whole.bits[whole.kind_of])
            for size, whole in system.whole_bits.items()
        }
        groups = system.design.user_groups
        return cls(system.workload.library, groups, layouts, system.problem.delivery, seed)

    @cached_property
    def batch(self) -> int:
        """How many rounds are encoded and decoded together, to spread the cost of each call."""
        largest = int(self.library.sizes.max())
        rows = max(int((x.subfiles + x.messages).sum()) for x in self.layouts.values())
        by_shelf = SHELF_BYTES // (largest * min(sum(self.user_groups), len(self.library.sizes)))
        if self.library.sizes.sum() <= SHELF_BYTES:
            by_shelf = SHELF_BYTES // (largest * self.user_groups[0])
        return max(min(_BATCH_BYTES // largest, _BATCH_ROWS // rows, by_shelf, _MAX_BATCH), 1)

    def shelf_bytes(self, layout: Layout) -> int:
        """Room for the subfiles of the files of any one batch, and more if they are small."""
        sizes = whole_bytes(layout.bits) @ layout.subfiles
        needed = np.sort(sizes)[-self.batch * sum(self.user_groups) :].sum()
        return int(min(sizes.sum(), max(needed, SHELF_BYTES)))

    def formula_bits(self, demands: Ints) -> Ints:
        """Entry [b, g]: the load that the formula gives for user group g in round b."""
        loads, first = [], 0
        for size, layout in self.layouts.items():
            count = self.user_groups.count(size)
            groups = demands[:, first : (first := first + size * count)].reshape(-1, size)
            bits = demand_bits(self.delivery, layout.levels, layout.bits, groups)
            loads.append(bits.reshape(-1, count))
        return np.hstack(loads)


@dataclass(frozen=True, eq=False)
class Records:
    """Per round: the demand, each user group's bits as sent and by formula, and wrong files."""

    demands: Ints
    bits: Ints
    formula_bits: Ints
    failures: Ints
    cache_bits: int


class Network:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.servers = {
            size: Store(layout, layout.subfiles, in_memory(setup.shelf_bytes(layout)))
            for size, layout in setup.layouts.items()
        }
        self._originals: dict[int, bytes] = {}
        self._sent, self._heard, self._decoded = Reusing(), Reusing(), Reusing()
        self.caches: list[Store] = []
        for size, layout in setup.layouts.items():
            cached = np.flatnonzero(layout.cache_bits)
            users = size * setup.user_groups.count(size)
            caches = [Store.sized_for(layout, layout.cached, cached) for _ in range(users)]
            for files in few_at_a_time(layout, cached):
                self._fetch(files)
                for user, cache in enumerate(caches):
                    cache.add_packed(files, packed_share(self.servers[size], files, user % size))
            self.caches += caches

    def play(self, demands: Ints) -> Records:
        """Encode, send, decode and compare each row of `demands`."""
        setup = self.setup
        bits = np.zeros((len(demands), len(setup.user_groups)), dtype=np.int64)
        failures = np.zeros(len(demands), dtype=np.int64)
        firsts = list(itertools.accumulate(setup.user_groups, initial=0))
        for start in range(0, len(demands), setup.batch):
            batch = slice(start, start + setup.batch)
            self._fetch(demands[batch])
            for group, (first, end) in enumerate(itertools.pairwise(firsts)):
                bits[batch, group], wrong = self._serve(first, demands[batch, first:end])
                failures[batch] += wrong
        fullest = max(cache.bits for cache in self.caches)
        return Records(demands, bits, setup.formula_bits(demands), failures, fullest)

    def _serve(self, first: int, demands: Ints) -> tuple[Ints, Ints]:
        """The bits sent to the group that starts at user `first`, and its wrong files."""
        size, delivery = demands.shape[1], self.setup.delivery
        broadcast = encode(self.servers[size], demands, delivery, self._sent)
        try:
            received = receive(self.caches[first].layout, broadcast, delivery, self._heard)
        except DamagedError:
            return broadcast.payload_bits, (demands >= 0).sum(axis=1)
        wrong = np.zeros(len(demands), dtype=np.int64)
        for user in np.flatnonzero((demands >= 0).any(axis=0)).tolist():
            decoded = decode(self.caches[first + user], user, received, self._decoded)
            wrong += self._differ(decoded, demands[:, user])
        return broadcast.payload_bits, wrong

    def _differ(self, decoded: Decoded, files: Ints) -> list[bool]:
        view, originals = decoded.data.data, self._originals
        places = zip(files.tolist(), decoded.begin.tolist(), decoded.size.tolist(), strict=True)
        # With equal lengths, startswith compares whole buffers, at memory speed and with no copy.
        return [
            file >= 0
            and not (len(originals[file]) == n and originals[file].startswith(view[at : at + n]))
            for file, at, n in places
        ]

    def _fetch(self, files: Ints) -> None:
        """Read or make these files and split them, forgetting others if there is no room."""
        servers = list(self.servers.values())
        missing = servers[0].missing(files)
        if not all(server.has_room_for(missing) for server in servers):
            self._originals.clear()
            for server in servers:
                server.clear()
            missing = servers[0].missing(files)
        for some in few_at_a_time(servers[0].layout, missing):
            contents = [self.setup.library.read(file, self.setup.seed) for file in some.tolist()]
            self._originals.update(zip(some.tolist(), contents, strict=True))
            joined = np.frombuffer(b"".join(contents), dtype=np.uint8)
            for server in servers:
                server.add_packed(some, joined)
