"""SHEPPACK and Shepard against a one-worker cKDTree query for 20 neighbours of the same points."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import strewn
from harness import Figure, in_fresh_process, main, ratio, seconds
from scipy.spatial import cKDTree
from strewn import sheppack

PEER = "cKDTree"
POINTS = 1_000_000


def uniform(n: int, d: int, seed: int = 0) -> Any:
    return np.random.default_rng(seed).random((n, d))


def clustered(n: int) -> Any:
    """Nine tenths of the sites in ten clusters."""
    random = np.random.default_rng(0)
    sites = random.random((n, 2))
    crowd = n * 9 // 10
    sites[:crowd] = random.uniform(0.05, 0.95, (10, 2))[random.integers(10, size=crowd)]
    sites[:crowd] += 0.01 * random.standard_normal((crowd, 2))
    return random.permutation(sites)


def wave(sites: Any) -> Any:
    return np.sin(4 * sites[:, 0]) * np.cos(3 * sites[:, -1])


def cells(sites: Any) -> int:
    return round((len(sites) / 3) ** (1 / sites.shape[1]))


def peer_fit(sites: Any) -> float:
    return seconds(lambda: cKDTree(sites).query(sites, 20), 2)


def fit_and_evaluate(
    name: str, sites: Any, fit: Callable[..., Any], value: Callable[..., Any], counts: Any, targets: tuple[float, float]
) -> Iterator[Figure]:
    axes, f, nr = sites.T.copy(), wave(sites), cells(sites)
    points = uniform(POINTS, len(axes), seed=1)
    tree = cKDTree(sites)
    fitting = peer_fit(sites)
    # The peer takes its points one at a time, so a tenth of them takes a tenth of the time.
    querying = 10 * seconds(lambda: tree.query(points[: POINTS // 10], 20), 1)
    arguments = (*points.T.copy(), *axes, f, nr, *fit(*axes, f, *counts, nr)[:-1])
    yield ratio(f"{name}, fit", seconds(lambda: fit(*axes, f, *counts, nr)), fitting, PEER, targets[0])
    yield ratio(f"{name}, 1e6 points", seconds(lambda: value(*arguments), 2), querying, PEER, targets[1])
    model = strewn.Shepard(degree=3 if fit is sheppack.cshep2 else 2)
    yield ratio(f"Shepard in place of {name}, fit", seconds(lambda: model.fit(sites, f), 2), fitting, PEER)
    yield ratio(f"Shepard in place of {name}, 1e6 points", seconds(lambda: model.predict(points), 2), querying, PEER)


def polynomials() -> Iterator[Figure]:
    n = 100_000
    quadratic, cubic = (sheppack.qshep2, sheppack.qs2val, (13, 19)), (sheppack.cshep2, sheppack.cs2val, (17, 30))
    yield from fit_and_evaluate("QSHEP2, n = 1e5, uniform", uniform(n, 2), *quadratic, (0.6, 0.07))
    yield from fit_and_evaluate("QSHEP2, n = 1e5, clustered", clustered(n), *quadratic, (0.6, 0.15))
    yield from fit_and_evaluate("CSHEP2, n = 1e5", uniform(n, 2), *cubic, (0.9, 0.15))
    yield from fit_and_evaluate(
        "QSHEP3, n = 1e5", uniform(n, 3), sheppack.qshep3, sheppack.qs3val, (17, 32), (0.8, 0.25)
    )


def five_dimensions() -> Iterator[Figure]:
    for n in (10_000, 20_000):
        sites = uniform(n, 5)
        x, f, peer = sites.T.copy(), wave(sites), peer_fit(sites)
        fits: dict[str, tuple[Callable[[], object], float | None]] = {"LSHEP": (partial(sheppack.lshep, x, f), 1.5)}
        if n == 10_000:
            fits["robust LSHEP"] = partial(sheppack.lshep, x, f, True), None
            fits["RIPPLE"] = partial(sheppack.ripple, x, f), 8
            fits["QSHEPM, nq = 30, nw = 40"] = partial(sheppack.qshepm, x, f, 30, 40, cells(sites)), 2
        for name, (fit, target) in fits.items():
            yield ratio(f"{name}, m = 5, n = {n:,}, fit", seconds(fit), peer, PEER, target)


def seconds_a_call(n: int) -> float:
    sites = uniform(n, 2)
    nodes = (*sites.T.copy(), wave(sites))
    arguments = (*nodes, cells(sites), *sheppack.qshep2(*nodes, 13, 19, cells(sites))[:-1])
    points = uniform(5000, 2, seed=1).tolist()
    return seconds(lambda: [sheppack.qs2val(px, py, *arguments) for px, py in points]) / len(points)


def one_point() -> Iterator[Figure]:
    yield ratio("qs2val, one point a call, n = 1e6", seconds_a_call(10**6), seconds_a_call(1000), "n = 1e3", 3)


def timed_fit(name: str, n: int) -> float:
    sites = uniform(n, 2)
    f = wave(sites)
    start = time.perf_counter()
    if name == "Shepard":
        strewn.Shepard().fit(sites, f)
    else:
        sheppack.qshep2(*sites.T, f, 13, 19, cells(sites))
    return time.perf_counter() - start


def scaling() -> Iterator[Figure]:
    for name in ("QSHEP2", "Shepard"):
        small, large = (min(timed_fit(name, n) for _ in range(2)) for n in (10**5, 10**6))
        yield ratio(f"{name}, fit, n = 1e6", large, small, "n = 1e5")


def ten_million() -> Iterator[Figure]:
    for name in ("QSHEP2", "Shepard"):
        small, large = in_fresh_process(timed_fit, name, 10**6), in_fresh_process(timed_fit, name, 10**7)
        yield ratio(f"{name}, fit, n = 1e7", large.result, small.result, "n = 1e6", 13)
        yield Figure(f"{name}, n = 1e7, peak memory with the data", large.peak / 1e9, "GB", 3)


if __name__ == "__main__":
    main(polynomials, five_dimensions, one_point, scaling, ten_million)
