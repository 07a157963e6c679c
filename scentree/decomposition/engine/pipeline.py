"""Threads that take jobs through the same steps one behind the other, as on an assembly line.

A job is a generator that yields after each step, such as a pass of SDDP after each period. It
begins a step only when the job ahead has finished that step. So each step's solver sees the jobs in
their order, and the result is that of a single thread.

HiGHS releases the interpreter lock while it solves. It never runs on the caller's thread, which is
left free to hear Ctrl-C.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from threading import Event, Semaphore
from typing import Self, TypeVar

Value = TypeVar("Value")

_POLL = 0.1
"""Seconds between two looks at the clock. An endless wait would not hear Ctrl-C everywhere."""


class StoppedError(Exception):
    """The work was told to stop, or its time is up."""


class Pipeline:
    """A pool of threads, kept from one run to the next.

    Attributes:
        stop: set while a run is being ended early. Long work should heed it.
        deadline: the ``time.perf_counter`` at which a run raises `StoppedError`.
    """

    def __init__(self, threads: int) -> None:
        self.stop = Event()
        self.deadline = math.inf
        self._pool = ThreadPoolExecutor(threads, "decomposition")
        self._running: list[Future[object]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop.set()
        self._pool.shutdown(cancel_futures=True)

    def run(self, jobs: Sequence[Iterator[None]], lap: int | None = None) -> None:
        """Take the jobs to their ends, one behind the other.

        Args:
            jobs: they all take the same steps.
            lap: after so many steps they come to the same solver again, as on a cycle. All the
                jobs then finish one lap before any begins the next.
        """
        while jobs:
            gates = [Semaphore(0) for _ in jobs]
            tasks = [
                partial(self._take, job, lap or math.inf, ahead, behind)
                for job, ahead, behind in zip(jobs, [None, *gates], gates, strict=False)
            ]
            ended = self.side_by_side(tasks)
            jobs = [job for job, has_ended in zip(jobs, ended, strict=True) if not has_ended]

    def side_by_side(self, tasks: Sequence[Callable[[], Value]]) -> list[Value]:
        """Return the results of tasks that share no solver. The first to fail stops the rest."""
        wait(self._running)  # A second Ctrl-C may have cut the last wait short.
        self.stop.clear()
        self._running = []
        futures: list[Future[Value]] = []
        try:
            for task in tasks:
                self._check_clock()
                futures.append(self._pool.submit(self._guarded, task))
                self._running.append(futures[-1])  # type: ignore[arg-type]
            while wait(futures, min(self.deadline - time.perf_counter(), _POLL)).not_done:
                self._check_clock()
        except BaseException:
            self.stop.set()
            wait(futures)
            raise
        for future in futures:  # The cause comes before the tasks that were stopped for it.
            error = future.exception()
            if error and not isinstance(error, StoppedError):
                raise error
        return [future.result() for future in futures]

    def _check_clock(self) -> None:
        if time.perf_counter() >= self.deadline:
            raise StoppedError

    def _guarded(self, task: Callable[[], Value]) -> Value:
        try:
            return task()
        except BaseException:
            self.stop.set()
            raise

    def _take(
        self, job: Iterator[None], steps: float, ahead: Semaphore | None, behind: Semaphore
    ) -> bool:
        """Take a job through so many steps, and return whether it has ended."""
        try:
            while steps > 0:
                if ahead:
                    ahead.acquire()
                if self.stop.is_set():
                    raise StoppedError
                next(job)
                behind.release()
                steps -= 1
        except StopIteration:
            return True
        except BaseException:
            self.stop.set()  # Before the job behind is let through.
            raise
        finally:
            behind.release()
        return False
