"""The exceptions and the warning that users can catch."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from types import FrameType

from .tags import tagged_value


class InputError(ValueError):
    """The data or a setting cannot be used; the message names the cause.

    Examples
    --------
    >>> import strewn
    >>> try:
    ...     strewn.ThinPlateSpline().fit([[0, 0], [1, 1]], [1, 2, 3])
    ... except strewn.InputError:
    ...     print("refused")
    refused
    """


class TooLargeError(MemoryError):
    """The job needs more than the memory available, or passes a stated limit.

    Examples
    --------
    >>> import strewn
    >>> try:
    ...     strewn.ThinPlateSpline(smoothing=0).fit([0, 1, 2], [0, 1, 4]).grid(10**12)
    ... except strewn.TooLargeError:
    ...     print("refused")
    refused
    """


class SolverError(RuntimeError):
    """The equations could not be solved to the accuracy promised.

    Examples
    --------
    >>> import numpy as np, strewn
    >>> X = np.random.default_rng(0).random((200, 2))
    >>> flat = strewn.KernelSpline(strewn.kernels.Gaussian(length=9), smoothing=0, solver="iterative")
    >>> try:
    ...     flat.fit(X, np.random.default_rng(1).random(200))
    ... except strewn.SolverError:
    ...     print("refused")
    refused
    """


class StrewnWarning(UserWarning):
    """The result is usable but may not be what was wanted; the message gives the remedy.

    Examples
    --------
    >>> import warnings, strewn
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", strewn.StrewnWarning)  # stop at the first
    ...     model = strewn.ThinPlateSpline(smoothing=0).fit([0, 1, 2], [0, 1, 4])
    """


@tagged_value("not-fitted-error", lambda error: error.args)
class NotFittedError(InputError, AttributeError):
    """The model was used before ``fit``. An AttributeError too, so that ``hasattr`` works."""


_told = ContextVar[set[object] | None]("told", default=None)
_collected = ContextVar[list[tuple[object, str]] | None]("collected", default=None)


@contextlib.contextmanager
def each_warning_once() -> Iterator[None]:
    """For refits that would repeat one. Unlike the warning filters, this touches only the calling thread."""
    told = _told.get()
    token = _told.set(set() if told is None else told)
    try:
        yield
    finally:
        _told.reset(token)


@contextlib.contextmanager
def collecting_warnings() -> Iterator[list[tuple[object, str]]]:
    """Their topics and messages are listed and not given, for work whose caller is in another thread or process."""
    found: list[tuple[object, str]] = []
    token, told = _collected.set(found), _told.set(set())
    try:
        yield found
    finally:
        _told.reset(told)
        _collected.reset(token)


def warn(message: str, topic: object = None) -> None:
    """Give a StrewnWarning that points at the caller's own line. Warnings of one ``topic`` count as repeats."""
    topic = topic or (sys._getframe(1).f_code.co_filename, sys._getframe(1).f_lineno)
    if (told := _told.get()) is not None:
        if topic in told:
            return
        told.add(topic)
    if (collected := _collected.get()) is not None:
        collected.append((topic, message))
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("strewn."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, StrewnWarning, stacklevel=level)
