"""Running a study's jobs, here or on any executor, so that one failure costs one job."""

import os
import pickle
import secrets
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from ..core.checks import shown
from ..core.errors import InputError, SolveError, warn
from .local_workers import LocalWorkers
from .worker import STOPPING, Job, Options, Reply, attempt, own_modules, packed, this_process, work

_MOST_SUBMITTED = 2000


class _QueuedJob(NamedTuple):
    job: Job
    then: Callable[[Any], None]
    retried: bool = False


class SolveQueue:
    """Jobs on one problem. What a job's callback adds is run before the jobs that waited."""

    def __init__(self, problem: Any, options: Options, executor: Executor | None) -> None:
        self.problem = problem
        self.options = options
        self._executor = _checked_executor(executor)
        self._waiting: deque[_QueuedJob] = deque()
        self._added: list[_QueuedJob] = []
        self._lost: deque[_QueuedJob] = deque()
        self._running: dict[Future[bytes], _QueuedJob] = {}
        self._finished: SimpleQueue[Future[bytes]] = SimpleQueue()
        self._said: set[tuple[str, type[Warning]]] = set()

    def add(self, job: Job, then: Callable[[Any], None]) -> None:
        """Have `then` called with ``job(problem, options)``, or with its `SolveError`."""
        self._added.append(_QueuedJob(job, then))

    def finish(self) -> None:
        """Run all the jobs."""
        for _ in self.run():
            pass

    def run(self) -> Iterator[None]:
        """Run all the jobs, and yield after each one's callback. Bad input raises."""
        if self._executor is not None:
            yield from self._run_on(self._executor)
        while self._has_waiting():
            entry = self._waiting.popleft()
            _deliver(entry, attempt(entry.job, self.problem, self.options))
            yield

    def _has_waiting(self) -> bool:
        self._waiting.extendleft(reversed(self._added))
        self._added.clear()
        return bool(self._waiting)

    def _run_on(self, executor: Executor) -> Iterator[None]:
        own = own_modules()
        shared = packed((secrets.token_hex(8), self.problem, self.options), own)
        with ExitStack() as cleanup:
            cleanup.callback(self._cancel)
            while self._has_waiting() or self._running or self._lost:
                if not (self._waiting or self._running):
                    # Alone, a job that kills its worker takes no other job with it.
                    self._waiting.append(self._lost.popleft())
                while self._waiting and len(self._running) < _MOST_SUBMITTED:
                    entry = self._waiting.popleft()
                    job = packed(entry.job, own)
                    try:
                        future = executor.submit(
                            work, shared, job, this_process(), secrets.token_hex(8)
                        )
                    except BrokenExecutor:
                        executor = cleanup.enter_context(_replacement(executor))
                        self._waiting.appendleft(entry)
                        continue
                    except Exception as error:
                        raise SolveError(f"the executor takes no more work: {error}") from error
                    self._running[future] = entry
                    future.add_done_callback(self._finished.put)
                with suppress(Empty):  # An endless wait would not hear Ctrl-C everywhere.
                    self._collect(self._finished.get(timeout=0.5))
                yield

    def _collect(self, future: Future[bytes]) -> None:
        entry = self._running.pop(future)
        if future.cancelled() or future.exception():
            if entry.retried:
                entry.then(SolveError(_why_lost(future)))
            else:
                self._lost.append(entry._replace(retried=True))
            return
        reply: Reply = pickle.loads(future.result())
        for message, category in reply.warnings:
            if (message, category) not in self._said:
                self._said.add((message, category))
                warnings.warn(message, category, stacklevel=2)
        if reply.cause:
            reply.outcome.__cause__ = reply.cause
        _deliver(entry, reply.outcome)

    def _cancel(self) -> None:
        for future in self._running:
            future.cancel()


def _deliver(entry: _QueuedJob, outcome: object) -> None:
    if isinstance(outcome, STOPPING):
        raise outcome
    entry.then(outcome)


def _why_lost(future: Future[bytes]) -> str:
    if future.cancelled():
        return "the executor cancelled the solve twice; it may have lost its cluster"
    reason = type(future.exception()).__name__
    return f"its worker died, also on a second try ({reason}); it may lack memory"


def _checked_executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):  # A Dask client's own futures are of another kind.
        executor = executor.get_executor()
    if executor is None or isinstance(executor, Executor):
        return executor
    raise InputError(
        f"executor is {shown(executor)}, but must be a concurrent.futures.Executor, such as "
        "ProcessPoolExecutor(4), or a Dask client"
    )


def _replacement(broken: Executor) -> LocalWorkers:
    warn("a worker died and broke the executor, so new local processes do the rest")
    count = getattr(broken, "_max_workers", None) or os.cpu_count() or 1
    return LocalWorkers(count)
