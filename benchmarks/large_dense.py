"""Dense fits wider than OpenBLAS's threaded dsyrk can take. They need 6 and 10 GB, so run_all.py leaves them out."""

import os
import time
from collections.abc import Iterator

import numpy as np
from harness import Figure, in_fresh_process, main
from strewn import ThinPlateSpline


def fit(n: int) -> tuple[float, float]:
    X = np.random.default_rng(0).random((n, 3))
    y = np.sin(3 * X[:, 0]) * np.cos(2 * X[:, 1]) + X[:, 2] ** 2
    start = time.perf_counter()
    model = ThinPlateSpline(smoothing=1e-3, solver="dense").fit(X, y)
    return time.perf_counter() - start, float(np.abs(model.predict(X) - y).max())


def reproduction(n: int) -> Iterator[Figure]:
    os.environ["OPENBLAS_NUM_THREADS"] = "2"  # one thread hides the fault
    run = in_fresh_process(fit, n)
    taken, miss = run.result
    yield Figure(f"Dense fit in 3-D, n = {n:,}", taken, "s", None, f"{run.peak / 1e9:.1f} GB")
    # The miss is the smoothing's bias, which more sites reduce. So a fit within one block bounds it.
    yield Figure("Its worst miss at the sites", miss, "in values of order 1", fit(4000)[1])


def sites_26000() -> Iterator[Figure]:
    yield from reproduction(26_000)


def sites_35000() -> Iterator[Figure]:
    yield from reproduction(35_000)


if __name__ == "__main__":
    main(sites_26000, sites_35000)
