"""Files in the shapes that users keep: those in data/files, and a second of each kind, made otherwise."""

import io
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose
from samples import DATA
from strewn._cli.arguments import parse
from strewn._cli.measurements import read_measurements

FILES = DATA / "files"
DEGREES = np.loadtxt(FILES / "sites.csv", delimiter=",", skiprows=1)
METRES = np.loadtxt(FILES / "pnezd_gap.csv", delimiter=",", usecols=(2, 1, 3))
SOUTH_WEST = DEGREES * [-1, -1, 1]
OTHER = np.round(np.random.default_rng(5).uniform([-71, -34, 100], [-69, -32, 900], (11, 3)), 4)


@pytest.fixture
def run(strewn_command):
    shutil.copytree(FILES, ".", dirs_exist_ok=True)
    return strewn_command


def taken(line):
    data = read_measurements(parse(["grid", "-o", "o.csv", *shlex.split(line)]), {})
    return data.columns + data.names, np.column_stack([data.sites, data.values])


@pytest.mark.parametrize(
    ("line", "names", "expected"),
    [
        ("leading_rows_missing_word.txt --columns LON,LAT,WTMP --nodata MM", "LON LAT WTMP", DEGREES),
        ("tab_aligned_header.txt --columns LON,LAT,HEIGHT", "LON LAT HEIGHT", np.c_[DEGREES[:, :2], 100:192:7]),
        ("geosoft_slash_header.xyz --columns X,Y,TOPO", "X Y TOPO", METRES),
        ("geosoft_slash_header.xyz --columns X,Y,TOPO --header", "X Y TOPO", METRES),
        ("ddmm_space.csv", "lon lat temp", DEGREES),
        ("lat_lon_suffix.csv", "Longitude_DD Latitude_DD rain_mm", DEGREES),
        ("north_east_suffix.csv", "Easting_m Northing_m top_m", METRES),
        ("r_rownames_noquote.txt", "x y zinc", METRES),
        ("wkt.csv --values temp", "x y temp", DEGREES),
        ("dms_colon.csv --values temp", "LON LAT temp", DEGREES),
        ("nsew_cols.csv", "lon lat temp", SOUTH_WEST),
        ("nsew.csv", "lon lat temp", SOUTH_WEST),
        ("dms_sym.csv", "lon lat temp", DEGREES),
        ("gmt_numbered_segments.txt", "column 1 column 2 column 3", DEGREES),
        ("geosoft.xyz --columns X,Y,MAG", "X Y MAG", METRES),
        ("gslib_title.dat", "East North Grade", METRES),
        ("fixed_names_first.txt", "Lon Lat Rain", DEGREES),
        ("name_ends_in_number.txt", "Lon Lat Elev", DEGREES),
        ("points.gpkg", "lon lat temp", DEGREES),
        ("points_ogr.geojson", "lon lat temp", DEGREES),
    ],
)
def test_a_file_is_read_whole(run, line, names, expected):
    found, values = taken(line)
    assert " ".join(found) == names
    assert_allclose(values, expected, rtol=0, atol=1 / 3600 if line.startswith(("dms", "ddmm")) else 0)
    assert run(f"grid -o o.csv --shape 4,4 {line}").status == 0


@pytest.mark.parametrize(("name", "names"), [("wkt.csv", "x y elev"), ("dms_colon.csv", "LON LAT elev")])
def test_coordinates_in_words_are_not_passed_over(run, name, names):
    found, values = taken(name)
    assert " ".join(found) == names
    assert_allclose(values[:, :2], DEGREES[:, :2], atol=1 / 3600)


def test_a_column_that_is_mostly_a_word_for_no_data(run):
    table = pd.read_csv("sparse_word_nodata.csv", na_values="MM").dropna()
    values = taken("sparse_word_nodata.csv --columns lon,lat,tide --nodata MM")[1]
    assert len(values) == 10 and np.array_equal(values, table[["lon", "lat", "tide"]])


def lines(form, top="", rows=OTHER):
    return top + "".join(form(k, *row) + "\n" for k, row in enumerate(rows.tolist()))


def minutes(angle, form):
    return form.format(int(abs(angle)), abs(angle) % 1 * 60)


def seconds(angle, form):
    return form.format(int(abs(angle)), *divmod(abs(angle) % 1 * 3600, 60))


PLACES = ["La Paz", "Arica", "Km 12", "San Pedro de Atacama", "Isla 3"]
SECOND_FILES = {
    "a word for gaps in the first and last rows": (
        lines(
            lambda k, x, y, z: f"{x};{y};" + ("ND;ND;ND;ND" if k % 9 < 2 else "1;2;3;4") + f";{z}", "x;y;a;b;c;d;e\n"
        ),
        "--columns x,y,e --nodata ND",
    ),
    "a header aligned by tabs": (
        lines(lambda k, x, y, z: f"{x}\t{y}\t{k}\t{z}", "long\t\t\tlat\t\tn\tdepth\n"),
        "--columns long,lat,depth",
    ),
    "slashes": (lines(lambda k, x, y, z: f"  {x} {y} 7 {z}", "// flown in May\n/X Y FLT K\n"), "--columns X,Y,K"),
    "degrees and minutes": (
        lines(lambda k, x, y, z: f"{z};{minutes(y, 'S {} {:.4f}')};{minutes(x, 'W {} {:.4f}')}", "z;a;b\n"),
        "",
    ),
    "seconds between spaces": (
        lines(lambda k, x, y, z: ",".join([*(seconds(a, "-{} {:.0f} {:.2f}") for a in (x, y)), f"{z}"]), "Lng,Lat,z\n"),
        "",
    ),
    "seconds between colons": (
        lines(lambda k, x, y, z: " ".join([*(seconds(a, "-{}:{:.0f}:{:.2f}") for a in (y, x)), f"{z}"]), "lat lon z\n"),
        "",
    ),
    "seconds with signs": (
        lines(
            lambda k, x, y, z: "\t".join(
                [seconds(x, "{}º {:.0f}' {:.2f}'' W"), seconds(y, "{}º{:.0f}'{:.2f}S"), f"{z}"]
            )
        ),
        "",
    ),
    "prefixed names": (lines(lambda k, x, y, z: f"{y},{x},{z}", "decimalLatitude,decimalLongitude,depth\n"), ""),
    "names with units": (lines(lambda k, x, y, z: f"{y},{x},{z}", "UTM North (m),UTM East (m),Cu\n"), ""),
    "R's named rows": (lines(lambda k, x, y, z: f"s{k}\t{x}\t{y}\t{z}", "lon\tlat\tpH\n"), ""),
    "WKT with heights": (lines(lambda k, x, y, z: f'{z},"SRID=4326;POINT Z ({x} {y} 0)"', "depth,shape\n"), ""),
    "letters before their numbers": (lines(lambda k, x, y, z: f"s {-y} w {-x} {z}"), ""),
    "letters in front": (lines(lambda k, x, y, z: f"W{-x}|S{-y}|{z}"), ""),
    "segments with options": (
        lines(lambda k, x, y, z: f"> -Z{k} -W1p\n" * (k % 4 == 0) + f"{x},{y},{z}", "# GMT\n"),
        "",
    ),
    "tie lines": (
        lines(lambda k, x, y, z: f"Tie {k}0\n" * (k % 5 == 0) + f"{x} {y} * {z}", "/ E N A B\n"),
        "--values B",
    ),
    "GSLIB with long names": (
        lines(lambda k, x, y, z: f"{x} {y} {z} -1.0", "Cluster 140\n4 1 1 1\nXlocation\nYlocation\nAu g/t\nweight\n"),
        "--columns Xlocation,Ylocation,'Au g/t'",
    ),
    "mostly a word": (
        lines(lambda k, x, y, z: f"{x}\t{y}\t{z}" + f"\n{x}\t{y + 1}\tBDL" * 7, "x\ty\tPb\n"),
        "--nodata bdl",
    ),
    "fixed width with names between": (
        lines(
            lambda k, x, y, z: f"{x:9.4f} {y:9.4f}  {PLACES[k % 5]:<22}{z:9.4f}",
            "      lon       lat  place" + " " * 25 + "z\n",
        ),
        "",
    ),
    "fixed width with names last": (lines(lambda k, x, y, z: f"{x:10.4f}{y:10.4f}{z:10.4f}  {PLACES[k % 5]}"), ""),
}


@pytest.mark.parametrize("kind", SECOND_FILES)
def test_a_second_file_of_each_kind(run, kind):
    text, options = SECOND_FILES[kind]
    Path("second.txt").write_text(text, encoding="utf-8")
    assert_allclose(taken(f"second.txt {options}")[1], OTHER, rtol=0, atol=2e-6)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ((FILES / "pnezd_101.csv").read_text(), "3,2,4"),
        ((FILES / "pnezd_gap.csv").read_text(), "3,2,4"),
        ((FILES / "station_number_first.txt").read_text(), "Longitud,Latitude,Elevat."),
        (lines(lambda k, x, y, z: f"{1000 + k * k} {x} {y} {z}"), "2,3,4"),
        (lines(lambda k, x, y, z: f"{k * 7 % 11};{x};{y};{z}", "Stn No;a;b;c\n"), "a,b,c"),
    ],
)
def test_a_number_for_each_point_is_not_x(run, text, columns):
    Path("numbered.txt").write_text(text)
    refusal = run("grid numbered.txt -o o.csv --shape 4")
    assert refusal.status == 1 and "--columns" in refusal.err and not Path("o.csv").exists()
    values = taken(f"numbered.txt --columns {columns}")[1]
    assert any(np.array_equal(values, each) for each in (METRES, DEGREES, OTHER))


@pytest.mark.parametrize(
    ("name", "label"),
    [("predict_lat_first.csv", "name"), ("predict_id_first.csv", "well"), ("third.csv", "Id"), ("fourth.csv", "n")],
)
def test_predict_finds_the_coordinates_and_keeps_labels(run, name, label):
    Path("third.csv").write_text("Id;LAT;LONG\n007;46,5;9,1\n012;47,1;10,2\n")
    Path("fourth.csv").write_text("n,geom\n1,POINT(9.1 46.5)\n2,POINT(10.2 47.1)\n")
    run("grid sites.csv -o o.csv --shape 4 --save-model s.npz")
    assert_allclose(pd.read_csv(io.StringIO(run(f"predict s.npz {name}").out))["temp"], [15.221, 15.891], atol=1e-3)
    kept = pd.read_csv(io.StringIO(run(f"predict s.npz {name} --keep {label}").out), dtype=str)
    assert list(kept[label]) == list(pd.read_csv(name, sep=None, engine="python", dtype=str)[label])


@pytest.mark.parametrize(("name", "crs"), [("sites.csv", "EPSG:32632"), ("lat_lon_suffix.csv", "EPSG:2056")])
def test_degrees_do_not_go_out_under_a_projection(run, name, crs):
    refusal = run(f"grid {name} --crs {crs} -o o.tif")
    assert refusal.status == 1 and re.search("in degrees.*projected.*--from-crs", refusal.err)


@pytest.mark.parametrize(
    ("line", "rows"),
    [
        ("sites.csv --columns lat,lon,temp --crs EPSG:4326", DEGREES),
        ("north_east_suffix.csv --columns 2,3,4 --crs EPSG:32617", METRES),
    ],
)
def test_a_map_is_not_transposed(run, line, rows):
    assert re.search("note: put .* before", run(f"grid {line} -o o.tif --smoothing 0").out)
    with rasterio.open("o.tif") as raster:
        assert_allclose(np.ravel(list(raster.sample(rows[:, :2]))), rows[:, 2], atol=0.2)


@pytest.mark.parametrize("parting", [None, ">", "NaN NaN"])
def test_a_mask_of_several_segments(run, parting):
    text = Path("mask_two.gmt").read_text()
    rings = [np.loadtxt(part.splitlines()[1:]) for part in text.split(">")[1:]]
    Path("mask.txt").write_text(text if parting is None else re.sub(">.*", parting, text).partition("\n")[2])
    assert run("grid sites.csv --mask mask.txt -o o.csv --shape 30").status == 0
    grid, shapely = pd.read_csv("o.csv"), pytest.importorskip("shapely")
    inside = [shapely.intersects_xy(shapely.Polygon(ring), grid["lon"], grid["lat"]) for ring in rings]
    assert len(rings) == 3 and np.any(inside, axis=1).all()
    assert np.array_equal(grid["temp"].notna(), np.any(inside, axis=0))


@pytest.mark.parametrize("column", ["date", "depth"])
def test_a_column_that_separates_repeats_is_named(run, column):
    table = pd.read_csv("three_days.csv")
    table.assign(depth=table.pop("date").factorize()[0] * 50).to_csv("depths.csv", index=False)
    line = f"grid {'three_days' if column == 'date' else 'depths'}.csv -o o.nc --shape 4"
    assert f"--by {column} grids a layer" in run(line).out
    assert "separates" not in run(f"{line} --by {column}").out
    assert xr.load_dataset("o.nc")["temp"].shape == (3, 4, 4)


@pytest.mark.parametrize(("zeros", "remedy"), [(False, "log"), (True, "sqrt")])
def test_negative_concentrations_are_noted_and_the_remedy_works(run, zeros, remedy):
    table = pd.read_csv("stations.csv")
    table.assign(conc=np.floor(table["conc"]) if zeros else table["conc"]).to_csv("conc.csv", index=False)
    line = "grid conc.csv --columns lon,lat,conc -o c.nc" + " --df 50" * zeros
    assert f"--transform {remedy} prevents" in run(line).out
    assert "negative" not in run(f"{line} --transform {remedy}").out and xr.load_dataset("c.nc")["conc"].min() >= 0


@pytest.mark.parametrize(("columns", "output"), [("lon,lat,elev,temp", "t.tif"), ("2,3,4,6", "t.asc")])
def test_a_third_coordinate_leads_to_covariates(run, columns, output):
    assert "--covariate elev=RASTER" in run(f"grid stations.csv --columns {columns} -o {output}").err
