"""The dense thin-plate solver and regression on knots, beside SciPy."""

import time
from collections.abc import Iterator

import numpy as np
from harness import Figure, in_fresh_process, main, ratio, seconds
from scipy.interpolate import RBFInterpolator
from strewn import ThinPlateSpline

N = 4000


def noisy(n: int, d: int = 2) -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(0)
    X = random.random((n, d))
    return X, np.sin(4 * X[:, 0]) * np.cos(3 * X[:, -1]) + 0.1 * random.standard_normal(n)


def timed_gcv_fit(n: int, d: int = 2, knots: int | None = None) -> float:
    X, y = noisy(n, d)
    start = time.perf_counter()
    ThinPlateSpline(solver="dense", knots=knots).fit(X, y)
    return time.perf_counter() - start


def gcv() -> Iterator[Figure]:
    runs = [in_fresh_process(timed_gcv_fit, N) for _ in range(2)]
    best = min(run.result for run in runs)
    growth = runs[0].growth
    yield Figure(
        "GCV fit, n = 4,000, peak memory", growth / (8 * N * N), "n × n matrices", 1.5, f"{growth / 1e6:.0f} MB"
    )
    yield ratio("GCV fit, n = 400 to 4,000", best, min(timed_gcv_fit(N // 10) for _ in range(3)), "the time")


def fixed() -> Iterator[Figure]:
    X, y = noisy(N)
    model = ThinPlateSpline(smoothing=1e-3, solver="dense")
    peers = []
    theirs = seconds(lambda: peers.append(RBFInterpolator(X, y, smoothing=8e-3 * np.pi)), 2)
    yield ratio("Fixed smoothing, n = 4,000", seconds(lambda: model.fit(X, y)), theirs, "RBFInterpolator", 0.5)
    points = noisy(20_000)[0][::-1] * 0.999
    ours, theirs = seconds(lambda: model.predict(points)), seconds(lambda: peers[0](points), 2)
    yield ratio("Prediction at 20,000 points", ours, theirs, "RBFInterpolator", 1 / 12)


def predict_many(count: int) -> None:
    model = ThinPlateSpline(smoothing=1e-3).fit(*noisy(300))
    model.predict(np.random.default_rng(1).random((count, 2)))


def prediction_memory() -> Iterator[Figure]:
    few, many = (in_fresh_process(predict_many, count).growth - 24 * count for count in (400_000, 4_000_000))
    detail = f"{few / 1e6:.0f} MB and {many / 1e6:.0f} MB beyond the points and the output"
    yield Figure("Memory for 4e5 to 4e6 predictions", many / few, "× the memory", None, detail)


def knots() -> Iterator[Figure]:
    small, large = (in_fresh_process(timed_gcv_fit, n, 3, 500) for n in (22_500, 225_000))
    yield ratio("3-D GCV fit on 500 knots, n = 22,500 to 225,000", large.result, small.result, "the time")
    yield Figure("Its peak memory", large.peak / 1e9, "GB")


def largest() -> Iterator[Figure]:
    run = in_fresh_process(timed_gcv_fit, 15_000)
    yield Figure(
        "Dense GCV fit, n = 15,000", run.growth / (8 * 15_000**2), "n × n matrices", 1.5, f"{run.result:.0f} s"
    )


if __name__ == "__main__":
    main(gcv, fixed, prediction_memory, knots, largest)
