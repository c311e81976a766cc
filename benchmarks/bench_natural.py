"""NaturalNeighborSpline beside SciPy's Delaunay triangulation and Clough-Tocher interpolator."""

from collections.abc import Iterator

import numpy as np
from harness import Figure, in_fresh_process, main, ratio, seconds
from scipy.interpolate import CloughTocher2DInterpolator
from scipy.spatial import Delaunay
from strewn import NaturalNeighborSpline, ThinPlateSpline
from strewn._base.types import Floats

SMOOTHING = 0.1  # about what GCV chooses for these data
CLOUGH_TOCHER = "CloughTocher2DInterpolator"


def wave(points: Floats) -> Floats:
    return np.sin(4 * points[:, 0]) * np.cos(3 * points[:, 1])


def survey(n: int, noise: float = 0.1) -> tuple[Floats, Floats]:
    random = np.random.default_rng(0)
    sites = random.random((n, 2))
    return sites, wave(sites) + noise * random.standard_normal(n)


def fit_seconds(n: int, smoothing: float | str, repeats: int = 1) -> float:
    data = survey(n)
    return seconds(lambda: NaturalNeighborSpline(smoothing=smoothing).fit(*data), repeats)


def interpolation() -> Iterator[Figure]:
    sites, values = survey(100_000, noise=0.0)
    model = NaturalNeighborSpline(smoothing=0)
    ours, theirs = seconds(lambda: model.fit(sites, values)), seconds(lambda: CloughTocher2DInterpolator(sites, values))
    yield ratio("Natural neighbour: interpolate 1e5 sites", ours, theirs, CLOUGH_TOCHER, 0.5)
    peer = CloughTocher2DInterpolator(sites, values)
    nodes = np.stack(np.meshgrid(*[np.linspace(0, 1, 1000)] * 2), axis=-1).reshape(-1, 2)
    ours, theirs = seconds(lambda: model.predict(nodes)), seconds(lambda: peer(nodes))
    yield ratio("Natural neighbour: 1000 × 1000 grid from 1e5 sites", ours, theirs, CLOUGH_TOCHER, 1.0)


def smoothing() -> Iterator[Figure]:
    fixed = {n: fit_seconds(n, SMOOTHING, 3) for n in (10_000, 100_000)}
    yield ratio("Natural neighbour: fixed smoothing, 1e5 sites", fixed[100_000], fixed[10_000], "1e4 sites")
    for n, label in (10_000, "1e4"), (100_000, "1e5"):
        yield ratio(f"Natural neighbour: GCV, {label} sites", fit_seconds(n, "gcv"), fixed[n], "fixed smoothing", 12)


def accuracy() -> Iterator[Figure]:
    data, points = survey(3000), np.random.default_rng(1).random((10_000, 2))
    ours, theirs = (
        float(np.sqrt(np.mean((model.fit(*data).predict(points) - wave(points)) ** 2)))
        for model in (NaturalNeighborSpline(), ThinPlateSpline())
    )
    detail = f"{ours:.4f} against {theirs:.4f}"
    yield Figure("Natural neighbour: error with GCV, 3,000 sites", ours / theirs, "× ThinPlateSpline", 1.15, detail)


def million() -> Iterator[Figure]:
    run, sites = in_fresh_process(fit_seconds, 1_000_000, SMOOTHING), survey(1_000_000)[0]
    case = "Natural neighbour: fixed smoothing, 1e6 sites"
    yield ratio(case, run.result, seconds(lambda: Delaunay(sites), 1), "scipy.spatial.Delaunay", 2.5)
    yield Figure(f"{case}, peak memory", run.peak / 1e9, "GB", 8)


def million_gcv() -> Iterator[Figure]:
    run, case = in_fresh_process(fit_seconds, 1_000_000, "gcv"), "Natural neighbour: GCV, 1e6 sites"
    yield ratio(case, run.result, fit_seconds(1_000_000, SMOOTHING), "fixed smoothing", 12)
    yield Figure(f"{case}, peak memory", run.peak / 1e9, "GB", 8)


if __name__ == "__main__":
    main(interpolation, smoothing, accuracy, million, million_gcv)
