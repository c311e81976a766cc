"""``strewn predict``"""

import argparse
import sys
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

import strewn._models.public  # noqa: F401  (a file may hold any of them)
from strewn._base.atomic import replacing
from strewn._base.errors import InputError
from strewn._base.types import Floats
from strewn._models.base import view_of
from strewn._models.saving import load_with_notes
from strewn._output.grid import read_crs
from strewn._output.view import View

from .files import about, check_outputs, reading_of, report_table
from .formats import write_rows
from .rasters import open_covariates, sample
from .report import say
from .systems import Systems, settle_systems
from .tables import Columns, Table, choose_columns, find_column, read_columns, read_table
from .tables.columns import matching


class Points(NamedTuple):
    columns: Columns  # as the table has them
    rows: Floats  # as the model takes them
    kept: dict[str, list[str]]


def run(options: argparse.Namespace) -> None:
    output = None if options.output in (None, "-") else Path(options.output)
    if output is not None:
        if output.suffix.lower() != ".csv":
            raise InputError(f"predictions are written as CSV, so -o must end in .csv, unlike {output}")
        check_outputs([output], [options.model, options.file])
    report = sys.stderr if output is None else sys.stdout
    model, notes = load_with_notes(options.model)
    view, by_name = view_of(model), "formula" in model.get_params()
    if by_name and options.columns is None:
        options.columns = list(view.names)
    points = _read_points(options, view, notes, report)
    if by_name:
        found = model.predict(dict(zip(view.names, points.rows.T, strict=True)), options.std)
        layers = found if options.std else (found,)
    else:
        layers = view.layers(points.rows, options.std)
    value, count = str(notes.get("value", "value")), view.data.values.shape[1]
    responses = _names(notes, "responses", count) or [f"{value}_{k}" for k in range(count)]
    responses = responses if view.data.response_shape else [value]
    names = points.columns.names + responses + [f"{name}_std" for name in responses if options.std]
    table = np.column_stack([points.columns.values, *layers])
    if empty := int(np.isnan(table[:, len(points.columns.names)]).sum()):
        say(f"  note: {empty:,} row(s) have no prediction: a coordinate is missing, or outside the window", report)
    if output is None:
        write_rows(sys.stdout, names, [table], points.kept)
        return
    with replacing(output) as draft, open(draft, "w", encoding="utf-8", newline="") as file:
        write_rows(file, names, [table], points.kept)
    say(f"Wrote {output}")


def _names(notes: dict[str, Any], key: str, count: int) -> list[str]:
    """Notes come from a file, and may be anything."""
    names = notes.get(key)
    return names if isinstance(names, list) and len(names) == count and all(isinstance(x, str) for x in names) else []


def _read_points(options: argparse.Namespace, view: View, notes: dict[str, Any], report: TextIO) -> Points:
    """A row that lacks a number is kept, so that the output lines up with the input."""
    labels, d, c = view.data.labels, len(view.names), view.data.covariates.shape[1]
    usual = _names(notes, "coordinates", d) or list(labels.columns or view.names)
    covariates = _names(notes, "covariates", c) or list(labels.covariates or ())
    rasters = open_covariates(options.covariate)
    if unknown := rasters.keys() - set(covariates):
        raise InputError(f"the model has no covariate called {min(unknown)!r}")
    with about(options.file):
        table = read_table(options.file, reading_of(options))
        sampled = [name for name in rasters if not matching(table, name)]
        own = [name for name in covariates if name not in sampled]
        kept = [find_column(table, name) for name in options.keep or ()]
        chosen = _choose(table, options.columns, usual, own, c - len(sampled))
        columns = read_columns(table, chosen, coordinates=d, optional=chosen)
        as_fitted = [table.label(column) for column in chosen[:d]] == usual and chosen[:2] != table.points
        source = read_crs(options.from_crs or (notes.get("from_crs") if as_fitted else None))
        target = read_crs(notes.get("crs") or labels.crs)
        if options.from_crs and target is None:
            raise InputError("the model records no system to convert to, so --from-crs cannot be used")
        systems = settle_systems(table, chosen[:d], columns.values[:, :d], Systems(source, None), target)
    sites, given = systems.convert(columns.values[:, :d]), list(columns.values.T[d:])
    for name in sorted(sampled, key=covariates.index):
        given.insert(covariates.index(name), sample(rasters[name], sites, target))
    if options.keep is None and chosen[0] > 0 and 0 not in chosen and table.names[0] and not table.points:
        table.notes.append(f"--keep {table.names[0]} would carry that column into the output")
    report_table(options.file, table, columns, d, ["covariate"] * (len(chosen) - d), report)
    labelled = {table.label(column): table.texts(columns.rows, column) for column in kept if column not in chosen}
    return Points(columns, np.column_stack([sites, *given]), labelled)


def _choose(table: Table, wanted: list[str] | None, coordinates: list[str], covariates: list[str], c: int) -> list[int]:
    d = len(coordinates)
    if wanted is not None and len(wanted) not in (d + c, d + c - len(covariates)):
        raise InputError(f"--columns must name the model's {d} coordinate(s)" + f" and {c} covariate(s)" * bool(c))
    if not covariates or (wanted is not None and len(wanted) > d):
        return choose_columns(table, wanted, d + c, () if c else coordinates)
    if lacking := [name for name in covariates if not matching(table, name)]:
        raise InputError(
            f"it has no column {lacking[0]!r}; name it last in --columns, or give --covariate {lacking[0]}=RASTER"
        )
    found = [find_column(table, name) for name in covariates]
    return choose_columns(table, wanted, d, coordinates, found) + found
