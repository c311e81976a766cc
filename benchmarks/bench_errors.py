"""Standard errors at many points, many responses, and the middling sizes of the iterative search."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from bench_iterative import PEER, noisy, theirs_on_uniform, timed, uniform_sites, wave
from harness import Figure, eigh_seconds, main, ratio, seconds
from strewn import ThinPlateSpline

eigh = cache(eigh_seconds)


def first_errors(fit: Callable[[], ThinPlateSpline], points: np.ndarray) -> float:
    """Set-up included, so each time is of a new fit."""
    return min(timed(lambda model=model: model.predict(points, return_std=True))[1] for model in (fit(), fit()))


def million_points() -> Iterator[Figure]:
    points = uniform_sites(10**6, seed=2)
    for name, n, smoothing, target in [
        ("dense, 500 sites", 500, "gcv", 0.15),
        ("dense, 4,000 sites", 4000, "gcv", 0.5),
        ("iterative, 1e5 sites", 10**5, "gcv", 0.3),
        ("iterative, 1e5 sites interpolated", 10**5, 0, None),
    ]:
        sites, model = uniform_sites(n), ThinPlateSpline(smoothing=smoothing, solver=name.partition(",")[0])
        data = sites, noisy(sites) if smoothing else wave(sites)
        ours = first_errors(lambda model=model, data=data: ThinPlateSpline(**model.get_params()).fit(*data), points)
        yield ratio(f"Values and errors at 1e6 points: {name}", ours, eigh(4000), "eigh at 4,000", target)


def searches() -> Iterator[Figure]:
    def search(n: int, solver: str = "auto") -> float:
        sites = uniform_sites(n)
        return seconds(lambda: ThinPlateSpline(solver=solver).fit(sites, noisy(sites)), 2)

    yield ratio("Dense GCV fit, 4,000 sites", search(4000, "dense"), eigh(4000), "eigh", 0.2)
    # In turns, so that both meet the same load on the machine.
    large, small = np.min([[search(10**5), search(20_000)] for _ in range(5)], axis=0)
    yield ratio("GCV fit, 1e5 planar sites", large, theirs_on_uniform()[1], f"{PEER}'s interpolation", 0.3)
    yield ratio("GCV fit, 2e4 sites", small, large, "that for 1e5", 0.3)


def year() -> Iterator[Figure]:
    sites, random = uniform_sites(2000), np.random.default_rng(1)
    days = wave(sites)[:, None] * random.uniform(0.3, 3, 365) + 0.1 * random.standard_normal((2000, 365))

    def fit() -> ThinPlateSpline:
        return ThinPlateSpline().fit(sites, days)

    yield ratio("GCV fit, 2,000 sites and 365 responses", seconds(fit, 2), eigh(2000), "eigh", 2)
    yield ratio("Their errors at 1e4 points", first_errors(fit, uniform_sites(10**4, 2)), eigh(2000), "eigh", 2.5)


if __name__ == "__main__":
    main(million_points, searches, year)
