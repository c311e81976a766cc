"""Column names, dates and GeoPandas objects."""

import datetime

import dask.dataframe as dd
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import strewn
from every_model.catalogue import ENTRIES, Areas, Entry, Globe, Table
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from samples import reloaded, scattered
from scipy.sparse import csr_array

X, Y = scattered(60, noise=0.1)
P = 0.2 + 0.6 * scattered(10, seed=1)[0]
UTM = 1000 * X + [5e5, 6e6]
DAYS = np.datetime64("2020-01-01") + np.arange(0, 300, 5).astype("m8[D]")
SEASON = np.sin(np.arange(60) / 9) + Y / 10


def of_kind(keep):
    return pytest.mark.parametrize("entry", [e for e in ENTRIES if keep(e)], ids=lambda e: e.name)


@of_kind(lambda e: not isinstance(e, Table | Areas) and "grid" not in e.lacks)
def test_columns_go_by_name_and_strange_names_are_told(entry):
    table, asked = (pd.DataFrame(entry.sites(each), columns=["lon", "lat"]) for each in (X, P))
    model = reloaded(entry.make().fit(table, entry.values(Y)))
    expected = model.predict(asked.to_numpy())
    assert model.feature_names_in_.tolist() == ["lon", "lat"] and not hasattr(entry.fit(X, Y), "feature_names_in_")
    assert_array_equal(model.predict(asked[["lat", "lon"]]), expected)
    assert_allclose(model.predict(dd.from_pandas(asked[["lat", "lon"]], 2)).compute(), expected)
    with pytest.warns(strewn.StrewnWarning, match="columns b, a, and the fit had lon, lat.*by position"):
        assert_array_equal(model.predict(asked.set_axis(["b", "a"], axis=1)), expected)


@of_kind(lambda e: isinstance(e, Globe))
@pytest.mark.parametrize("names", [["lat", "lon"], ["Latitude (deg)", "station_long"]])
def test_latitude_first_is_told(entry, names):
    with pytest.warns(strewn.StrewnWarning, match=f"put '{names[1]}' first"):
        entry.make().fit(pd.DataFrame(entry.sites(X), columns=names), entry.values(Y))


def test_and_so_it_is_in_a_formula():
    with pytest.warns(strewn.StrewnWarning, match="put 'lon' first"):
        strewn.AnovaSpline("sphere(lat, lon)").fit({"lat": 60 * X[:, 0], "lon": 60 * X[:, 1]}, Y)


SPELLINGS = {
    "days": lambda dates: dates,
    "nanoseconds": lambda dates: dates.astype("M8[ns]"),
    "a zone": lambda dates: pd.Series(dates).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
    "an index": pd.DatetimeIndex,
    "a table": lambda dates: pd.DataFrame({"when": dates}),
    "Python's dates": np.ndarray.tolist,
    "Python's zones": lambda dates: [
        each.replace(hour=3, tzinfo=datetime.timezone(datetime.timedelta(hours=3)))
        for each in dates.astype("M8[s]").tolist()
    ],
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
@pytest.mark.parametrize("kind", ["ThinPlateSpline", "KernelSpline", "Shepard"])
def test_dates_are_days_however_they_are_spelt(kind, spell):
    model, plain = (getattr(strewn, kind)().fit(each, SEASON) for each in (spell(DAYS), DAYS.astype(float)))
    later = DAYS + np.timedelta64(2, "D")
    for other in SPELLINGS.values():
        assert_allclose(reloaded(model).predict(other(later)), plain.predict(DAYS.astype(float) + 2))
    assert_allclose(model.gradient(DAYS[5]), plain.gradient(DAYS[5].astype(float)))
    with pytest.raises(strewn.InputError, match="holds dates"):
        plain.predict(DAYS)


def test_grids_and_plots_show_dates():
    model = strewn.ThinPlateSpline(missing="drop").fit(np.append(DAYS, np.datetime64("NaT", "D")), [*SEASON, 0])
    grid = model.grid(spacing=np.timedelta64(120, "h"), region=DAYS[[0, 4]])
    assert_array_equal(grid.x, DAYS[:5])
    assert_allclose(grid, model.fitted_[:5])
    ax = model.plot(Figure().subplots(), std=True)
    ax.figure.draw_without_rendering()
    assert ax.get_xlim() == tuple(date2num(DAYS[[0, -1]])) and "Mar" in [
        each.get_text() for each in ax.get_xticklabels()
    ]


@pytest.mark.parametrize(
    "model", [strewn.ThinPlateSpline(scale="range", df=20), strewn.AnovaSpline("depth + when")], ids=str
)
def test_a_date_may_be_one_column_among_others(model):
    table = pd.DataFrame({"depth": X[:, 0], "when": DAYS})
    assert_allclose(model.fit(table, SEASON).predict(table[["when", "depth"]]), model.fitted_)
    assert_allclose(model.predict(table.assign(when=DAYS.astype(float))), model.fitted_)
    assert model.grid(5)[model.grid(5).dims[0]].values[-1] == DAYS[-1]
    assert model.plot(Figure().subplots()).get_ylim() == tuple(date2num(DAYS[[0, -1]]))


def test_dates_mixed_with_numbers_are_refused():
    with pytest.raises(strewn.InputError, match="mixes dates and numbers"):
        strewn.ThinPlateSpline().fit([*DAYS[1:].tolist(), 4.5], SEASON)


@of_kind(lambda e: type(e) is Entry)
def test_points_bring_their_system_and_other_systems_are_converted(entry):
    points = gpd.GeoDataFrame({"rain": Y}, geometry=gpd.points_from_xy(*UTM.T), crs=32633)
    model, plain = reloaded(entry.make().fit(points, Y)), entry.fit(UTM, Y)
    assert_allclose(model.predict(points.geometry.to_crs(4326)), plain.predict(UTM), atol=1e-6)
    disc = gpd.GeoSeries([shapely.Point(UTM.mean(axis=0)).buffer(300)], crs=32633)
    grid = model.grid(21, mask=disc.to_crs(4326))
    assert_allclose(grid, plain.grid(21, mask=disc[0]), atol=1e-6)
    assert "UTM zone 33N" in grid.spatial_ref.crs_wkt and 0.2 < grid.notnull().mean() < 0.4


def test_geopandas_in_the_other_places_that_take_shapes():
    points = gpd.GeoDataFrame({"z": X[:, 0] ** 2}, geometry=gpd.points_from_xy(*UTM.T), crs=32633)
    window = gpd.GeoSeries([shapely.Point(UTM.mean(axis=0)).buffer(900)], crs=32633)
    for kind in strewn.NaturalNeighborSpline, strewn.FiniteWindowSpline:
        model = kind(window=window.to_crs(4326), df=12).fit(points, Y, covariates="z")
        assert_allclose(
            model.predict(points), kind(window=window[0], df=12).fit(UTM, Y, covariates=points.z).fitted_, atol=1e-4
        )
    cells = points.buffer(5, cap_style="square")
    areal = strewn.Histospline().fit(cells, Y)
    assert_allclose(areal.predict(cells.to_crs(4326)), areal.fitted_, atol=1e-6)
    assert_allclose(areal.predict(points), areal.predict(UTM))
    with pytest.raises(strewn.InputError, match="row 0 is a Polygon.*Histospline"):
        strewn.Shepard().fit(cells, Y)
    with pytest.warns(strewn.StrewnWarning, match="without converting"):
        areal.grid(5, crs=4326)


@pytest.mark.parametrize("sites", [UTM, X + [10, 12]], ids=["metres", "degrees"])
def test_limits_in_the_order_of_total_bounds_are_told(sites):
    with pytest.warns(strewn.StrewnWarning, match=r"total_bounds.*\(x_min, x_max, y_min, y_max\)") as caught:
        strewn.ThinPlateSpline().fit(sites, Y).grid(9, region=gpd.points_from_xy(*sites.T).total_bounds)
    assert len(caught) == 1


def test_a_sparse_array_is_refused_without_a_search_for_dates():
    class Unsliceable(csr_array):
        """As all are in SciPy 1.12."""

        def __array__(self, *arguments, **options):
            raise NotImplementedError

    with pytest.raises(strewn.InputError, match="X is sparse"):
        strewn.ThinPlateSpline().fit(Unsliceable(np.eye(5, 2)), np.arange(5))
