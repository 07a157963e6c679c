"""Worker processes on this machine, of which one may die without the others."""

import multiprocessing.resource_tracker
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import loky
import loky.backend.resource_tracker
import psutil

# Solvers that run as programs of their own read these too.
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


class LocalWorkers(Executor):
    """A pool of loky's breaks as a whole, so each worker here is a pool of its own.

    Shutting down ends the workers at once, whatever they are doing.
    """

    def __init__(self, count: int) -> None:
        self._lanes = ThreadPoolExecutor(count, "worker")
        self._lane = threading.local()
        self._pools: list[Any] = []
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Run the call on the next free worker."""
        return self._lanes.submit(self._call, fn, args, kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """End every worker, and the solvers that it has started."""
        self._lanes.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
        while self._pools:
            self._pools.pop().shutdown(kill_workers=True)
        self._lanes.shutdown()

    def _call(self, fn: Callable[..., Any], args: Any, kwargs: Any) -> Any:
        try:
            with self._lock:
                if self._closed:
                    raise CancelledError
                future = (getattr(self._lane, "pool", None) or self._new_pool()).submit(
                    fn, *args, **kwargs
                )
            return future.result()
        except BrokenExecutor:
            self._lane.pool = None
            raise

    def _new_pool(self) -> Any:
        # The trackers, which start here, would warn as they free a killed worker's locks.
        quiet = "ignore:resource_tracker"
        sys.warnoptions.append(quiet)
        try:
            self._lane.pool = pool = loky.ProcessPoolExecutor(
                1, initializer=_prepare, env=_ONE_THREAD
            )
            loky.backend.resource_tracker.ensure_running()
            if os.name == "posix":
                multiprocessing.resource_tracker.ensure_running()
        finally:
            sys.warnoptions.remove(quiet)
        if hasattr(signal, "pthread_sigmask"):
            # The worker inherits this, so that Ctrl-C draws no traceback while it starts.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        self._pools.append(pool)
        return pool


def _prepare() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # Standard output is for results, and a rule may print.
    sys.stdout = sys.stderr
    threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()


def _end_with(parent: int) -> None:
    while os.getppid() == parent and psutil.pid_exists(parent):
        time.sleep(0.5)
    with suppress(psutil.Error):
        for child in psutil.Process().children(recursive=True):
            child.kill()
    os._exit(1)
