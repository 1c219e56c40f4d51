"""A timed run: requests are served as they arrive, by the design and then by the baselines."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from delivery.seam import Demands
from placement.model import MERGED
from placement.multicast import gain
from sim.arrivals import Arrivals, arrivals
from sim.baselines import Figures, multicast
from sim.batching import Server
from sim.link import Link
from sim.network import Blueprint
from sim.options import RunOptions
from sim.playing import Rounds
from sim.pooling import Chunk, PoolingServer, in_order
from sim.system import System
from sim.table_setup import Setup


class TimedRun:
    """The clock runs ahead on the formula's bits, so that batches can be played in bulk.

    The verdict confirms that each batch had exactly those bits.
    """

    def __init__(self, system: System, options: RunOptions, setup: Blueprint, link: Link) -> None:
        self._system, self._options = system, options
        streams, window = arrivals(system, options), options.window
        self._server: Server | PoolingServer
        if system.delivery == MERGED:
            self._server = PoolingServer(in_order(streams), link, window, _pooled_load(setup))
        else:
            self._server = _one_each(setup, streams, link, window)

    def rounds(self, batches: int | None) -> Iterator[Rounds]:
        for block in self._server.run(batches):
            yield (
                block
                if isinstance(block, Rounds)
                else Rounds(Demands.of(block.demands), None, block.start)
            )

    def figures(self, bits: int) -> dict[str, Any]:
        """The keys of the result, once the design has sent these bits."""
        system, options = self._system, self._options
        link = Link(options.link_rate)
        plain = _one_each(Setup.of(system.uncoded), self._same_requests(), link, options.window)
        for _ in plain.run(None):
            pass
        fair = multicast(system, options, self._same_requests())
        return {
            **Figures.of(link, self._overloaded(system.uncoded, plain)).keys("uncoded"),
            **fair.keys("multicast"),
            "overloaded": self._overloaded(system, self._server),
            "gain": gain(fair.bits, bits),
        }

    def _same_requests(self) -> list[Arrivals]:
        streams, served = arrivals(self._system, self._options), self._server.served
        return [itertools.islice(stream, served[user]) for user, stream in enumerate(streams)]

    def _overloaded(self, system: System, server: Server | PoolingServer) -> bool:
        """With Poisson arrivals, queues grow for ever unless full batches outpace each user."""
        options = self._options
        if options.replay or options.arrival_rate is None or isinstance(server, PoolingServer):
            return server.fell_behind()
        full = system.rounded_design().rate(replace(system.problem, activity=1.0))
        return options.arrival_rate * full * system.mean_bits >= options.link_rate


def _one_each(setup: Blueprint, streams: list[Arrivals], link: Link, window: float) -> Server:
    return Server(streams, link, window, lambda d: int(setup.formula_bits(Demands.of(d)).sum()))


def _pooled_load(setup: Blueprint) -> Callable[[Chunk], int]:
    def load(batch: Chunk) -> int:
        users, files = np.array(batch.users), np.array(batch.files)
        return int(setup.formula_bits(Demands(1, np.zeros_like(users), users, files)).sum())

    return load
