"""A job on a worker that lacks the user's files: one core, and errors and warnings sent home."""

import functools
import io
import os
import pickle
import socket
import sys
import sysconfig
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeAlias

import cloudpickle
import numba
from threadpoolctl import threadpool_limits

from ..core.errors import InputError, SolveError, users_frames
from ..core.highs_thread import SOLVING, default_threads
from ..core.progress import Task, is_in_a_study, listener

CACHED_FUNCTION = type(functools.cache(len))


def packed(thing: object, own: list[ModuleType]) -> bytes:
    """Return a pickle that holds the code and data of the modules in `own`, not their names."""
    registered = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in own if module.__name__ not in registered]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        with io.BytesIO() as file:
            _Pickler(file).dump(thing)
            return file.getvalue()
    except Exception as error:
        raise InputError(
            f"the problem cannot be sent to a worker: {error}; open files, connections and locks "
            "inside the rule, or solve without workers"
        ) from None
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def own_modules() -> list[ModuleType]:
    """Return the loaded modules that no installation provides."""
    return [
        module
        for name, module in list(sys.modules.items())
        if is_own(name) and module.__name__ == name
    ]


def is_own(name: str, *, or_editable: bool = False) -> bool:
    """Return whether the module of this name is a user's own, and not an installed one."""
    module = sys.modules.get(name)
    if not isinstance(module, ModuleType):
        return False
    # Not getattr, which would wake the modules that import lazily.
    attributes = object.__getattribute__(module, "__dict__")
    place = attributes.get("__file__")
    if place is None and "." not in name:  # A folder without __init__.py.
        place = next(iter(attributes.get("__path__", ())), None)
    if not isinstance(place, str):
        return name == "__main__"
    return not _is_installed(name.partition(".")[0], place, or_editable)


@functools.cache
def _is_installed(package: str, place: str, editable_is_own: bool) -> bool:
    if package in ("scentree", "scentree_models") or place.endswith((".so", ".pyd")):
        return True
    if "site-packages" in place or "dist-packages" in place:
        return True
    if Path(place).is_relative_to(sysconfig.get_path("stdlib")):
        return True
    return not editable_is_own and any(metadata.distributions(name=package))


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        # cloudpickle would send a function under functools.cache by its name alone.
        if type(thing) is CACHED_FUNCTION and is_own(thing.__module__):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        # It would also drop the file's name, which a traceback needs.
        if type(thing) is CodeType:
            return _code, (*self.dispatch_table[CodeType](thing), thing.co_filename)
        return super().reducer_override(thing)


def _code(make: Any, arguments: tuple[Any, ...], file: str) -> Any:
    return make(*arguments).replace(co_filename=file)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


Options: TypeAlias = Mapping[str, Any]
Job: TypeAlias = Callable[[Any, Options], Any]

STOPPING = (InputError, Warning)
"""Errors that end a whole study: bad input, and a warning that the user has made an error."""


class WorkerTraceback(Exception):
    """Where the user's code failed on a worker, as text: frames do not pickle."""


@dataclass(frozen=True)
class Reply:
    """A job's result or its error, and the warnings that it gave."""

    outcome: Any
    cause: WorkerTraceback | None
    warnings: list[tuple[str, type[Warning]]]


def attempt(job: Job, problem: Any, options: Options) -> Any:
    """Return the job's result, or its error: a `SolveError` unless it is one of `STOPPING`."""
    token = is_in_a_study.set(True)
    try:
        return job(problem, options)
    except Exception as error:
        if isinstance(error, MemoryError) or isinstance(error.__cause__, MemoryError):
            return SolveError("the solve ran out of memory")
        if isinstance(error, (SolveError, *STOPPING)):
            return error
        failure = SolveError(f"the solve failed: {type(error).__name__}: {error}")
        failure.__cause__ = error
        return failure
    finally:
        is_in_a_study.reset(token)


def this_process() -> tuple[str, int]:
    """Return what tells this process from those of other workers."""
    return socket.gethostname(), os.getpid()


def work(shared: bytes, job: bytes, sender: tuple[str, int], ticket: str) -> bytes:
    """Run a packed job, and return its packed `Reply`. `ticket` keeps Dask from reusing one."""
    with _PROCESS.turn(record=sender != this_process()) as heard:
        try:
            arguments = pickle.loads(job), *_unpacked(shared)
        except Exception as error:
            outcome = InputError(
                f"a worker cannot load the problem: {type(error).__name__}: {error}; install "
                "the same versions of Python and of every package on the workers"
            )
        else:
            outcome = attempt(*arguments)
        said = [(str(warning.message), warning.category) for warning in heard]
        heard.clear()
        return packed(Reply(outcome, _users_traceback(outcome), said), [])


@functools.lru_cache(maxsize=1)
def _unpacked(shared: bytes) -> Any:
    """A study's jobs share one problem, so that its rule is traced once on each worker."""
    return pickle.loads(shared)[1:]


def _users_traceback(outcome: object) -> WorkerTraceback | None:
    if not isinstance(outcome, Exception) or (cause := outcome.__cause__) is None:
        return None
    lines = traceback.format_exception(type(cause), cause, users_frames(cause))
    return WorkerTraceback("\n" + "".join(lines).rstrip())


class _Process:
    """Pyomo is not safe for threads, so a process's jobs take turns, except while HiGHS runs."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._jobs = 0
        self._settings = ExitStack()
        self._heard: list[warnings.WarningMessage] = []

    @contextmanager
    def turn(self, record: bool) -> Iterator[list[warnings.WarningMessage]]:
        with self._lock:
            if not self._jobs:
                self._set_up(record)
            self._jobs += 1
            listening = listener.set(self)
            capped = default_threads.set(1)
            try:
                yield self._heard
            finally:
                listener.reset(listening)
                default_threads.reset(capped)
                self._jobs -= 1
                if not self._jobs:
                    self._settings.close()

    def started(self, task: Task) -> None:
        if task.title == SOLVING:
            self._lock.release()

    def ended(self, task: Task) -> None:
        if task.title == SOLVING:
            self._lock.acquire()

    def _set_up(self, record: bool) -> None:
        self._settings.enter_context(threadpool_limits(1))
        config: Any = numba.config
        self._settings.callback(setattr, config, "NUMBA_NUM_THREADS", config.NUMBA_NUM_THREADS)
        config.NUMBA_NUM_THREADS = 1
        if record:
            self._heard = self._settings.enter_context(warnings.catch_warnings(record=True))


_PROCESS = _Process()
