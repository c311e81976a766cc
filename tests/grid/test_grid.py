import numpy as np
import pytest
import strewn
import xarray
from grid.ramp import Ramp, beyond_the_data, ramp
from samples import scattered
from strewn._output.grid import evaluate

pytestmark = beyond_the_data

BOX = [[1, 10], [4, 10], [1, 12], [4, 12]]


def test_dims_are_y_then_x_and_outer_nodes_lie_on_the_region():
    grid = Ramp().fit(BOX).grid(shape=(5, 7))
    assert grid.dims == ("y", "x")
    np.testing.assert_array_equal(grid.x, np.linspace(1, 4, 7))
    np.testing.assert_array_equal(grid.y, np.linspace(10, 12, 5))
    np.testing.assert_array_equal(grid, ramp(grid.x, grid.y).T)


@pytest.mark.parametrize("block", [1, 3, 9, 30, 10**6])
@pytest.mark.parametrize("shape", [(7,), (3, 4), (2, 3, 4)])
def test_every_dimension_and_block_size_with_responses_and_errors(shape, block, monkeypatch):
    monkeypatch.setattr(evaluate, "BLOCK_NODES", block)
    d = len(shape)
    grid, std = Ramp().fit([[0] * d, [1] * d], np.zeros((2, 2))).grid(shape, return_std=True)
    assert grid.dims == (*"zyx"[-d:], "response")
    expected = ramp(*(grid[name] for name in "xyz"[:d])).T
    np.testing.assert_array_equal(grid.sel(response=1), 2 * expected)
    np.testing.assert_array_equal(std.sel(response=0), expected / 10)


def test_spacing_is_kept_exactly():
    model = Ramp().fit(BOX)
    covering = model.grid(spacing=(0.7, 0.5))
    np.testing.assert_allclose(covering.x, 1 + 0.7 * np.arange(6))
    np.testing.assert_allclose(covering.y, 10 + 0.5 * np.arange(5))
    within = model.grid(spacing=0.1, region=(0, 0.3, 0, 0.25))
    assert within.shape == (3, 4)
    assert within.x[-1] == 0.3


def test_default_cells_are_square_unless_the_axes_are_unlike():
    grid = Ramp().fit(BOX).grid()
    assert np.diff(grid.x) == pytest.approx(np.diff(grid.y)[0])
    assert grid.y[-1] >= 12
    assert Ramp().fit([[0, 0], [1, 1e4]]).grid().shape == (201, 201)


def test_equal_limits_give_a_slice():
    grid = Ramp().fit(np.eye(3)).grid(4, region=(0, 1, 0, 1, 0.5, 0.5))
    assert grid.shape == (1, 4, 4)
    assert grid[0, 0, 0] == 5000


def test_latitudes_stop_at_the_pole():
    globe = Ramp(names=("lon", "lat")).fit([[-180, -90], [180, 90]])
    grid = globe.grid(spacing=7)
    assert grid.dims == ("lat", "lon")
    assert grid.lat[-1] == 85
    assert grid.lat.units == "degrees_north"
    with pytest.raises(strewn.InputError, match="latitudes"):
        globe.grid(region=(0, 1, 0, 91))


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"shape": 5, "spacing": 1}, "not both"),
        ({"shape": (5,)}, r"\(y, x\)"),
        ({"shape": (5, 0)}, "at least 1"),
        ({"shape": 2.5}, "whole number"),
        ({"shape": (3, 3), "region": (0, 0, 0, 1)}, "no width"),
        ({"spacing": 0}, "positive"),
        ({"spacing": np.nan}, "positive"),
        ({"region": (0, 1, 2)}, "4 finite numbers"),
        ({"region": (1, 0, 0, 1)}, "least value before"),
        ({"mask": "convex"}, "hull"),
        ({"mask": True}, "distance"),
        ({"mask": -1}, "positive"),
        ({"mask": [[0, 0], [1, 1]]}, "three distinct corners"),
        ({"mask": {"type": "Point", "coordinates": [0, 0]}}, "polygons"),
        ({"mask": {"type": "Polygon"}}, "GeoJSON"),
        ({"covariates": 1}, "model's 0"),
        ({"crs": "EPSG:0"}, "reference system"),
    ],
)
def test_bad_requests_name_the_cause(request_, cause):
    with pytest.raises(strewn.InputError, match=cause):
        Ramp().fit(BOX).grid(**request_)


@pytest.mark.parametrize(
    ("request_", "remedy"),
    [({"spacing": 1e-300}, "limits"), ({"shape": 900_000}, "chunks=")],
)
def test_huge_grids_are_refused_at_once(request_, remedy):
    with pytest.raises(strewn.TooLargeError, match=remedy):
        Ramp().fit(BOX).grid(**request_)


def test_unfitted_and_four_dimensional_models_are_refused():
    with pytest.raises(strewn.InputError, match="not fitted"):
        Ramp().grid()
    with pytest.raises(strewn.InputError, match="1 to 3 axes"):
        Ramp().fit(np.eye(4)).grid()


def test_a_spline_s_grid_is_its_predictions_with_covariates_held():
    sites, values = scattered(60, noise=0.05)
    height = np.random.default_rng(1).random(60)
    model = strewn.ThinPlateSpline(df=20).fit(sites, values + 3 * height, covariates=height)
    for given, held in ((None, height.mean()), (2, 2)):
        grid, std = model.grid((3, 4), covariates=given, return_std=True)
        expected = model.predict([[grid.x[3], grid.y[1]]], True, covariates=[held])
        np.testing.assert_allclose([grid[1, 3], std[1, 3]], np.ravel(expected), rtol=1e-10)


def test_a_mask_that_keeps_nothing_gives_nan():
    model = strewn.ThinPlateSpline(smoothing=0).fit(*scattered(20))
    with pytest.warns(strewn.StrewnWarning, match="mask lies outside"):
        assert model.grid(3, region=(5, 6, 5, 6), mask="hull").isnull().all()


def test_a_formulas_axes_keep_their_meaning_and_can_be_written(tmp_path):
    sites, values = scattered(60, noise=0.05)
    table = {"lat": 40 + sites[:, 0], "lon": 5 + sites[:, 1], "a/b": sites[:, 1]}
    grid = strewn.AnovaSpline("lat + lon").fit(table, values).grid(4, crs="EPSG:4326")
    assert (grid["lat"].standard_name, grid["lon"].standard_name) == ("latitude", "longitude")
    strewn.AnovaSpline("lat + `a/b`").fit(table, values).grid(4).to_netcdf(tmp_path / "a.nc")
    assert xarray.load_dataarray(tmp_path / "a.nc").dims == ("a_b", "lat")
