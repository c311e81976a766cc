"""Rasters, layers, contours and reference systems, read back by GDAL and xarray."""

import io
import os
import signal
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import strewn
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

CELLS = rasterio.Affine(500, 0, 480_000, 0, -500, 5_200_000)
ROWS, COLUMNS = 40, 60
TO_DEGREES = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform
POLE = "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +datum=WGS84"


def elevation(x, y):
    return 900 + 500 * np.sin((x - 480_000) / 6e3) * np.cos((y - 5_180_000) / 9e3)


def temperature(x, y):
    return 15 + (x - 480_000) / 1e4 - (y - 5_180_000) / 4e3 - 0.0065 * elevation(x, y)


def centres(raster):
    return np.reshape(raster.xy(*np.indices(raster.shape).reshape(2, -1)), (2, *raster.shape))


@pytest.fixture
def run(strewn_command):
    """With dem.tif in UTM, and stations in degrees: t.csv, and te.csv with their elevations."""
    with rasterio.open("dem.tif", "w", "GTiff", COLUMNS, ROWS, 1, "EPSG:32632", CELLS, "float32", -9999) as raster:
        heights = elevation(*centres(raster))
        heights[:3, :5] = -9999
        raster.write(heights, 1)
    random = np.random.default_rng(0)
    x, y = random.uniform([483_000, 5_181_000], [509_000, 5_199_000], (90, 2)).T
    table = pd.DataFrame(dict(zip(["lon", "lat"], TO_DEGREES(x, y), strict=True)))
    table["temperature"] = temperature(x, y) + 0.02 * random.standard_normal(90)
    table.to_csv("t.csv", index=False)
    table.assign(elev=elevation(x, y)).to_csv("te.csv", index=False)
    return strewn_command


@pytest.mark.parametrize(("table", "more"), [("t.csv", ""), ("te.csv", "--method auto"), ("te.csv", "--chunks 16")])
def test_stations_and_an_elevation_model_to_a_map_with_errors_and_contours(run, table, more):
    done = run(f"grid {table} --covariate elev=dem.tif -o o.tif --std --contours o.gpkg --plot {more}")
    assert done.status == 0, done.err
    with rasterio.open("o.tif") as raster:
        assert (raster.crs, raster.shape) == ("EPSG:32632", (ROWS, COLUMNS)) and raster.transform.almost_equals(CELLS)
        (values, errors), truth = raster.read(), temperature(*centres(raster))
    truth[:3, :5] = np.nan
    assert_allclose(values, truth, atol=0.05)
    assert 0 < np.nanmin(errors) < np.nanmax(errors) < 0.1
    contours = gpd.read_file("o.gpkg")
    points = contours.get_coordinates()
    assert contours.crs == "EPSG:32632" and contours["level"].nunique() > 5
    assert_allclose(temperature(points["x"], points["y"]), contours["level"][points.index], atol=0.05)


def test_predict_takes_a_covariate_from_a_column_or_a_raster(run):
    run("grid te.csv --covariate elev=dem.tif -o o.tif --save-model m.npz")
    assert "--covariate elev=RASTER" in run("predict m.npz t.csv").err
    for line in "te.csv", "t.csv --covariate elev=dem.tif":
        found = pd.read_csv(io.StringIO(run(f"predict m.npz {line}").out))
        assert_allclose(found["temperature"], pd.read_csv("t.csv")["temperature"], atol=0.08)


def test_a_covariate_in_another_system_is_converted(run):
    assert run("grid te.csv --covariate elev=dem.tif --crs EPSG:4326 --shape 9,12 -o o.nc").status == 0
    grid = xr.load_dataset("o.nc")["temperature"]
    x, y = TO_DEGREES(*np.meshgrid(grid["x"], grid["y"]), direction="INVERSE")
    assert grid.notnull().mean() > 0.9 and np.nanmax(np.abs(grid - temperature(x, y))) < 0.08


def test_like_and_from_crs(run):
    table = pd.read_csv("t.csv")
    x, y = TO_DEGREES(table["lon"], table["lat"], direction="INVERSE")
    e, n = pyproj.Transformer.from_crs(32632, 2056, always_xy=True).transform(x, y)
    pd.DataFrame({"e": e, "n": n, "z": x + 10 * y}).to_csv("swiss.csv", index=False)
    assert run("grid swiss.csv --from-crs EPSG:2056 --like dem.tif -o o.asc --smoothing 1").status == 0
    with rasterio.Env(AAIGRID_DATATYPE="Float64"), rasterio.open("o.asc") as raster:
        assert raster.transform.almost_equals(CELLS) and raster.crs.to_epsg() == 32632
        assert_allclose(raster.read(1), np.tensordot([1, 10], centres(raster), 1), rtol=0, atol=0.1)
    assert "--from-crs" in run("grid swiss.csv --crs EPSG:2056 --like dem.tif -o o.asc").err


def long_table(labels):
    sites = pd.read_csv("t.csv")[["lon", "lat"]]
    table = pd.concat([sites.assign(t=sites @ [1, 10] + 100 * k, day=label) for k, label in enumerate(labels)])
    table.sample(frac=0.9, random_state=0).to_csv("long.csv", index=False)


@pytest.mark.parametrize("output", ["o.nc", "o.zarr", "o.nc --chunks 3"])
def test_a_long_table_of_dates_to_a_time_axis(run, output):
    long_table(days := ["2021-03-01", "2021-03-02", "2021-03-09"])
    assert run(f"grid long.csv --by day --crs EPSG:4326 --shape 4,6 --std --smoothing 1 -o {output}").status == 0
    name = output.split()[0]
    with xr.open_dataset(name) as data:
        assert data["t"].dims == data["t_std"].dims == ("time", "y", "x")
        assert_array_equal(data["time"], pd.to_datetime(days))
        assert_allclose(data["t"][2], (10 * data["y"] + data["x"] + 200), atol=1e-8)
    with rasterio.open(f"netcdf:{name}:t" if name == "o.nc" else f'ZARR:"{name}":/t:1') as raster:
        assert pyproj.CRS(raster.crs).equals("EPSG:4326", ignore_axis_order=True)
        assert_allclose(raster.read(min(2, raster.count)), np.tensordot([1, 10], centres(raster), 1) + 100, atol=1e-6)


def test_labels_stay_text(run):
    long_table(labels := ["=SUM(A1)", "$\\bad$ <b>", "../up/é", "007"])
    for output in "o.nc --contours o.geojson --plot o.svg", "o.tif --contours o.shp", "o.csv", "o.asc":
        assert (
            run(f"grid long.csv --by day --shape 4 --smoothing 1 --levels 1000 --contours o.gpkg -o {output}").status
            == 0
        )
    named = {f"t {label}" for label in labels}
    assert set(xr.load_dataset("o.nc")["day"].values) == set(labels)
    assert all(set(gpd.read_file(name)["layer"]) == named for name in ("o.geojson", "o.shp", "o.gpkg"))
    with rasterio.open("o.tif") as raster:
        assert set(raster.descriptions) == set(pd.read_csv("o.csv").columns[2:]) == named
    assert len(list(Path().glob("o_*.asc"))) == 4 and "<b>" not in Path("o.svg").read_text()
    run("grid t.csv -o o.csv --shape 2 --save-model m.npz")
    assert set(pd.read_csv(io.StringIO(run("predict m.npz long.csv --keep day").out))["day"]) == {
        "'=SUM(A1)",
        *labels[1:],
    }


def test_several_values_keep_their_own_gaps(run):
    table = pd.read_csv("te.csv")
    table.loc[:9, "elev"] = np.nan
    table.to_csv("gaps.csv", index=False)
    run("grid gaps.csv --values temperature,elev -o o.nc --shape 4 --save-model m.npz")
    grid = xr.load_dataset("o.nc")
    nodes = np.stack(np.meshgrid(grid["x"], grid["y"]), -1).reshape(-1, 2)
    for name in "temperature", "elev":
        rows = table[["lon", "lat", name]].dropna().values
        with pytest.warns(strewn.StrewnWarning) if name == "elev" else np.errstate():
            alone = strewn.ThinPlateSpline().fit(rows[:, :2], rows[:, 2])
        assert_allclose(grid[name].values.ravel(), alone.predict(nodes), rtol=1e-6)


def test_robust_and_transform_reach_the_model(run):
    run("grid cobar.csv -o o.csv --shape 2 --robust huber --transform sqrt --save-model m.npz")
    settings = strewn.load("m.npz").get_params()
    assert (settings["robust"], settings["transform"]) == ("huber", "sqrt")


def test_geojson_contours_are_in_degrees_at_the_levels_given(run):
    run("grid te.csv --covariate elev=dem.tif -o o.tif --contours o.geojson --levels 7.5,9")
    contours = gpd.read_file("o.geojson")
    points = contours.to_crs(32632).get_coordinates()
    assert contours.crs == "EPSG:4326" and set(contours["level"]) == {7.5, 9}
    assert_allclose(temperature(points["x"], points["y"]), contours["level"][points.index], atol=0.05)


@pytest.mark.parametrize("more", ["", "--chunks 5"])
def test_a_mask_that_misses_is_found_before_the_fit(run, monkeypatch, more):
    gpd.GeoSeries.from_xy([15], [54], crs=4326).to_crs(3035).buffer(1e4).to_crs(4326).to_file("m.geojson")
    monkeypatch.setattr(strewn.ThinPlateSpline, "fit", None)
    assert "name the data's system with --crs" in run(f"grid slope.csv --mask m.geojson -o o.nc {more}").err


def test_overviews_and_statistics_do_not_outlive_their_raster(run):
    run("grid slope.csv -o o.tif --shape 64")
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open("o.tif", "r+") as raster:
        raster.build_overviews([4])
    with rasterio.open("o.tif") as raster:
        raster.stats()
    assert len(list(Path().glob("o.tif.*"))) == 2
    run("grid cobar.csv -o o.tif --shape 64")
    assert not list(Path().glob("o.tif.*"))


@pytest.mark.parametrize("crs", ["ESRI:54035", POLE])
def test_a_system_beyond_geotiff_keys_is_kept(run, crs):
    assert run(f"grid cobar.csv -o o.tif --shape 3 --crs '{crs}'").status == 0
    with rasterio.open("o.tif") as raster:
        assert pyproj.CRS(raster.crs).equals(crs, ignore_axis_order=True)


def test_a_system_beyond_esri_ascii_is_refused_before_the_fit(run, monkeypatch):
    monkeypatch.setattr(strewn.ThinPlateSpline, "fit", None)
    assert "ESRI ASCII cannot record" in run(f"grid cobar.csv -o o.asc --crs '{POLE}'").err


@pytest.mark.parametrize(
    ("crs", "name", "units", "conforms"),
    [
        (POLE, "grid_longitude", "degrees", True),
        ("EPSG:4807", "longitude", "0.9 degrees", True),
        ("EPSG:3857", "projection_x_coordinate", "m", False),
    ],
)
def test_cf_attributes(run, crs, name, units, conforms):
    run(f"grid cobar.csv -o o.nc --shape 3 --crs '{crs}'")
    data = xr.load_dataset("o.nc")
    across = data[data["width"].dims[-1]].attrs
    assert (across["standard_name"], across["units"], "Conventions" in data.attrs) == (name, units, conforms)


def test_axes_of_unknown_units_make_no_claim_to_cf(run):
    run("grid cobar.csv -o o.nc --shape 3")
    data = xr.load_dataset("o.nc")
    assert "units" not in data["x"].attrs and "Conventions" not in data.attrs


def test_a_failed_run_leaves_outputs_and_sidecars_whole(run, monkeypatch):
    line = "-o o.tif --shape 9 --crs ESRI:54035 --contours o.shp --plot"
    run(f"grid cobar.csv {line}")
    Path("o.tif.ovr").write_text("overviews")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert {Path("o.tif.aux.xml"), Path("o.dbf"), Path("o.prj")} < set(before)

    def full_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr("strewn._cli.grid.draw", full_disk)
    assert run(f"grid slope.csv {line}").status == 1
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("first", "line", "cause"),
    [
        ("-o a.csv --contours o.shp --crs EPSG:32633", "-o o.asc --crs EPSG:32632", "which o.shp needs"),
        ("-o a.csv --contours o_std.shp --crs EPSG:32633", "-o o.asc --std --crs EPSG:32632", "which o_std.shp needs"),
        ("-o o.asc --crs EPSG:32633", "-o a.csv --contours o.shp --crs EPSG:32632", "which o.asc needs"),
        ("-o o.asc --crs EPSG:32633", "-o a.csv --contours o.shp", "which o.asc needs"),
        ("-o o_std.asc", "-o o.asc --std --like o_std.asc", "o_std.asc is an input"),
    ],
)
def test_the_further_files_of_an_output_spoil_no_other(run, first, line, cause):
    assert run(f"grid slope.csv --spacing 10 {first}").status == 0
    before = {path: path.read_bytes() for path in Path().iterdir()}
    refused = run(f"grid slope.csv {line}")
    assert refused.status == 1 and cause in refused.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_grid_and_a_shapefile_share_a_system_that_suits_both(run):
    for code, contours in (32633, "--contours o.shp"), (32633, ""), (32632, "--contours o.shp"):
        assert run(f"grid slope.csv --spacing 10 -o o.asc --crs EPSG:{code} {contours}").status == 0
        assert gpd.read_file("o.shp").crs.to_epsg() == code


def test_help_has_examples_and_does_not_load_scipy():
    command = [sys.executable, "-X", "importtime", "-m", "strewn", "grid", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "strewn grid wells.csv" in done.stdout and "scipy" not in done.stderr


@pytest.mark.skipif(os.name != "posix", reason="sends itself a signal")
@pytest.mark.parametrize("module", ["argparse", "numpy", "scipy.linalg"])
def test_ctrl_c_at_start_up_prints_no_traceback(module):
    script = f"""if True:
        import os, signal, sys
        signal.signal(signal.SIGINT, signal.default_int_handler)
        class Press:
            def find_spec(name, *_):
                if name == {module!r}:
                    os.kill(os.getpid(), {int(signal.SIGINT)})
        sys.meta_path.insert(0, Press)
        from strewn._cli import main
        sys.exit(main(["grid", "none.csv", "-o", "none.nc"]))"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "strewn: error: interrupted\n")
