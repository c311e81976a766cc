"""Whether many small fits grow the process."""

import itertools
from collections.abc import Iterator

import numpy as np
import strewn
from harness import Figure, main, resident_bytes


def small_fits() -> Iterator[Figure]:
    random = np.random.default_rng(0)
    X = random.random((30, 2))
    y = np.sin(4 * X[:, 0]) + 0.1 * random.standard_normal(30)
    squares = [site + 0.001 * np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) for site in X]
    table = {"a": X[:, 0], "b": X[:, 1]}
    jobs = itertools.cycle(
        [
            lambda: strewn.ThinPlateSpline().fit(X, y).predict(X, True),
            lambda: strewn.ThinPlateSpline(knots=9).fit(X, y).predict(X, True),
            lambda: strewn.ThinPlateSpline(smoothing=0.01, solver="iterative").fit(X, y).predict(X),
            lambda: strewn.ThinPlateSpline(smoothing=0.01).fit(X[:, 0], y).predict(X[:, 0], True),
            lambda: strewn.NaturalNeighborSpline(smoothing=0.01).fit(X, y).predict(X, True),
            lambda: strewn.FiniteWindowSpline().fit(X, y).predict(X),
            lambda: strewn.SphericalSpline().fit(50 * X, y).predict(X, True),
            lambda: strewn.Histospline().fit(squares, y).predict(X),
            lambda: strewn.AnovaSpline("a + b", smoothing=0.01).fit(table, y).predict(table),
            lambda: strewn.Shepard().fit(X, y).gradient(X),
        ]
    )
    sizes = []
    for count in (300, 10_000):
        for job in itertools.islice(jobs, count):
            job()
        sizes.append(resident_bytes())
    yield Figure("Growth over 10,000 small fits of ten kinds", (sizes[1] - sizes[0]) / 1e6, "MB", 5)


if __name__ == "__main__":
    main(small_fits)
