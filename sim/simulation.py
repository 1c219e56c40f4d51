"""The simulation: demands, broadcasts on the link, and the verdict."""

from __future__ import annotations

import csv
import itertools
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Any, TextIO

import numpy as np
import simpy

from placement.loads import load_range
from placement.model import Floats
from placement.multicast import gain
from sim import capacity
from sim.analysis import describe
from sim.arrivals import Arrivals, arrivals
from sim.baselines import Figures, multicast
from sim.batching import Server
from sim.demands import all_demands, drawn_demands, exhaustive_rounds
from sim.link import Link
from sim.network import Records, Setup
from sim.options import RunOptions
from sim.playing import play
from sim.results import Checks, SimulationResult
from sim.system import System
from sim.verdict import Tally
from sim.workers import Workers

#: Told how many rounds are done, and how many there will be if that is known.
Progress = Callable[[int, int | None], None]

LOG_COLUMNS = ("round", "start_s", "demand", "bits", "formula_bits", "rate", "decode_failures")


class Simulation:
    """Limits are checked when it is made; `run` does the work."""

    def __init__(
        self,
        system: System,
        options: RunOptions,
        workers: Workers,
        log: TextIO | None = None,
    ) -> None:
        self._system, self._options, self._workers = system, options, workers
        problem = system.problem
        self._rounds: int | None = options.rounds
        if options.exhaustive:
            whole = options.max_subfiles is None and options.group_size is None
            largest = problem.users if whole else system.design.user_groups[0]
            self._rounds = exhaustive_rounds(problem, largest)
        elif options.replay and "rounds" not in options.given:
            self._rounds = None
        capacity.check_memory(system, max(workers.local, 1))
        #: What is worth knowing before a long run starts.
        self.warnings = capacity.rounding_note(system)
        self._setup, self._link = Setup.of(system, options.seed), Link(options.link_rate)
        self._tally = Tally(system.expected_rate * system.mean_bits, *self._load_range())
        self._log = csv.writer(log) if log else None
        self._progress: Progress | None = None
        if self._log:
            self._log.writerow(LOG_COLUMNS + ("probability",) * options.exhaustive)

    def run(self, progress: Progress | None = None) -> SimulationResult:
        self._progress = progress
        options, link, tally = self._options, self._link, self._tally
        if options.timed:
            timing = self._timed()
        else:
            link.env.run(link.env.process(self._back_to_back()))
            timing = Figures().keys("uncoded") | {"overloaded": None}
        agrees = None if options.timed else tally.mean_agrees()
        checks = Checks(tally.failures == 0, tally.wrong_lengths == 0, agrees)
        placed = describe(self._system, [*self.warnings, *self._activity_note()])
        unit = self._system.mean_bits
        low, high = tally.interval()
        means = dict(tally.running_mean) | {tally.rounds: tally.mean()}
        return SimulationResult(
            **vars(placed) | timing,
            rounds=tally.rounds,
            decoded=tally.decoded,
            decode_failures=tally.failures,
            wrong_length_rounds=tally.wrong_lengths,
            measured_bits=tally.bits,
            measured_rate=tally.mean() / unit,
            ci95=(low / unit, high / unit),
            cache_bits=tally.cache_bits,
            exhaustive=options.exhaustive,
            latency_mean_s=link.latencies.mean(),
            latency_p95_s=link.latencies.percentile(95),
            link_utilisation=link.utilisation(),
            checks=checks,
            verdict="fail" if False in vars(checks).values() else "pass",
            seed=options.seed,
            running_mean=tuple((rounds, mean / unit) for rounds, mean in means.items()),
        )

    def _back_to_back(self) -> Generator[simpy.Event, None, None]:
        """Users make their next demand as soon as the last broadcast has ended."""
        options, problem, link = self._options, self._system.problem, self._link
        if options.exhaustive:
            blocks = all_demands(problem, self._setup.user_groups)
        else:
            blocks = drawn_demands(problem, options.rounds, options.seed)
        for block, records in play(self._setup, blocks, self._workers):
            loads, starts = records.bits.sum(axis=1), []
            for bits in loads.tolist():
                starts.append(link.env.now)
                yield link.send(bits)
            if not options.exhaustive:
                link.latencies.add(np.repeat(loads / link.rate, (block.demands >= 0).sum(axis=1)))
            self._record(records, starts, block.weights)

    def _timed(self) -> dict[str, Any]:
        """Serve requests as they arrive; then serve the same ones with uncoded caching.

        The clock runs ahead on the formula's bits, so that batches can be played in bulk. The
        verdict confirms that each batch had exactly those bits.
        """
        system, options = self._system, self._options

        def server(setup: Setup, streams: list[Arrivals], link: Link) -> Server:
            return Server(streams, link, options.window, lambda d: int(setup.formula_bits(d).sum()))

        coded = server(self._setup, arrivals(system, options), self._link)
        for batches, records in play(self._setup, coded.run(self._rounds), self._workers):
            self._record(records, batches.start.tolist())

        def same_requests() -> list[Arrivals]:
            return list(map(itertools.islice, arrivals(system, options), coded.served))

        plain = server(Setup.of(system.uncoded), same_requests(), Link(options.link_rate))
        for _ in plain.run(None):
            pass
        unicast = Figures.of(plain.link, self._overloaded(system.uncoded, plain))
        fair = multicast(system, options, same_requests())
        return {
            **unicast.keys("uncoded"),
            **fair.keys("multicast"),
            "overloaded": self._overloaded(system, coded),
            "gain": gain(fair.bits, self._tally.bits),
        }

    def _overloaded(self, system: System, server: Server) -> bool:
        """With Poisson arrivals, queues grow for ever unless full batches outpace each user."""
        options = self._options
        if options.replay or options.arrival_rate is None:
            return server.fell_behind()
        full = system.rounded_design().rate(replace(system.problem, activity=1.0))
        return options.arrival_rate * full * system.mean_bits >= options.link_rate

    def _activity_note(self) -> list[str]:
        """A placement for full batches can send more than plain multicast when they are sparse."""
        problem, options = self._system.problem, self._options
        seen = self._tally.decoded / (self._tally.rounds * problem.users)
        planned = options.planned_activity or problem.activity
        if not options.timed or self._system.own or seen > 0.7 * planned:
            return []
        flag = "--planned-activity" if options.planned_activity else "--activity"
        return [
            f"A batch held {seen:.0%} of the users on average, but the placement is for "
            f"{planned:.0%}. Try {flag} {seen:.2g}, or a longer --window."
        ]

    def _load_range(self) -> tuple[int, int]:
        problem, low, high = self._system.problem, 0, 0
        possible = slice(None if self._options.replay else int((problem.popularity > 0).sum()))
        idle = self._options.timed or problem.activity < 1
        for size, layout in self._setup.layouts.items():
            one = load_range(problem.delivery, size, layout.levels, layout.bits[possible], idle)
            count = self._setup.user_groups.count(size)
            low, high = low + count * one[0], high + count * one[1]
        return low, high

    def _record(self, records: Records, starts: list[float], weights: Floats | None = None) -> None:
        if self._log:
            bits = records.bits.sum(axis=1)
            columns = [
                range(self._tally.rounds + 1, self._tally.rounds + 1 + len(bits)),
                starts,
                [" ".join(map(str, demand)) for demand in (records.demands + 1).tolist()],
                bits.tolist(),
                records.formula_bits.sum(axis=1).tolist(),
                (bits / self._system.mean_bits).tolist(),
                records.failures.tolist(),
            ]
            if weights is not None:
                columns.append([" ".join(map(repr, row)) for row in weights.tolist()])
            self._log.writerows(zip(*columns, strict=True))
        self._tally.add(records, weights)
        if self._progress:
            self._progress(self._tally.rounds, self._rounds)
