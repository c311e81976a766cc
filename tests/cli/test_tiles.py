"""Files read in pieces give what the same rows do in memory."""

import io
import os
from pathlib import Path

import laspy
import numpy as np
import pandas as pd
import pytest
import rasterio
import strewn
import xarray as xr
from numpy.testing import assert_allclose
from strewn._cli.tables import pieces
from tiled.fields import survey, tiled

SITES, VALUES = survey(1200)
TABLE = pd.DataFrame({"x": 1000 * SITES[:, 0], "y": 700 * SITES[:, 1], "höhe": VALUES}).round(3)
OPTIONS = "--tiles 300 --smoothing 500 --shape 7,9"


@pytest.fixture(scope="module")
def expected():
    return tiled(strewn.ThinPlateSpline(smoothing=500)).fit(TABLE[["x", "y"]], TABLE["höhe"]).grid((7, 9)).values


@pytest.fixture
def run(strewn_command, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 5000)
    monkeypatch.setattr(pieces, "PIECE_ROWS", 400)
    return strewn_command


def write(kind):
    if kind == "parquet":
        TABLE.to_parquet("a", row_group_size=100)
    elif kind == "folder":
        os.mkdir("a")
        for number in range(3):
            TABLE[number::3][[*TABLE][:: -1 if number else 1]].to_parquet(f"a/{number}.parquet", index=False)
        Path("a/_SUCCESS").touch()
    elif kind == "csv":
        Path("a").write_text("Survey of 2024\n" + TABLE.to_csv(index=False), "utf-8")
    elif kind == "european":
        TABLE.to_csv(
            "a", index=False, sep=";", decimal=",", encoding="cp1252", lineterminator="\r\n", float_format="%.4f"
        )
    elif kind == "xyz":
        np.savetxt("a", TABLE.values, "%.3f")
    else:
        TABLE[:500].to_csv("a", index=False, compression="gzip")
        TABLE[500:].to_parquet("b")
    return "a b" if kind == "two kinds" else "a"


@pytest.mark.parametrize("kind", ["parquet", "folder", "csv", "european", "xyz", "two kinds"])
def test_pieces_add_up(run, expected, kind):
    done = run(f"grid {write(kind)} {OPTIONS} -o o.tif")
    assert done.status == 0 and "pieces" in done.out and "observations  1,200" in done.out, done.err
    with rasterio.open("o.tif") as raster:
        assert_allclose(raster.read(1)[::-1], expected, atol=1e-9)


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
def test_lidar_with_pieces_that_have_no_ground(run, name):
    points = laspy.create(point_format=6)
    points.header.scales = [0.001] * 3
    rows = np.vstack(
        [np.full((500, 3), 50.0), TABLE[["x", "y"]].assign(z=TABLE.eval("x / 10 - y / 5")), [[9, 9, 9]] * 500]
    )
    points.x, points.y, points.z = rows.T
    points.classification = np.repeat([5, 2, 5], [500, 1200, 500])
    points.write(name)
    assert run(f"grid {name} --classes 2 {OPTIONS} -o o.zarr").status == 0
    grid = xr.open_zarr("o.zarr")["z"]
    assert_allclose(grid, -grid["y"] / 5 + grid["x"] / 10, atol=2e-3)


def test_gaps_are_counted_and_a_bad_line_is_placed(run):
    table = TABLE.astype(object)
    table.iloc[1000:1003, 2] = None
    table.to_csv("a.csv", index=False)
    assert "left out      3 " in run(f"grid a.csv {OPTIONS} -o o.csv").out
    table.iloc[1100, 2] = "12 m"
    table.to_csv("a.csv", index=False)
    assert "counting from byte" in (err := run(f"grid a.csv {OPTIONS} -o o.csv").err) and "'12 m'" in err


def test_every_output_and_a_saved_folder(run, expected):
    done = run(f"grid {write('csv')} {OPTIONS} -o o.nc --std --mask hull --plot --contours o.gpkg --save-model m")
    assert done.status == 0, done.err
    grid = xr.load_dataset("o.nc")
    assert_allclose(grid["h_he"][1:-1, 1:-1], expected[1:-1, 1:-1], atol=1e-9)
    assert grid["h_he"][0, 0].isnull() and grid["h_he_std"].min() > 0
    assert_allclose(pd.read_csv(io.StringIO(run("predict m a").out))["höhe"], TABLE["höhe"], atol=0.25)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("cobar.csv slope.csv", "only with --tiles"),
        ("cobar.csv --scheduler tcp://127.0.0.1:1", "is for --tiles"),
        ("cobar.csv --tiles 100 --by ore1", "does not go with"),
        ("cobar.csv slope.csv --tiles 100", "slope.csv: it has no column"),
        ("cobar.csv --tiles 100 --save-model slope.csv", "will not be replaced"),
    ],
)
def test_refusals(run, line, cause):
    assert cause in run(f"grid {line} -o o.nc").err


def test_a_mask_is_judged_by_all_the_pieces_and_before_the_fit(run, monkeypatch):
    TABLE.sort_values("x").to_csv("sorted.csv", index=False)
    Path("east.txt").write_text("800 100\n990 100\n990 600\n800 600\n")  # far from the first piece
    assert run(f"grid sorted.csv -o east.nc --mask east.txt {OPTIONS}").status == 0
    Path("beyond.txt").write_text("1800 100\n1990 100\n1990 600\n1800 600\n")
    monkeypatch.delattr(strewn.Tiled, "fit")
    done = run(f"grid sorted.csv -o beyond.nc --mask beyond.txt {OPTIONS}")
    assert done.status and "the mask lies outside the grid" in done.err
