"""A timed run: requests are served as they arrive, by the design and then by the baselines."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from delivery.seam import Demands
from delivery.xor.rows import has_kernel
from placement.limits import MAX_USERS
from placement.model import MERGED, Floats, Ints
from placement.online.overhearing import Overhearing, half_lives
from placement.rates.work import tracked
from placement.schemes.multicast import gain
from sim.blueprints.blueprint import Blueprint
from sim.options.definitions import RunOptions
from sim.queueing import lru
from sim.queueing.baselines import Comparison, Figures, each_request, multicast_server, run_to_end
from sim.queueing.batch_rules import OneEach, Pool, QueueLimitError
from sim.queueing.bulk_server import BulkServer, Load, Serve, TurnServer
from sim.queueing.half_life_kernel import bits_sent
from sim.queueing.link import Link
from sim.queueing.stream_server import StreamServer
from sim.queueing.timeline import Timeline
from sim.system.designed import System
from sim.workload.arrivals import arrivals, crowd_traffic, past_traffic, traffic_of
from sim.workload.demands import Rounds
from sim.workload.traffic import Arrivals, Traffic, in_order

_KEPT_REQUESTS = 5_000_000  # up to so many are drawn only once for all the uncoded choices
_LONG_REPLAY = 200_000  # requests, from which loading the kernel pays
MAX_WARMED = 10_000_000  # users × files, or × 1,000 if that is more: for LRU caches without a past


def _if_it_keeps_up(side: Callable[[], Figures]) -> Figures:
    """An uncoded choice whose queue passes the limit has no figures, but does not end the run."""
    try:
        return side()
    except QueueLimitError:
        return Figures(overloaded=True)


class TimedRun:
    """The clock runs ahead on the formula's bits, so that batches can be played in bulk.

    The verdict confirms that each batch had exactly those bits.
    """

    #: Whether a batch's load is the same each time that it is asked for.
    _repeatable = True

    def __init__(self, system: System, options: RunOptions, setup: Blueprint, link: Link) -> None:
        self._system, self._options, self._users = system, options, system.problem.users
        requests = system.workload.replay
        self._replay = requests and traffic_of(requests, options, self._users)
        self._served: Ints | None = None
        self._drawn: list[Traffic] = []
        self._file_bits = 8 * system.workload.library.sizes
        self._setup, self._timeline, self._no_xor_bits = setup, Timeline(), 0
        self._server = self._own_server(link)

    def rounds(self, batches: int | None) -> Iterator[Rounds]:
        for block in self._server.run(batches):
            if not isinstance(block, Rounds):
                block = Rounds(Demands.of(block.demands), start=block.start, bits=block.bits)
            assert block.start is not None and block.bits is not None
            self._timeline.add(block.start, block.bits)
            self._count_without_xor(block.demands)
            yield block

    def _own_server(self, link: Link) -> StreamServer | BulkServer:
        return self._like_the_design(link, self._setup.missing_bits, self._load)

    def _load(self, demands: Demands) -> Ints:
        bits: Ints = self._setup.formula_bits(demands).sum(axis=1)
        return bits

    def _count_without_xor(self, demands: Demands) -> None:
        self._no_xor_bits += int(self._setup.no_xor_bits(demands).sum())

    def compared(self, bits: int) -> Comparison:
        """The uncoded choices, once the design has sent these bits."""
        self._keep_to_those_served()
        sides = self._unicast, self._plain_multicast, self._lru, self._overhearing
        unicast, fair, per_user, overheard = map(_if_it_keeps_up, tracked("Uncoded choices", sides))
        return Comparison(
            gain(fair.bits, bits),
            unicast,
            fair,
            per_user,
            self._overloaded(self._system, self._server),
            overheard,
            self._no_xor_bits,
            self._timeline.points(),
        )

    def _unicast(self) -> Figures:
        link, uncached = Link(self._options.link_rate), self._system.uncached_bits
        server = self._like_the_design(link, uncached, self._unicast_load(uncached))
        for _ in tracked("Unicast", server.run(None)):
            pass
        return Figures.of(link, self._overloaded(self._system.uncoded, server))

    def _plain_multicast(self) -> Figures:
        return self._multicast("multicast", self._traffic(), self._system.uncached_bits)

    def _like_the_design(self, link: Link, alone: Ints, load: Load) -> StreamServer | BulkServer:
        """A server that forms batches as the design does. A lone request costs `alone` bits."""
        users, window, seconds = self._users, self._options.window, alone / link.rate
        queue: Pool | OneEach
        if self._system.delivery == MERGED:
            queue = self._pool(self._traffic(), seconds)
        elif self._replay:
            queue = OneEach(self._replay, users, window, seconds)
        else:

            def one_load(demand: Ints) -> int:
                return int(load(Demands.of(demand))[0])

            return StreamServer(self._streams(), link, window, one_load, self._repeatable)
        return BulkServer(queue, users, link, window, load, self._repeatable)

    def _unicast_load(self, bits: Ints) -> Load:
        return partial(each_request, bits)

    def _multicast(self, side: str, traffic: Iterable[Traffic], bits: Ints) -> Figures:
        return run_to_end(multicast_server(traffic, self._users, bits, self._options))

    def _overhearing(self) -> Figures:
        """With the half-life that proves best."""
        bits, room = self._file_bits, self._system.budget_bits
        past = past_traffic(self._system.workload, self._users, self._options).files
        lives = half_lives(past, bits, room)
        if self._replay and len(self._replay.times) > _LONG_REPLAY and has_kernel():
            replay = self._replay, self._options.window, self._options.link_rate
            sent = [bits_sent(Overhearing(bits, room, x, past), bits, room, *replay) for x in lives]
            lives = [lives[sent.index(min(sent))]]
        return self._least_overheard([partial(Overhearing, bits, room, x, past) for x in lives])

    def _least_overheard(self, makers: list[Callable[[], Overhearing]]) -> Figures:
        caches = (make() for make in makers)
        runs = (run_to_end(self._in_turn(Link(self._options.link_rate), x.serve)) for x in caches)
        return min(runs, key=lambda figures: figures.bits or 0)

    def _in_turn(self, link: Link, serve: Serve) -> TurnServer:
        parts = (part for traffic in self._traffic() for part in traffic.in_parts())
        pool = self._pool(parts, self._file_bits / link.rate)
        return TurnServer(pool, self._users, link, self._options.window, serve)

    def _pool(self, parts: Iterable[Traffic], alone: Floats) -> Pool:
        endless = not self._replay and self._served is None
        rate = self._users * (self._options.arrival_rate or 0.0) * endless
        return Pool(parts, self._options.window, alone, rate)

    def _lru(self) -> Figures:
        system, options = self._system, self._options
        caches = self._users, self._file_bits, system.budget_bits
        misses: Iterable[Traffic]
        if self._replay and system.workload.training:
            warming = past_traffic(system.workload, self._users, options)
            misses = [lru.after_training(warming, self._replay, *caches)]
        elif self._users * max(system.problem.files, MAX_USERS) <= MAX_WARMED:
            popularity = system.problem.popularity
            misses = lru.in_steady_state(self._traffic(), *caches, popularity, options.seed)
        else:
            return Figures()
        bits = np.append(self._file_bits, 0)  # a hit is the last file
        return self._multicast("lru", misses, bits)

    def _keep_to_those_served(self) -> None:
        self._served = served = np.array(self._server.served)
        if not self._replay and served.sum() <= _KEPT_REQUESTS:
            self._drawn = list(self._traffic())
        if self._replay and served.sum() < len(self._replay.times):
            kept = [own[: served[user]] for user, own in self._replay.by_asking_user().items()]
            self._replay = self._replay.part(np.sort(np.concatenate(kept)))

    def _streams(self) -> list[Arrivals]:
        streams = arrivals(self._system.workload, self._users, self._options)
        if self._served is None:
            return streams
        return [
            itertools.islice(*pair) for pair in zip(streams, self._served.tolist(), strict=True)
        ]

    def _traffic(self) -> Iterable[Traffic]:
        if self._replay:
            return [self._replay]
        if self._drawn or not self._system.is_crowd:
            return self._drawn or in_order(self._streams())
        most = None if self._served is None else int(self._served.sum())  # a pool serves in order
        return crowd_traffic(self._system.workload, self._users, self._options, most)

    def _overloaded(self, system: System, server: StreamServer | BulkServer) -> bool:
        """With Poisson arrivals, queues grow for ever unless full batches outpace each user."""
        options = self._options
        if options.arrival_rate is None or isinstance(server, BulkServer) or system.packets:
            return server.fell_behind()
        full = system.rounded_design().rate(replace(system.problem, activity=1.0))
        return options.arrival_rate * full * system.mean_bits >= options.link_rate
