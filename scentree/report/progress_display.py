"""Showing the progress of long work on standard error."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.text import Text

from ..core.progress import Task, compiling, listener

_QUIET_SECONDS = 0.7
_LOG_SECONDS = 5.0


@contextmanager
def show_progress() -> Iterator[None]:
    """Within this block, say on standard error what scentree is working on.

    A terminal gets one line that changes; a log or a notebook gets a new line every five seconds.

    >>> from scentree import Fan, reduce
    >>> with show_progress():
    ...     reduction = reduce(Fan([[1], [2], [4]]), keep=1)
    """
    display = _Display()
    console = Console(stderr=True, force_jupyter=False)
    token = listener.set(display)
    try:
        # A notebook claims to be a terminal, but cannot move the cursor.
        if console.is_terminal and not console.is_dumb_terminal and sys.stderr.isatty():
            with Live(
                console=console,
                get_renderable=lambda: Text(display.line(), no_wrap=True, overflow="ellipsis"),
                transient=True,
                redirect_stdout=False,
            ):
                yield
        else:
            with _logging(display):
                yield
    finally:
        listener.reset(token)


class _Display:
    def __init__(self) -> None:
        self._began: dict[Task, float] = {}

    def started(self, task: Task) -> None:
        self._began[task] = time.monotonic()

    def ended(self, task: Task) -> None:
        del self._began[task]

    def line(self) -> str:
        began = self._began.copy()
        seconds = time.monotonic() - min(began.values(), default=float("inf"))
        if seconds < _QUIET_SECONDS:
            return ""
        if compiling:
            return f"[{seconds:.0f} s] compiling kernels, on first use only"
        return f"[{seconds:.0f} s] " + " > ".join(map(_described, began))

    def remark(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)


def _described(task: Task) -> str:
    count = f" {task.done:,}/{task.total:,}" if task.total else ""
    return task.title + count + (f" ({task.note})" if task.note else "")


@contextmanager
def _logging(display: _Display) -> Iterator[None]:
    stop = threading.Event()

    def log() -> None:
        while not stop.wait(_LOG_SECONDS):
            if line := display.line():
                print(line, file=sys.stderr, flush=True)

    thread = threading.Thread(target=log, name="progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
