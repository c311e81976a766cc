"""Covariates, in every model that takes them: temperature over an elevation model."""

import inspect

import dask.array as da
import numpy as np
import pandas as pd
import pyproj
import pytest
import sklearn
import strewn
import xarray as xr
from every_model.catalogue import ENTRIES, Line
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from samples import reloaded, scattered, wave
from sklearn.model_selection import KFold, cross_val_predict, cross_val_score


def height(points):
    return 900 + 400 * np.sin(23 * points[..., 0]) * np.cos(19 * points[..., 1]) + 300 * points[..., 0]


X, NOISY = scattered(90, noise=0.1)
Z = height(X)
Y = NOISY - 0.0065 * Z
P = 0.2 + 0.6 * scattered(20, seed=1)[0]
TAKERS = [e for e in ENTRIES if "covariates" in inspect.signature(e.make().fit).parameters and not isinstance(e, Line)]
each_entry = pytest.mark.parametrize("entry", TAKERS, ids=lambda e: e.name)


def raster(x, y, dims=("y", "x")):
    return xr.DataArray(height(np.stack(np.meshgrid(x, y), axis=-1)), dict(zip(dims, (y, x), strict=True)), dims)


DEM = raster(np.linspace(0.1, 0.9, 9), np.linspace(0.85, 0.15, 6))
NODES = np.stack(np.meshgrid(DEM.x, DEM.y), axis=-1).reshape(-1, 2)


@each_entry
def test_the_lapse_rate_is_found_and_a_raster_gives_the_map(entry):
    model = reloaded(entry.make().fit(entry.sites(X), Y, covariates=Z))
    assert model.covariate_coef_ == pytest.approx([-0.0065], rel=0.05)
    assert_allclose(entry.predict(model, X, covariates=Z), model.fitted_, atol=10 * entry.accuracy)
    assert model.score(entry.points(P), wave(P) - 0.0065 * height(P), covariates=height(P)) > 0.99
    unit = entry.points(np.ones((1, 2)))[0, 0]
    dem = DEM.assign_coords(x=unit * DEM.x, y=unit * DEM.y)
    expected = entry.predict(model, NODES, return_std=True, covariates=DEM.values.ravel())
    for chunks in None, 4:
        grids = model.grid(covariates=dem, return_std=True, chunks=chunks)
        assert_allclose([grid.values.ravel() for grid in grids], expected, atol=entry.accuracy)
    assert (grids[0] - dem).shape == dem.shape
    assert model.plot(Figure().subplots(), covariates=dem).collections[0].zmax == pytest.approx(expected[0].max())
    lazy = model.predict(da.from_array(entry.points(NODES), 20), covariates=da.from_array(DEM.values.ravel(), 7))
    assert_allclose(lazy.compute(), expected[0], atol=entry.accuracy)


@pytest.mark.parametrize("repeats", [0, 6])
@pytest.mark.parametrize("kind", ["NaturalNeighborSpline", "FiniteWindowSpline", "SphericalSpline"])
def test_the_fit_is_generalised_least_squares_through_the_plain_smoother(kind, repeats):
    """With hat matrix A and L = W(I − A), the coefficients are (S'LS)⁻¹S'Ly (Green and Silverman 1994)."""
    random, rows = np.random.default_rng(3), [*range(40), *range(repeats)]
    sites, n = (60 if kind == "SphericalSpline" else 1) * X[rows], len(rows)
    S, w = np.column_stack([Z[rows] + 50 * random.random(n), random.random(n)]), 0.5 + random.random(n)
    y, points, at = Y[rows] + 0.1 * random.standard_normal(n), 0.8 * sites[:5] + 0.2 * sites[5:10], S[5:10]
    model = getattr(strewn, kind)(smoothing=1e-3)
    plain = getattr(strewn, kind)(smoothing=1e-3).fit(sites, np.eye(n), w)
    left = (np.eye(n) - plain.fitted_) @ S
    inverse = np.linalg.inv(S.T * w @ left)
    hat, slopes = plain.fitted_ + left @ inverse @ (left.T * w), inverse @ (left.T * w) @ y
    unexplained = at - plain.predict(points) @ S
    variances = (plain.predict(points, True)[1] / plain.sigma_)[:, 0] ** 2 + np.sum(
        unexplained @ inverse * unexplained, 1
    )
    model = reloaded(model.fit(sites, y, w, covariates=S))
    assert_allclose(model.covariate_coef_, slopes, rtol=1e-6)
    assert_allclose([model.fitted_, model.leverage_], [hat @ y, hat.diagonal()], rtol=1e-6)
    assert_allclose(
        model.predict(points, True, covariates=at),
        [plain.predict(points) @ y + unexplained @ slopes, model.sigma_ * np.sqrt(variances)],
        rtol=1e-6,
    )
    assert_allclose(model.gradient(points), plain.gradient(points) @ (y - S @ slopes), rtol=1e-5)


@pytest.mark.parametrize("rule", ["gcv", "gml"])
def test_the_natural_spline_finds_the_least_of_its_criterion(rule):
    def score(smoothing):
        hat = strewn.NaturalNeighborSpline(smoothing=smoothing).fit(X, np.eye(90), covariates=Z).fitted_
        rest, spectrum = Y - hat @ Y, np.linalg.eigvalsh(np.eye(90) - hat)[4:]
        return rest @ rest / spectrum.sum() ** 2 if rule == "gcv" else Y @ rest / np.exp(np.log(spectrum).mean())

    chosen = strewn.NaturalNeighborSpline(smoothing=rule).fit(X, Y, covariates=Z).smoothing_
    assert score(chosen) < min(score(1.1 * chosen), score(chosen / 1.1))


def test_the_natural_spline_interpolates_as_the_limit_and_estimates_the_trace_of_many_sites():
    exact, light = (strewn.NaturalNeighborSpline(smoothing=s).fit(X, Y, covariates=Z) for s in (0, 1e-9))
    assert_allclose(*(each.predict(P, True, covariates=height(P)) for each in (exact, light)), atol=1e-4)
    assert_allclose(exact.loo_residuals_, light.loo_residuals_, atol=1e-4)
    sites, values = scattered(4500, noise=0.1)
    model = strewn.NaturalNeighborSpline().fit(sites, values - 0.0065 * height(sites), covariates=height(sites))
    assert model.df_ == pytest.approx(strewn.NaturalNeighborSpline().fit(sites, values).df_ + 1, rel=0.1)


@each_entry
def test_a_redundant_covariate_is_named(entry):
    with pytest.raises(strewn.InputError, match="covariate 1 "):
        entry.make().fit(entry.sites(X), Y, covariates=np.column_stack([Z, 2 * Z + 1]))


def test_scikit_learn_and_validate_carry_them():
    model, table = (
        strewn.NaturalNeighborSpline(df=15, window=[[0, 0], [1, 0], [1, 1], [0, 1]]),
        pd.DataFrame({"z": Z, "a": X[:, 0], "b": X[:, 1]}),
    )
    with sklearn.config_context(enable_metadata_routing=True):
        routed = cross_val_score(model, X, Y, cv=3, params={"covariates": Z})
    assert routed.min() > 0.98
    assert_allclose(cross_val_score(model, table, Y, cv=3, params={"covariates": ["z"]}), routed)
    found = strewn.validate(model, X, Y, covariates=Z, holdout=np.arange(90) // 30)
    assert_allclose(Y - found.residuals, cross_val_predict(model, table, Y, cv=KFold(3), params={"covariates": ["z"]}))
    gappy = strewn.validate(model.set_params(missing="drop"), X, Y, covariates=np.where(np.arange(90) == 4, np.nan, Z))
    assert np.flatnonzero(np.isnan(gappy.residuals)).tolist() == [4]


def test_rasters_go_by_their_names_and_keep_their_gaps():
    model = strewn.ThinPlateSpline().fit(X, Y, covariates=pd.DataFrame({"z": Z, "wet": X[:, 0] ** 2}))
    expected = model.predict(NODES, covariates=pd.DataFrame({"wet": 0.3, "z": DEM.values.ravel()})).reshape(DEM.shape)
    coded = DEM.where(DEM.x != DEM.x[2], -9999).assign_attrs(_FillValue=-9999).expand_dims(band=[1])
    expected[:, 2] = np.nan
    for given in (
        [coded, 0.3],
        {"wet": 0.3, "z": coded.transpose("x", "band", "y").chunk(3)},
        xr.Dataset({"wet": 0.3 + 0 * DEM, "z": coded}),
    ):
        assert_allclose(model.grid(covariates=given), expected)


def test_other_nodes_sample_a_raster_linearly_and_in_its_own_system():
    fine, model = raster(*[np.linspace(0.1, 0.9, 400)] * 2), strewn.ThinPlateSpline().fit(X, Y, covariates=Z)
    grid = model.grid((7, 11), region=[0, 1, 0.2, 0.8], covariates=fine)
    nodes = np.stack(np.meshgrid(grid.x[1:-1], grid.y), axis=-1).reshape(-1, 2)
    assert_allclose(grid[:, 1:-1].values.ravel(), model.predict(nodes, covariates=height(nodes)), atol=2e-3)
    assert grid[:, [0, -1]].isnull().all()
    to_metres = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform
    x, y = to_metres(fine.x.values, fine.y.values)
    projected = fine.assign_coords(x=x, y=y, spatial_ref=((), 0, pyproj.CRS(3857).to_cf()))
    assert_allclose(model.grid((7, 11), region=[0, 1, 0.2, 0.8], covariates=projected, crs=4326), grid, atol=1e-6)
    with pytest.warns(strewn.StrewnWarning, match="the raster reaches far from the sites"):
        model.grid(covariates=projected)
    with pytest.raises(strewn.InputError, match="raster lies outside"):
        model.grid(region=[0, 1, 0, 1], covariates=projected)


@pytest.mark.parametrize(
    ("kind", "attributes", "code"),
    [
        ("int16", {"_FillValue": np.nan, "nodata": None}, None),
        ("uint8", {"nodata": -9999}, None),
        ("int16", {"nodata": 200.5}, None),
        ("int16", {"missing_value": "-9999"}, -9999),
        ("float32", {"nodata": -1.797e308}, None),
        ("float32", {"_FillValue": -3.4e38}, -3.4e38),
        ("float32", {"_FillValue": -1, "missing_value": np.array([-2, -3])}, -3),
    ],
)
def test_no_data_codes_of_any_type_blank_only_their_own_cells(kind, attributes, code):
    dem = xr.full_like(DEM, 200, kind).assign_attrs(attributes)
    dem[2, 3] = code or 200
    blank = strewn.ThinPlateSpline(smoothing=1).fit(X, Y, covariates=Z).grid(covariates=dem).isnull()
    assert np.argwhere(blank.values).tolist() == ([[2, 3]] if code else [])


@pytest.mark.parametrize("in_tiles", [False, True])
def test_the_gradient_under_a_transform_is_the_slope_of_the_grid(in_tiles):
    model = strewn.ThinPlateSpline(smoothing=1e-3, transform="log")
    model = strewn.Tiled(model, sites_per_tile=50) if in_tiles else model
    model.fit(X, np.exp(NOISY + Z / 500), np.where(Z > 1000, 10, 1), covariates=Z)
    for x in 0.2, 0.5, 0.8:
        (low, right), (above, _) = model.grid(2, region=(x, x + 1e-7, x, x + 1e-7)).values
        assert_allclose(model.gradient([[x, x]])[0], [(right - low) / 1e-7, (above - low) / 1e-7], rtol=1e-3)
