"""Large planar thin-plate splines beside ferreus-rbf, and their growth to a million sites."""

import os
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from ferreus_rbf import RBFInterpolator
from ferreus_rbf.interpolant_config import InterpolantSettings, RBFKernelType
from harness import Figure, in_fresh_process, main, ratio, seconds
from strewn import ThinPlateSpline

PEER = "ferreus-rbf"
SITES = 100_000
TOLERANCE = 1e-6  # the peer's default


def wave(points: np.ndarray) -> np.ndarray:
    return np.sin(4 * points[:, 0]) * np.cos(3 * points[:, 1])


def uniform_sites(n: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).random((n, 2))


def noisy(sites: np.ndarray) -> np.ndarray:
    return wave(sites) + 0.1 * np.random.default_rng(1).standard_normal(len(sites))


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def ours(sites: np.ndarray, values: np.ndarray) -> ThinPlateSpline:
    return ThinPlateSpline(smoothing=0, solver="iterative", tol=TOLERANCE).fit(sites, values)


def theirs(sites: np.ndarray, values: np.ndarray) -> tuple[Any, float]:
    return timed(lambda: RBFInterpolator(sites, values[:, None], InterpolantSettings(RBFKernelType.ThinPlateSpline)))


@cache
def theirs_on_uniform() -> tuple[Any, float]:
    return theirs(uniform_sites(SITES), wave(uniform_sites(SITES)))


def race(case: str, sites: np.ndarray, values: np.ndarray, peer: tuple[Any, float], target: float | None) -> Figure:
    figure = ratio(case, seconds(lambda: ours(sites, values), 2), peer[1], PEER, target)
    fits = ours(sites, values).predict(sites), np.ravel(peer[0].evaluate_at_source())
    own, other = (np.abs(fit - values).max() / np.ptp(values) for fit in fits)
    return figure._replace(detail=f"{figure.detail}; worst misfit {own:.0e} against {other:.0e} of the range")


def uniform() -> Iterator[Figure]:
    sites, points = uniform_sites(SITES), uniform_sites(10 * SITES, seed=2)
    peer, fitting = theirs_on_uniform()
    yield race("Interpolate 1e5 uniform sites", sites, wave(sites), (peer, fitting), 0.5)
    model, values = ours(sites, wave(sites)), noisy(sites)
    evaluating = seconds(lambda: peer.evaluate(points), 1)
    yield ratio("Evaluate that at 1e6 points", seconds(lambda: model.predict(points)), evaluating, PEER, 0.15)
    smoothing = seconds(lambda: ThinPlateSpline().fit(sites, values), 1)
    yield ratio("Smooth 1e5 noisy sites by GCV", smoothing, fitting, f"{PEER}'s interpolation", 4)


def clustered() -> Iterator[Figure]:
    random = np.random.default_rng(0)
    towns, widths, town = random.random((20, 2)), 10 ** random.uniform(-2, -1, 20), random.integers(20, size=SITES)
    sites = towns[town] + widths[town, None] * random.standard_normal((SITES, 2))
    yield race("Interpolate 1e5 clustered sites", sites, wave(sites), theirs(sites, wave(sites)), None)


def glacier() -> Iterator[Figure]:
    if folder := os.environ.get("STREWN_REFERENCE_DATA"):
        table = np.loadtxt(Path(folder) / "data/glacier.csv", delimiter=",", skiprows=1)
        table = table[np.unique(table[:, :2], axis=0, return_index=True)[1]]
        sites, heights = table[:, :2].copy(), table[:, 2].copy()
        yield race(f"Interpolate {len(sites):,} glacier contour points", sites, heights, theirs(sites, heights), None)


def fit_time(n: int, smooth: bool) -> float:
    sites = uniform_sites(n)
    values = noisy(sites) if smooth else wave(sites)
    return timed(lambda: ThinPlateSpline().fit(sites, values) if smooth else ours(sites, values))[1]


def growth(task: str, smooth: bool) -> Iterator[Figure]:
    small, large = (in_fresh_process(fit_time, n, smooth) for n in (SITES, 10 * SITES))
    yield ratio(f"{task} 1e6 sites", large.result, small.result, "the time for 1e5", 15)
    yield Figure(f"{task} 1e6 sites, peak memory", large.peak / 1e9, "GB", 8)


def million_interpolated() -> Iterator[Figure]:
    yield from growth("Interpolate", False)


def million_smoothed() -> Iterator[Figure]:
    yield from growth("Smooth by GCV", True)


if __name__ == "__main__":
    main(uniform, clustered, glacier, million_interpolated, million_smoothed)
