"""Awkward sites, weights and smoothings for the multipole sum and the iterative thin-plate solver."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from strewn import InputError, SolverError, ThinPlateSpline
from strewn._base.native import core
from strewn._bases.multipole import Expansion
from strewn._data.quadtree import Quadtree


def awkward_sites(random: np.random.Generator, n: int) -> np.ndarray:
    sites = random.random((n, 2))
    kind = random.integers(6)
    if kind == 1:
        sites = np.round(sites * random.integers(1, 9)) / 8
    elif kind == 2:
        sites = (sites - 0.5) * 10 ** random.uniform(-8, 0, (n, 1))
    elif kind == 3:
        sites[:, 1] = random.integers(random.integers(1, 4), size=n) / 2 + sites[:, 1] * 10 ** random.uniform(-9, -2)
    elif kind == 4:
        sites = np.column_stack([np.cos(7 * sites[:, 0]), np.sin(7 * sites[:, 0])]) / 2
    elif kind == 5:
        sites[1:] *= 10 ** random.uniform(-7, -1)
    return sites


def sum_case(random: np.random.Generator) -> None:
    n, k, derivative = random.integers(1, 100), random.integers(1, 4), random.integers(2)
    tree = Quadtree(awkward_sites(random, n), random.integers(1, 60))
    coefficients = random.standard_normal((k, n)) * 10 ** random.uniform(-3, 3, n)
    points = np.vstack([tree.sites[:5], tree.centres[-5:], random.standard_normal((10, 2)) * tree.width])
    tolerance = 10 ** random.uniform(-12, -2, k)
    found = Expansion(tree, coefficients, tolerance, 1, derivative=derivative).at(points)
    expected = np.empty_like(found)
    core.thin_plate_sums(tree.sites, coefficients.T, 2, derivative, points.T, expected.reshape(len(points), -1).T)
    rounding = 1e-14 * np.abs(coefficients).sum(axis=1) * (1 + np.abs(points).max() ** 2)
    assert (np.abs(found - expected) <= tolerance + rounding).all()


def is_nearly_singular(sites: np.ndarray, weights: np.ndarray, smoothing: str | float) -> bool:
    """Whether rounding can excuse a refusal: close or nearly collinear sites, and too little smoothing for them."""
    distances, widths = pdist(sites), np.linalg.svd(sites - sites.mean(axis=0), compute_uv=False)
    crowded = distances[distances > 0].min() < 1e-4 * distances.max() or widths[1] < 1e-3 * widths[0]
    light = isinstance(smoothing, str) or smoothing < 1e-8 * weights.max()
    return light and (crowded or weights.max() > 1e6 * weights.min())


def fit_case(random: np.random.Generator) -> None:
    n = random.integers(3, 200)
    sites, values = awkward_sites(random, n), random.standard_normal(n)
    weights = 10 ** (random.uniform(-1, 1, n) * random.choice([0, 1, 6]))
    covariates = random.standard_normal(n) if random.random() < 0.3 else None
    choices = [0.0, 10 ** random.uniform(-20, 20), 10 ** random.uniform(-8, 0), "gcv", "gml"]
    model = ThinPlateSpline(solver="iterative", smoothing=choices[random.choice(5, p=[0.3, 0.3, 0.34, 0.03, 0.03])])
    try:
        model.fit(sites, values, weights, covariates=covariates)
        found, errors = model.predict(sites, True, covariates=covariates)
    except InputError:
        # Sites that hold no plane, or one site with two covariates to interpolate: the dense solver fails too.
        with pytest.raises((InputError, SolverError)):
            model.set_params(solver="dense").fit(sites, values, weights, covariates=covariates)
        return
    except SolverError:
        assert is_nearly_singular(sites, weights, model.smoothing)
        return
    assert np.isfinite(found).all() and np.isfinite(errors).all()
    assert model.leverage_.min() >= 0 and model.leverage_.max() <= 1 + 1e-12
    pooled = model._fit.data.pooled
    found = model.predict(pooled.sites, covariates=None if covariates is None else pooled.covariates)[pooled.group]
    assert np.abs(found - model.fitted_).max() <= 1e-4 * (np.ptp(values) + np.ptp(found))


def case(random: np.random.Generator) -> None:
    (fit_case if random.random() < 0.1 else sum_case)(random)
