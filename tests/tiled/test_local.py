"""On Dask's local scheduler."""

import pickle

import dask.array
import dask.dataframe
import numpy as np
import pandas as pd
import pytest
import strewn
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import cKDTree
from strewn._models.tiled import store
from strewn._models.tiled.blend import Blend
from strewn._models.tiled.tiling import split
from tiled.fields import POINTS, assert_smooth_across_edges, error, field, survey, tiled

X, Y = survey(1500)


@pytest.fixture(scope="module")
def model():
    return tiled().fit(X, Y)


def models_of(model):
    surface = model._fit
    return [store.read_tile(surface.outline.fit, *each)[0] for each in enumerate(surface.sources)]


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(1, 30))
def test_weights_sum_to_one_and_cells_hold_their_points(seed, count):
    random = np.random.default_rng(seed)
    splits, _ = split(random.random((200, 2)).round(1 + seed % 3), count)
    blend, total = Blend(splits.cells, 10 ** random.uniform(-3, 0, splits.cells.shape)), np.zeros((300, 3))
    points = random.uniform(-1, 2, (300, 2)).round(2)
    for tile, rows in blend.members(points):
        total[rows] += blend.weights(tile, points[rows], slopes=True)
    assert_allclose(total, np.broadcast_to([1, 0, 0], total.shape), atol=1e-10)
    low, high = splits.cells[splits.locate(points)].swapaxes(0, 1)
    assert ((low <= points) & (points < high)).all()


@pytest.mark.parametrize(
    "name", ["AutoSpline", "KernelSpline", "NaturalNeighborSpline", "FiniteWindowSpline", "Shepard"]
)
def test_every_planar_model_is_close_to_its_global_fit(name):
    own, values = getattr(strewn, name)(), field(X) if name == "Shepard" else Y
    found = tiled(own, 500).fit(X, values)
    assert not hasattr(own, "n_features_in_") and len(found.tiles_) == 3
    assert error(found) < 1.15 * error(own.fit(X, values))


def test_one_tile_is_the_global_fit():
    assert_allclose(
        tiled(size=2000).fit(X, Y).predict(POINTS), strewn.ThinPlateSpline().fit(X, Y).predict(POINTS), atol=1e-7
    )


def test_it_is_smooth_and_its_errors_are_near_the_global_ones(model):
    assert_smooth_across_edges(model)
    whole = strewn.ThinPlateSpline(smoothing=models_of(model)[0].smoothing_).fit(X, Y)
    assert_allclose(model.predict(POINTS, True)[1], whole.predict(POINTS, True)[1], rtol=0.15)
    assert_allclose(model.interval(POINTS), whole.interval(POINTS), atol=0.03)
    assert "approximates the global fit" in model.summary() and model.score(X, Y) > 0.98


def test_clusters_give_balanced_tiles():
    sites, values = survey(20_000, "clustered", 0)
    tiles = tiled(strewn.Shepard(), 2000).fit(sites, values).tiles_
    counts = [((sites >= each[::2]) & (sites <= each[1::2])).all(axis=1).sum() for each in tiles]
    assert len(counts) == 10 and 1500 < min(counts) < max(counts) < 2500


def test_chunks_order_and_kind_of_input_change_nothing(model):
    order = np.argsort(X[:, 0])
    table = dask.dataframe.from_pandas(pd.DataFrame({"e": X[order, 0], "n": X[order, 1], "z": Y[order]}), 7)
    arrays = dask.array.from_array(X, (211, 1)), dask.array.from_array(Y, 400)
    for given_ in arrays, (table[["e", "n"]], table["z"]), (table[["e", "n"]], Y[order]):
        assert_array_equal(tiled().fit(*given_).predict(POINTS), model.predict(POINTS))


def test_tiles_share_kernel_smoothing_transform_and_scale():
    parts = models_of(tiled(strewn.AutoSpline(transform="box-cox"), 500).fit(X, np.exp(Y)))
    assert len({(each.smoothing_, each._fit.transform, type(each.kernel_)) for each in parts}) == 1
    assert_allclose([each.kernel_.length for each in parts[1:]], [parts[0].kernel_.length] * 2, rtol=1e-6, atol=1e-9)
    assert error(stretched := tiled(strewn.ThinPlateSpline(scale="range")).fit(X, Y)) < 0.02
    assert all(each.scale == np.ptp(X, axis=0).tolist() for each in models_of(stretched))


def test_heavy_smoothing_widens_the_margins():
    light, heavy = (tiled(strewn.ThinPlateSpline(smoothing=each), 200).fit(X, Y) for each in (1e-5, 0.01))
    assert heavy._fit.outline.sizes.mean() > 1.3 * light._fit.outline.sizes.mean()
    assert_allclose(heavy.predict(POINTS), strewn.ThinPlateSpline(smoothing=0.01).fit(X, Y).predict(POINTS), atol=0.02)


@pytest.mark.filterwarnings("ignore::strewn.StrewnWarning")
@pytest.mark.parametrize("layout", ["tracks", "one track and two sites", "far groups", "repeats"])
def test_empty_tiny_and_collinear_tiles_borrow(layout):
    sites = X.copy()
    if layout == "tracks":
        sites[:, 1] = np.rint(2 * sites[:, 1]) / 2
    elif layout == "one track and two sites":
        sites[2:, 1] = sites[2:, 0]
    elif layout == "far groups":
        sites = sites / 100 + np.rint(sites[::-1])
    else:
        sites = np.rint(2 * sites) / 2
    found = tiled(strewn.ThinPlateSpline(smoothing=1e-3), 100).fit(sites, sites @ [2, -3])
    assert len(found.tiles_) > 4
    assert_allclose(found.predict(POINTS), POINTS @ [2, -3], atol=1e-6)


def test_responses_weights_gaps_and_covariates():
    height, spoilt = np.cos(40 * X[:, 0] * X[:, 1]), np.arange(len(X)) % 9 == 0
    values = np.column_stack([Y + 2 * height + 50 * spoilt, np.where(np.arange(len(X)) % 5, -Y, np.nan)])
    table = dask.dataframe.from_pandas(pd.DataFrame({"x": X[:, 0], "y": X[:, 1], "h": height}), 3)
    found = tiled(strewn.ThinPlateSpline(missing="per-response"), 500).fit(table, values, 1.0 - spoilt, covariates="h")
    expected = np.column_stack([field(POINTS) + 2, -field(POINTS)])
    assert np.abs(found.predict(POINTS, covariates=np.ones(len(POINTS))) - expected).mean() < 0.02
    assert found.gradient(POINTS[:3]).shape == (3, 2, 2) and f"left out      {spoilt.sum()}" in found.summary()
    xarray.testing.assert_allclose(found.grid(9, covariates=1, chunks=4).compute(), found.grid(9, covariates=1))


@pytest.mark.parametrize("mask", [None, "hull", 0.015, [[0.1, 0.1], [0.9, 0.2], [0.4, 0.8]]])
def test_lazy_grids_and_masks(model, mask):
    lazy, eager = (model.grid((30, 41), mask=mask, return_std=True, chunks=each) for each in ((8, 15), None))
    assert lazy[0].chunks == ((8, 8, 8, 6), (15, 15, 11))
    assert_allclose([each.values for each in lazy], eager, atol=1e-9)
    assert_array_equal(eager[0].isnull(), strewn.Shepard().fit(X, field(X)).grid((30, 41), mask=mask).isnull())


def test_a_block_opens_only_its_own_tiles(model, monkeypatch):
    opened, read = [], store.read_tile
    monkeypatch.setattr(store, "read_tile", lambda fit, tile, source: opened.append(tile) or read(fit, tile, source))
    store._open.clear()
    grid, values = model.grid(100, chunks=10), model.predict(dask.array.from_array(POINTS / 20, 500))
    assert not opened
    assert_allclose(values.compute(), model.predict(POINTS / 20), atol=1e-12)
    assert np.isfinite(grid[:10, :10].values).all() and set(opened) == {0}


def test_odd_points_pickles_settings_and_plots(model):
    assert np.isnan(model.predict([[np.nan, 0], [9, -9]])).tolist() == [True, False]
    assert model.predict(np.empty((0, 2))).shape == (0,)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(POINTS), model.predict(POINTS))
    assert tiled().set_params(model__smoothing=2).model.smoothing == 2
    dots = model.plot(pytest.importorskip("matplotlib.figure").Figure().subplots(), shape=9).collections[-1]
    assert not cKDTree(X).query(dots.get_offsets())[0].any()
    assert 0.045 < strewn.validate(tiled(size=600), X, Y, holdout="random", folds=2).rmse < 0.065


def test_a_warning_is_given_once_and_names_a_tile():
    with pytest.warns(strewn.StrewnWarning) as told:
        tiled(strewn.Shepard()).fit(np.vstack([X, X]), np.append(field(X), field(X) + 1))
    messages = [str(each.message) for each in told if each.category is strewn.StrewnWarning]
    assert sum("were averaged" in each for each in messages) == 1
    assert all(each.startswith("in the tile of x from") and "counting" not in each for each in messages)


@pytest.mark.parametrize(
    ("model", "data", "cause"),
    [
        (tiled(strewn.SphericalSpline()), (X, Y), "planar model"),
        (tiled(strewn.AutoSpline(sphere=True)), (X, Y), "planar model"),
        (tiled(strewn.Shepard), (X, Y), "planar model"),
        (tiled(strewn.ThinPlateSpline(df=9)), (X, Y), "df="),
        (tiled(size=3), (X, Y), "sites_per_tile"),
        (strewn.Tiled(strewn.Shepard(), overlap=2), (X, Y), "overlap"),
        (tiled(), (X[:, [0, 1, 1]], Y), "2 columns"),
        (tiled(), (X, Y[1:]), "1499 rows"),
        (tiled(), (X, np.where(Y > 1, np.nan, Y)), 'missing="drop"'),
        (tiled(), (X, Y, -1), "negative"),
        (tiled(), (X, Y, 0), "no rows"),
        (tiled(), (X[:0], Y[:0]), "no rows"),
        (tiled(), (X[:, [0, 0]], Y), "on a line"),
        (tiled(), (pd.DataFrame({"x": Y, "t": pd.date_range("2020", periods=len(Y))}), Y), "column 1 holds dates"),
    ],
)
def test_refusals_name_the_cause(model, data, cause):
    with pytest.raises(strewn.InputError, match=cause):
        model.fit(*data)
