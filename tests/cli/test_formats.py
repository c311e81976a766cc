"""Other libraries must find each value in its right place."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray
from samples import read_csv

SLOPE = "grid slope.csv --smoothing 1 --region 500000,500060,6000000,6000030"


def height(x, y):
    return (x - 5e5) + 10 * (y - 6e6)


@pytest.mark.parametrize("size", ["--spacing 5", "--shape 4 13"])
@pytest.mark.parametrize("name", ["a.nc", "a.tif", "a.asc"])
def test_gdal_finds_orientation_cell_centres_and_crs(strewn_command, name, size):
    assert strewn_command(f"{SLOPE} {size} --crs EPSG:32633 -o {name}").status == 0
    with rasterio.open(name) as raster:
        assert raster.crs.to_epsg() == 32633
        assert raster.shape == (7 if "spacing" in size else 4, 13)
        assert raster.xy(0, 0) == pytest.approx((500000, 6000030), abs=1e-6)
        x, y = np.reshape(raster.xy(*np.indices(raster.shape).reshape(2, -1)), (2, *raster.shape))
        np.testing.assert_allclose(raster.read(1), height(x, y), atol=1e-4)


@pytest.mark.parametrize("name", ["a.nc", "a.tif", "a.asc"])
def test_gdal_sees_the_mask_and_places_a_grid_that_has_no_crs(strewn_command, name):
    Path("plot.txt").write_text("500000 6000000\n500060 6000000\n500000 6000030\n")
    assert strewn_command(f"{SLOPE} --spacing 10 --mask plot.txt -o {name}").status == 0
    with rasterio.open(name) as raster:
        assert raster.bounds == pytest.approx((499995, 5999995, 500065, 6000035), abs=1e-6)
        assert raster.read(1, masked=True).count(axis=1).tolist() == [1, 3, 5, 7]


def test_xarray_reads_cf_netcdf(strewn_command):
    strewn_command(f"{SLOPE} --spacing 5 --crs EPSG:32633 -o a.nc")
    with xarray.open_dataarray("a.nc") as grid:
        assert (grid.name, grid.long_name, grid.dims) == ("height_m", "height (m)", ("y", "x"))
        assert (grid.x.long_name, grid.x.units, grid.y.standard_name) == ("east", "m", "projection_y_coordinate")
        assert "_FillValue" not in grid.x.encoding
        assert pyproj.CRS.from_cf(grid[grid.grid_mapping].attrs).to_epsg() == 32633
        np.testing.assert_allclose(grid, height(grid.x, grid.y).T, atol=1e-6)


def test_geographic_coordinates(strewn_command):
    for name in ("a.nc", "a.tif", "a.asc"):
        assert "fitted as a plane" in strewn_command(f"grid cobar.csv --spacing 1 --crs EPSG:4326 -o {name}").out
        with rasterio.open(name) as raster:
            assert raster.crs.is_geographic
            assert raster.xy(0, 0) == (-16, 7)


def test_every_format_holds_the_same_values_and_errors_in_full(strewn_command):
    for name in ("a.nc", "a.tif", "a.asc", "a.csv"):
        assert strewn_command(f"grid cobar.csv --spacing 10 --mask hull --std -o {name}").status == 0
    with xarray.open_dataset("a.nc") as dataset, rasterio.open("a.tif") as raster:
        layers = np.array([dataset.width, dataset.width_std])
        assert raster.descriptions == ("width", "width_std")
        np.testing.assert_array_equal(raster.read()[:, ::-1], layers)
    table = pd.DataFrame(read_csv("a.csv")).set_index(["y", "x"]).to_xarray()
    np.testing.assert_array_equal([table.width, table.width_std], layers)
    ascii_layers = [np.loadtxt(name, skiprows=6)[::-1] for name in ("a.asc", "a_std.asc")]
    np.testing.assert_array_equal(ascii_layers, np.nan_to_num(layers, nan=-9999))


def test_the_no_data_code_is_never_a_value(strewn_command):
    Path("deep.csv").write_text("0,0,-9999\n1,0,-9999\n0,1,-9999\n1,1,-9999\n")
    assert strewn_command("grid deep.csv --nodata none --smoothing 0 --shape 2 -o a.asc").status == 0
    with rasterio.open("a.asc") as raster:
        assert raster.read(1, masked=True).count() == 4


def test_names_stay_text(strewn_command):
    lines = Path("cobar.csv").read_text().splitlines()
    Path("odd.csv").write_text("\n".join(["$\\x$,a/b\x1b[2J,=SUM(A1),p,q,r", *lines[1:]]))
    run = strewn_command("grid odd.csv --shape 3 -o a.csv --plot a.svg")
    assert run.status == 0 and "\x1b" not in run.out
    assert pd.read_csv("a.csv").columns[2] == "'=SUM(A1)"
    assert strewn_command("grid odd.csv --shape 3 -o a.nc").status == 0
    with xarray.open_dataset("a.nc") as dataset:
        assert dataset.SUM_A1.long_name == "=SUM(A1)"


@pytest.mark.parametrize("options", ["", "--chunks 4"])
def test_zarr_in_a_folder_whose_name_looks_like_a_chain_of_urls(strewn_command, tmp_path, options):
    (tmp_path / "a::b").mkdir()
    assert strewn_command(f"grid slope.csv -o a::b/map.zarr --shape 9 --smoothing 0 {options}").status == 0
    (tmp_path / "a::b").rename(tmp_path / "plain")
    assert np.isfinite(xarray.open_zarr(tmp_path / "plain/map.zarr").to_dataarray().values).sum() == 81
