import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import strewn
from samples import cobar, read_csv, scattered
from strewn._cli.compare import deal_folds
from strewn._cli.measurements import Measurements
from strewn._cli.methods import METHODS


def test_grid_reports_and_matches_the_library(strewn_command):
    with open("cobar.csv", "a") as file:
        file.write("3,4,-9999,1,1,1\n")
    run = strewn_command("grid --columns X y width cobar.csv -o a.csv --region -10 50 -60 0 --shape 3x4 --plot --std")
    assert (run.status, run.err) == (0, "")
    for said in ("Read 38 rows", "left out line 40: width is the no-data code", "chosen by GCV", "Wrote a.csv, a.png"):
        assert said in run.out
    grid = strewn.ThinPlateSpline().fit(*cobar()).grid((3, 4), region=(-10, 50, -60, 0))
    np.testing.assert_array_equal(read_csv("a.csv")["width"], grid.values.ravel())
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("method", METHODS)
def test_every_method(strewn_command, method):
    run = strewn_command(f"grid cobar.csv --method {method} --smoothing 0 --shape 5 -o a.csv --save-model m.npz")
    assert run.status == 0, run.err
    model = strewn.load("m.npz")
    assert type(model).__name__ == METHODS[method]
    np.testing.assert_allclose(model.predict(cobar()[0]), cobar()[1], rtol=1e-6)


@pytest.mark.parametrize(("span", "sphere"), [(80, True), (2, False)])
def test_auto_takes_wide_longitudes_and_latitudes_to_the_sphere(strewn_command, span, sphere):
    sites, values = scattered(60, noise=0.1)
    np.savetxt("t.csv", np.column_stack([span * sites, values]), delimiter=",", header="lon,lat,t", comments="")
    run = strewn_command("grid t.csv --method auto --shape 5 --std -o a.csv --save-model m.npz")
    assert run.status == 0 and "held-out error" in run.out and strewn.load("m.npz").sphere == sphere
    assert re.search(r"^  \d +auto ", strewn_command("compare t.csv --folds 2").out, re.MULTILINE)


def test_a_doubtful_smoothing_names_auto_first(strewn_command):
    np.savetxt("t.csv", np.column_stack(scattered(60)), delimiter=",", header="x,y,t", comments="")
    assert "correlated errors, use --method auto, or set --df" in strewn_command("grid t.csv --shape 5 -o a.csv").err


def test_settings_reach_the_model(strewn_command):
    strewn_command("grid cobar.csv -o a.csv --shape 2 --df 9 --scale 2,1 --weights ore3 --save-model m.npz")
    expected = strewn.ThinPlateSpline(df=9, scale=[2, 1]).fit(*cobar(), cobar("ore3")[1])
    np.testing.assert_array_equal(strewn.load("m.npz").fitted_, expected.fitted_)


@pytest.mark.parametrize(("columns", "rows"), [("x,width", 4), ("x,y,ore3,width", 64)])
def test_one_and_three_coordinates(strewn_command, columns, rows):
    assert strewn_command(f"grid cobar.csv --columns {columns} --df 8 --shape 4 -o a.csv --plot --std").status == 0
    table = read_csv("a.csv")
    assert (table.dtype.names, len(table)) == ((*columns.split(","), "width_std"), rows)


def test_masks_by_distance_and_geojson(strewn_command):
    Path("m.json").write_text(json.dumps({"type": "Polygon", "coordinates": [[[0, 0], [30, 0], [0, -30], [0, 0]]]}))
    request = "grid cobar.csv -o a.csv --region 0/30/-30/0 --spacing 10 --mask"
    strewn_command(f"{request} m.json")
    assert np.isfinite(read_csv("a.csv")["width"]).sum() == 10
    strewn_command(f"{request} 5")
    grid = strewn.ThinPlateSpline().fit(*cobar()).grid(spacing=10, region=(0, 30, -30, 0), mask=5)
    np.testing.assert_array_equal(read_csv("a.csv")["width"], grid.values.ravel())


def test_warnings_name_options(strewn_command):
    sites, values = scattered(30)
    np.savetxt("wide.xyz", np.column_stack([sites * [1, 1e4], values]))
    run = strewn_command("grid wide.xyz -o a.csv --shape 2 --smoothing 0")
    assert run.status == 0
    assert re.fullmatch(r"strewn: warning: .* use --scale range\n", run.err)


def test_predict_finds_the_fit_s_columns_and_keeps_every_row(strewn_command, monkeypatch):
    strewn_command("grid cobar.csv --columns y,x,width -o a.csv --shape 2 --save-model m.npz")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"n;X;Y\n7;1,5;-20\n8;;-3\n9;40;-30\n")))
    run = strewn_command("predict m.npz - --std")
    assert run.status == 0 and "1 row(s) have no prediction" in run.err
    table = read_csv(io.StringIO(run.out))
    assert table.dtype.names == ("Y", "X", "width", "width_std")
    expected = strewn.load("m.npz").predict([[-20, 1.5], [-3, np.nan], [-30, 40]], return_std=True)
    np.testing.assert_array_equal([table["width"], table["width_std"]], expected)


def test_predict_takes_covariates_and_several_responses(strewn_command):
    sites, width = cobar()
    model = strewn.ThinPlateSpline(df=9).fit(sites, np.outer(width, [1, 2]), covariates=cobar("ore3")[1])
    model.save("m.npz")
    assert strewn_command("predict m.npz cobar.csv --columns x,y,ore3 -o p.csv").status == 0
    np.testing.assert_allclose(read_csv("p.csv")["value_1"], model.fitted_[:, 1])


def test_predict_gives_a_formula_its_columns_by_name(strewn_command):
    sites, width = cobar()
    table = {"level": 10 + 5 * (np.arange(38) % 3), "x": sites[:, 0]}
    model = strewn.AnovaSpline("x + factor(level)", df=6).fit(table, width)
    model.save("m.npz")
    np.savetxt("rows.csv", np.column_stack(list(table.values())), delimiter=",", header="Level,x")
    assert strewn_command("predict m.npz rows.csv -o p.csv").status == 0
    np.testing.assert_allclose(read_csv("p.csv")["value"], model.fitted_)


def test_compare_ranks_by_held_out_error(strewn_command):
    run = strewn_command("compare cobar.csv --folds 38 --smoothing 10 --methods shepard,tps,natural-neighbour")
    ranked = re.findall(r"^  \d +(\S+) +(\S+)", run.out, re.MULTILINE)
    errors = {method: float(rmse) for method, rmse in ranked}
    assert len(errors) == 3 and list(errors.values()) == sorted(errors.values())
    model = strewn.ThinPlateSpline(smoothing=10).fit(*cobar())
    left_out = (cobar()[1] - model.fitted_) / (1 - model.leverage_)
    assert errors["thin-plate"] == pytest.approx(np.sqrt(np.mean(left_out**2)), rel=1e-5)


def test_compare_goes_on_when_a_method_fails(strewn_command):
    run = strewn_command("compare cobar.csv --blocks --df 100")
    assert run.status == 0
    assert "blocks of 20 x 15.8" in run.out and "thin-plate failed: df must" in run.out and "1     shepard" in run.out


def test_folds_keep_replicates_and_blocks_whole():
    sites = np.tile(scattered(200)[0], (2, 1))
    data = Measurements(["x", "y"], ["z"], sites, sites[:, 0])
    fold = deal_folds(data, 5, None, 0)[0]
    assert (fold[:200] == fold[200:]).all() and np.bincount(fold).tolist() == [80] * 5
    assert (fold != deal_folds(data, 5, None, 1)[0]).any()
    fold = deal_folds(data, 4, 0.25, 0)[0]
    assert len(np.unique(np.column_stack([(sites - sites.min(axis=0)) // 0.25, fold]), axis=0)) == 16


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("grid nowhere.csv -o old.csv", "nowhere.csv: No such file"),
        ("grid . -o old.csv", "directory"),
        ("grid old.csv -o new.csv", "old.csv: it has no rows of numbers"),
        ("grid line.csv -o old.csv", "collinear"),
        ("grid cobar.csv -o cobar.csv", "is an input"),
        ("grid cobar.csv -o old.csv --save-model old.csv", "two outputs"),
        ("grid cobar.csv -o old.csv --save-model .", "directory"),
        ("grid cobar.csv -o a.grd", "no output format"),
        ("grid cobar.csv -o no/a.csv", "no folder"),
        ("grid cobar.csv -o old.csv --plot no/a.png", "no folder"),
        ("grid cobar.csv -o old.csv --plot a.txt", "--plot writes"),
        ("grid cobar.csv -o old.csv --plot --shape 1,5", "two nodes"),
        ("grid cobar.csv -o a.asc --shape 1,5", "two nodes"),
        ("grid cobar.csv -o a.asc --columns x,width", "two coordinates"),
        ("grid cobar.csv -o old.csv --columns x", "coordinates and then the value"),
        ("grid cobar.csv -o old.csv --spacing 1e-9", "limits"),
        ("grid cobar.csv -o old.csv --shape 900000", "--chunks"),
        ("grid cobar.csv -o old.csv --chunks 10", "NetCDF"),
        ("grid cobar.csv -o old.csv --spacing 1 --shape 5", "not allowed with"),
        ("grid cobar.csv -o old.csv --region 5,1,0,1", "region"),
        ("grid cobar.csv -o old.csv --region 500,600,0,1 --mask hull", "every node is masked"),
        ("grid cobar.csv -o old.csv --mask coast", "--mask must be"),
        ("grid cobar.csv -o a.csv --mask old.csv", "a mask is GeoJSON"),
        ("grid cobar.csv -o old.csv --smoothing -1", "non-negative"),
        ("grid cobar.csv -o old.csv --smoothing much", "gcv, gml or a number"),
        ("grid cobar.csv -o old.csv --method kriging", "thin-plate"),
        ("grid cobar.csv -o old.csv --method shepard --std", "no standard errors"),
        ("grid cobar.csv -o old.csv --method shepard --df 5", "--df does not apply"),
        ("grid cobar.csv -o old.csv --columns x,ore1,width --weights y", "negative on lines 2, 3"),
        ("grid cobar.csv -o old.csv --crs moon", "reference system"),
        ("grid slope.csv -o old.csv --crs EPSG:4326", "degrees"),
        ("predict cobar.csv cobar.csv -o old.csv", "not a saved strewn model"),
        ("predict m.npz cobar.csv -o a.tif", ".csv"),
        ("compare cobar.csv --blocks 1000", "smaller size"),
        ("compare line.csv --methods tps", "collinear"),
        ("", "required"),
    ],
)
def test_bad_input_gives_one_line_and_touches_nothing(strewn_command, line, cause):
    Path("old.csv").write_text("precious")
    Path("line.csv").write_text("".join(f"{i},{2 * i},{i % 3}\n" for i in range(20)))
    before = {name: Path(name).read_bytes() for name in os.listdir()}
    run = strewn_command(line)
    assert run.status in (1, 2)
    assert run.err.startswith("strewn: error: ") and run.err.count("\n") == 1 and cause in run.err
    assert {name: Path(name).read_bytes() for name in os.listdir()} == before


BARE = """
import runpy, sys
import strewn, strewn._cli
extras = "xarray pandas matplotlib dask distributed zarr netCDF4 rasterio pyproj openpyxl pyarrow sklearn".split()
assert not set(extras) & set(sys.modules), set(extras) & set(sys.modules)
sys.modules.update(dict.fromkeys(extras))
for line in sys.argv[1:]:
    sys.argv[1:] = line.split()
    try:
        runpy.run_module("strewn", run_name="__main__")
    except SystemExit as stop:
        print("status", stop.code, file=sys.stderr)
"""


def test_numpy_and_scipy_are_enough_for_text_and_the_rest_names_its_extra(strewn_command):
    Path("a.xlsx").write_bytes(b"PK\3\4")
    Path("a.parquet").write_bytes(b"PAR1\0")
    grid = "grid cobar.csv --shape 4 -o"
    plain = [f"{grid} a.csv --save-model m.npz", f"{grid} a.asc --std --mask hull", "predict m.npz cobar.csv"]
    plain.append("compare cobar.csv --df 9 --folds 2")
    needy = {f"{grid} a.nc": "io", f"{grid} a.tif": "io", f"{grid} a.zarr": "dask", f"{grid} a.csv --plot": "plot"}
    needy |= {f"{grid} a.asc --crs 4326": "io", "grid a.xlsx -o a.csv": "io", "grid a.parquet -o a.csv": "io"}
    err = subprocess.run([sys.executable, "-c", BARE, *plain, *needy], capture_output=True, text=True).stderr
    assert re.findall(r"status (\d)", err) == ["0"] * len(plain) + ["1"] * len(needy), err
    assert re.findall(r"pip install 'strewn\[(\w+)\]'", err) == list(needy.values())
