"""The multiscale basis, beside that of Sibson and Stone (1991), from which it descends."""

import numpy as np
import pytest
from iterative.layouts import LAYOUTS, clustered, tracks, uniform
from samples import wave
from scipy.linalg import null_space
from scipy.spatial.distance import cdist
from scipy.special import xlogy
from strewn import ThinPlateSpline
from strewn._bases import profiles
from strewn._solvers.iterative.local_splines import Field, Hierarchy, cluster
from strewn._solvers.iterative.preconditioner import MultiscaleBasis
from strewn._solvers.iterative.sibson_stone import boundary_over_distance

PLATE = Field(profiles.PLANAR_THIN_PLATE, 3)


def kernel(a, b):
    r2 = cdist(a, b, "sqeuclidean")
    return xlogy(r2, r2) / (16 * np.pi)


def plane(sites):
    return np.column_stack([np.ones(len(sites)), sites])


def sibson_stone(sites):
    """The columns of their section 2.7, not yet scaled, and the area of each one's tile."""
    rows, areas = boundary_over_distance(sites)
    return rows.toarray().T, areas


def condition(sites, columns):
    assert np.abs(plane(sites).T @ columns).max() < 1e-11 * np.abs(columns).max()
    return np.linalg.cond(columns.T @ kernel(sites, sites) @ columns)


def spectrum(sites, weights, smoothing, basis):
    """Of the preconditioned system, on the coefficients that annihilate planes."""
    free = null_space(plane(sites).T)
    root = np.linalg.cholesky(free.T @ (basis @ free))
    return np.linalg.eigvalsh(root.T @ free.T @ (kernel(sites, sites) + np.diag(smoothing / weights)) @ free @ root)


@pytest.mark.parametrize(("side", "plain", "scaled"), [(7, 252, 56), (10, 1083, 53), (14, 4226, 60), (20, 17752, 66)])
def test_condition_numbers_on_grids(side, plain, scaled):
    sites = np.indices((side, side)).reshape(2, -1).T / (side - 1.0)
    columns, areas = sibson_stone(sites)
    assert round(condition(sites, null_space(plane(sites).T))) == plain
    assert round(condition(sites, columns / areas)) == scaled
    values = spectrum(sites, np.ones(len(sites)), 0, MultiscaleBasis(PLATE, sites, np.ones(len(sites)), 0, 1))
    assert values[-1] / values[0] < 1.5


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("smoothing", [1e-7, 1e-3, 1e3])
def test_the_basis_is_nearly_the_inverse_and_knows_its_trace(layout, smoothing):
    random = np.random.default_rng(0)
    sites, weights = layout(400, random), 10 ** random.uniform(-2, 0, 400)
    basis = MultiscaleBasis(PLATE, sites, weights, smoothing, 1)
    matrix = basis @ np.eye(400)
    assert np.abs(matrix - matrix.T).max() < 1e-12 * matrix.max()
    assert np.abs(matrix @ plane(sites)).max() < 1e-12 * matrix.max()
    assert basis.trace == pytest.approx((matrix.diagonal() / weights).sum(), rel=1e-10)
    values = spectrum(sites, weights, smoothing, basis)
    assert values[-1] / values[0] < 4


@pytest.mark.parametrize(("lines", "waver"), [(1, 3e-5), (3, 5e-5)])
@pytest.mark.filterwarnings("ignore:.*nearly on a line")
def test_wavering_tracks_converge_quickly(lines, waver):
    sites = tracks(5000, np.random.default_rng(1), lines, waver)
    model = ThinPlateSpline(smoothing=0).fit(sites, wave(sites))
    assert model.n_iter_ < 30
    assert np.abs(model.predict(sites) - wave(sites)).max() < 2e-8


def test_each_site_is_ranked_as_the_farthest_from_those_before():
    sites = clustered(500, np.random.default_rng(2))
    hierarchy = Hierarchy(PLATE, cluster(PLATE, sites, np.ones(500), 0), 0, 1)
    ranked = hierarchy.centroids[np.argsort(hierarchy.ranks)]
    gaps = np.minimum.accumulate(cdist(ranked, ranked), axis=0)
    assert np.array_equal(gaps[2:-1].argmax(axis=1), np.arange(3, 500))


@pytest.mark.parametrize("derivative", [0, 1])
def test_local_splines_are_exact_on_the_nearest_sites(derivative, vector_variant):
    random = np.random.default_rng(3)
    hierarchy = Hierarchy(PLATE, cluster(PLATE, uniform(300, random), random.uniform(0.1, 1, 300), 0), 1e-4, 0)
    sites, points = hierarchy.centroids, uniform(5, random)
    for point, *found in zip(points, *hierarchy.splines(points, 13, 1, derivative=derivative), strict=True):
        columns, weights, variance = found
        distances = np.where(hierarchy.ranks > 3, np.hypot(*(sites - point).T), -1)
        assert set(columns) == set(np.argsort(distances)[:16])
        near = sites[columns]
        covariance = kernel(near, near) + np.diag(hierarchy.nuggets[columns])
        system = np.block([[covariance, plane(near)], [plane(near).T, np.zeros((3, 3))]])
        if derivative:
            slopes = (point - near) * (np.log(((point - near) ** 2).sum(axis=1, keepdims=True)) + 1) / (8 * np.pi)
            target = np.vstack([slopes, np.eye(3)[:, 1:]])
        else:
            target = np.vstack([kernel(near, point[None]), plane(point[None]).T])
        solution = np.linalg.solve(system, target)
        assert np.abs(weights.T - solution[:16]).max() < 1e-9
        assert derivative or variance == pytest.approx(-(target * solution).sum(), rel=1e-9)


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize(
    ("profile", "degree"), [(profiles.matern(1.5), -1), (profiles.power(0.7), 0), (profiles.tension(), 1)]
)
def test_local_splines_of_any_kernel_are_kriging_on_the_nearest_sites(profile, degree, d, vector_variant):
    random, field = np.random.default_rng(3), Field(profile, (0, 1, d + 1)[degree + 1])
    hierarchy = Hierarchy(field, cluster(field, 3 * random.random((300, d)), random.uniform(0.1, 1, 300), 0), 1e-3, 0)
    sites, points, h = hierarchy.centroids, 3 * random.random((4, d)), field.unpenalised
    slopes = hierarchy.splines(points, 13, 1, derivative=1)
    for point, columns, weights, variance, again, gradient, _ in zip(
        points, *hierarchy.splines(points, 13, 1), *slopes, strict=True
    ):
        distances = np.where(hierarchy.ranks > h, cdist(sites, [point])[:, 0], -1)
        assert set(columns) == set(np.argsort(distances)[: 13 + h]) and list(again) == list(columns)
        near = sites[columns]
        covariance = profile.at(cdist(near, near)) + np.diag(hierarchy.nuggets[columns])
        system = np.block([[covariance, field.null(near)], [field.null(near).T, np.zeros((h, h))]])
        moved = point + 1e-7 * np.vstack([np.zeros(d), np.eye(d), -np.eye(d)])
        targets = np.vstack([profile.at(cdist(near, moved)), field.null(moved).T])
        solution = np.linalg.solve(system, targets)[: 13 + h].T
        np.testing.assert_allclose(weights[0], solution[0], atol=1e-9)
        np.testing.assert_allclose(gradient, (solution[1 : d + 1] - solution[d + 1 :]) / 2e-7, atol=1e-4)
        expected = profile.at(np.zeros(1))[0] - targets[:, 0] @ np.linalg.solve(system, targets[:, 0])
        assert variance == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("settings", [{"smoothing": 0}, {"smoothing": 1e-7}, {"df": 200}, {"df": 8}], ids=str)
def test_sibson_and_stones_preconditioner_finds_the_same_surface(layout, settings):
    sites = layout(1000, np.random.default_rng(4))
    usual, theirs = (
        ThinPlateSpline(solver="iterative", preconditioner=name, **settings).fit(
            sites, wave(sites), covariates=sites[:, 0] ** 3
        )
        for name in ("auto", "sibson-stone")
    )
    assert usual.n_iter_ != theirs.n_iter_ < 300
    np.testing.assert_allclose(theirs.predict(sites, covariates=sites[:, 0] ** 3), usual.fitted_, atol=1e-7)
