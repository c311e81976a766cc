"""GCVPACK's drivers, against SciPy."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg
from harness import Figure, main, ratio, seconds
from scipy.interpolate import RBFInterpolator
from strewn import gcvpack


def sample(n: int) -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(0)
    sites = random.random((n, 2))
    return sites, np.sin(4 * sites[:, 0]) * np.cos(3 * sites[:, 1]) + 0.1 * random.standard_normal(n)


def dtpss() -> Iterator[Figure]:
    sites, y = sample(2000)
    matrix = np.random.default_rng(1).standard_normal((2000, 2000))
    matrix += matrix.T
    eigh = seconds(lambda: scipy.linalg.eigh(matrix), 2)
    ours = seconds(lambda: gcvpack.dtpss(sites, 2, y))
    yield ratio("dtpss, 2,000 sites", ours, eigh, "eigh", 1.0)
    yield ratio("dtpss with the hat diagonal", seconds(lambda: gcvpack.dtpss(sites, 2, y, job=10), 2), eigh, "eigh")
    yield ratio("dtpss, 200 to 2,000 sites", ours, seconds(lambda: gcvpack.dtpss(sites[:200], 2, y[:200])), "200 sites")


def dpred() -> Iterator[Figure]:
    sites, y = sample(2000)
    points = np.random.default_rng(2).random((40_000, 2))
    fit, peer = gcvpack.dtpss(sites, 2, y), RBFInterpolator(sites, y, smoothing=1.0)
    ours = seconds(lambda: gcvpack.dpred(points, 2, fit.des, fit.coef), 5)
    yield ratio("dpred, 2,000 sites at 40,000 points", ours, seconds(lambda: peer(points), 2), "RBFInterpolator", 0.1)


def dsnsm() -> Iterator[Figure]:
    random = np.random.default_rng(3)
    x, y, rows = random.standard_normal((2000, 500)), random.standard_normal(2000), np.diff(np.eye(500), 2, axis=0)
    sigma = rows.T @ rows
    ours, dec = seconds(lambda: gcvpack.dsnsm(x, y, sigma, 2)), gcvpack.ddcom(x, sigma, 2)
    yield ratio("dsnsm, 2,000 × 500", ours, seconds(lambda: scipy.linalg.svd(x, full_matrices=False)), "svd")
    yield ratio("dgcv, a further response", seconds(lambda: gcvpack.dgcv(dec, y)), ours, "dsnsm")


if __name__ == "__main__":
    main(dtpss, dpred, dsnsm)
