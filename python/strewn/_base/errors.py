"""The exceptions and the warning that users can catch."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from types import FrameType

from .tags import tagged_value


class InputError(ValueError):
    """The data or a setting cannot be used; the message names the cause."""


class TooLargeError(MemoryError):
    """The job needs more than the memory available, or passes a stated limit."""


class SolverError(RuntimeError):
    """The equations could not be solved to the accuracy promised."""


class StrewnWarning(UserWarning):
    """The result is usable but may not be what was wanted; the message gives the remedy."""


@tagged_value("not-fitted-error", lambda error: error.args)
class NotFittedError(InputError, AttributeError):
    """The model was used before ``fit``. An AttributeError too, so that ``hasattr`` works."""


_is_muted = ContextVar("is_muted", default=False)


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """For a refit that would repeat a warning. Unlike the warning filters, this touches only the calling thread."""
    token = _is_muted.set(True)
    try:
        yield
    finally:
        _is_muted.reset(token)


def warn(message: str) -> None:
    """Give a StrewnWarning that points at the caller's own line."""
    if _is_muted.get():
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("strewn."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, StrewnWarning, stacklevel=level)
