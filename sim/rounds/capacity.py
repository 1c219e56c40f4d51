"""Whether a system can run on real bytes, estimated beforehand, and what to change if not."""

import math
from contextlib import suppress
from dataclasses import replace

from delivery.buffers import whole_bytes
from delivery.tables.layout import MAX_TABLE, table_entries
from placement.errors import InputError, LimitError
from placement.limits import MAX_USERS
from placement.model import MERGED
from placement.rates.costs import server_costs
from placement.search.best import BEST
from sim.blueprints.tables import SHELF_BYTES, layout_of, most_passes
from sim.design.fitting import is_fitted
from sim.machine.memory import Room, free_memory
from sim.options.definitions import RunOptions
from sim.queueing.batch_rules import check_waiting
from sim.system.designed import System
from sim.units import show_bytes

MAX_LOG_CELLS = 1_000_000_000  # of a crowd
_ROUNDING_LOSS = 0.01
_WITHOUT_BYTES = "`simulate --no-bytes` and `place` count the bits, and move none."


def check_run(system: System, options: RunOptions, logged_rounds: int | None) -> None:
    """Refuse what no design could run, before one is sought. None is all rounds of a replay."""
    users, replay = system.problem.users, system.workload.replay
    if options.arrival_rate is not None and _pools_requests(system):
        waiting = users * options.arrival_rate * options.window
        check_waiting(waiting if replay is None else min(waiting, len(replay.items)))
    if not system.is_crowd:
        return
    if system.most_requests * 8 * int(system.workload.library.sizes.max()) >= 2**62:
        raise LimitError(
            f"The {system.most_requests:,} requests of a round may ask for over 512 PiB, the "
            "limit. Use smaller files: rates are in mean file sizes."
        )
    if options.lossy and not options.no_bytes and system.most_requests > MAX_USERS:
        raise LimitError(
            f"Under loss, each requester keeps its own copy of a broadcast, so real bytes take up "
            f"to {MAX_USERS:,} requests in a round. This may have {system.most_requests:,}. Add "
            "--no-bytes, which counts the datagrams."
        )
    rounds = len(replay.items) if replay and logged_rounds is None else logged_rounds or 0
    if users * rounds > MAX_LOG_CELLS:
        raise LimitError(
            f"--log has an entry for each user in each round, and takes up to {MAX_LOG_CELLS:,}. "
            f"Use --rounds {MAX_LOG_CELLS // users}, or drop --log."
        )


def _pools_requests(system: System) -> bool:
    """Whether a batch takes all that wait. A fitted design merges, unless it is told otherwise."""
    is_free = is_fitted(system.options) and "delivery" not in system.options.given
    return is_free or system.problem.delivery == MERGED


def memory_needed(system: System) -> float:
    """A generous estimate of the bytes that a simulation holds at its peak."""
    groups, sizes = system.design.user_groups, system.workload.library.sizes
    caches = servers = working = 0.0
    merged, requests = system.delivery == MERGED, system.most_requests
    for size, whole in system.whole_bits.items():
        kinds = layout_of(whole, by_file=False)
        padded = whole_bytes(kinds.bits).astype(float)
        stored, split = ((padded @ rows)[whole.kind_of] for rows in (kinds.cached, kinds.subfiles))
        copies = size if merged else sum(groups) if whole.array else size * groups.count(size)
        caches += copies * (stored.sum() + 16 * (len(whole.levels) + 1) * (stored > 0).sum())
        at_hand = min(split.sum(), max(split.max() * requests, SHELF_BYTES))
        messages = float(padded.max(axis=0) @ kinds.messages)
        if merged:
            passes = min(most_passes(groups, requests), len(sizes))
            if getattr(system.options, "timed", False):  # a batch may ask for every file
                at_hand, passes = split.sum(), len(sizes)
            offsets = 30.0 * passes * float(kinds.messages[1:].sum())
            messages = min(passes * messages, 2 * at_hand) + offsets
        servers += 2 * at_hand + 24 * len(sizes) * len(whole.levels)
        tables = 70 * kinds.entries
        working = max(working, 2 * messages + 2 * float(sizes.max()) + tables + 3 * SHELF_BYTES)
    if getattr(system.options, "online", False):  # its caches fill up as it goes
        caches = groups[0] * system.budget_bits / 8
    return caches + servers + working


def _for_packets(system: System, caches: float) -> float:
    """The caches with their lists, the library twice, and a round."""
    sizes, users = system.workload.library.sizes, system.problem.users
    listed = 50.0 * users * (system.packets or 0) * (system.problem.cache + users / 10 + 10)
    return caches + listed + 2.0 * float(sizes.sum()) + 3.0 * users * float(sizes.max())


def check_tables(system: System) -> None:
    """Refuse subfiles that are too many to index.

    Where `optimal` takes seconds, the quick optimum that it starts from is checked first.
    """
    options = system.options
    if _slow_to_place(system) and options.max_subfiles is None:
        _check_tables(replace(system, options=replace(options, scheme="popularity-first")), system)
    _check_tables(system, system)


def _slow_to_place(system: System) -> bool:
    large = system.problem.files * system.problem.users > 400
    return large and system.scheme == "optimal" and system.array is None


def _check_tables(placed: System, system: System) -> None:
    for size, whole in placed.whole_bits.items():
        if whole.array and layout_of(whole, by_file=False).entries > MAX_TABLE:
            raise LimitError(
                f"Too large for real bytes: the tables of the array {whole.array.name} would have "
                f"over {MAX_TABLE:,} entries, the limit. {_WITHOUT_BYTES}"
            )
        if table_entries(size, whole.levels) > MAX_TABLE:
            raise LimitError(
                f"Too large for real bytes: {whole.pieces():,} subfiles per file for {size} users, "
                f"where subfiles × (users + 1) is limited to {MAX_TABLE:,}. {_advice(system)} "
                f"{_WITHOUT_BYTES}"
            )


def check_memory(system: System, copies: int, free: float | None = None) -> Room:
    """Refuse a simulation that memory cannot hold `copies` of. `free` is this machine's if None."""
    problem, free = system.problem, free_memory() if free is None else free
    may_share = problem.delivery == MERGED or system.scheme == BEST
    least = (1 if may_share else problem.users) * system.reach * system.mean_bits / 8
    needed = least + 2.0 * float(system.workload.library.sizes.max())
    if copies * needed <= free:
        if system.packets is None:
            check_tables(system)
        needed = memory_needed(system) if system.packets is None else _for_packets(system, least)
    if copies * needed > free:
        fix = "Use smaller files, a smaller --cache or fewer --users."
        if needed <= free:
            fix = f"Use --jobs {int(free // needed)}."
        elif least + 4.0 * float(system.workload.library.sizes.max()) < free:
            fix = _advice(system, free / copies) or _fewer_columns(system, free / copies) or fix
        raise LimitError(
            f"Too large for real bytes: this needs about {show_bytes(copies * needed)} of memory, "
            f"and {show_bytes(free)} is free. {fix} {_WITHOUT_BYTES}"
        )
    return Room(needed, free)


def _fewer_columns(system: System, free: float) -> str:
    """For `best`, if its caches are what does not fit. Each column has its own."""
    if system.scheme != BEST or system.array or getattr(system.options, "online", False):
        return ""
    columns, cache = system.design.user_groups[0], system.budget_bits / 8
    caches = 1.1 * columns * cache
    fitting = int((free - max(memory_needed(system) - caches, 0)) / max(1.5 * cache, 1))
    if system.delivery != MERGED or not 1 < fitting < columns:
        return ""
    return f"Each of {columns:,} columns has a cache. For fewer, add --group-size {fitting}."


def rounding_note(system: System) -> list[str]:
    """A note if rounding to whole bits costs over 1%."""
    analytic, expected = system.analytic_rate, system.expected_rate
    if analytic is None or expected is None or expected <= analytic * (1 + _ROUNDING_LOSS) + 1e-12:
        return []
    larger = "larger files" if _sized(system) else "a larger --file-size"
    return [
        f"Rounding subfiles to whole bits costs {expected / max(analytic, 1e-12) - 1:.1%}: the "
        f"files have too few bits for so many subfiles. Use {larger}. "
        f"{_advice(system, verb='Or add', below=expected)}".strip()
    ]


def _sized(system: System) -> bool:
    """Whether the files have sizes of their own."""
    return bool(system.options.library) or not (
        system.problem.equal_sizes or system.options.size_spread
    )


def _advice(
    system: System, free: float = math.inf, verb: str = "Add", below: float = math.inf
) -> str:
    """A sentence with a value of --max-subfiles that fits and loses under 1% to rounding.

    Values are tried, and the sentence has the rate that the flag gives. Where `optimal` would take
    long, `popularity-first` stands in for it and no rate is promised. The loss is then bounded
    instead: a file in L pieces loses fewer than L − 1 bits to the server.
    """
    options = system.options
    if system.own or system.array or system.packets or system.scheme == BEST:
        return ""
    stand_in = _slow_to_place(system)
    scheme = "popularity-first" if stand_in else options.scheme
    cost_per_bit = server_costs(replace(system.problem, delivery="ccs")).sum() / system.mean_bits
    for limit in (1000, 500, 200, 100, 50, 20, 10, 5, 3, 2, 1):
        if limit >= (options.max_subfiles or math.inf):
            continue
        trial = system.with_flags(scheme=scheme, max_subfiles=limit)
        with suppress(InputError):
            rate = trial.design.rate(trial.problem)
            # The factor 0.7 leaves room for the lower rate that `optimal` may reach.
            loss = (
                (limit - 1) * cost_per_bit / 0.7 if stand_in else (trial.expected_rate or 0) - rate
            )
            if loss > _ROUNDING_LOSS * rate or memory_needed(trial) > free:
                continue
            if rate + loss >= below:
                return ""
            promise = "" if stand_in else f", for a rate of {trial.expected_rate:.4g}"
            return f"{verb} --max-subfiles {limit}{promise}."
    return ""
