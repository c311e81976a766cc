"""The command line's grammar."""

import argparse
import math
import os
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from strewn._base.version import VERSION
from strewn._fitting.criteria import CRITERIA

from .methods import METHODS, method_name
from .report import complain

MOST_LEVELS = 1000
EXAMPLES = {
    "grid": """
  strewn grid wells.csv -o depth.tif --method auto --std --plot
  strewn grid stations.csv --covariate elev=dem.tif -o temp.tif --contours temp.gpkg
  strewn grid rain.csv --by date --transform sqrt -o rain.nc
  strewn grid survey.laz --classes 2 --spacing 1 -o ground.tif
  strewn grid lidar/*.laz --tiles 200000 --spacing 1 -o ground.zarr""",
    "predict": """
  strewn grid wells.csv -o depth.tif --save-model depth.npz
  strewn predict depth.npz planned.csv --keep name --std -o expected.csv""",
    "compare": """
  strewn compare wells.csv --blocks""",
}
_JOINER = "\x1f"
_LISTS_OF_NUMBERS = ("--region", "--shape", "--spacing", "--nodata", "--blocks", "--levels", "--classes")
_LISTS_OF_NAMES = ("--columns", "--methods", "--values", "--keep")
_NUMBERS = re.compile(r"[-+]?\.?\d[-+\d.,/xXeE]*")
_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        complain("error", f"{message} (see {self.prog} --help)")
        self.exit(2)


def _typed(read: Callable[[str], Any], expected: str) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            return read(text)
        except (ValueError, KeyError):
            raise argparse.ArgumentTypeError(f"expected {expected}, not {text.replace(_JOINER, ' ')!r}") from None

    return convert


def _names(text: str) -> list[str]:
    return text.split(_JOINER if _JOINER in text else ",")


def _parts(text: str) -> list[str]:
    return re.split(f"[ ,/xX{_JOINER}]+", text.strip())


def _levels(text: str) -> int | list[float]:
    if text.isdigit() and 0 < int(text) <= MOST_LEVELS:
        return int(text)
    levels = sorted({*map(float, _parts(text.rstrip(",")))})
    if text.isdigit() or not all(map(math.isfinite, levels)):
        raise ValueError
    return levels


def _numbers(kind: type) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        numbers = [*map(kind, _parts(text))]
        return numbers[0] if len(numbers) == 1 else numbers

    return _typed(read, "whole numbers" if kind is int else "numbers")


def _at_least(least: int) -> Callable[[str], Any]:
    def read(text: str) -> int:
        if int(text) < least:
            raise ValueError
        return int(text)

    return _typed(read, f"a whole number of at least {least}")


def _gather_lists(argv: Sequence[str]) -> list[str]:
    """Make ``--region -5 5 0 1`` one word, which argparse neither takes for options nor runs on into FILE."""
    words, gathered = list(argv), []
    while words:
        option = words.pop(0)
        values: list[str] = []
        while words and (
            (option in _LISTS_OF_NUMBERS and _NUMBERS.fullmatch(words[0]))
            or (option in _LISTS_OF_NAMES and not (words[0].startswith("-") or (values and _is_file(words[0]))))
        ):
            values.append(words.pop(0))
        gathered.append(f"{option}={_JOINER.join(values)}" if values else option)
    return gathered


def _is_file(word: str) -> bool:
    return "." in word and os.path.isfile(word)


def _add_reading(parser: argparse.ArgumentParser, columns: str) -> None:
    add = parser.add_argument_group("reading the table (found from the file unless given)").add_argument
    add("--columns", type=_names, metavar="A,B,C", help=f"names, or numbers from 1: {columns}")
    add("--separator", metavar="SEP", help="comma, semicolon, tab, bar, space or a punctuation mark")
    add("--decimal", type=_typed(_MARKS.__getitem__, "point or comma"), metavar="MARK", help="point or comma")
    add("--encoding", help="such as utf-8, cp1252 or shift-jis")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first line read holds the names")
    add("--skip-rows", type=_at_least(0), default=0, metavar="N", help="lines to ignore at the top")
    add("--sheet", "--layer", help="a workbook's sheet, by name or number; or a vector file's layer")
    classes = _typed(lambda text: [*map(int, _parts(text))], "whole numbers")
    add("--classes", type=classes, metavar="2,9", help="the classes of lidar points to take (default: all)")
    add("--from-crs", metavar="CRS", help="the table's reference system, from which its sites are converted")
    add(
        "--nodata",
        type=lambda text: text.split(_JOINER),
        action="extend",
        default=[],
        metavar="CODE",
        help="a number or word that means no data (may be repeated); none keeps numbers such as -9999",
    )
    add("--skip-bad-lines", action="store_true", help="leave out lines that cannot be read, instead of stopping")


def _add_covariates(group: Any) -> None:
    about = "a covariate, such as elev=dem.tif; sampled from the raster if the table lacks it (may be repeated)"
    group.add_argument("--covariate", action="append", default=[], metavar="COLUMN=RASTER", help=about)


def _add_fitting(parser: argparse.ArgumentParser, *, several: bool = False) -> Any:
    parser.add_argument(
        "files" if several else "file",
        nargs="+" if several else None,
        metavar="FILE",
        help="text, xlsx, Parquet, GeoPackage, shapefile, GeoJSON, LAS, LAZ or NetCDF; - is standard input",
    )
    _add_reading(parser, "the coordinates, then the value (default: the first three numeric)")
    group = parser.add_argument_group("fitting")
    amount = group.add_mutually_exclusive_group().add_argument
    smoothing = _typed(
        lambda text: text.lower() if text.lower() in CRITERIA else float(text), f"{', '.join(CRITERIA)} or a number"
    )
    rules = f"{', '.join(CRITERIA)}, or a number; 0 interpolates (default gcv, but gml for --method auto)"
    amount("--smoothing", type=smoothing, help=rules)
    amount("--df", type=float, help="the degrees of freedom wanted")
    scale = _typed(lambda text: text if text == "range" else [*map(float, text.split(","))], "range, or lengths")
    group.add_argument("--scale", type=scale, help="range, or a length for each axis, if their units differ")
    knots = _typed(lambda text: text if text == "adaptive" else int(text), "a count, or adaptive")
    group.add_argument("--knots", type=knots, metavar="N", help="fit on this many knots, or adaptive")
    group.add_argument("--weights", metavar="COLUMN", help="a column of inverse variances")
    group.add_argument("--robust", metavar="LOSS", help="bisquare or huber, to resist broken readings")
    group.add_argument("--transform", metavar="NAME", help="log, sqrt or box-cox, for skewed values")
    _add_covariates(group)
    group.add_argument("--crs", help="the system of the fit and the output, such as EPSG:32633; see --from-crs")
    group.add_argument("--workers", type=_at_least(1), metavar="N", help="threads (default: every core)")
    return group


def _add_grid(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help="ending in .nc, .tif, .asc, .csv or .zarr")
    method, listed = _typed(method_name, f"one of {', '.join(METHODS)}"), ", ".join(METHODS)
    _add_fitting(parser, several=True).add_argument(
        "--method", type=method, default="thin-plate", help=f"{listed} (default: the first)"
    )
    group = parser.add_argument_group("the grid")
    size, add = group.add_mutually_exclusive_group().add_argument, group.add_argument
    size(
        "--spacing", type=_numbers(float), metavar="DX[,DY]", help="between nodes (default: 200 along the longer side)"
    )
    size("--shape", type=_numbers(int), metavar="ROWS,COLUMNS", help="the nodes along y and along x")
    size("--like", metavar="RASTER", help="that raster's cells and reference system")
    add("--values", type=_names, metavar="A,B,C", help="a layer for each of these columns")
    add("--by", metavar="COLUMN", help="a layer for each value of this column, such as a date")
    add("--region", type=_numbers(float), metavar="W,E,S,N", help="x_min, x_max, y_min, y_max of the nodes")
    add("--mask", help="hull, a distance from the nearest site, or polygons (GeoJSON, GeoPackage, shapefile or text)")
    add("--std", action="store_true", help="write standard errors too")
    add("--contours", metavar="FILE", help="write contour lines, to .geojson, .gpkg or .shp")
    levels = _typed(_levels, f"a count of up to {MOST_LEVELS}, or the levels")
    add("--levels", type=levels, metavar="N|A,B,C", help="about how many contours, or their values (one: 10.0)")
    add("--chunks", type=_at_least(1), metavar="N", help="stream blocks of N × N nodes to NetCDF, Zarr or GeoTIFF")
    add("--plot", nargs="?", const="", metavar="IMAGE", help="draw a contour map (default: OUT's name with .png)")
    add("--save-model", metavar="MODEL", help="keep the fit for strewn predict or strewn.load")
    add = parser.add_argument_group("more points than memory holds, in one file, many, or a folder").add_argument
    add("--tiles", type=_at_least(50), metavar="N", help="blend local fits of about N sites each, such as 200000")
    add("--scheduler", metavar="ADDRESS", help="a Dask cluster that can read the files (default: this machine)")


def _add_predict(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="from --save-model or model.save")
    parser.add_argument("file", metavar="POINTS", help="a table of coordinates; - is standard input")
    parser.add_argument("-o", "--output", metavar="OUT", help="a .csv file (default: standard output)")
    parser.add_argument("--std", action="store_true", help="write standard errors too")
    parser.add_argument("--keep", type=_names, metavar="A,B", help="columns to carry into the output, such as labels")
    _add_covariates(parser)
    _add_reading(parser, "the coordinates (default: those of the fit, or else the first numeric)")


def _add_compare(parser: argparse.ArgumentParser) -> None:
    _add_fitting(parser)
    parser.set_defaults(method=None, values=None, by=None)
    add = parser.add_argument_group("cross-validation").add_argument
    methods = _typed(lambda text: [*map(method_name, _names(text))], f"some of {', '.join(METHODS)}")
    add("--methods", type=methods, metavar="A,B", help="default: all that suit the data")
    add("--folds", type=_at_least(2), default=5, metavar="K", help="default: 5")
    add("--blocks", type=_numbers(float), nargs="?", const=True, metavar="SIZE", help="hold out spatial blocks")
    add("--seed", type=_at_least(0), default=0, help="for dealing out the folds (default: 0)")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    raw = argparse.RawDescriptionHelpFormatter
    parser = _Parser(
        prog="strewn",
        description="Smooth surfaces, with error bars, from scattered measurements.",
        epilog=f"examples:{''.join(EXAMPLES.values())}",
        formatter_class=raw,
    )
    parser.add_argument("--version", action="version", version=f"strewn {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="grid|predict|compare")
    for name, add_options, purpose in (
        ("grid", _add_grid, "fit a surface to a table and write it as a grid"),
        ("predict", _add_predict, "evaluate a saved model at a table of points"),
        ("compare", _add_compare, "rank the methods by cross-validation"),
    ):
        texts: Any = {
            "help": purpose,
            "description": f"{purpose.capitalize()}.",
            "epilog": f"examples:{EXAMPLES[name]}",
        }
        add_options(commands.add_parser(name, formatter_class=raw, allow_abbrev=False, **texts))
    options = parser.parse_args(_gather_lists(argv))
    if options.command == "grid":
        options.file = options.files[0]  # the only one, but for --tiles
    return options
