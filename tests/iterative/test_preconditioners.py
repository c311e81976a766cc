"""The multiscale basis, beside that of Sibson and Stone (1991), from which it descends."""

import numpy as np
import pytest
from iterative.layouts import LAYOUTS, clustered, tracks, uniform
from samples import wave
from scipy.linalg import null_space
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from scipy.special import xlogy
from strewn import ThinPlateSpline
from strewn._data.tessellation import tessellate
from strewn._solvers.iterative.local_splines import Hierarchy, cluster, reference_triangle
from strewn._solvers.iterative.preconditioner import MultiscaleBasis


def kernel(a, b):
    r2 = cdist(a, b, "sqeuclidean")
    return xlogy(r2, r2) / (16 * np.pi)


def plane(sites):
    return np.column_stack([np.ones(len(sites)), sites])


def sibson_stone(sites):
    """The columns of their section 2.7, not yet scaled, and the area of each one's tile."""
    mesh, corners = tessellate(sites), reference_triangle(sites)
    areas, rim_weights, rim_normals = mesh.tiles
    columns = csr_array((mesh.weights, mesh.indices, mesh.indptr)).toarray()
    columns -= np.diag(columns.sum(axis=0) + rim_weights)
    images = np.column_stack([rim_weights, rim_weights[:, None] * sites + rim_normals])
    columns[corners] += np.linalg.solve(plane(sites[corners]).T, images.T)
    return np.delete(columns, corners, axis=1), np.delete(areas, corners)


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
    values = spectrum(sites, np.ones(len(sites)), 0, MultiscaleBasis(sites, np.ones(len(sites)), 0, 1))
    assert values[-1] / values[0] < 1.5


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("smoothing", [1e-7, 1e-3, 1e3])
def test_the_basis_is_nearly_the_inverse_and_knows_its_trace(layout, smoothing):
    random = np.random.default_rng(0)
    sites, weights = layout(400, random), 10 ** random.uniform(-2, 0, 400)
    basis = MultiscaleBasis(sites, weights, smoothing, 1)
    matrix = basis @ np.eye(400)
    assert np.abs(matrix - matrix.T).max() < 1e-12 * matrix.max()
    assert np.abs(matrix @ plane(sites)).max() < 1e-12 * matrix.max()
    assert basis.trace == pytest.approx((matrix.diagonal() / weights).sum(), rel=1e-10)
    values = spectrum(sites, weights, smoothing, basis)
    assert values[-1] / values[0] < 4


@pytest.mark.parametrize(("lines", "waver"), [(1, 3e-5), (3, 5e-5)])
def test_wavering_tracks_converge_quickly(lines, waver):
    sites = tracks(5000, np.random.default_rng(1), lines, waver)
    model = ThinPlateSpline(smoothing=0).fit(sites, wave(sites))
    assert model.n_iter_ < 30
    assert np.abs(model.predict(sites) - wave(sites)).max() < 2e-8


def test_each_site_is_ranked_as_the_farthest_from_those_before():
    sites = clustered(500, np.random.default_rng(2))
    hierarchy = Hierarchy(cluster(sites, np.ones(500), 0), 0, 1)
    ranked = hierarchy.centroids[np.argsort(hierarchy.ranks)]
    gaps = np.minimum.accumulate(cdist(ranked, ranked), axis=0)
    assert np.array_equal(gaps[2:-1].argmax(axis=1), np.arange(3, 500))


@pytest.mark.parametrize("derivative", [0, 1])
def test_local_splines_are_exact_on_the_nearest_sites(derivative, vector_variant):
    random = np.random.default_rng(3)
    hierarchy = Hierarchy(cluster(uniform(300, random), random.uniform(0.1, 1, 300), 0), 1e-4, 0)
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
