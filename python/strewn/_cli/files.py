"""What every command does with the files that it is given."""

import argparse
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np

from strewn._base.errors import InputError

from .report import say
from .tables import Columns, Reading, Table


@contextmanager
def about(path: str) -> Iterator[None]:
    """Errors name the file."""
    try:
        yield
    except InputError as failure:
        raise type(failure)(f"{'standard input' if path == '-' else path}: {failure}") from None


def reading_of(options: argparse.Namespace) -> Reading:
    return Reading(*(getattr(options, name) for name in Reading._fields))


def report_table(
    path: str, table: Table, columns: Columns, d: int, others: Sequence[str], file: TextIO | None = None
) -> None:
    """The columns are d coordinates, and then have these other roles."""
    say(f"Read {len(columns.rows):,} rows from {path} ({table.description})", file)
    width, axes = max(map(len, columns.names)), list("xyz"[:d]) if d <= 3 else [f"x{axis + 1}" for axis in range(d)]
    for role, name, values in zip([*axes, *others], columns.names, columns.values.T, strict=True):
        say(f"  {role:<7} {name:<{width}}  {np.nanmin(values):.10g} to {np.nanmax(values):.10g}", file)
    for note in table.notes:
        say(f"  note: {note}", file)


def check_outputs(outputs: Sequence[Path], inputs: Sequence[str | None]) -> None:
    """Refuse now what would fail, or destroy an input, after a long fit."""
    named = Counter(output.resolve() for output in outputs)
    for output in outputs:
        folder = output.resolve().parent
        if not folder.is_dir():
            raise InputError(f"{output} cannot be written: there is no folder {folder}")
        if not os.access(folder, os.W_OK):
            raise InputError(f"{output} cannot be written: the folder is read-only")
        if named[output.resolve()] > 1:
            raise InputError(f"{output} is named for two outputs")
        if output.exists() and any(path and os.path.exists(path) and output.samefile(path) for path in inputs):
            raise InputError(f"{output} is an input, and would be overwritten; choose another name")
