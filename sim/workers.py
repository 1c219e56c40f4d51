"""Where tasks run: here, on local cores, or on a Dask cluster."""

from __future__ import annotations

import itertools
import logging
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TypeVar

from placement.errors import InputError, LimitError
from sim import units
from sim.options import MAX_JOBS

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Workers:
    """`count` tasks can run at once, `local` of them in this machine's memory."""

    executor: Executor | None = None
    count: int = 1
    local: int = 1

    def in_order(
        self, run: Callable[[_Task], _Answer], tasks: Iterable[_Task]
    ) -> Iterator[_Answer]:
        """Each task's answer, with only a few tasks under way at a time."""
        if self.executor is None:
            yield from map(run, tasks)
            return
        pending: deque[Future[_Answer]] = deque()
        for task in tasks:
            pending.append(self.executor.submit(run, task))
            if len(pending) > 2 * self.count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def as_done(self, run: Callable[[_Task], _Answer], tasks: Iterable[_Task]) -> Iterator[_Answer]:
        """The same, with each answer as soon as it is there."""
        if self.executor is None:
            yield from map(run, tasks)
            return
        waiting, pending = iter(tasks), set[Future[_Answer]]()
        while True:
            more = itertools.islice(waiting, 2 * self.count - len(pending))
            pending |= {self.executor.submit(run, task) for task in more}
            if not pending:
                return
            done, pending = wait(pending, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)


@contextmanager
def start_workers(jobs: object = None, scheduler: str | None = None) -> Iterator[Workers]:
    count = 1 if jobs is None else units.whole("--jobs", jobs, 1, MAX_JOBS)
    if scheduler is not None:
        if count > 1:
            raise InputError("--jobs and --scheduler both say where to run. Drop one.")
        with _cluster(scheduler) as workers:
            yield workers
    elif count == 1:
        yield Workers()
    else:
        # Unlike multiprocessing, loky neither forks threads nor reruns the user's script.
        import loky

        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        pool = loky.ProcessPoolExecutor(
            count, initializer=_follow_parent, initargs=(os.getpid(),), env=one_thread
        )
        try:
            yield Workers(pool, count, count)
        except BrokenExecutor:
            raise LimitError(
                "A worker process was killed, most likely for lack of memory. Use fewer --jobs."
            ) from None
        finally:
            pool.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it."""
    import psutil

    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch(process: psutil.Process) -> None:
        try:
            while process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    threading.Thread(target=watch, args=(psutil.Process(parent),), daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    """The scheduler reruns the tasks of a lost worker, up to its `allowed-failures`."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the project\'s folder, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler`."
        ) from None
    with ExitStack() as stack:
        log = logging.getLogger("distributed.client")  # it logs tracebacks of what is reported here
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        stack.enter_context(client)
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has no workers. Start some with `dask worker`."
            ) from None
        try:
            yield Workers(client.get_executor(pure=False), sum(client.nthreads().values()), 0)
        except KilledWorker:
            raise LimitError(
                "Dask gave up on a task after losing several workers that held it. If they ran "
                "out of memory, give them more. Run the same command to go on."
            ) from None
        except (CancelledError, OSError):
            if client.status == "running":
                raise
            raise InputError(
                f"Lost the scheduler at {address}. Run the same command to go on."
            ) from None
