"""A timed run over a lossy link. Repair and headers take link time, for every side alike."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from delivery.seam import Demands, Outline
from placement.model import Ints
from placement.online.overhearing import Overhearing
from sim.blueprints.blueprint import Blueprint
from sim.lossy.sender import each_file_once, plain_outline
from sim.options.definitions import RunOptions
from sim.queueing.baselines import Comparison, Figures, run_to_end
from sim.queueing.batch_rules import Pool
from sim.queueing.bulk_server import BulkServer, Load
from sim.queueing.link import Link
from sim.queueing.stream_server import StreamServer
from sim.rounds.lossy import LossyLink
from sim.rounds.network import Records
from sim.rounds.timed import TimedRun
from sim.system.designed import System
from sim.workload.demands import Rounds
from sim.workload.traffic import Traffic


class LossyTimedRun(TimedRun):
    """The clock needs each batch's datagrams, so a batch is played as soon as it is formed."""

    _repeatable = False

    def __init__(
        self, system: System, options: RunOptions, setup: Blueprint, link: Link, lossy: LossyLink
    ) -> None:
        self._lossy, self._records = lossy, deque[Records]()
        super().__init__(system, options, setup, link)

    def played(self, blocks: Iterable[Rounds]) -> Iterator[tuple[Rounds, Records]]:
        for block in blocks:
            for at in range(len(block.demands)):
                yield block.part(at, at + 1), self._records.popleft()

    def compared(self, bits: int) -> Comparison:
        """Each side's `bits` stay the length of its broadcasts."""
        on_link = super().compared(bits)

        def own(side: str, figures: Figures) -> Figures:
            if figures.bits is None:
                return figures
            return replace(figures, bits=self._lossy.sender(side).bits)

        return replace(
            on_link,
            unicast=own("unicast", on_link.unicast),
            multicast=own("multicast", on_link.multicast),
            lru=own("lru", on_link.lru),
            overheard=own("overheard", on_link.overheard),
        )

    def _load(self, demands: Demands) -> Ints:
        records, link_bits = self._lossy.play(demands)
        self._records.append(records)
        return np.array([link_bits])

    def _count_without_xor(self, demands: Demands) -> None:
        sender = self._lossy.sender("no_xor")
        for batch in demands.each_round():
            lacking = self._setup.no_xor_bits(self._lossy.seated(batch))
            sender.count([plain_outline(lacking, batch.distinct()[2], batch.user)])
        self._no_xor_bits = sender.bits

    def _on_paper(self, side: str, outline: Callable[[Demands], Outline]) -> Load:
        sender = self._lossy.sender(side)
        return lambda demands: np.array([sender.count([outline(demands)])])

    def _unicast_load(self, bits: Ints) -> Load:
        def each_apart(demands: Demands) -> Outline:
            return plain_outline(bits[demands.file], np.arange(len(demands.file)), demands.user)

        return self._on_paper("unicast", each_apart)

    def _multicast(self, side: str, traffic: Iterable[Traffic], bits: Ints) -> Figures:
        link, window = Link(self._options.link_rate), self._options.window
        pool = Pool(traffic, window, bits / link.rate)
        load = self._on_paper(side, lambda demands: each_file_once(bits, demands))
        return run_to_end(BulkServer(pool, self._users, link, window, load, ahead=False))

    def _least_overheard(self, makers: list[Callable[[], Overhearing]]) -> Figures:
        """With the half-life that is best without loss. Only requesters are charged for repair."""
        lossless = super()._least_overheard
        cache = min(makers, key=lambda make: lossless([make]).bits or 0)()
        sender = self._lossy.sender("overheard")

        def serve(files: Sequence[int], users: Sequence[int]) -> int:
            distinct, item = np.unique(files, return_inverse=True)
            missing = [file not in cache.whole.held for file in distinct.tolist()]
            cache.serve(files)
            bits = self._file_bits[distinct] * missing
            return sender.count([plain_outline(bits, item, np.array(users))])

        return run_to_end(self._in_turn(Link(self._options.link_rate), serve))

    def _overloaded(self, system: System, server: StreamServer | BulkServer) -> bool:
        return server.fell_behind()
