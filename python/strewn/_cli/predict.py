"""``strewn predict``"""

import argparse
import sys
from pathlib import Path

import numpy as np

from strewn._base.atomic import replacing
from strewn._base.errors import InputError
from strewn._models.base import ModelView, load_with_notes

from .formats import write_rows
from .inputs import check_outputs, read_points
from .report import say


def run_predict(options: argparse.Namespace) -> None:
    output = None if options.output in (None, "-") else Path(options.output)
    if output is not None:
        if output.suffix.lower() != ".csv":
            raise InputError(f"predictions are written as CSV, so -o must end in .csv, unlike {output}")
        check_outputs([output], [options.model, options.file])
    report = sys.stderr if output is None else sys.stdout
    model, notes = load_with_notes(options.model)
    view = ModelView(model)
    d, c = len(view.names), view.data.covariates.shape[1]
    usual = notes.get("coordinates")
    if not (isinstance(usual, list) and len(usual) == d and all(isinstance(name, str) for name in usual)):
        usual = view.names
    by_name = "formula" in model.get_params()
    if by_name and options.columns is None:
        options.columns = list(usual)

    points = read_points(options, () if c else usual, d, c, report)
    if by_name:
        found = model.predict(dict(zip(view.names, points.values.T, strict=True)), options.std)
        layers = found if options.std else (found,)
    else:
        layers = view.layers(points.values, options.std)
    value = str(notes.get("value", "value"))
    responses = [f"{value}_{k}" for count in view.response_shape for k in range(count)] or [value]
    names = points.names + responses + [f"{name}_std" for name in responses if options.std]
    table = np.column_stack([points.values, *layers])
    if empty := int(np.isnan(table[:, d + c]).sum()):
        say(f"  note: {empty:,} row(s) have no prediction: a coordinate is missing, or outside the window", report)
    if output is None:
        write_rows(sys.stdout, names, [table])
        return
    with replacing(output) as draft, open(draft, "w", encoding="utf-8", newline="") as file:
        write_rows(file, names, [table])
    say(f"Wrote {output}")
