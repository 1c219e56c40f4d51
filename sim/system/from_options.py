"""From the options to a system: its users, files and cache, from whichever input gives them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from placement.errors import InputError, LimitError
from placement.limits import MAX_CROWD, MAX_FILES, MAX_USERS
from placement.model import MERGED, Problem
from placement.rates.random_caches import SPREADING
from placement.schemes.registry import name_of
from placement.search.best import BEST
from sim import units
from sim.blueprints.codes import CodeBlueprint
from sim.design.own_placement import by_rank, own_design, read_placement
from sim.options.crowds import check_crowd
from sim.options.definitions import RunOptions, SystemOptions, flag_of
from sim.options.given_array import valid_array
from sim.options.ignored_flags import no_effect, unused_flags
from sim.options.value_kinds import RANDOM_DELIVERIES
from sim.system.designed import System
from sim.system.online_system import OnlineSystem
from sim.system.packet_systems import CodeSystem, RandomSystem, code_notes, in_symbols
from sim.workload.given_demands import read_demands
from sim.workload.ranking import Workload, load_workload

Load = Callable[[SystemOptions, int], Workload]
_EXACT_CELLS = 4_000_000  # unequal files × levels, past which an exact rate may take minutes
_TOLERANCE = 1e-3


def build_system(
    options: SystemOptions, load: Load = load_workload, designed: bool = True
) -> System:
    """Without `designed`, only its problem will be used, so any scheme may have any users."""
    rounds = read_demands(options) if isinstance(options, RunOptions) else None
    if rounds is not None:
        options = fixed_by(options, "users", rounds.users, "--demands has {:,} users")
    if designed:
        check_crowd(options, options.users)
    if options.code is not None:
        system = _with_code(options, load)
    elif options.packets is not None:
        system = _with_packets(options, load)
    elif getattr(options, "online", False):
        system = _learning(options, load)
    elif options.delivery in RANDOM_DELIVERIES:
        raise InputError(f"--delivery {options.delivery} needs --packets.")
    else:
        system = _with_shares(options, load)
    if rounds is None:
        return system
    notes = (*system.notes, *rounds.notes, *rounds.doubts(system.workload))
    return replace(system, demands=rounds.by_rank(system.workload), notes=notes)


def fixed_by(options: SystemOptions, name: str, value: int, source: str) -> SystemOptions:
    """The options, with a number that an input fixes."""
    if name in options.given and getattr(options, name) != value:
        given = f"{flag_of(name)} is {getattr(options, name):,}"
        raise InputError(f"{source.format(value)}, but {given}. Drop or change {flag_of(name)}.")
    if value > (most := MAX_CROWD if name == "users" else MAX_FILES):
        raise LimitError(f"{source.format(value)}, past the limit of {most:,}.")
    return replace(options, given=options.given | {name}, **{name: value})  # type: ignore[arg-type]


def _in_whole_packets(options: SystemOptions, packets: int) -> SystemOptions:
    """Random files are made a little larger, so that no rate or cache size includes padding."""
    size = -(-options.file_size // packets) * packets
    if size == options.file_size or options.library or options.size_spread or options.size_column:
        return options
    note = f"The files have {size:,} bytes, so that each of {packets:,} packets has whole bytes."
    return replace(options, file_size=size, readings=(*options.readings, note))


def _with_code(options: SystemOptions, load: Load) -> System:
    code = options.code
    assert code is not None
    options = fixed_by(options, "users", code.users, "The code has {:,} users")
    check_crowd(options, code.users)
    options = fixed_by(options, "files", code.files, "The code has {:,} files")
    options = _in_whole_packets(options, code.packets)
    plain = _with_shares(replace(options, cache=units.CacheSize(0, "files")), load)
    if plain.problem.files != code.files:
        raise InputError(f"The code has {code.files:,} files, but --top keeps fewer. Drop --top.")
    order, options, notes = plain.workload.order, plain.options, plain.notes
    if options.popularity is not None and order is not None and (np.diff(order) < 0).any():
        code = code.by_rank(np.argsort(np.argsort(order[: code.files])))
        options = replace(options, code=code)
        entry = "by name in --library" if options.library else "in the order of the popularity"
        notes += (
            f"The code's files count from 0 {entry}. Ranks and letters go by popularity: the "
            f"first is its file {code.own_files(np.zeros(1, dtype=np.int64))[0]}.",
        )
    stored = CodeBlueprint(plain.workload.library, code).cache_bits / plain.mean_bits
    problem = replace(plain.problem, cache=stored)
    workload = replace(plain.workload, library=in_symbols(plain.workload.library, code))
    return CodeSystem(options, workload, problem, plain.mean_bits, (*notes, *code_notes(code)))


def _learning(options: SystemOptions, load: Load) -> System:
    for name, value in (("scheme", BEST), ("delivery", MERGED)):
        if name in options.given and getattr(options, name) != value:
            raise InputError(f"With --online, {flag_of(name)} is {value}. Drop {flag_of(name)}.")
    return OnlineSystem(**vars(_with_shares(replace(options, scheme=BEST, delivery=MERGED), load)))


def _with_packets(options: SystemOptions, load: Load) -> System:
    packets = options.packets
    assert packets is not None
    if "scheme" not in options.given:
        options = replace(options, scheme="decentralized")
    if options.scheme not in SPREADING:
        raise InputError(
            f"--packets needs a scheme that spreads files, and {name_of(options.scheme)} does not. "
            f"Use {', '.join(SPREADING)}; or limit its pieces with --max-subfiles."
        )
    if "delivery" in options.given and options.delivery not in RANDOM_DELIVERIES:
        raise InputError(f"With --packets, --delivery is {' or '.join(RANDOM_DELIVERIES)}.")
    if options.user_caches:
        options = fixed_by(
            options, "users", len(options.user_caches), "--user-caches has {:,} sizes"
        )
        check_crowd(options, options.users)
        options = replace(options, cache=units.CacheSize(0, "files"))
    options = _in_whole_packets(options, packets)
    plain = _with_shares(replace(options, delivery="ccs"), load)
    problem, caches = plain.problem, None
    if options.user_caches:
        sizes = (size.in_files(problem.files, plain.mean_bits / 8) for size in options.user_caches)
        caches = tuple(min(size, float(problem.files)) for size in sizes)
        problem = replace(problem, cache=float(np.mean(caches)))
    parts = options, plain.workload, problem, plain.mean_bits, plain.notes
    return RandomSystem(*parts, user_caches=caches)


def _with_shares(options: SystemOptions, load: Load) -> System:
    own, users, files = read_placement(options), options.users, options.files
    if own is not None:
        users = users if "users" in options.given else own.placement.users
        files = files if "files" in options.given else len(own.placement.row_of)
    array = (
        None
        if options.array is None
        else valid_array(options.array, options.encoding, options.sheet)
    )
    if array is not None and "users" not in options.given:
        users = units.whole("The number of columns in --array", array.columns, 1, MAX_CROWD)
        check_crowd(options, users)
    workload = load(options, files)
    notes = [*workload.notes, *options.readings, *unused_flags(options, users)]
    file_bytes = workload.library.sizes
    files, mean_bytes = len(file_bytes), float(file_bytes.mean())
    equal = file_bytes.min() == file_bytes.max()
    sizes = np.broadcast_to(1.0 if equal else file_bytes / mean_bytes, files)  # and so read-only
    cache, given = options.cache.in_files(files, mean_bytes), None
    if array is not None:
        notes += array.notes
        if "cache" not in options.given:
            cache = files * array.for_users(users).cached_part
    if own is not None:
        placement, more = by_rank(own, workload)
        notes += more
        given = own_design(placement, users, options.group_size or users, options.delivery)
        needed = placement.memory(sizes)
        if "cache" in options.given and needed > cache * (1 + 1e-6):
            raise InputError(
                f"--placement stores {needed:.6g} files per user, more than --cache {cache:g}. "
                "Drop --cache: the placement sets it."
            )
        if needed < cache * (1 - 1e-6):
            notes += no_effect(options, ["cache"], f"here: --placement sets M = {needed:.6g}")
        cache = needed
    elif cache > files * (1 + 1e-12):
        notes.append(f"A cache of {cache:g} files is larger than the library, and holds all of it.")
    cache = float(files) if cache > files * (1 - 1e-14) else cache
    problem = Problem(users, workload.popularity, sizes, cache, options.delivery, options.activity)
    if users > MAX_USERS or files * max(options.group_size or 0, 10) > _EXACT_CELLS:
        problem = replace(problem, tolerance=_TOLERANCE)
    return System(options, workload, problem, 8 * mean_bytes, tuple(notes), given, array)
