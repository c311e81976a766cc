"""The iterative solver, and the tree of variances, beside the direct forms for every kernel, dimension and layout."""

import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Figure, main
from scipy.spatial import cKDTree
from strewn import KernelSpline, SolverError, ThinPlateSpline
from strewn.kernels import Gaussian, Matern, Multiquadric, Power, Tension

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from iterative.layouts import NAMES, gap, in_dimension, inside, tracks  # noqa: E402
from samples import wave  # noqa: E402

SITES, SITES_FOR_ERRORS = 3000, 5000  # the second is more than errors are ever found for exactly
SITES_FOR_A_TREE = 1000
KERNELS = {"Thin plate": None, "Power(0.7)": Power(0.7), "Tension": Tension(), "Matérn 3/2": Matern()}
KERNELS |= {"Matérn 5/2": Matern(0.3, 2.5), "Multiquadric": Multiquadric(), "Gaussian": Gaussian()}


def fit(kernel: object, sites: np.ndarray, values: np.ndarray, **settings: object) -> KernelSpline | ThinPlateSpline:
    return (KernelSpline(kernel, **settings) if kernel else ThinPlateSpline(**settings)).fit(sites, values)


def survey(layout: str, n: int, d: int, noise: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sites, values, and points among the sites."""
    random = np.random.default_rng(0)
    sites = in_dimension(layout, n, d, random)
    return sites, wave(sites) + noise * random.standard_normal(n), sites[:300] + 0.02 * random.standard_normal((300, d))


def compare_fits(kernel: object, layout: str, d: int) -> tuple[float, float]:
    """The gap between the surfaces, and the excess of the GCV score."""
    sites, values, points = survey(layout, SITES, d, 0.1)
    model = fit(kernel, sites, values, solver="iterative")
    exact = fit(kernel, sites, values, solver="dense", smoothing=model.smoothing_)
    best = fit(kernel, sites, values, solver="dense")
    return gap(model.predict(points), exact.predict(points)), exact.gcv_ / best.gcv_ - 1


def compare_errors(kernel: object, layout: str, d: int, noise: float) -> tuple[float, float]:
    """The median and worst error of the errors: over the map, near sites and, unless they are interpolated, at them."""
    sites, values, points = survey(layout, SITES_FOR_ERRORS, d, noise)
    points = np.vstack([points, inside(sites), sites[: 100 * bool(noise)]])
    try:
        model = fit(kernel, sites, values, solver="iterative", smoothing="gcv" if noise else 0)
        exact = fit(kernel, sites, values, solver="dense", smoothing=model.smoothing_)
        off = np.abs(model.predict(points, True)[1] / exact.predict(points, True)[1] - 1)
    except SolverError:
        return np.nan, np.nan
    return np.median(off), off.max()


def fits() -> Iterator[Figure]:
    for name, kernel in KERNELS.items():
        cases = list(itertools.product(NAMES, (1, 2, 3) if kernel else (2, 3)))
        found = np.array([compare_fits(kernel, *case) for case in cases])
        (surface, excess), at = found.max(axis=0), cases[found[:, 1].argmax()]
        yield Figure(f"{name}: surface", surface, "of the range", 1e-6)
        yield Figure(f"{name}: GCV score above the least", 100 * excess, "%", 0.5, f"{at[0]}, d = {at[1]}")


def errors() -> Iterator[Figure]:
    """No noise means interpolation, which a very smooth kernel often cannot do."""
    for name, kernel in KERNELS.items():
        cases = list(itertools.product(NAMES, (2, 3), (0.1, 0.003, 0)))
        found = np.array([compare_errors(kernel, *case) for case in cases])
        for off, kind, target in zip(100 * found.T, ("median", "worst"), (1.5, 6), strict=True):
            where = "{}, d = {}, noise {}".format(*cases[np.nanargmax(off)])
            detail = f"{where}; {np.isnan(off).sum()} of {len(cases)} refused"
            yield Figure(f"{name}: standard errors, {kind}", np.nanmax(off), "%", target, detail)


def tree_errors() -> Iterator[Figure]:
    """A few points are always done directly, so this also shows how far one depends on the others."""
    for name, kernel in KERNELS.items():
        worst, fitted = {True: 0.0, False: 0.0}, 0
        cases = list(itertools.product(NAMES, (2, 3), (0.1, 0.003, 0)))
        for layout, d, noise in cases:
            sites, values, near = survey(layout, SITES_FOR_A_TREE, d, noise)
            points = np.vstack([near, sites, inside(sites, 100_000)])
            try:
                model = fit(kernel, sites, values, smoothing="gcv" if noise else 0)
                together = model.predict(points, True)[1][:10_000]
            except SolverError:
                continue
            direct = np.concatenate([model.predict(few, True)[1] for few in np.split(points[:10_000], 100)])
            # As docs/thin-plate.md draws the line: GCV too may choose to all but interpolate.
            smoothed = bool(noise and model.sigma_ >= 0.01 * np.quantile(direct, 0.9))
            off = np.abs(together - direct) / (direct if smoothed else direct.max())
            worst[smoothed] = max(worst[smoothed], off.max())
            fitted += 1
        detail = f"{len(cases) - fitted} of {len(cases)} refused"
        yield Figure(f"{name}: errors among many points, smoothed", worst[True], "of the direct ones", 1e-4)
        yield Figure(f"{name}: the same, close to interpolation", worst[False], "of the largest", 1e-3, detail)


def long_tracks() -> Iterator[Figure]:
    """Too many sites for the dense solver. The interpolant of a unit value at a further site has, as its coefficient
    there, the exact precision of that site given the others."""
    n, count, random = 100_000, 24, np.random.default_rng(1)
    for lines, waver in (6, 1e-4), (6, 1e-3), (40, 1e-4):
        sites = tracks(n, random, lines, waver)
        beside = sites[: count // 2] + np.outer(np.geomspace(5e-4, 5e-2, count // 2), [-0.28, 0.96])
        points = np.vstack([tracks(count // 2, random, 1000), beside])
        own = fit(None, sites, wave(sites), smoothing=0)._fit.posterior
        more = fit(None, np.vstack([sites, points]), np.eye(n + count, count, -n), smoothing=0)._fit.posterior
        precision = more._coefficients[cKDTree(more._pooled.sites).query(points)[1]] / more._basis.unit
        off = np.abs(np.sqrt(own.variance(points, 2)[:, 0] * own._basis.unit / np.diag(np.linalg.inv(precision))) - 1)
        case = f"{n:,} sites on {lines} tracks that waver by {waver:g}, interpolated: standard errors, worst"
        yield Figure(case, 100 * off.max(), "%", 6, f"{np.median(off):.1%} in the median")


if __name__ == "__main__":
    main(fits, errors, tree_errors, long_tracks)
