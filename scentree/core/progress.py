"""Long work says how far it is; whoever listens decides how to show it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Protocol


@dataclass(eq=False)
class Task:
    """A piece of work under way."""

    title: str
    total: int | None = None
    done: int = 0
    note: str = ""

    def advance(self, steps: int = 1, note: str | None = None) -> None:
        """Count `steps` as done; `note` says where the work stands."""
        self.done += steps
        if note is not None:
            self.note = note


class Listener(Protocol):
    """A display. It reads a task's fields whenever it wants to redraw."""

    def started(self, task: Task) -> None: ...

    def ended(self, task: Task) -> None: ...


listener: ContextVar[Listener | None] = ContextVar("listener", default=None)

is_in_a_study: ContextVar[bool] = ContextVar("is_in_a_study", default=False)
"""Whether the work is one of many solves. Ctrl-C must then end them all, and not this one alone."""

compiling: list[float] = []
"""When each kernel that is being compiled, on any thread, began."""

compiled: list[float] = []
"""The seconds that each took."""


def clock() -> float:
    """Return ``time.perf_counter()``, less the time that went into compiling kernels."""
    return time.perf_counter() - sum(compiled)


def remark(text: str) -> None:
    """Tell whoever watches the progress something that is no warning."""
    getattr(listener.get(), "remark", len)(text)


@contextmanager
def progress(title: str, total: int | None = None) -> Iterator[Task]:
    """Announce a piece of work of `total` steps, for `scentree.show_progress` to show.

    >>> with progress("counting", total=2) as task:
    ...     task.advance(note="half way")
    """
    task = Task(title, total)
    display = listener.get()
    if display:
        display.started(task)
    try:
        yield task
    finally:
        if display:
            display.ended(task)
