"""Parquet, vector files, lidar and NetCDF, written by their own libraries."""

import io
import shutil
import sys
from pathlib import Path

import geopandas as gpd
import laspy
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

X, Y = np.round(np.random.default_rng(2).random((2, 40)) * [[600], [300]] + [[5e5], [6e6]], 2)
UTM = pyproj.CRS("EPSG:32633")


def plane(x, y):
    return (x - 5e5) + 10 * (y - 6e6)


POINTS = gpd.GeoDataFrame({"name": ["SD"] * 40, "z": plane(X, Y)}, geometry=gpd.points_from_xy(X, Y), crs=UTM)


def assert_maps_the_plane(strewn_command, line, crs=UTM, rows=40):
    run = strewn_command(f"grid {line} -o o.tif --shape 5,7 --smoothing 1")
    assert run.status == 0 and f"Read {rows} rows" in run.out, run
    with rasterio.open("o.tif") as raster:
        assert raster.crs == (crs and rasterio.CRS.from_user_input(crs))
        x, y = np.reshape(raster.xy(*np.indices((5, 7)).reshape(2, -1)), (2, 5, 7))
        assert_allclose(raster.read(1), plane(x, y), atol=0.02)
        assert_allclose([x.min(), y.max()], [X.min(), Y.max()], rtol=0, atol=1e-3)
    return run


@pytest.mark.parametrize("name", ["p.gpkg", "p.shp", "p.geojson", "p.shp.zip", "p.parquet"])
def test_points_keep_their_system(strewn_command, name):
    (POINTS.to_parquet if name.endswith("parquet") else POINTS.to_file)(name)
    assert_maps_the_plane(strewn_command, name)


@pytest.mark.parametrize("name", ["p.gpkg", "p.geojson"])
def test_points_are_converted(strewn_command, name):
    POINTS.to_crs(4326).to_file(name)
    assert_maps_the_plane(strewn_command, f"{name} --crs EPSG:32633")


def test_layers_and_shapes_that_are_no_points(strewn_command):
    POINTS.set_geometry(POINTS.buffer(5)).to_file("p.gpkg", layer="plots")
    assert "row 1 is a Polygon" in strewn_command("grid p.gpkg -o o.csv").err
    POINTS.to_file("p.gpkg", layer="wells")
    assert_maps_the_plane(strewn_command, "p.gpkg")
    POINTS[:9].to_file("p.gpkg", layer="old")
    assert "--layer" in strewn_command("grid p.gpkg -o o.csv").err
    assert_maps_the_plane(strewn_command, "p.gpkg --layer wells")


FRAME = pd.DataFrame({"u": X, "v": Y, "z": plane(X, Y)})


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.set_index(["u", "v"]),
        FRAME.assign(state=["IA"] * 30 + ["SD"] * 9 + ["Total"])[["state", *FRAME]],
        FRAME.assign(z=[f"{z:.4f}".replace(".", ",") for z in FRAME["z"]], u=X + 0.001 - 0.001),
        FRAME.assign(took=pd.to_timedelta(np.arange(40), "s"), raw=b"\1\2")[["took", "raw", *FRAME]],
        FRAME.sample(frac=1, random_state=0),
    ],
    ids=["index", "states", "commas", "durations and bytes", "shuffled"],
)
def test_parquet_keeps_its_types(strewn_command, frame):
    frame.to_parquet("t.parquet")
    assert_maps_the_plane(strewn_command, "t.parquet", None)


@pytest.mark.parametrize("name", ["s.las", "s.laz"])
def test_lidar_by_class(strewn_command, name):
    header = laspy.LasHeader(point_format=6)
    header.offsets, header.scales = [5e5, 6e6, 0], [0.01] * 3
    header.add_crs(UTM)
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = np.tile(X, 2), np.tile(Y, 2), np.r_[plane(X, Y), plane(X, Y) + 20]
    cloud.classification = np.repeat([2, 5], 40)
    cloud.write(name)
    assert_maps_the_plane(strewn_command, f"{name} --classes 2")
    assert "--classes 2 takes the ground" in strewn_command(f"grid {name} -o o.csv --shape 3").out
    assert "5 (40 points)" in strewn_command(f"grid {name} -o o.csv --classes 9").err


@pytest.mark.parametrize("layout", ["NETCDF4", "NETCDF3_CLASSIC", "ragged"])
def test_netcdf_stations(strewn_command, layout):
    lon, lat, days = X / 100 - 5000, Y / 100 - 59950, pd.date_range("2020-01-01", periods=3)
    values = (lon + 10 * lat)[:, None] + [0, 100, 200]
    places = {"xs": ("station", lon, {"units": "degrees_east"}), "ys": ("station", lat, {"standard_name": "latitude"})}
    data = xr.Dataset({"t": (("station", "time"), values)}, places | {"time": days})
    if layout == "ragged":
        counts = ("station", np.full(40, 3), {"sample_dimension": "obs"})
        data = xr.Dataset({"n": counts, "t": ("obs", values.ravel())}, places | {"time": ("obs", np.tile(days, 40))})
    data.to_netcdf("s.nc", format=None if layout == "ragged" else layout)
    assert strewn_command("grid s.nc --by time -o o.nc --shape 4,5 --smoothing 1").status == 0
    grid = xr.load_dataset("o.nc")["t"]
    assert_array_equal(grid["time"], days)
    assert_allclose(grid, (grid["x"] + 10 * grid["y"]).T.values + 100 * np.arange(3)[:, None, None], atol=1e-8)
    assert "NetCDF grid" in strewn_command("grid o.nc -o o.csv").err


@pytest.mark.parametrize("name", ["m.gpkg", "m.shp", "m.geojson"])
def test_a_mask_in_another_system_is_converted(strewn_command, name):
    POINTS.to_file("p.gpkg")
    area = shapely.Polygon([(500_101, 6_000_051), (500_503, 6_000_021), (500_202, 6_000_253)])
    gpd.GeoSeries([area], crs=UTM).to_crs(4326 if "json" in name else 3035).to_file(name)
    assert strewn_command(f"grid p.gpkg -o o.csv --shape 20 --mask {name}").status == 0
    grid = pd.read_csv("o.csv")
    assert_array_equal(grid["z"].notna(), shapely.contains_xy(area, grid["x"], grid["y"]))


@pytest.mark.parametrize(("name", "library"), [("p.gpkg", "pyogrio"), ("p.las", "laspy"), ("p.nc", "netCDF4")])
def test_a_missing_extra_is_named(strewn_command, monkeypatch, name, library):
    POINTS.to_file("p.gpkg")
    laspy.create().write("p.las")
    FRAME.to_xarray().to_netcdf("p.nc")
    monkeypatch.setitem(sys.modules, library, None)
    assert "strewn[io]" in strewn_command(f"grid {name} -o o.csv").err


def test_other_binary_files_are_named(strewn_command):
    strewn_command("grid slope.csv -o a.tif --shape 3 --plot --save-model m.npz")
    POINTS.to_file("p.shp")
    np.save("a.npy", X)
    FRAME.to_feather("a.feather")
    FRAME.to_csv("a.csv.bz2")
    Path("noise").write_bytes(np.random.default_rng(0).bytes(5000))
    kinds = {
        "a.tif": "TIFF",
        "a.png": "PNG",
        "m.npz": "zip",
        "p.dbf": "dBASE",
        "a.npy": "NumPy",
        "a.feather": "Feather",
    }
    for name, kind in (kinds | {"a.csv.bz2": "bzip2", "noise": "binary file"}).items():
        shutil.copy(name, "table.csv")
        assert kind in strewn_command("grid table.csv -o o.csv").err, name


@pytest.mark.parametrize("name", ["p.gpkg", "p.parquet", "p.geojson"])
def test_a_file_cut_short_is_refused(strewn_command, name):
    (POINTS.to_parquet if name.endswith("parquet") else POINTS.to_file)(name)
    Path(name).write_bytes(Path(name).read_bytes()[:3000])
    assert "cannot be read as" in strewn_command(f"grid {name} -o o.csv").err


def test_predict_converts_points_to_the_system_of_the_fit(strewn_command):
    POINTS.to_file("p.gpkg")
    POINTS.to_crs(4326).to_file("q.geojson")
    strewn_command("grid p.gpkg -o o.csv --shape 2 --save-model m.npz")
    found = pd.read_csv(io.StringIO(strewn_command("predict m.npz q.geojson --keep name").out))
    assert_allclose(found["z"], POINTS["z"], atol=1e-3)
    assert set(found["name"]) == {"SD"}
