"""The Fortran library's evaluators, one point a call. Builds the library, and ``one_point.f90`` at -O2."""

import os
import shlex
import subprocess
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from bench_shepard import uniform
from harness import Figure, main, seconds
from scipy.spatial import cKDTree

HERE = Path(__file__).resolve().parent
PREFIX = HERE.parent / "build/netlib-prefix"


@cache
def program() -> Path:
    subprocess.run(["make", "-C", HERE.parent, "netlib", f"PREFIX={PREFIX}"], check=True, stdout=subprocess.DEVNULL)
    flags = subprocess.check_output(
        ["pkg-config", "--cflags", "--libs", "strewn-netlib"],
        env={**os.environ, "PKG_CONFIG_PATH": str(PREFIX / "lib/pkgconfig")},
        text=True,
    )
    executable = PREFIX / "one_point"
    subprocess.run(["gfortran", "-O2", HERE / "one_point.f90", "-o", executable, *shlex.split(flags)], check=True)
    return executable


def a_call(routine: str, m: int, n: int) -> list[float]:
    """Its time, and for LSHEPVAL the plain loop's."""
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}  # or its idle thread spins beside the short runs
    return [*map(float, subprocess.check_output([program(), routine, str(m), str(n)], env=environment).split()[:2])]


def a_query(m: int, n: int) -> float:
    tree, points = cKDTree(uniform(n, m)), uniform(20_000, m, seed=1)
    return seconds(lambda: tree.query(points, 20), 3) / len(points)


def figure(routine: str, m: int, n: int, peer: str, turns: list[list[float]], target: float | None) -> Figure:
    """The best of each side. They take turns, so as to meet the same load on the machine."""
    ours, theirs = np.min(turns, axis=0)
    detail = f"{1e6 * ours:.3g} µs against {1e6 * theirs:.3g} µs"
    return Figure(f"{routine.upper()}, m = {m}, n = {n:,}", ours / theirs, f"× {peer}", target, detail)


def polynomials() -> Iterator[Figure]:
    dimensions = {
        "qs2val": 2,
        "qs2grd": 2,
        "cs2val": 2,
        "cs2grd": 2,
        "cs2hes": 2,
        "qs3val": 3,
        "qs3grd": 3,
        "qsmval": 5,
    }
    for routine, m in dimensions.items():
        for n, target in [(300, 0.25), (100_000, 0.5)]:
            turns = [[a_call(routine, m, n)[0], a_query(m, n)] for _ in range(5 if routine == "qs2val" else 2)]
            yield figure(routine, m, n, "cKDTree", turns, target if routine == "qs2val" else None)


def planes() -> Iterator[Figure]:
    for m in (2, 3, 5, 10):
        for n in (300, 20_000):
            yield figure("lshepval", m, n, "a plain loop", [a_call("lshepval", m, n) for _ in range(2)], 0.7)


if __name__ == "__main__":
    main(polynomials, planes)
