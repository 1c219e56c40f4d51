"""Rounds over a lossy link: the design's on real bytes, the uncoded ones on paper."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from delivery.buffers import Bytes, Ints
from delivery.erasure import datagrams
from delivery.erasure.datagrams import BlockSender
from delivery.seam import Demands, Outline
from placement.errors import DamagedError
from placement.schemes.multicast import gain
from sim.blueprints.blueprint import Blueprint
from sim.doubts import Doubt
from sim.lossy.channel import Channel
from sim.lossy.listener import Listener
from sim.lossy.sender import Job, Sender, each_file_once
from sim.options.definitions import RunOptions
from sim.result_base import FrozenMap
from sim.results import Loss
from sim.rounds.network import Network, Records
from sim.rounds.same_rounds import SameRounds
from sim.seeds import Stream, generator
from sim.system.designed import System
from sim.workload.demands import Rounds

SIDES = ("design", "multicast", "overheard", "lru", "no_xor", "unicast")
_SPARE = 20  # arrivals past a block's length, after which a user has failed
_DEVIATIONS = 3.0  # within which two sides differ by chance


class LossyLink:
    """Users take the design's places from the weakest on, so that the weakest requester leads.

    Then the order in which they are listed does not matter. Where requests are drawn, users are
    simply numbered that way. Those of a code, or with caches of their own size, keep their places.
    """

    def __init__(self, system: System, options: RunOptions, setup: Blueprint) -> None:
        self._system, self._options, self._setup = system, options, setup
        self.channel = seated = Channel.of(options, system.problem.users)
        self._seat_of = np.arange(system.problem.users)
        if not options.code and not system.user_caches:
            order = np.argsort(-self.channel.losses, kind="stable")
            seated = replace(self.channel, losses=self.channel.losses[order])
            if options.replay or system.demands is not None:
                self._seat_of = np.argsort(order)
            else:
                self.channel = seated
        self._senders: dict[str, Sender] = {}
        self._design = self.sender("design", seated)
        self._network: Network | None = None
        self._rounds = 0
        if not options.no_bytes:
            datagrams.raptorq()

    def sender(self, side: str, channel: Channel | None = None) -> Sender:
        if side not in self._senders:
            random = generator(self._options.seed, Stream.LOSSES, SIDES.index(side))
            self._senders[side] = Sender(channel or self.channel, random)
        return self._senders[side]

    def seated(self, demands: Demands) -> Demands:
        return replace(demands, user=self._seat_of[demands.user])

    def played(self, blocks: Iterable[Rounds]) -> Iterator[tuple[Rounds, Records]]:
        """Rounds that follow each other. Each comes with its bits on the link."""
        same = SameRounds(self._system)
        for block in blocks:
            for demands in block.demands.each_round():
                plain = (each_file_once(*part) for part in same.lacking(demands))
                self.sender("multicast").count(plain)
                records, link_bits = self.play(demands)
                yield Rounds(demands, bits=np.array([link_bits])), records

    def play(self, demands: Demands) -> tuple[Records, int]:
        """One round's records, and its bits on the link."""
        seated, before, setup = self.seated(demands), self._design.link_bits, self._setup
        bits = counted = setup.formula_bits(seated)
        failures = np.zeros(1, dtype=np.int64)
        if self._options.no_bytes:
            self._design.count(setup.outlines(seated))
        else:
            self._network = network = self._network or Network(setup)
            audiences = enumerate(setup.outlines(seated))
            served = np.array([self._serve(network, *pair, seated) for pair in audiences])
            bits, failures[0] = served[None, :, 0], served[:, 1].sum()
        self._rounds += 1
        records = Records(demands, bits, counted, failures, self._cache_bits())
        return records, self._design.link_bits - before

    def result(self) -> Loss:
        design, losses = self._design, self.channel.losses
        others = [sender.bits for side, sender in self._senders.items() if side != "design"]
        return Loss(
            worst=float(losses.max()),
            mean=float(losses.mean()),
            burst=self.channel.burst,
            datagram_bytes=self.channel.datagram,
            datagrams=design.datagrams,
            expected_datagrams=design.expected_datagrams(),
            datagrams_agree=None if self._options.no_bytes else design.agrees(),
            header_bits=design.header_bits,
            sent_bits=FrozenMap({side: one.sent_bits for side, one in self._senders.items()}),
            lossless_gain=gain(min(others), design.bits),
        )

    def doubts(self) -> list[Doubt]:
        """Each side draws its own losses, so even two equal ones differ."""
        design, *others = self._senders.values()
        rival = min(others, key=lambda sender: sender.datagrams)
        chance = _DEVIATIONS * math.hypot(design.deviation(), rival.deviation())
        if not 0 < abs(design.datagrams - rival.datagrams) <= chance:
            return []
        return [
            Doubt(
                "The drawn losses alone could explain this difference, so it shows no gain and no "
                "loss. More --rounds or larger files can tell."
            )
        ]

    def _cache_bits(self) -> int:
        if self._network is None:
            return self._setup.cache_bits
        return self._network.fullest

    def _serve(
        self, network: Network, audience: int, outline: Outline, demands: Demands
    ) -> tuple[int, int]:
        """The frame's payload in bits, and the requests that failed."""
        engine = network.engine
        users = engine.audiences[audience]
        own = demands.of_users(users)
        frame = engine.encode(audience, own)
        header, bits = frame.data[: outline.header].tobytes(), int(frame.payload_bits[0])
        manifest, jobs = self._design.plan(outline, header)
        layers, listeners = manifest.cut(frame.data), defaultdict[int, Listener](Listener)
        for job in jobs:
            if job.block:
                layer, start, stop = manifest.blocks[job.block - 1]
                self._send(job, layers[layer][start:stop].tobytes(), listeners)
            else:
                self._send(job, manifest.to_bytes(), listeners)
        failures = 0
        for user in np.unique(own.user).tolist():
            files, listener = own.file[own.user == user], listeners.pop(user + users.start, None)
            try:
                if listener:
                    data = listener.frame()
                elif bits:  # it needs no message, and knows only its own requests
                    data = self._alone(network, audience, user, files)
                else:
                    data = np.frombuffer(header, dtype=np.uint8)
                heard = engine.receive(audience, engine.frame_of(audience, data))
                decoded = network.caches[user + users.start].decode(heard, user)
                failures += sum(network.originals.differ(decoded, files))
            except DamagedError:
                failures += len(files)
        return bits, failures

    def _alone(self, network: Network, audience: int, user: int, files: Ints) -> Bytes:
        """The frame of these requests alone. Any payload is wiped, so the cache must do it all."""
        zeros = np.zeros(len(files), dtype=np.int64)
        frame = network.engine.encode(audience, Demands(1, zeros, zeros + user, files))
        data = frame.data.copy()
        data[len(data) - (int(frame.payload_bits[0]) + 7) // 8 :] = 0
        return data

    def _send(self, job: Job, data: bytes, listeners: dict[int, Listener]) -> None:
        block, design = (
            BlockSender(self._rounds % 2**32, job.block, data, job.payload),
            self._design,
        )
        sent: list[bytes] = []
        last = 0
        for user in job.users.tolist():
            numbers = design.channel.arrivals(design.random, job.needed + _SPARE, user).tolist()
            sent += block.datagrams(len(sent), numbers[job.needed - 1] + 1)
            certain = map(sent.__getitem__, numbers[: job.needed])
            more = (block.datagrams(number, number + 1)[0] for number in numbers[job.needed :])
            taken = listeners[user].hear(chain(certain, more))
            last = max(last, numbers[(taken or len(numbers)) - 1])
        design.add(job, last + 1)
