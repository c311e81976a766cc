import numpy as np
import pytest
from strewn import InputError
from strewn._data.polygons import read_region, widened_hull

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
ELL = np.array([[0.0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]])


class Shape:
    def __init__(self, kind, coordinates):
        self.__geo_interface__ = {"type": kind, "coordinates": coordinates}


@pytest.mark.parametrize(
    "outline",
    [
        ELL,
        ELL[::-1],
        ELL.astype(int).tolist(),
        ELL[[0, 1, 1, 2, 3, 4, 5, 0]],
        Shape("Polygon", [np.column_stack([ELL, np.ones(6)]).tolist()]),
        {"type": "Feature", "geometry": Shape("MultiPolygon", [[ELL]]).__geo_interface__},
        [SQUARE, SQUARE + [1, 0], SQUARE + [0, 1]],
    ],
)
def test_every_form_gives_the_same_region(outline):
    region = read_region(outline, "window")
    region.check()
    assert region.area == pytest.approx(3)
    np.testing.assert_allclose(region.centroid, 5 / 6)


@pytest.mark.parametrize(
    "outline",
    [
        [5 * SQUARE, 3 * SQUARE + 1, SQUARE + 2],
        Shape("MultiPolygon", [[5 * SQUARE, 3 * SQUARE + 1], [SQUARE[::-1] + 2]]),
    ],
)
def test_an_island_in_a_hole(outline):
    region = read_region(outline, "window")
    assert region.area == pytest.approx(17)
    assert region.contains(np.array([[0.5, 2], [1.5, 2], [2.5, 2.5], [1, 2]])).tolist() == [True, False, True, True]


@pytest.mark.parametrize(
    ("outline", "message"),
    [
        (SQUARE[[0, 2, 1, 3]], r"crosses itself at \(0.5, 0.5\)"),
        ([[0, 0], [1, 1], [3, 3], [3, -1], [1, 1], [0, 2]], "crosses itself"),
        (np.vstack([SQUARE, SQUARE]), "overlap"),
        ([[np.cos(0.8 * np.pi * k), np.sin(0.8 * np.pi * k)] for k in range(5)], "crosses itself"),
        (Shape("Polygon", [SQUARE, SQUARE / 2 + 3]), "hole outside"),
        (Shape("MultiPolygon", [[3 * SQUARE], [SQUARE + 1]]), "overlap"),
        ([[0, 0], [1, 1], [2, 2]], "no area"),
        ([[0, 0], [1, 1], [0, 0]], "three distinct corners"),
        ([[0, 0], [1, np.nan], [0, 1]], "NaN"),
        ([0, 1, 0, 1], "shape"),
        (Shape("LineString", SQUARE), "LineString"),
        (Shape("Polygon", []), "empty"),
        ({"type": "Polygon"}, "GeoJSON"),
        ("hull", "text"),
    ],
)
def test_bad_polygons_are_refused_by_name(outline, message):
    with pytest.raises(InputError, match=f"^window.*{message}"):
        read_region(outline, "window")


def test_convexity():
    read_region([[0, 0], [0.5, 0], [1, 0], [0, 1]], "window").require_convex("window")
    with pytest.raises(InputError, match=r"inward at \(1, 1\)"):
        read_region(ELL, "window").require_convex("window")


@pytest.mark.parametrize("offset", [0, 6e6])
def test_contains_includes_the_boundary(offset):
    ticks = np.arange(-4, 25) / 10
    points = np.vstack([np.stack(np.meshgrid(ticks, ticks), -1).reshape(-1, 2), [[np.nan, 1], [1, np.nan]]])
    expected = (points.min(axis=1) >= 0) & (points.max(axis=1) <= 2) & (points.min(axis=1) <= 1)
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    for move in (np.eye(2), turn):
        region = read_region(ELL @ move + offset, "window")
        np.testing.assert_array_equal(region.contains(points @ move + offset), expected)


@pytest.mark.parametrize(
    "points", [SQUARE, np.array([[0, 0], [9, 0.1], [0, 0.2]]), np.random.default_rng(0).random((50, 2))]
)
def test_every_side_of_the_widened_hull_is_the_margin_away(points):
    hull = widened_hull(points, 0.25)
    read_region(hull.vertices, "hull").require_convex("hull")
    steps = hull.ends - hull.vertices
    outward = np.column_stack([steps[:, 1], -steps[:, 0]]) / np.hypot(*steps.T)[:, None]
    np.testing.assert_allclose((outward * hull.vertices).sum(axis=1) - (points @ outward.T).max(axis=0), 0.25)
    assert np.linalg.norm(hull.vertices[:, None] - points, axis=2).min(axis=1).max() < 0.25 * 1.42
