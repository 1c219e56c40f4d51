"""`serve` and `fetch` on loopback: their speed, their memory, and whether they leak."""

import csv
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import codedcache
from benchmarks.harness import Row, command

COMMAND = (sys.executable, "-m", "codedcache")


def pack_in(folder: Path, size: int, users: int, cache: int) -> None:
    """Make `library`, with a file 0, 1 and so on for each user; its `pack`; and a `key`."""
    (library := folder / "library").mkdir()
    for number in range(users):
        random = np.random.default_rng(number)
        with (library / str(number)).open("wb") as file:
            for start in range(0, size, 1 << 24):
                file.write(random.bytes(min(1 << 24, size - start)))
    codedcache.pack(
        library=library, out=folder / "pack", users=users, cache=cache, zipf=0, scheme="symmetric"
    )
    (folder / "key").write_bytes(os.urandom(32))


@contextmanager
def _started(*arguments: object) -> Iterator[psutil.Popen]:
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with psutil.Popen([*COMMAND, *map(str, arguments)], text=True, **pipes) as child:
        try:
            yield child
        finally:
            if child.poll() is None:
                child.kill()


@contextmanager
def _served(size: int, *flags: object) -> Iterator[tuple[Path, psutil.Popen, str]]:
    """Two users, who each cache half of two files; the server; and its address."""
    with tempfile.TemporaryDirectory() as name:
        pack_in(folder := Path(name), size, users=2, cache=1)
        os.sync()
        inputs = folder / "pack", "--library", folder / "library", "--key", folder / "key"
        network = "--listen", "127.0.0.1:0", "--link-rate", "100Gbit/s"
        with _started(
            "serve", *inputs, *network, "--log", folder / "log", "--json", *flags
        ) as server:
            yield folder, server, server.stderr.readline().removeprefix("Listening on ").strip()


def _request(folder: Path, address: str, user: int) -> tuple[object, ...]:
    asked = folder / f"pack/user-{user + 1}.cache", user, "--out", folder / "got"
    return *asked, "--server", address, "--key", folder / "key"


def _totals(server: psutil.Popen) -> Any:
    return json.loads(server.communicate(timeout=60)[0])


def _allocated_mb(process: psutil.Process) -> float:
    memory = process.memory_info()
    return (memory.rss - getattr(memory, "shared", 0)) / 1e6


def _speed() -> Iterator[Row]:
    with _served(256 << 20, "--rounds", 3) as (folder, server, address):
        request = *_request(folder, address, 0), "--force"
        whole = statistics.median(command("fetch", *request).seconds for _ in range(3))
        mbit = _totals(server)["measured_bits"] / 3 / 1e6
        rows = csv.DictReader((folder / "log").read_text().splitlines())
        sending = statistics.median(float(row["seconds"]) for row in rows)
    label = "one listener on loopback: Mbit/s of broadcast"
    yield f"{label}, from its encoding to its last block", mbit / sending, ">=", 300
    yield f"{label}, from the start of `fetch` to its exit", mbit / whole, ">=", 300


def _memory() -> Iterator[Row]:
    with ExitStack() as stack:
        served = _served(1 << 30, "--rounds", 1, "--window", 600)
        folder, server, address = stack.enter_context(served)
        users = [
            stack.enter_context(_started("fetch", *_request(folder, address, n))) for n in (0, 1)
        ]
        peaks = dict.fromkeys([server, *users], 0.0)
        while running := [child for child in peaks if child.poll() is None]:
            if any(child.returncode for child in peaks):
                break
            peaks |= {child: max(peaks[child], _allocated_mb(child)) for child in running}
            time.sleep(0.003)
        if failed := [child for child in peaks if child.returncode]:
            raise RuntimeError(failed[0].stderr.read())
    yield "`serve`, files of 1 GiB: MB allocated", peaks.pop(server), "<=", 250
    yield "`fetch`, files of 1 GiB: MB allocated", max(peaks.values()), "<=", 250


def _leaks() -> Iterator[Row]:
    with _served(100_000) as (folder, server, address):
        options = {"server": address, "key": folder / "key", "out": folder / "got", "force": True}
        sides, states = {"serve": server, "fetch": psutil.Process()}, []
        for broadcasts in (200, 1000):  # the first ones only warm it up
            for turn in range(broadcasts):
                codedcache.fetch(folder / f"pack/user-{turn % 2 + 1}.cache", "0", **options)
            time.sleep(0.2)
            states.append({name: (_allocated_mb(x), x.num_fds()) for name, x in sides.items()})
        server.terminate()
        if _totals(server)["rounds"] != 1200:
            raise RuntimeError("some requests shared a broadcast")
    for name in sides:
        memory, files = np.subtract(states[1][name], states[0][name])
        yield f"`{name}`, 1,000 more broadcasts: MB more", memory, "<=", 2
        yield f"`{name}`, 1,000 more broadcasts: more open sockets and files", files, "<=", 0


def measure() -> Iterator[Row]:
    for part in (_speed, _memory, _leaks):
        yield from part()
