"""Encoding and whole rounds, against reading and copying memory."""

import itertools
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import codedcache
from benchmarks.harness import KERNELS, Row, best_time, kernel, network_of, seconds, time_ratio
from delivery import xor
from delivery.arrays import Reusing
from delivery.encoder import encode
from sim.network import Network

MIB = 1 << 20


def _encoding(users: int, cache: int, targets: dict[str, float]) -> Iterator[Row]:
    network, demands = network_of(users=users, files=users, cache=cache)
    server = network.engine.servers[users]
    layout = server.layout
    operands = int(layout.bits[0] @ (layout.messages * (np.array(layout.levels) + 1))) // 8
    words = np.ones(operands // 8, dtype=np.uint64)
    coded = partial(encode, server, demands, "ccs", Reusing())
    for name, target in targets.items():
        label = f"encode at K = N = {users}, M = {cache}, {KERNELS[name]}: speed over"
        with kernel(name):
            ratio = time_ratio(coded, lambda: [np.bitwise_xor.reduce(words) for _ in demands])
            yield f"{label} a streaming read", 1 / ratio, ">=", target
            yield "· part outside XOR", _outside(coded, repeats=30), "", 0
            if users == 16:
                slow = _literal_encoder(users, cache, demands[0].tolist()) * len(demands)
                yield f"{label} a literal encoder", slow / best_time(coded), ">=", 30


def _literal_encoder(users: int, level: int, demand: list[int]) -> float:
    """The seconds of a round with a dictionary of subsets, and a NumPy array per subfile."""
    subsets = list(itertools.combinations(range(users), level))
    rows = np.ones((users, len(subsets), MIB // len(subsets)), dtype=np.uint8)
    subfiles = [dict(zip(subsets, matrix, strict=True)) for matrix in rows]

    def one_round() -> None:
        messages = {}
        for subset in itertools.combinations(range(users), level + 1):
            messages[subset] = message = np.zeros(rows.shape[2], dtype=np.uint8)
            for place, user in enumerate(subset):
                message ^= subfiles[demand[user]][subset[:place] + subset[place + 1 :]]

    return best_time(one_round)


def _rounds() -> Iterator[Row]:
    network, demands = network_of(users=10, files=10, cache=3)
    # Each user's own copy of the files, and a place for the file of each round.
    files, delivered = np.ones((10, 10, MIB), np.uint8), np.ones((len(demands), 10, MIB), np.uint8)

    def copy(spread: int) -> None:
        """With `spread` 0 it stays within 20 MiB; with 1 it ranges over about 100 MiB."""
        for index, demand in enumerate(demands.tolist()):
            for user, file in enumerate(demand):
                delivered[index * spread, user] = files[user * spread, file]

    pair = [
        network_of(users=10, files=10, cache=3, zipf=1.5, delivery=d) for d in ("trimmed", "ccs")
    ]
    for name, most in (("numba", 4), ("numpy", 8)):
        label = f"round at K = N = 10, M = 3, {KERNELS[name]}: time over"
        with kernel(name):
            play = partial(network.play, demands)
            ratio = time_ratio(play, partial(copy, 0))
            yield f"{label} a copy of the 10 MiB delivered", ratio, "<=", most
            ratio = time_ratio(play, partial(copy, 1), turns=11)
            yield "· over a copy that does not fit the processor's cache", ratio, "", 0
            yield "· part outside XOR, copy and compare", _outside(play, repeats=30), "", 0
            ratio = time_ratio(*(partial(net.play, batch) for net, batch in pair), turns=11)
            yield f"`trimmed` {label} a `ccs` round", ratio, "<=", 3


def _outside(job: Callable[[], object], repeats: int) -> float:
    """The part of a job's time spent outside the row primitive and the comparison."""
    inside = 0.0

    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            nonlocal inside
            start = time.perf_counter()
            result = function(*arguments)
            inside += time.perf_counter() - start
            return result

        return call

    job()
    primitive = timed(xor.backend())
    with (
        mock.patch.object(xor, "backend", lambda: primitive),
        mock.patch.object(Network, "_differ", timed(Network._differ)),
    ):
        total = sum(seconds(job) for _ in range(repeats))
    return 1 - inside / total


def measure() -> Iterator[Row]:
    yield from _encoding(10, 3, {"numba": 0.5, "numpy": 0.2})
    yield from _encoding(16, 6, {"numba": 0.3, "numpy": 0.1})
    yield from _rounds()
    for name, label in KERNELS.items():
        with kernel(name):
            part = _outside(codedcache.simulate, repeats=5)
        yield f"default simulation, {label}: part outside XOR, copy and compare", part, "<=", 0.5
