"""Tables whose columns have types. Nothing in them is a title, a comment or a total, and a number is a number."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from strewn._base.types import Floats, Ints

from .cells import Cells
from .numbers import Kind
from .options import Reading
from .table import Table


@dataclass
class Typed:
    """Each column is an array of numbers, of dates, or of other objects."""

    description: str
    columns: list[tuple[str, Any]]
    points: Floats | None = None  # (rows, 2)
    crs: Any = None  # theirs, as pyproj's
    notes: list[str] = field(default_factory=list)
    points_lead: bool = True
    point_names: tuple[str, str] | None = None


def _spelt(entry: Any) -> str:
    if entry is None or isinstance(entry, list | dict | np.ndarray) or entry != entry:
        return ""
    return entry.decode(errors="replace").strip() if isinstance(entry, bytes) else str(entry).strip()


class TypedCells(Cells):
    def __init__(self, arrays: list[Any], rows: int) -> None:
        super().__init__()
        self._arrays, self.widths = arrays, np.broadcast_to(len(arrays), rows)

    def is_numeric(self, column: int) -> bool:
        return self._arrays[column].dtype.kind in "iuf"

    def texts(self, rows: Ints, column: int) -> list[str]:
        array = self._arrays[column][rows]
        if array.dtype.kind == "M":
            return np.where(np.isnat(array), "", np.datetime_as_string(array, "auto")).tolist()
        if array.dtype.kind == "m":
            return ["" if np.isnat(each) else f"lasting {each}" for each in array]
        return [_spelt(each).removesuffix(".0" * self.is_numeric(column)) for each in array.tolist()]

    def plain(self, rows: Ints, column: int) -> tuple[Floats, Any]:
        if not self.is_numeric(column):
            return np.full(len(rows), np.nan), np.full(len(rows), Kind.TEXT, np.int8)
        return _with_kinds(self._arrays[column][rows])


def _with_kinds(numbers: Any) -> tuple[Floats, Any]:
    """As whole numbers, they show no decimal mark and are deaf to one."""
    finite = np.isfinite(numbers)
    kinds = np.where(finite, np.int8(Kind.WHOLE), np.int8(Kind.MISSING))
    return np.where(finite, np.asarray(numbers, float), np.nan), kinds


class TypedTable(Table):
    def __init__(self, typed: Typed, reading: Reading) -> None:
        super().__init__(reading, typed.description, typed.notes)
        self.names, arrays = [" ".join(name.split()) for name, _ in typed.columns], [each for _, each in typed.columns]
        count = len(arrays[0]) if arrays else 0 if typed.points is None else len(typed.points)
        self.cells = cells = TypedCells(arrays, count)
        self.width, self.rows, self.numeric, self.worded = len(arrays), np.arange(count), [], []
        for column in range(self.width):
            kind = self.numeric if cells.is_numeric(column) else self.kind_of(cells.texts(self.sample(), column))
            (self.worded if kind is None else kind).append(column)
        if (points := typed.points) is not None:
            self.crs, self.points_lead = typed.crs, typed.points_lead
            in_degrees = bool(typed.crs and typed.crs.is_geographic)
            self.add_points(lambda number, rows: _with_kinds(points[rows, number]), in_degrees=in_degrees)
            self.names[-2:] = typed.point_names or self.names[-2:]
        self.find_places()
