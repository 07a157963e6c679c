"""The errors and the warning that scentree raises."""

import inspect
import warnings
from types import TracebackType

_NOT_THE_USERS = ("scentree.", "importlib", "_frozen_importlib")


class InputError(ValueError):
    """Data or arguments that cannot be used. The message names the cause, place and mend."""


class UserCodeError(InputError):
    """An exception in a function of the user's, which is this one's ``__cause__``."""


class SolveError(RuntimeError):
    """A solve ended without a solution."""


class InfeasibleError(SolveError):
    """No decisions satisfy all the constraints."""


class UnboundedError(SolveError):
    """The objective can be improved without end."""


class ScentreeWarning(UserWarning):
    """Something was usable, but maybe not as it was meant."""


class Note(UserWarning):
    """A documented step that a user may not expect. Unlike a `ScentreeWarning`, it is no fault."""


def warn(message: str, category: type[Warning] = ScentreeWarning) -> None:
    """Give a warning that points at the first caller outside the package."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("scentree."):
        level = level + 1
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=level)


def users_frames(error: BaseException) -> TracebackType | None:
    """Return the error's traceback from where the user's own code begins."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith(_NOT_THE_USERS):
        frames = frames.tb_next
    return frames
