"""A pack, and its server and listeners in threads of this process, on loopback."""

import csv
import json
import random
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from tempfile import mkdtemp

import codedcache
from delivery.live.reception import Reception

#: Three users, who each cache a third of each file.
THIRDS = {"users": 3, "cache": 1, "zipf": 0, "scheme": "symmetric"}
EACH_ITS_OWN = [(1, "a"), (2, "b"), (3, "c")]
FAST = {"listen": "127.0.0.1:0", "link_rate": "1Gbit/s"}
SECRET = b"sixteen bytes or more"


def abc(folder, size=60_000):
    (library := folder / "library").mkdir(parents=True)
    for name in "abc":
        (library / name).write_bytes(random.Random(name).randbytes(size))
    return library


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def is_data(datagram):
    return len(datagram) > 52


class Lab:
    """After `serving`, `result` is the server's and `rows` are those of its log."""

    def __init__(self, library, **system):
        self.library, self.folder = library, Path(mkdtemp(dir=library.parent))
        self.pack, self.key = self.folder / "pack", self.folder / "key"
        codedcache.pack(library=library, out=self.pack, **system or THIRDS)
        self.pack_id = bytes.fromhex(json.loads((self.pack / "plan.json").read_text())["pack_id"])
        self.key.write_bytes(SECRET + b"\n")

    @contextmanager
    def serving(self, **options):
        ready, stop, log = Future(), threading.Event(), self.folder / "log.csv"
        options = FAST | {"log": log, "ready": ready.set_result, "stop": stop} | options
        with ThreadPoolExecutor(32) as self.pool:
            server = self.pool.submit(codedcache.serve, self.pack, library=self.library, **options)
            try:
                until(lambda: ready.done() or (server.done() and server.result()))
                self.address = ready.result()
                yield self
            finally:
                stop.set()
        self.result, self.rows = server.result(), [*csv.DictReader(log.read_text().splitlines())]

    def cache(self, user):
        return self.pack / f"user-{user}.cache"

    def fetch(self, user, name, **options):
        """It checks the file's bytes; or, after an error, that nothing is left."""
        out = Path(mkdtemp(dir=self.folder))
        options = {"server": self.address, "out": out, "timeout": 20} | options
        try:
            result = codedcache.fetch(self.cache(user), name, **options)
        except Exception:
            assert not [*out.iterdir()]
            raise
        assert Path(result.path).read_bytes() == (self.library / name).read_bytes()
        return result

    def start(self, requests, **options):
        return [self.pool.submit(self.fetch, *request, **options) for request in requests]

    def fetch_all(self, requests=EACH_ITS_OWN, **options):
        return [future.result() for future in self.start(requests, **options)]


def on_arrival(monkeypatch, change):
    """In place of each datagram, a user gets those of `change(user, datagram)`."""
    hear = Reception.hear

    def changed(self, datagram):
        reports = [hear(self, one) for one in change(self._cache.user + 1, datagram)]
        return next(filter(None, reversed(reports)), None)

    monkeypatch.setattr(Reception, "hear", changed)


def losing(*losses):
    """For `on_arrival`. The last loss holds for the remaining users."""
    draws = {}

    def change(user, datagram):
        lost = draws.setdefault(user, random.Random(user)).random() < losses[:user][-1]
        return [] if lost else [datagram]

    return change
