"""The uncoded ways to serve the requests of a timed run. Their bits are counted, not sent."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from delivery.seam import Demands
from placement.model import Ints
from placement.rates.work import tracked
from sim.options.definitions import RunOptions
from sim.queueing.batch_rules import Pool
from sim.queueing.bulk_server import BulkServer
from sim.queueing.link import Link
from sim.queueing.timeline import Points, Timeline
from sim.workload.traffic import Traffic


@dataclass(frozen=True)
class Figures:
    """What one way of serving the requests cost. Outside timed runs they are all None."""

    bits: int | None = None
    latency_mean_s: float | None = None
    latency_p95_s: float | None = None
    link_utilisation: float | None = None
    overloaded: bool | None = None
    timeline: Points = field(default=(), kw_only=True, repr=False)

    @classmethod
    def of(cls, link: Link, overloaded: bool) -> Figures:
        waits = link.latencies
        return cls(link.bits, waits.mean(), waits.percentile(95), link.utilisation(), overloaded)


@dataclass(frozen=True)
class Comparison:
    """A run's gain, the uncoded choices beside it, and whether it overloaded the link."""

    gain: float | None
    unicast: Figures = field(default_factory=Figures)
    multicast: Figures = field(default_factory=Figures)
    lru: Figures = field(default_factory=Figures)
    overloaded: bool | None = None
    overheard: Figures = field(default_factory=Figures)
    no_xor_bits: int | None = None
    #: That of the design.
    timeline: Points = ()

    def least_uncoded(self) -> int | None:
        """None outside timed runs."""
        if self.no_xor_bits is None:
            return None
        sides = self.unicast, self.multicast, self.lru, self.overheard
        return min(self.no_xor_bits, *(side.bits for side in sides if side.bits is not None))


def run_to_end(server: BulkServer) -> Figures:
    timeline = Timeline()
    for block in tracked("Serving without a code", server.run()):
        assert block.start is not None and block.bits is not None
        timeline.add(block.start, block.bits)
    return replace(Figures.of(server.link, server.fell_behind()), timeline=timeline.points())


def each_request(bits: Ints, demands: Demands) -> Ints:
    """Unicast's load, if the server holds `bits[n]` of file n."""
    load = np.zeros(demands.rounds, dtype=np.int64)
    np.add.at(load, demands.round, bits[demands.file])
    return load


def each_file(bits: Ints, demands: Demands) -> Ints:
    """Multicast's load: a batch sends once every file that anyone is waiting for."""
    asked = np.sort(demands.round * len(bits) + demands.file % len(bits))
    rounds, files = np.divmod(asked[np.diff(asked, prepend=-1) > 0], len(bits))
    return each_request(bits, Demands(demands.rounds, rounds, rounds, files))


def multicast_server(
    traffic: Iterable[Traffic], users: int, bits: Ints, options: RunOptions
) -> BulkServer:
    link = Link(options.link_rate)
    pool = Pool(traffic, options.window, bits / link.rate)
    return BulkServer(pool, users, link, options.window, partial(each_file, bits))
