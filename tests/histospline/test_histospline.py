import numpy as np
import pytest
import strewn
from histospline.shapes import SQUARE, area_rule, mean_over, patchwork, star
from samples import scattered, wave
from strewn import Histospline, InputError, SolverError, ThinPlateSpline
from strewn._data.frame import Frame
from strewn._data.polygons import read_region
from strewn._models.histospline.regions import Regions
from window.twin import fan_rule, plate

UNIT = Frame(np.zeros(2), np.ones(2), 1.0)
CELLS = patchwork(6)
MEANS = np.array([mean_over([cell], wave, 6) for cell in CELLS])
NOISY = MEANS + 0.1 * np.random.default_rng(0).standard_normal(len(CELLS))
POINTS = np.random.default_rng(1).uniform(-0.2, 1.2, (40, 2))


def regions(outlines):
    return Regions([read_region(outline, "X") for outline in outlines], UNIT)


def test_a_regions_kernel_near_and_far(vector_variant):
    corners = np.array([[0, 0], [1, 0.1], [0.4, 0.4], [0.2, 1.1]])
    reach = np.geomspace(0.05, 300, 80)
    points = np.vstack(
        [corners, [[0.5, 0.05]], 0.3 + reach[:, None] * np.column_stack([np.cos(99 * reach), np.sin(99 * reach)])]
    )
    values, slopes = [], []
    for point in points:
        nodes, weights = area_rule([corners], 20) if np.hypot(*point) > 2 else fan_rule(corners, point, 48)
        offsets, weights = point - nodes, weights / weights.sum()
        values.append(weights @ plate(nodes, point[None])[:, 0])
        slopes.append((weights * (np.log((offsets**2).sum(axis=1) + 1e-300) + 1)) @ offsets / (8 * np.pi))
    region = regions([corners])
    np.testing.assert_allclose(region.against_points(points, 1)[0], values, rtol=1e-11, atol=1e-10)
    np.testing.assert_allclose(region.sums(np.ones((1, 1)), points, 1, 1)[:, :, 0], slopes, rtol=1e-11, atol=1e-9)


def test_means_over_pairs_add_up(vector_variant):
    # Small cells far apart use the series; the whole square uses the edges.
    cells = regions([(SQUARE + corner) / 8 for corner in np.ndindex(8, 8)])
    whole = regions([SQUARE])
    assert cells.against(cells, 1).mean() == pytest.approx(whole.diagonal().item(), abs=1e-12)
    assert cells.against(whole, 1).mean() == pytest.approx(whole.diagonal().item(), abs=1e-12)


def test_an_interpolant_has_every_mean():
    ring = [2 * SQUARE - [2.2, 0.5], (SQUARE - [1.7, 0])[::-1]]
    rings = [[cell] for cell in patchwork(3)] + [
        ring,
        [SQUARE - [1.7, 0]],  # fills the hole, and has the same centroid
        [SQUARE / 3 + [1.4, 0], SQUARE / 5 + [0.2, 1.5]],
        [star([0.9, 0.9], 0.4, 80)],  # overlaps others
        [SQUARE * [1.5, 0.01] - [0, 0.4]],
        [SQUARE / 100 + [1.3, 1.4]],
    ]
    values = np.random.default_rng(0).standard_normal((len(rings), 2))
    model = Histospline(smoothing=0).fit(rings, values)
    found = [mean_over(each, model.predict, 12 if len(each[0]) > 4 else 70) for each in rings]
    np.testing.assert_allclose(found, values, atol=2e-6)
    np.testing.assert_allclose(model.predict(rings), values, atol=1e-7)


def test_tiny_regions_are_points():
    sites, values = scattered(50, noise=0.1)
    weights = np.random.default_rng(0).uniform(0.5, 2, 50)
    areal = Histospline(smoothing="gml").fit(sites[:, None] + 1e-6 * (SQUARE - 0.5), values, weights)
    point = ThinPlateSpline(smoothing="gml").fit(sites, values, weights)
    for name in ("smoothing_", "df_", "gcv_", "roughness_", "leverage_"):
        np.testing.assert_allclose(getattr(areal, name), getattr(point, name), rtol=1e-5)
    np.testing.assert_allclose(
        areal.predict(POINTS, return_std=True), point.predict(POINTS, return_std=True), atol=1e-6
    )
    np.testing.assert_allclose(areal.gradient(POINTS), point.gradient(POINTS), atol=1e-5)


def test_means_over_new_regions_and_their_errors():
    model = Histospline(df=15).fit(CELLS, NOISY)
    new = star([0.5, 0.4], 0.3, 20)
    means, errors = model.predict([*CELLS, new, None], return_std=True)
    np.testing.assert_allclose(means[:-1], [*model.fitted_, mean_over([new], model.predict)], atol=1e-7)
    np.testing.assert_allclose(errors[:-2], model.sigma_ * np.sqrt(model.leverage_), rtol=1e-6)
    assert np.isnan([means[-1], errors[-1]]).all()
    assert model.df_ == pytest.approx(15)


def test_a_repeated_region_is_a_replicate():
    again = np.roll(CELLS[7], 1, axis=0)[::-1]
    twice = Histospline(smoothing=1e-4).fit([*CELLS, again], [*NOISY, NOISY[7] + 0.2])
    once = Histospline(smoothing=1e-4).fit(CELLS, NOISY + 0.1 * (np.arange(36) == 7), 1 + (np.arange(36) == 7))
    np.testing.assert_allclose(twice.predict(POINTS), once.predict(POINTS), atol=1e-9)
    assert "distinct regions" in twice.summary()


def test_a_union_of_other_regions():
    parts = [SQUARE + corner for corner in np.ndindex(3, 3)]
    values = np.random.default_rng(0).random(9)
    model = Histospline(smoothing=0).fit([*parts, 3 * SQUARE], [*values, values.mean()])
    np.testing.assert_allclose(
        model.predict(POINTS), Histospline(smoothing=0).fit(parts, values).predict(POINTS), atol=1e-5
    )
    with pytest.raises(SolverError, match="union of others"):
        Histospline(smoothing=0).fit([*parts, 3 * SQUARE], [*values, 5])
    assert Histospline(df=6).fit([*parts, 3 * SQUARE], [*values, 5]).df_ == pytest.approx(6)


def test_geojson_offsets_order_and_saving(tmp_path):
    order = np.random.default_rng(0).permutation(len(CELLS))
    shapes = [{"type": "Polygon", "coordinates": [(10 * cell + [5e5, 6e6]).tolist()]} for cell in CELLS[order]]
    features = [{"type": "Feature", "geometry": shape} for shape in [*shapes, None]]
    collection = {"type": "FeatureCollection", "features": features}
    with pytest.raises(InputError, match=r'X\[36\] is empty.*missing="drop"'):
        Histospline().fit(collection, [*NOISY[order], 0])
    Histospline(missing="drop").fit(collection, [*NOISY[order], 0]).save(tmp_path / "model.npz")
    moved, model = strewn.load(tmp_path / "model.npz"), Histospline().fit(CELLS, NOISY)
    found = moved.predict(10 * POINTS + [5e5, 6e6], return_std=True)
    np.testing.assert_allclose(found, model.predict(POINTS, return_std=True), atol=1e-6)
    assert moved.smoothing_ == pytest.approx(100 * model.smoothing_, rel=1e-5)
    assert moved._default_region()[0, 0] == 10 * CELLS[:, :, 0].min() + 5e5


@pytest.mark.parametrize(
    ("outlines", "message"),
    [
        (SQUARE, "sequence of polygons"),
        (SQUARE.tolist(), "sequence of polygons"),
        ([SQUARE + [k, 0.3 * k] for k in range(4)], "collinear"),
        ([SQUARE * 0.7 + [k, 6e6] for k in range(4)], "collinear"),
        ([SQUARE, SQUARE, SQUARE + 1, SQUARE + 1], "too few regions"),
        ([*CELLS[:3], SQUARE[[0, 2, 1, 3]]], r"X\[3\] crosses itself"),
        ([*CELLS[5:8], SQUARE * [1, 1e-6]], r"X\[3\] is a sliver"),
        (CELLS[:5], "y has 4 rows"),
    ],
)
def test_refusals(outlines, message):
    with pytest.raises(InputError, match=message):
        Histospline().fit(outlines, np.arange(4))
