"""The simulation: demands, broadcasts on the link, and the verdict."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TextIO

import numpy as np
import simpy

from delivery.seam import Demands
from placement.model import MERGED, Floats
from placement.schemes.multicast import gain
from sim.blueprints.blueprint import Blueprint
from sim.design.fitting import is_fitted
from sim.doubts import Doubt
from sim.lossy.channel import Channel
from sim.machine.time_left import Pace
from sim.machine.workers import Workers
from sim.options.definitions import RunOptions
from sim.queueing.baselines import Comparison, Figures
from sim.queueing.link import Link
from sim.result_base import FrozenMap
from sim.results import Checks, Learning, SimulationResult, Verdict
from sim.rounds import capacity
from sim.rounds.lossy import LossyLink
from sim.rounds.lossy_timed import LossyTimedRun
from sim.rounds.network import Records
from sim.rounds.online import OnlineRun
from sim.rounds.playing import count, play
from sim.rounds.round_log import RoundLog
from sim.rounds.run_time_advice import warning_pace
from sim.rounds.same_rounds import SameRounds
from sim.rounds.timed import TimedRun
from sim.rounds.verdict import Tally
from sim.system.description import describe
from sim.system.designed import System
from sim.system.online_system import OnlineSystem
from sim.system.packet_systems import CodeSystem
from sim.workload.demands import (
    BLOCK,
    Alike,
    DemandBlock,
    Rounds,
    alike_users,
    all_demands,
    crowd_demands,
    drawn_demands,
    exhaustive_rounds,
)

_OVERLOADED = Doubt(
    "The link is overloaded: queues keep growing, so waits and batches depend on the length of the "
    "run. Raise --link-rate or --cache."
)
#: Told how many rounds are done, and how many there will be if that is known.
Progress = Callable[[int, int | None], None]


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
        problem, self._rounds = system.problem, _round_count(system, options)
        capacity.check_run(system, options, self._rounds if log else 0)
        self._pace = Pace()
        self._room = None
        if options.lossy:
            Channel.of(options, problem.users)  # bad losses are refused before any search
            if options.no_bytes and system.packets is None:
                capacity.check_tables(system)
        if not options.no_bytes:
            self._room = capacity.check_memory(system, max(workers.local, 1), workers.memory)
        self._setup, self._link = system.blueprint(options.seed), Link(options.link_rate)
        #: What is worth knowing before a long run starts.
        self.warnings = [] if options.online else capacity.rounding_note(system)
        self._tally = _tally_for(system, options, self._setup)
        self._lossy = LossyLink(system, options, self._setup) if options.lossy else None
        exact = system.demands is None and system.expected_rate is not None and not options.lossy
        self._same = None if exact or options.timed or options.exhaustive else SameRounds(system)
        self._log = None
        if log is not None:
            self._log = RoundLog(log, problem.users, system.mean_bits, options.exhaustive)
        self._progress: Progress | None = None
        self._learning: Learning | None = None

    def run(self, progress: Progress | None = None, warn: bool = False) -> SimulationResult:
        """With `warn`, a run that is projected to take long says so."""
        self._progress = progress
        if warn:
            self._pace = warning_pace(self._system, self._options, self._workers, self._rounds)
        if self._options.timed:
            return self._result(self._timed())
        self._link.env.run(self._link.env.process(self._back_to_back()))
        return self._result(self._compared())

    def _compared(self) -> Comparison:
        """Where the rounds have no exact mean, the gain rests on what was measured."""
        system, tally, same = self._system, self._tally, self._same
        rate = system.expected_rate
        won = gain(system.multicast_rate, tally.mean() / system.mean_bits if rate is None else rate)
        if same is None:
            return Comparison(won)
        if system.demands is not None:
            won = gain(same.multicast, tally.bits)
        return Comparison(won, Figures(same.unicast), Figures(same.multicast))

    def _back_to_back(self) -> Generator[simpy.Event, None, None]:
        """Users make their next demand as soon as the last broadcast has ended."""
        link = self._link
        for block, records in self._played(self._demands()):
            loads = records.bits.sum(axis=1) if block.bits is None else block.bits
            starts = []
            for bits in loads.tolist():
                starts.append(link.env.now)
                yield link.send(bits)
            if not self._options.exhaustive:
                link.latencies.add(np.repeat(loads / link.rate, block.demands.counts()))
            if self._same:
                self._same.add(block.demands)
            self._record(records, starts, block.weights)

    def _played(self, blocks: Iterable[Rounds]) -> Iterator[tuple[Rounds, Records]]:
        if self._lossy:
            return self._lossy.played(blocks)
        if self._options.no_bytes:
            return count(self._setup, blocks)
        return play(self._setup, blocks, self._workers, self._room, self._pace)

    def _demands(self) -> Iterator[Rounds]:
        options, problem = self._options, self._system.problem
        blocks: Iterable[DemandBlock]
        if (given := self._system.demands) is not None:
            blocks = map(
                DemandBlock, np.split(given[: self._rounds], range(BLOCK, self._rounds or 0, BLOCK))
            )
        elif options.exhaustive:
            blocks = all_demands(problem, _alike(self._system))
        elif self._system.is_crowd:
            return map(Rounds, crowd_demands(problem, options.rounds, options.seed))
        else:
            blocks = drawn_demands(problem, options.rounds, options.seed)
        return (Rounds(Demands.of(block.demands), block.weights) for block in blocks)

    def _timed(self) -> Comparison:
        system, parts = self._system, (self._options, self._setup, self._link)
        run: TimedRun
        if isinstance(system, OnlineSystem):
            run = OnlineRun(system, *parts)
        elif self._lossy:
            run = LossyTimedRun(system, *parts, self._lossy)
        else:
            run = TimedRun(system, *parts)
        played = run.played if isinstance(run, OnlineRun | LossyTimedRun) else self._played
        for batches, records in played(run.rounds(self._rounds)):
            assert batches.start is not None
            self._record(records, batches.start.tolist())
        self._learning = run.learning() if isinstance(run, OnlineRun) else None
        return run.compared(self._tally.bits)

    def _record(
        self, records: Records, starts: Sequence[float], weights: Floats | None = None
    ) -> None:
        if self._log:
            self._log.add(records, starts, weights)
        self._tally.add(records, weights)
        self._pace.update(self._part_done())
        if self._progress:
            self._progress(self._tally.rounds, self._rounds)

    def _part_done(self) -> float:
        replay, tally = self._system.workload.replay, self._tally
        served = tally.decoded / len(replay.items) if replay else 0.0
        return max(served, tally.rounds / self._rounds if self._rounds else 0.0)

    def _result(self, compared: Comparison) -> SimulationResult:
        options, link, tally = self._options, self._link, self._tally
        cannot_decode = tally.failures or self._system.counterexample
        checks = Checks(tally.failures == 0, tally.wrong_lengths == 0, tally.mean_agrees())
        verdict: Verdict = "fail" if False in vars(checks).values() or cannot_decode else "pass"
        won, coding = compared.gain, gain(compared.least_uncoded(), tally.bits)
        loss = self._lossy.result() if self._lossy else None
        sent = dict(loss.sent_bits) if loss else {}
        if loss:
            verdict = "fail" if loss.datagrams_agree is False else verdict
            least = min(bits for side, bits in sent.items() if side != "design")
            won = gain(sent["multicast"], sent["design"])
            coding = gain(least, sent["design"]) if options.timed else None
        if options.no_bytes:
            checks, verdict = Checks(None, None, None), "unchecked"
        notes = [*self.warnings, *self._activity_note(), *[_OVERLOADED] * bool(compared.overloaded)]
        placed = describe(self._system, [*notes, *(self._lossy.doubts() if self._lossy else [])])
        unit = self._system.mean_bits
        low, high = tally.interval()
        means = dict(tally.running_mean) | {tally.rounds: tally.mean()}
        unicast, multicast, lru = compared.unicast, compared.multicast, compared.lru
        overheard = compared.overheard
        timelines = {
            "": compared.timeline,
            "multicast": multicast.timeline,
            "overheard": overheard.timeline,
        }
        return SimulationResult(
            **vars(replace(placed, gain=None if cannot_decode else won)),
            overloaded=compared.overloaded,
            uncoded_bits=unicast.bits,
            uncoded_latency_mean_s=unicast.latency_mean_s,
            uncoded_latency_p95_s=unicast.latency_p95_s,
            uncoded_link_utilisation=unicast.link_utilisation,
            uncoded_overloaded=unicast.overloaded,
            multicast_bits=multicast.bits,
            multicast_latency_mean_s=multicast.latency_mean_s,
            multicast_latency_p95_s=multicast.latency_p95_s,
            multicast_link_utilisation=multicast.link_utilisation,
            multicast_overloaded=multicast.overloaded,
            lru_bits=lru.bits,
            lru_latency_mean_s=lru.latency_mean_s,
            lru_latency_p95_s=lru.latency_p95_s,
            lru_link_utilisation=lru.link_utilisation,
            lru_overloaded=lru.overloaded,
            overheard_bits=overheard.bits,
            overheard_latency_mean_s=overheard.latency_mean_s,
            overheard_latency_p95_s=overheard.latency_p95_s,
            overheard_link_utilisation=overheard.link_utilisation,
            overheard_overloaded=overheard.overloaded,
            no_xor_bits=compared.no_xor_bits,
            coding_gain=None if cannot_decode else coding,
            sent_rate=sent["design"] / (unit * tally.rounds) if loss else None,
            multicast_sent_rate=sent["multicast"] / (unit * tally.rounds) if loss else None,
            lossy=loss,
            online=self._learning,
            timelines=FrozenMap(timelines if options.timed else {}),
            rounds=tally.rounds,
            requests=tally.decoded,
            decoded=0 if options.no_bytes else tally.decoded,
            decode_failures=tally.failures,
            wrong_length_rounds=tally.wrong_lengths,
            measured_bits=tally.bits,
            measured_rate=tally.mean() / unit,
            ci95=(low / unit, high / unit),
            cache_bits=tally.cache_bits,
            exhaustive=options.exhaustive,
            given_demands=options.demands is not None,
            latency_mean_s=link.latencies.mean(),
            latency_p95_s=link.latencies.percentile(95),
            link_utilisation=link.utilisation(),
            checks=checks,
            verdict=verdict,
            seed=options.seed,
            running_mean=tuple((rounds, mean / unit) for rounds, mean in means.items()),
        )

    def _activity_note(self) -> list[str]:
        """A placement for full batches can send more than plain multicast when they are sparse."""
        problem, options = self._system.problem, self._options
        seen = self._tally.decoded / (self._tally.rounds * problem.users)
        planned = options.planned_activity or problem.activity
        follows_traffic = options.online or is_fitted(options)
        if not options.timed or self._system.own or follows_traffic or seen > 0.7 * planned:
            return []
        flag = "--planned-activity" if options.planned_activity else "--activity"
        share = f"{seen:.0%}" if seen >= 0.01 else "under 1%"
        return [
            f"A batch held {share} of the users on average, but the placement is for "
            f"{planned:.0%}. Try {flag} {seen:.2g}, or a longer --window."
        ]


def _tally_for(system: System, options: RunOptions, setup: Blueprint) -> Tally:
    """The mean is tested only where rounds are independent draws, and it is known exactly."""
    problem, expected = system.problem, system.expected_rate
    drawn = not options.timed and system.demands is None
    possible = int((problem.popularity > 0).sum()) if drawn else problem.files
    low, high = setup.load_range(possible, not drawn or problem.activity < 1)
    if isinstance(system, CodeSystem) and system.every_load is not None:
        high = max(high, int(system.every_load[1].max()))
    return Tally(expected * system.mean_bits if drawn and expected is not None else None, low, high)


def _alike(system: System) -> Alike:
    design = system.design
    return alike_users(
        design.user_groups, system.delivery == MERGED, bool(design.array or system.packets)
    )


def _round_count(system: System, options: RunOptions) -> int | None:
    """None for a whole replay. Too many exhaustive rounds are refused before any long search."""
    if system.demands is not None:
        return min(len(system.demands), options.rounds if "rounds" in options.given else 10**12)
    if not options.exhaustive:
        return None if options.replay and "rounds" not in options.given else options.rounds
    if not {"max_subfiles", "group_size", "array"} & options.given and system.scheme != "best":
        exhaustive_rounds(system.problem, system.problem.users)
    return exhaustive_rounds(system.problem, *map(len, _alike(system)[0]))
