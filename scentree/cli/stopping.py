"""Ending a command on Ctrl-C, even if compiled code does not come back to Python."""

import os
import sys
import threading

INTERRUPTED = 130
_SECONDS_TO_STOP = 4.0

_timers: list[threading.Timer] = []


def interrupt(*_: object) -> None:
    """Handle Ctrl-C. Every file is whole at all times, so the process may end at any."""
    timer = threading.Timer(_SECONDS_TO_STOP, end_now)
    timer.daemon = True
    timer.start()
    _timers.append(timer)
    raise KeyboardInterrupt


def take_time_to_save() -> None:
    """Let a command whose work has answered Ctrl-C with a result save it, however long it takes."""
    while _timers:
        _timers.pop().cancel()


def end_now() -> None:
    """Leave without waiting for a solver's thread, which could crash an orderly exit."""
    sys.stdout.flush()
    os._exit(INTERRUPTED)
