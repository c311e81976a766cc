"""The one thread pool. Kernels release the interpreter lock and work on a range."""

import contextlib
import ctypes
import functools
import numbers
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from .control_groups import cpu_quotas
from .errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_WORKERS = 256


def _new_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(MOST_WORKERS, thread_name_prefix="strewn")


_pool: ThreadPoolExecutor
_new_pool()
if hasattr(os, "register_at_fork"):
    # A forked child has none of its parent's threads.
    os.register_at_fork(after_in_child=_new_pool)


def count_workers(workers: object = None) -> int:
    """The number of threads for a ``workers`` setting; None or -1 is every core this process may use."""
    if workers is None or (isinstance(workers, numbers.Integral) and workers == -1):
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return min(cores, _quota(), MOST_WORKERS)
    if not isinstance(workers, numbers.Integral) or isinstance(workers, bool) or int(workers) < 1:
        raise InputError(f"workers must be a positive whole number or None, not {workers!r}")
    return min(int(workers), MOST_WORKERS)


@functools.cache  # every prediction asks
def _quota() -> int:
    return min(cpu_quotas(), default=MOST_WORKERS)


def map_tasks(work: Callable[[Item], Result], items: Sequence[Item], workers: int) -> list[Result]:
    """``[work(item) for item in items]`` on several threads, the caller's among them. Calls may nest.

    An exception or Ctrl-C stops the work as soon as the items in hand are finished.
    """
    if workers == 1 or len(items) < 2:
        return [work(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting, failures = iter(range(len(items))), []
    turn, stop, helping = threading.Condition(), threading.Event(), 0

    def drain() -> None:
        try:
            while not stop.is_set():
                with turn:
                    index = next(waiting, None)
                if index is None:
                    break
                results[index] = work(items[index])
        finally:
            stop.set()

    # Helpers count themselves: a submission that fails for want of a thread stays queued, and may yet be run.
    def assist() -> None:
        nonlocal helping
        with turn:
            helping += 1
        try:
            drain()
        except BaseException as failure:
            failures.append(failure)
        finally:
            with turn:
                helping -= 1
                turn.notify()

    helpers = []
    try:
        with contextlib.suppress(RuntimeError):  # no more threads to be had: the caller's does the work
            for _ in range(min(workers, len(items)) - 1):
                helpers.append(_pool.submit(assist))
        drain()
    finally:
        stop.set()
        for helper in helpers:
            helper.cancel()
        with turn:
            turn.wait_for(lambda: not helping)
    if failures:
        raise failures[0]
    return results


def map_ranges(work: Callable[[slice], Result], total: int, size: int, workers: int) -> list[Result]:
    """Call ``work`` on consecutive slices of ``range(total)``.

    ``size`` must not depend on ``workers``, so that results do not.
    """
    size = max(1, size)
    return map_tasks(lambda i: work(slice(i, min(i + size, total))), range(0, total, size), workers)


_Join = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_LendThreads = ctypes.CFUNCTYPE(None, _Join, ctypes.c_void_p, ctypes.c_int, ctypes.POINTER(ctypes.c_int))
_teams: dict[int, Any] = {}  # kept for good, as compiled code holds their addresses


def team_address(workers: int) -> int:
    """For a compiled routine that shares out its own tasks (fortran/base/team.f90)."""

    def lend_threads(join: Any, job: int, most: int, status: Any) -> None:
        with contextlib.suppress(KeyboardInterrupt):  # the routine returns, and reports it
            map_tasks(join, [job] * min(most, workers), workers)
            status[0] = 0

    if workers not in _teams:
        _teams.setdefault(workers, _LendThreads(lend_threads))
    return ctypes.cast(_teams[workers], ctypes.c_void_p).value or 0
