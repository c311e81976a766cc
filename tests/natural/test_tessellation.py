from fractions import Fraction

import numpy as np
import pytest
from natural import twin
from natural.layouts import LAYOUTS, SQUARE, circle
from scipy.sparse import csr_array
from scipy.spatial import Delaunay
from strewn import InputError, TooLargeError
from strewn._data.tessellation import Window, box_around, hilbert_order, tessellate


def weight_matrix(mesh):
    return csr_array((mesh.weights, mesh.indices, mesh.indptr))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("window", [SQUARE, circle(11, 0.8)[::-1]], ids=["tight", "round"])
def test_weights_and_areas_match_direct_clipping(layout, window):
    sites = layout(36, np.random.default_rng(0))
    mesh = tessellate(sites, Window(window))
    tiles, weights = twin.tessellation(sites, window)
    np.testing.assert_allclose(weight_matrix(mesh).toarray(), weights, rtol=1e-8, atol=1e-9)
    np.testing.assert_allclose(mesh.tiles.areas, [twin.area(tile) for tile in tiles], rtol=1e-9)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_tiles_fill_the_window_and_balance(layout):
    sites = layout(5000, np.random.default_rng(1))
    mesh = tessellate(sites)
    weights = weight_matrix(mesh)
    assert weights.has_canonical_format
    assert (weights != weights.T).nnz == 0
    assert mesh.tiles.areas.sum() == pytest.approx(1.44 * np.ptp(sites, axis=0).prod(), rel=1e-11)
    steps = sites[mesh.indices] - np.repeat(sites, np.diff(mesh.indptr), axis=0)
    pull = np.add.reduceat(mesh.weights[:, None] * steps, mesh.indptr[:-1])
    np.testing.assert_allclose(pull, -mesh.tiles.rim_normals, atol=1e-10)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_circle_is_empty_in_exact_arithmetic(layout):
    mesh = tessellate(layout(150, np.random.default_rng(2)))
    points = np.array([[int(Fraction(x) * 2**160) for x in point] for point in mesh.points], object)
    origin, twins = mesh.links
    edges = np.flatnonzero(twins >= 0)
    a, b, c = (points[origin[edges - edges % 3 + k]] for k in range(3))
    d = points[origin[twins[edges] - twins[edges] % 3 + (twins[edges] + 2) % 3]]

    def cross(p, q):
        return p[:, 0] * q[:, 1] - p[:, 1] * q[:, 0]

    assert (cross(b - a, c - a) > 0).all()
    lifted = sum(((p - d) ** 2).sum(axis=1) * cross(q - d, r - d) for p, q, r in [(a, b, c), (b, c, a), (c, a, b)])
    assert (lifted <= 0).all()


def test_neighbours_are_qhulls():
    sites = np.vstack([np.random.default_rng(3).random((3000, 2)), circle(7, 0.9)])
    starts, columns = Delaunay(sites).vertex_neighbor_vertices
    theirs = csr_array((np.ones(len(columns)), columns, starts))
    ours = weight_matrix(tessellate(sites, Window(box_around(sites, 10)))) > 0
    assert (ours != theirs).nnz == 0


def test_mirror_images_of_a_grid_with_half_a_cell_to_spare():
    sites = np.argwhere(np.ones((4, 4))) + 0.5
    tiles = tessellate(sites, Window(4 * SQUARE)).tiles
    np.testing.assert_allclose(tiles.rim_weights, np.isin(sites, [0.5, 3.5]).sum(axis=1))


def test_the_curve_steps_from_cell_to_cell():
    cells = np.argwhere(np.ones((32, 32))).astype(float)
    assert (np.abs(np.diff(cells[hilbert_order(cells).order], axis=0)).sum(axis=1) == 1).all()


@pytest.mark.parametrize(
    ("corners", "message"),
    [
        (SQUARE[:2], "three corners"),
        (SQUARE[[0, 2, 1, 3]], "no area"),
        (np.array([[0, 0], [2, 0], [1.0, 1.0], [2, 2], [0, 2]]), "convex"),
        (circle(5, 3)[[0, 2, 4, 1, 3]], "convex"),
        (SQUARE / 2, r"outside it in rows 1, 2, 3"),
        (SQUARE * 1e5, "same units"),
    ],
)
def test_bad_windows_are_refused(corners, message):
    with pytest.raises(InputError, match=message):
        tessellate(SQUARE, Window(corners))


def test_repeated_sites_and_huge_windows_are_refused():
    with pytest.raises(InputError, match="distinct"):
        tessellate(SQUARE[[0, 1, 2, 1]])
    with pytest.raises(TooLargeError, match="corners"):
        Window(circle(10_001))
