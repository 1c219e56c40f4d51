"""A timed run whose caches learn, and its batches on real bytes."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from delivery import learning
from delivery.learning import CUT, WHOLE, Catalogue, HeardBatch, LearningCache
from delivery.seam import Demands
from placement.errors import DamagedError
from sim.blueprints.blueprint import Blueprint
from sim.options.definitions import RunOptions
from sim.queueing.bulk_server import TurnServer
from sim.queueing.link import Link
from sim.results import Learning
from sim.rounds.network import Originals, Records
from sim.rounds.timed import TimedRun
from sim.system.online_system import OnlineSystem
from sim.workload.demands import Rounds

_PLAYED_TOGETHER = 16  # batches, between two reports of progress


class _Step(NamedTuple):
    """How each file of a batch is sent, and what the caches are then to keep."""

    held: dict[int, int]
    orders: dict[int, int]


class OnlineRun(TimedRun):
    def __init__(
        self, system: OnlineSystem, options: RunOptions, setup: Blueprint, link: Link
    ) -> None:
        self._learner, self._steps = system.learner(), deque[_Step]()
        self._tiers, self._cut = self._learner.tiers, self._learner.cut
        super().__init__(system, options, setup, link)
        self._held: dict[int, int] = {}
        self._held_bits = self._fullest = self._orders = self._coded = self._changes = 0
        self._at_first = self._new_orders()

    def learning(self) -> Learning:
        bits, life = 8 * learning.ENTRY.itemsize * self._orders, self._tiers.policy.half_life
        part = self._tiers.policy.whole_part
        return Learning(bits, self._coded, self._changes, part, None if math.isinf(life) else life)

    def played(self, blocks: Iterable[Rounds]) -> Iterator[tuple[Rounds, Records]]:
        if self._options.no_bytes:
            for block in blocks:
                assert block.bits is not None
                bits, wrong = block.bits[:, None], np.zeros(len(block.bits), dtype=np.int64)
                yield block, Records(block.demands, bits, bits, wrong, self._fullest)
            return
        catalogue = Catalogue(self._setup.library.sizes, self._cut.columns, self._cut.level)
        network = _Network(catalogue, self._setup, self._system.budget_bits, self._at_first)
        for block in blocks:
            for start in range(0, len(block.demands), _PLAYED_TOGETHER):
                part = block.part(start, start + _PLAYED_TOGETHER)
                assert part.bits is not None
                batches, counted = part.demands.each_round(), part.bits[:, None]
                sent, wrong = np.array([network.play(x, self._steps.popleft()) for x in batches]).T
                yield part, Records(part.demands, sent[:, None], counted, wrong, network.fullest)

    def _own_server(self, link: Link) -> TurnServer:
        return self._in_turn(link, self._serve)

    def _count_without_xor(self, demands: Demands) -> None:
        """`_serve` has done so, with the caches as they then were."""

    def _serve(self, files: Sequence[int], users: Sequence[int]) -> int:
        tiers, policy = self._tiers, self._tiers.policy
        bits = self._learner.serve(files, users)
        held = {file: self._held.get(file, 0) for file in files}
        plain = [(file, how) for file, how in held.items() if how >= 0]
        self._no_xor_bits += sum(int(self._file_bits[file]) - 8 * how for file, how in plain)
        self._no_xor_bits += self._cut.without_xor(tiers.wants)
        held |= {file: 0 for file in tiers.heard if held[file] == CUT}
        orders = self._new_orders()
        self._orders += len(orders)
        self._coded += tiers.policy.is_coded
        self._changes += tiers.policy != policy
        if not self._options.no_bytes:
            self._steps.append(_Step(held, orders))
        return bits

    def _new_orders(self) -> dict[int, int]:
        """The files that are now held otherwise than the caches were last told."""
        tiers, orders = self._tiers, {}
        for file in {*tiers.moved, tiers.filler} - {-1}:
            how = WHOLE if file in tiers.whole.held else CUT if file in tiers.coded.held else 0
            how = tiers.filler_bits // 8 if file == tiers.filler else how
            if how != (before := self._held.get(file, 0)):
                orders[file] = self._held[file] = how
                self._held_bits += self._bits_held(file, how) - self._bits_held(file, before)
        self._fullest = max(self._fullest, self._held_bits)
        return orders

    def _bits_held(self, file: int, how: int) -> int:
        bits = int(self._file_bits[file])
        return 8 * how if how >= 0 else bits if how == WHOLE else self._cut.held_bits(bits)


class _Network:
    """The server, and a cache for each column. Only the first filling reads the library."""

    def __init__(
        self, catalogue: Catalogue, setup: Blueprint, room: int, at_first: dict[int, int]
    ) -> None:
        self._catalogue, self._originals = catalogue, Originals(setup, 0)
        self._caches = [LearningCache(catalogue, c, room) for c in range(catalogue.columns)]
        for file, how in at_first.items():
            data = np.frombuffer(self._originals.read(file), dtype=np.uint8)
            for cache in self._caches:
                cache.keep(file, how, data)
        self.fullest = max(cache.bits for cache in self._caches)

    def play(self, demands: Demands, step: _Step) -> tuple[int, int]:
        """The bits sent, and the requests that failed. An order that fails, fails them all."""
        orders, read = learning.entries(step.orders), self._originals.read
        airing = learning.encode_batch(self._catalogue, read, demands, step.held, orders)
        failures = len(demands.file)
        with suppress(DamagedError):
            heard, wrong = HeardBatch(self._catalogue, airing), 0
            for column, cache in enumerate(self._caches):
                requests = np.flatnonzero(heard.received.schedule.column == column)
                if len(requests):
                    decoded = cache.decode(heard, requests)
                    wrong += sum(self._originals.differ([decoded], demands.file[requests]))
                cache.follow(heard)
                self.fullest = max(self.fullest, cache.bits)
            failures = wrong
        return int(airing.frame.payload_bits[0]), failures
