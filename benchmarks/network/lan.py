"""Six users with real multicast, against uftp. The tests use `by_codedcache` too."""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import Row
from benchmarks.network.loopback import COMMAND, pack_in
from benchmarks.network.namespaces import SERVER, Host, Lan, NotPermitted, bridged, finished

GROUP = "239.255.74.1:7401"
_LOADED = """
from codedcache import fetch
from codedcache.cli.program import main
input("loaded\\n")
main()
"""


def start_server(
    host: Host, folder: Path, *flags: object, window: float = 60
) -> subprocess.Popen[str]:
    inputs = folder / "pack", "--library", folder / "library", "--key", folder / "key"
    network = "--listen", f"{SERVER}:7400", "--group", GROUP, "--window", window
    server = host.start(*COMMAND, "serve", *inputs, *network, "--json", *flags)
    if "Listening on" not in (line := server.stderr.readline()):
        raise RuntimeError(line)
    return server


def start_fetch(
    network: Lan, folder: Path, user: int, *flags: object, command: Sequence[str] = COMMAND
) -> subprocess.Popen[str]:
    """User k, from 0, asks for file k."""
    shutil.rmtree(folder / f"got-{user}", ignore_errors=True)
    asked = folder / f"pack/user-{user + 1}.cache", user, "--out", folder / f"got-{user}"
    server = "--server", f"{SERVER}:7400", "--key", folder / "key"
    return network.users[user].start(*command, "fetch", *asked, *server, *flags)


def _seconds_until(paths: list[Path], start: float, working: list[subprocess.Popen[str]]) -> float:
    """Both programs give a file its name only once it is whole."""
    while not all(map(Path.exists, paths)) and any(child.poll() is None for child in working):
        time.sleep(0.005)
    seconds = time.perf_counter() - start
    for child in working:
        finished(child)
    return seconds


def check_file(folder: Path, user: int, into: str = "got") -> None:
    got, original = folder / f"{into}-{user}/{user}", folder / f"library/{user}"
    if got.read_bytes() != original.read_bytes():
        raise RuntimeError(f"{got} differs from {original}")


class Delivery(NamedTuple):
    """Until the last user had its file; and what the server's interface counted."""

    seconds: float
    counted_bytes: int


def by_codedcache(network: Lan, folder: Path, rate: str, loaded: bool = False) -> Delivery:
    """The clock starts before the six commands do, or once Python has `loaded` them."""
    server = start_server(network.server, folder, "--rounds", 1, "--link-rate", rate)
    before, start = network.server.counted_bytes(), time.perf_counter()
    command = (sys.executable, "-c", _LOADED) if loaded else COMMAND
    children = [start_fetch(network, folder, user, command=command) for user in range(6)]
    if loaded:
        for child in children:
            child.stdout.readline()
        start = time.perf_counter()
        for child in children:
            print(file=child.stdin, flush=True)
    seconds = _seconds_until([folder / f"got-{n}/{n}" for n in range(6)], start, children)
    finished(server)
    for user in range(6):
        check_file(folder, user)
    return Delivery(seconds, network.server.counted_bytes() - before)


def by_uftp(network: Lan, folder: Path, kbit: int) -> Delivery:
    """The files 0 and 1 count as cached. The clock stops once users 2 to 5 have their own.

    Its receivers already run, it is told who they are and that the network is a LAN, and they
    have the socket buffers that ours ask for.
    """
    daemons, names = [], [f"0x{user + 1:08x}" for user in range(2, 6)]
    for user, name in enumerate(names, start=2):
        shutil.rmtree(into := folder / f"uftp-{user}", ignore_errors=True)
        into.mkdir()
        flags = "-d", "-q", "-t", "-I", "eth0", "-B", 4 << 20, "-U", name, "-D", into
        daemons.append(network.users[user].start("uftpd", *flags, "-x", 1))
    for host in network.users[2:]:
        while "230.4.4.1" not in host.run("ip", "maddress"):  # its default group
            if any(daemon.poll() is not None for daemon in daemons):
                raise RuntimeError("uftpd did not start")
            time.sleep(0.05)
    before, start = network.server.counted_bytes(), time.perf_counter()
    flags = "-I", "eth0", "-R", kbit, "-H", ",".join(names), "-r", "0.01:0.01:1", "-s", 50, "-x", 1
    sender = network.server.start("uftp", *flags, *(folder / f"library/{n}" for n in range(2, 6)))
    seconds = _seconds_until([folder / f"uftp-{n}/{n}" for n in range(2, 6)], start, [sender])
    for user, daemon in enumerate(daemons, start=2):
        daemon.kill()
        daemon.wait()
        check_file(folder, user, "uftp")
    return Delivery(seconds, network.server.counted_bytes() - before)


def compared(network: Lan, folder: Path, percent: int) -> Iterator[Row]:
    for host in network.users:
        host.lose(percent)
    turns = [
        (
            by_uftp(network, folder, 50_000).seconds,
            by_codedcache(network, folder, "50Mbit/s").seconds,
            by_codedcache(network, folder, "50Mbit/s", loaded=True).seconds,
        )
        for _ in range(3)
    ]
    theirs, ours, loaded = map(statistics.median, zip(*turns, strict=True))
    label = f"six users at 50 Mbit/s, {percent}% loss"
    yield f"{label}: seconds with uftp", theirs, "", 0
    yield f"{label}: that over `fetch`, already loaded like uftpd", theirs / loaded, ">=", 2.2
    yield f"{label}: that over `fetch`, with the start of six Pythons", theirs / ours, ">=", 2.2


def measure() -> Iterator[Row]:
    if missing := [tool for tool in ("unshare", "ip", "nft", "uftp") if not shutil.which(tool)]:
        return print(f"The benchmark lan needs {' and '.join(missing)}.", file=sys.stderr)
    try:
        with bridged() as network, tempfile.TemporaryDirectory() as name:
            pack_in(Path(name), 16 << 20, users=6, cache=2)
            for percent in (0, 5):
                yield from compared(network, Path(name), percent)
    except NotPermitted:
        print("The benchmark lan needs root.", file=sys.stderr)
