"""The files that a command reads, and the account it gives of them."""

import argparse
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from strewn._base.errors import InputError
from strewn._base.types import Floats

from .report import say
from .tables import Columns, Reading, Table, choose_columns, read_columns, read_table


class Measurements(NamedTuple):
    coordinates: list[str]
    value: str
    sites: Floats
    values: Floats
    weights: Floats | None


@contextmanager
def _about(path: str) -> Iterator[None]:
    try:
        yield
    except InputError as failure:
        raise InputError(f"{'standard input' if path == '-' else path}: {failure}") from None


def _open(options: argparse.Namespace) -> Table:
    return read_table(options.file, Reading(*(getattr(options, name) for name in Reading._fields)))


def _report(path: str, table: Table, columns: Columns, roles: Sequence[str], file: TextIO | None = None) -> None:
    header = "no header" if table.header is None else "with a header"
    say(f"Read {len(columns.rows):,} rows from {path} ({table.source.description}, {header})", file)
    width = max(map(len, columns.names))
    for role, name, values in zip(roles, columns.names, columns.values.T, strict=True):
        say(f"  {role:<7} {name:<{width}}  {np.nanmin(values):.10g} to {np.nanmax(values):.10g}", file)
    for note in table.notes:
        say(f"  note: {note}", file)


def _roles(d: int) -> list[str]:
    return list("xyz"[:d]) if d <= 3 else [f"x{axis + 1}" for axis in range(d)]


def read_measurements(options: argparse.Namespace) -> Measurements:
    if options.columns is not None and len(options.columns) < 2:
        raise InputError("--columns takes the coordinates and then the value, such as x,y,depth")
    with _about(options.file):
        table = _open(options)
        chosen = choose_columns(table, options.columns, 3)
        d = len(chosen) - 1
        weighted = [] if options.weights is None else choose_columns(table, [options.weights], 1)
        if set(weighted) & set(chosen):
            raise InputError(f"{options.weights} cannot be the weights as well; choose the others with --columns")
        columns = read_columns(table, chosen + weighted, coordinates=d)
        weights = columns.values[:, -1] if weighted else None
        if weights is not None and (weights < 0).any():
            raise InputError(f"the weight is negative on {table.place(columns.rows[weights < 0])}")
    _report(options.file, table, columns, [*_roles(d), "value", *["weight"] * len(weighted)])
    return Measurements(columns.names[:d], columns.names[d], columns.values[:, :d], columns.values[:, d], weights)


def read_points(options: argparse.Namespace, usual: Sequence[str], d: int, c: int, file: TextIO) -> Columns:
    """d coordinates and c covariates. A row that lacks one is kept, so that the output lines up with the input."""
    if options.columns is not None and len(options.columns) != d + c:
        raise InputError(f"--columns must name the model's {d} coordinate(s)" + f" and {c} covariate(s)" * bool(c))
    with _about(options.file):
        table = _open(options)
        chosen = choose_columns(table, options.columns, d + c, usual)
        columns = read_columns(table, chosen, coordinates=d, keep_missing=True)
    _report(options.file, table, columns, _roles(d) + ["covariate"] * c, file)
    return columns


def read_mask_option(text: str | None) -> Any:
    if text is None or text == "hull":
        return text
    if not os.path.exists(text):
        try:
            return float(text)
        except ValueError:
            raise InputError(f"--mask must be hull, a distance or a file of polygons, and {text} is none") from None
    with _about(text):
        raw = Path(text).read_bytes()
        if raw.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
            try:
                return json.loads(raw)
            except (ValueError, RecursionError) as failure:
                raise InputError(f"it is not valid JSON ({failure})") from None
        try:
            table = Table(raw, Reading())
            vertices = read_columns(table, choose_columns(table, None, 2), coordinates=2).values
        except InputError as failure:
            cause = str(failure).partition(";")[0]  # the options that it goes on to name are for the main table
            raise InputError(f"{cause}; a mask is GeoJSON or two plain columns, x and y") from None
    for note in table.notes:
        say(f"In {text}: {note}")
    return vertices


def check_outputs(outputs: Sequence[Path], inputs: Sequence[str | None]) -> None:
    """Refuse now what would fail, or destroy an input, after a long fit."""
    for place, output in enumerate(outputs):
        folder = output.resolve().parent
        if not folder.is_dir():
            raise InputError(f"{output} cannot be written: there is no folder {folder}")
        if not os.access(folder, os.W_OK):
            raise InputError(f"{output} cannot be written: the folder is read-only")
        if output.resolve() in [earlier.resolve() for earlier in outputs[:place]]:
            raise InputError(f"{output} is named for two outputs")
        if output.exists() and any(path and os.path.exists(path) and output.samefile(path) for path in inputs):
            raise InputError(f"{output} is an input, and would be overwritten; choose another name")
