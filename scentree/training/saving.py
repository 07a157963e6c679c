"""Keeping a policy safe while it trains."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile

from ..core.errors import InputError, warn
from ..formats.policy_files import write_policy
from ..policies.trained import TrainedPolicy
from ..tables.atomic import checked_target
from ..tables.text import PathLike, checked_path


def checked_out(out: PathLike) -> Path:
    """Return the policy's file, once a trial has shown that its folder can be written."""
    file = checked_path(out)
    try:
        with TemporaryFile(dir=checked_target(file).parent):
            return file
    except OSError as error:
        raise InputError(
            f"{file} cannot be written: {error.strerror or error}; choose another place"
        ) from None


def save_or_warn(policy: TrainedPolicy, file: Path) -> None:
    """Save the policy. A failure must not cost the training that went into it."""
    try:
        write_policy(policy, file)
    except InputError as error:
        warn(f"the policy was not saved, so save it with write_policy: {error}")


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    """Raise `KeyboardInterrupt` at SIGTERM, which schedulers send, unless it has a handler."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
