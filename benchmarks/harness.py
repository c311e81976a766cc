"""Timing and memory for the benchmarks.

Each ``bench_*.py`` defines generator functions that yield a ``Figure`` for each measurement, and ends with
``main(...)`` on them. ``python benchmarks/bench_x.py [NAME ...]`` runs all or some.
"""

import multiprocessing
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import strewn
from scipy.linalg import eigh


class Figure(NamedTuple):
    case: str
    value: float
    unit: str  # what the value is a multiple of, such as "× eigh"
    target: float | None = None  # an upper bound
    detail: str = ""  # the times or sizes behind it
    digits: int = 3

    def row(self) -> str:
        target = (
            ""
            if self.target is None
            else f"≤ {self.target:.{self.digits}g}" + " (missed)" * bool(self.value > self.target)
        )
        return f"| {self.case} | {self.value:.{self.digits}g} {self.unit} | {target} | {self.detail} |"


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least time of a few runs."""
    times = []
    for _ in range(repeats):
        time.sleep(0.15)  # BLAS threads spin for a while after their last job
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def eigh_seconds(n: int) -> float:
    """The dense solvers' yardstick: all eigenvectors of a symmetric matrix by divide and conquer."""
    matrix = np.random.default_rng(0).random((n, n))
    return seconds(lambda: eigh(matrix, driver="evd"), 1 if n > 2000 else 2)


def ratio(case: str, ours: float, theirs: float, peer: str, target: float | None = None) -> Figure:
    return Figure(case, ours / theirs, f"× {peer}", target, f"{ours:.3g} s against {theirs:.3g} s")


def _status_bytes(label: str) -> int:
    return 1024 * int(re.findall(rf"{label}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def resident_bytes() -> int:
    return _status_bytes("VmRSS")


class Run(NamedTuple):
    result: Any
    peak: int  # bytes resident at the most
    growth: int  # the peak less what the interpreter held before


def _measured(work: Callable[..., Any], arguments: tuple[Any, ...]) -> Run:
    warnings.simplefilter("ignore", strewn.StrewnWarning)
    before = resident_bytes()
    result = work(*arguments)
    return Run(result, _status_bytes("VmHWM"), _status_bytes("VmHWM") - before)


def in_fresh_process(work: Callable[..., Any], *arguments: Any) -> Run:
    """Run a module-level function in a new interpreter, to see its memory (Linux only)."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, work, arguments).result()


def main(*cases: Callable[[], Iterator[Figure]]) -> None:
    warnings.simplefilter("ignore", strewn.StrewnWarning)
    by_name = {case.__name__: case for case in cases}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"no case {min(unknown)}; there are {', '.join(by_name)}")
    for name in sys.argv[1:] or by_name:
        for figure in by_name[name]():
            print(figure.row(), flush=True)
