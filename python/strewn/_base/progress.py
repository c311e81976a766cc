"""Progress on a terminal, and Ctrl-C during long compiled calls."""

import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

import numpy as np

from .types import Floats

Result = TypeVar("Result")

QUIET_SECONDS = 2.0


class Progress:
    """A context with one line of standard error, shown only on a terminal and once the job proves long."""

    def __init__(self, task: str) -> None:
        self._task = task
        self._next_time = time.monotonic() + QUIET_SECONDS
        self._width = 0

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._width:
            self._write(" " * self._width + "\r")

    def show(self, state: str) -> None:
        if time.monotonic() >= self._next_time and sys.stderr is not None and sys.stderr.isatty():
            self._next_time = time.monotonic() + 0.1
            line = f"strewn: {self._task}, {state}".ljust(self._width)
            self._width = len(line)
            self._write(line)

    @staticmethod
    def _write(text: str) -> None:
        print("\r" + text, end="", file=sys.stderr, flush=True)


def run_monitored(call: Callable[[Floats], Result], task: str, *, long: bool) -> Result:
    """Run a compiled routine that takes a monitor (fortran/base/monitor.f90).

    A ``long`` one runs on another thread, while this one shows progress and passes Ctrl-C on.
    """
    monitor = np.zeros(2)
    if not long:
        return call(monitor)
    outcome: Future[Result] = Future()
    finished = threading.Event()

    def work() -> None:
        try:
            outcome.set_result(call(monitor))
        except BaseException as failure:
            outcome.set_exception(failure)
        finally:
            finished.set()

    try:
        threading.Thread(target=work, name="strewn").start()
    except RuntimeError:  # no more threads to be had
        return call(monitor)
    try:
        with Progress(task) as progress:
            while not finished.wait(0.1):
                progress.show(f"{monitor[1]:.0%}")
    except BaseException:
        monitor[0] = 1  # the thread keeps its arrays alive until it sees this
        raise
    return outcome.result()
