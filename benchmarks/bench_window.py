"""Finite windows, areal data and the supplied kernels, beside the thin-plate spline and SciPy."""

from collections.abc import Iterator

import numpy as np
from harness import Figure, main, ratio, seconds
from scipy.interpolate import RBFInterpolator
from strewn import FiniteWindowSpline, Histospline, KernelSpline, ThinPlateSpline
from strewn.kernels import Gaussian, Multiquadric

N = 2000
POINTS = np.indices((100, 100)).reshape(2, -1).T / 99


def readings(X: np.ndarray) -> np.ndarray:
    return np.sin(4 * X[:, 0]) * np.cos(3 * X[:, 1]) + 0.1 * np.random.default_rng(1).standard_normal(len(X))


def window() -> Iterator[Figure]:
    X = np.random.default_rng(0).random((N, 2))
    y, model, plate = readings(X), FiniteWindowSpline(n_extra=39), ThinPlateSpline(solver="dense")
    ours = seconds(lambda: model.fit(X, y), 2)
    yield ratio("Finite window, GCV fit, n = 2,000", ours, seconds(lambda: plate.fit(X, y), 2), "the thin plate")
    yield ratio("Finite window, n = 200 to 2,000", ours, seconds(lambda: model.fit(X[::10], y[::10])), "the time")


def districts(side: int) -> tuple[np.ndarray, np.ndarray]:
    nodes = (
        np.indices((side + 1, side + 1)).T + np.random.default_rng(0).uniform(-0.3, 0.3, (side + 1, side + 1, 2))
    ) / side
    corners = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=2).reshape(-1, 4, 2)
    return corners, readings(corners.mean(axis=1))


def areal() -> Iterator[Figure]:
    (regions, y), few = districts(44), districts(14)
    model, plate = Histospline(), ThinPlateSpline(solver="dense")
    ours, theirs = seconds(lambda: model.fit(regions, y), 2), seconds(lambda: plate.fit(regions.mean(axis=1), y), 2)
    yield ratio("Histospline, GCV fit, 1,936 regions", ours, theirs, "the thin plate on centroids")
    yield ratio("Histospline, 196 to 1,936 regions", ours, seconds(lambda: Histospline().fit(*few)), "the time")
    ours, theirs = seconds(lambda: model.predict(POINTS)), seconds(lambda: plate.predict(POINTS))
    yield ratio("Histospline, prediction at 10,000 points", ours, theirs, "the thin plate")


def compare(kernel: Gaussian | Multiquadric, name: str, epsilon: float) -> Iterator[Figure]:
    X = np.random.default_rng(0).random((N, 2))
    y, model, peers = readings(X), KernelSpline(kernel, smoothing=1e-2), []
    theirs = seconds(lambda: peers.append(RBFInterpolator(X, y, None, 1e-2, name, epsilon, 1)), 2)
    ours = seconds(lambda: model.fit(X, y))
    yield ratio(f"{name.title()} kernel, fixed smoothing, n = 2,000", ours, theirs, "RBFInterpolator")
    times = seconds(lambda: model.predict(POINTS)), seconds(lambda: peers[0](POINTS), 2)
    yield ratio(f"{name.title()} kernel, prediction at 10,000 points", *times, "RBFInterpolator")
    yield ratio(
        f"{name.title()} kernel, n = 200 to 2,000", ours, seconds(lambda: model.fit(X[::10], y[::10])), "the time"
    )


def kernels() -> Iterator[Figure]:
    yield from compare(Gaussian(0.2), "gaussian", 5 / np.sqrt(2))
    yield from compare(Multiquadric(0.2), "multiquadric", 5)


if __name__ == "__main__":
    main(window, areal, kernels)
