"""The univariate smoothing spline beside SciPy's."""

from collections.abc import Iterator

import numpy as np
import strewn
from harness import Figure, main, ratio, seconds
from scipy.interpolate import CubicSpline, make_smoothing_spline


def series(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Noisy values about one unit apart: on the unit interval SciPy's normal equations fail."""
    random = np.random.default_rng(0)
    x = np.arange(n) + random.uniform(0, 0.8, n)
    return x, np.sin(12 * x / n) + 0.1 * random.normal(size=n)


def gcv_fit() -> Iterator[Figure]:
    model = strewn.ThinPlateSpline(solver="banded")
    small, medium, large = series(10_000), series(100_000), series(1_000_000)
    theirs, ours = seconds(lambda: make_smoothing_spline(*small), 1), seconds(lambda: model.fit(*large), 2)
    yield ratio("1-D GCV fit, n = 1e6", ours, theirs, "make_smoothing_spline at n = 1e4", 1)
    yield ratio("1-D GCV fit, n = 1e6", ours, seconds(lambda: model.fit(*medium)), "n = 1e5", 15)


def evaluation() -> Iterator[Figure]:
    x, y = series(100_000)
    model, cubic = strewn.ThinPlateSpline(solver="banded").fit(x, y), CubicSpline(x, y)
    points = np.random.default_rng(1).uniform(x[0], x[-1], 1_000_000)
    ours, theirs = seconds(lambda: model.predict(points)), seconds(lambda: cubic(points))
    yield ratio("1-D spline at 1e6 points, n = 1e5", ours, theirs, "CubicSpline")


if __name__ == "__main__":
    main(gcv_fit, evaluation)
