"""The command line's grammar."""

import argparse
import os
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from strewn._base.version import VERSION
from strewn._fitting.criteria import CRITERIA

from .formats import FORMATS
from .methods import METHODS, method_name
from .report import complain

_JOINER = "\x1f"
_LISTS_OF_NUMBERS = ("--region", "--shape", "--spacing", "--nodata", "--blocks")
_LISTS_OF_NAMES = ("--columns", "--methods")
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


def _numbers(kind: type) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        numbers = [kind(part) for part in re.split(f"[ ,/xX{_JOINER}]+", text.strip())]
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
    add("--sheet", help="the workbook's sheet, by name or number")
    add(
        "--nodata",
        type=lambda text: text.split(_JOINER),
        action="extend",
        default=[],
        metavar="CODE",
        help="a number or word that means no data (may be repeated); none keeps numbers such as -9999",
    )
    add("--skip-bad-lines", action="store_true", help="leave out lines that cannot be read, instead of stopping")


def _add_fitting(parser: argparse.ArgumentParser) -> Any:
    parser.add_argument("file", metavar="FILE", help="CSV, TSV, XYZ, xlsx or Parquet; - is standard input")
    _add_reading(parser, "the coordinates, then the value (default: the first three numeric)")
    group = parser.add_argument_group("fitting")
    amount = group.add_mutually_exclusive_group().add_argument
    smoothing = _typed(
        lambda text: text.lower() if text.lower() in CRITERIA else float(text), f"{', '.join(CRITERIA)} or a number"
    )
    amount("--smoothing", type=smoothing, help=f"{', '.join(CRITERIA)}, or a number; 0 interpolates (default gcv)")
    amount("--df", type=float, help="the degrees of freedom wanted")
    scale = _typed(lambda text: text if text == "range" else [*map(float, text.split(","))], "range, or lengths")
    group.add_argument("--scale", type=scale, help="range, or a length for each axis, if their units differ")
    knots = _typed(lambda text: text if text == "adaptive" else int(text), "a count, or adaptive")
    group.add_argument("--knots", type=knots, metavar="N", help="fit on this many knots, or adaptive")
    group.add_argument("--weights", metavar="COLUMN", help="a column of inverse variances")
    group.add_argument("--workers", type=_at_least(1), metavar="N", help="threads (default: every core)")
    return group


def _add_grid(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help=f"ending in {', '.join(FORMATS)}")
    method, listed = _typed(method_name, f"one of {', '.join(METHODS)}"), ", ".join(METHODS)
    _add_fitting(parser).add_argument(
        "--method", type=method, default="thin-plate", help=f"{listed} (default: the first)"
    )
    group = parser.add_argument_group("the grid")
    size, add = group.add_mutually_exclusive_group().add_argument, group.add_argument
    size(
        "--spacing", type=_numbers(float), metavar="DX[,DY]", help="between nodes (default: 200 along the longer side)"
    )
    size("--shape", type=_numbers(int), metavar="ROWS,COLUMNS", help="the nodes along y and along x")
    add("--region", type=_numbers(float), metavar="W,E,S,N", help="x_min, x_max, y_min, y_max of the nodes")
    add("--mask", help="hull, a distance from the nearest site, or a file of polygons (GeoJSON, or x and y)")
    add("--std", action="store_true", help="write standard errors too")
    add("--crs", help="the coordinates' reference system, such as EPSG:32633; recorded, never converted")
    add("--chunks", type=_at_least(1), metavar="N", help="stream blocks of N × N nodes to NetCDF or Zarr")
    add("--plot", nargs="?", const="", metavar="IMAGE", help="draw a contour map (default: OUT's name with .png)")
    add("--save-model", metavar="MODEL", help="keep the fit for strewn predict or strewn.load")


def _add_predict(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="from --save-model or model.save")
    parser.add_argument("file", metavar="POINTS", help="a table of coordinates; - is standard input")
    parser.add_argument("-o", "--output", metavar="OUT", help="a .csv file (default: standard output)")
    parser.add_argument("--std", action="store_true", help="write standard errors too")
    _add_reading(parser, "the coordinates (default: those of the fit, or else the first numeric)")


def _add_compare(parser: argparse.ArgumentParser) -> None:
    _add_fitting(parser)
    add = parser.add_argument_group("cross-validation").add_argument
    methods = _typed(lambda text: [*map(method_name, _names(text))], f"some of {', '.join(METHODS)}")
    add("--methods", type=methods, metavar="A,B", help="default: all that suit the data")
    add("--folds", type=_at_least(2), default=5, metavar="K", help="default: 5")
    add("--blocks", type=_numbers(float), nargs="?", const=True, metavar="SIZE", help="hold out spatial blocks")
    add("--seed", type=_at_least(0), default=0, help="for dealing out the folds (default: 0)")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="strewn", description="Smooth surfaces, with error bars, from scattered measurements.")
    parser.add_argument("--version", action="version", version=f"strewn {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="grid|predict|compare")
    for name, add_options, purpose in (
        ("grid", _add_grid, "fit a surface to a table and write it as a grid"),
        ("predict", _add_predict, "evaluate a saved model at a table of points"),
        ("compare", _add_compare, "rank the methods by cross-validation"),
    ):
        add_options(commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.", allow_abbrev=False))
    return parser.parse_args(_gather_lists(argv))
