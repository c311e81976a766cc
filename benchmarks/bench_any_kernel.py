"""The iterative solver in three dimensions, with other kernels and on the sphere, beside ferreus-rbf."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from bench_iterative import PEER, SITES, TOLERANCE, noisy, theirs_on_uniform, timed, uniform_sites
from ferreus_rbf import RBFInterpolator
from ferreus_rbf.interpolant_config import InterpolantSettings, RBFKernelType
from harness import Figure, in_fresh_process, main, ratio, seconds
from strewn import KernelSpline, ThinPlateSpline
from strewn.kernels import Matern, Power, Tension

TENSION = Tension([[0.08, 0.03], [0.03, 0.04]])
# Each with a smoothing near the one that GCV chooses for these data.
PLANAR = {"Power(0.7)": (Power(0.7, 1.0), 1.0), "Anisotropic Tension": (TENSION, 1.0), "Matérn 3/2": (Matern(0.3), 0.1)}


def in_space(n: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    sites = np.random.default_rng(seed).random((n, 3))
    return sites, np.sin(4 * sites[:, 0]) * np.cos(3 * sites[:, 1]) * np.cos(2 * sites[:, 2])


def interpolate(sites: np.ndarray, values: np.ndarray) -> ThinPlateSpline:
    return ThinPlateSpline(smoothing=0, tol=TOLERANCE).fit(sites, values)


def space() -> Iterator[Figure]:
    (sites, values), points = in_space(SITES), in_space(10 * SITES, 2)[0]
    settings, times = InterpolantSettings(RBFKernelType.Linear), []
    for _ in range(3):  # in turns, so that a busy spell of the host falls on both
        peer, theirs = timed(lambda: RBFInterpolator(sites, values[:, None], settings))
        model, ours = timed(lambda: interpolate(sites, values))
        times.append([theirs, ours, *(seconds(partial(each, points), 1) for each in (model.predict, peer.evaluate))])
    theirs, ours, *evaluating = np.min(times, axis=0)
    own, other = (
        np.abs(np.ravel(fit) - values).max() / np.ptp(values)
        for fit in (model.predict(sites), peer.evaluate_at_source())
    )
    figure = ratio("3-D: interpolate 1e5 sites", ours, theirs, PEER, 0.5)
    yield figure._replace(detail=f"{figure.detail}; worst misfit {own:.0e} against {other:.0e} of the range")
    yield ratio("3-D: evaluate that at 1e6 points", *evaluating, PEER, 0.5)
    rough = values + 0.1 * np.random.default_rng(1).standard_normal(SITES)
    smoothing = seconds(lambda: ThinPlateSpline(tol=TOLERANCE).fit(sites, rough), 3)
    yield ratio("3-D: smooth 1e5 noisy sites by GCV", smoothing, theirs, f"{PEER}'s interpolation", 2)


def smooth_in_plane(name: str, n: int) -> float:
    sites, (kernel, smoothing) = uniform_sites(n), PLANAR[name]
    values = noisy(sites)
    return timed(lambda: KernelSpline(kernel, smoothing=smoothing, tol=TOLERANCE).fit(sites, values))[1]


def plane() -> Iterator[Figure]:
    for name in PLANAR:
        ours = smooth_in_plane(name, SITES)
        yield ratio(
            f"{name}: 1e5 planar sites, given smoothing", ours, theirs_on_uniform()[1], f"{PEER}'s thin plate", 0.5
        )


def fit_time(task: str, n: int) -> float:
    if task in PLANAR:
        return smooth_in_plane(task, n)
    data = in_space(n)
    return timed(lambda: interpolate(*data))[1]


def million() -> Iterator[Figure]:
    for task in "3-D interpolation", "Anisotropic Tension":
        small, large = (in_fresh_process(fit_time, task, n) for n in (SITES, 10 * SITES))
        yield ratio(f"{task}: 1e6 sites", large.result, small.result, "the time for 1e5", 14)
        yield Figure(f"{task}: 1e6 sites, peak memory", large.peak / 1e9, "GB", 10)


def sphere() -> Iterator[Figure]:
    if folder := os.environ.get("STREWN_REFERENCE_DATA"):
        table = np.loadtxt(Path(folder) / "data/co2.csv", delimiter=",", skiprows=1)
        model, taken = timed(lambda: KernelSpline("matern", sphere=True).fit(table[:, :2], table[:, 2]))
        yield Figure(f"Sphere: CO2 at {len(table):,} places, no knots, GCV", taken, "s", None, f"{model.df_:.0f} df")


def preconditioners() -> Iterator[Figure]:
    sites = uniform_sites(SITES)
    values = np.sin(4 * sites[:, 0]) * np.cos(3 * sites[:, 1])
    (theirs, slow), (ours, quick) = (
        timed(lambda name=name: ThinPlateSpline(smoothing=0, tol=TOLERANCE, preconditioner=name).fit(sites, values))
        for name in ("sibson-stone", "auto")
    )
    figure = ratio('Interpolate 1e5 planar sites with "sibson-stone"', slow, quick, '"auto"')
    yield figure._replace(detail=f"{figure.detail}; {theirs.n_iter_} iterations against {ours.n_iter_}")


if __name__ == "__main__":
    main(space, plane, million, sphere, preconditioners)
