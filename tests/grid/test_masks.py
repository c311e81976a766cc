import numpy as np
import pytest
import strewn
from grid.ramp import Ramp, beyond_the_data
from matplotlib.path import Path
from samples import scattered
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist
from strewn._output.grid.lattice import node_points

pytestmark = beyond_the_data

SQUARE = np.array([[0, 0], [4, 0], [4, 4], [0, 4]])


def nodes_and_kept(model, **request):
    grid = model.grid(**request)
    return node_points([grid[name].values for name in grid.dims[::-1]]), grid.notnull().values.ravel()


@pytest.mark.parametrize("d", [2, 3])
def test_hull_and_distance_match_scipy(d):
    sites, _ = scattered(30, d)
    request = {"shape": 23, "region": [(-0.1, 1.1)] * d}
    nodes, kept = nodes_and_kept(Ramp().fit(sites), mask="hull", **request)
    np.testing.assert_array_equal(kept, Delaunay(sites).find_simplex(nodes) >= 0)
    nodes, kept = nodes_and_kept(Ramp().fit(sites), mask=0.2, **request)
    np.testing.assert_array_equal(kept, cdist(nodes, sites).min(axis=1) <= 0.2)


def test_hull_in_one_dimension():
    _, kept = nodes_and_kept(Ramp().fit([1, 3]), mask="hull", spacing=1, region=(0, 4))
    assert kept.tolist() == [False, True, True, True, False]


@pytest.mark.parametrize("offset", [(0, 0), (5e5, 6e6)])
@pytest.mark.parametrize("corners", [SQUARE, [[0, 0], [4, 0], [0, 4]], [[2, 0], [4, 2], [2, 4], [0, 2]]])
def test_nodes_on_the_edge_are_kept(corners, offset):
    outline = 0.1 * np.array(corners) + offset
    for mask in ("hull", outline):
        nodes, kept = nodes_and_kept(Ramp().fit(outline), mask=mask, shape=5)
        whole = np.round((nodes - offset) * 10)
        np.testing.assert_array_equal(kept, Delaunay(corners).find_simplex(whole) >= 0)


def test_a_ragged_polygon_matches_matplotlib():
    angle = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    star = 2 + np.random.default_rng(0).uniform(0.3, 2, (60, 1)) * np.column_stack([np.cos(angle), np.sin(angle)])
    nodes, kept = nodes_and_kept(Ramp().fit(SQUARE), mask=star, shape=(50, 61))
    np.testing.assert_array_equal(kept, Path(star).contains_points(nodes))


def test_geojson_with_a_hole_and_an_overlapping_part():
    class Shape:
        __geo_interface__ = {"type": "Polygon", "coordinates": [SQUARE.tolist(), (0.5 + 0.75 * SQUARE).tolist()]}

    patch = {"type": "Feature", "geometry": {"type": "MultiPolygon", "coordinates": [[(SQUARE / 4).tolist()]]}}
    both = {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": Shape()}, patch]}
    expected = np.ones((5, 5), bool)
    expected[1:4, 1:4] = False
    expected[1, 1] = True
    np.testing.assert_array_equal(Ramp().fit(SQUARE).grid(5, mask=both).notnull(), expected)


def test_masks_on_the_sphere_have_no_seam():
    sites = np.array([[170, -10], [-170, -10], [-170, 10], [170, 10]])
    model = Ramp(names=("lon", "lat")).fit(sites)
    request = {"spacing": 5, "region": (-180, 180, -90, 90)}
    for mask in ("hull", [[170, -10], [190, -10], [190, 10], [170, 10]]):
        nodes, kept = nodes_and_kept(model, mask=mask, **request)
        np.testing.assert_array_equal(kept, (abs(nodes[:, 0]) >= 170) & (abs(nodes[:, 1]) <= 10))
    nodes, kept = nodes_and_kept(Ramp(names=("lon", "lat")).fit([[33, 90]]), mask=12, **request)
    np.testing.assert_array_equal(kept, nodes[:, 1] >= 78)
    everywhere = Ramp(names=("lon", "lat")).fit([[0, 90], [0, -30], [120, -30], [240, -30]])
    assert nodes_and_kept(everywhere, mask="hull", **request)[1].all()


def test_legal_geojson_with_empty_overlapping_and_uneven_members():
    def square(x, *more):
        return {
            "type": "Polygon",
            "coordinates": [[[x, 0.2], [x + 0.4, 0.2, *more], [x + 0.4, 0.8], [x, 0.8], [x, 0.2]]],
        }

    overlapping = {"type": "GeometryCollection", "geometries": [square(0.1, 7), square(0.3, 7, 8)]}
    shapes = [
        None,
        {"type": "Polygon", "coordinates": []},
        {"type": "MultiPolygon", "coordinates": [[[]]]},
        overlapping,
    ]
    mask = {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": each} for each in shapes]}
    model = strewn.Shepard().fit(*scattered())
    assert model.grid(21, mask=mask).equals(model.grid(21, mask=[[0.1, 0.2], [0.7, 0.2], [0.7, 0.8], [0.1, 0.8]]))
