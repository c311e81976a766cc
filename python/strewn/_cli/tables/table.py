"""A table's columns, whatever file held them, and the account of what was assumed or left out."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from strewn._base.types import Bools, Floats, Ints

from .cells import Cells
from .names import Axis, axis_named
from .numbers import Kind, is_meant_as_number, is_word
from .options import Reading
from .places import MARKED_MINUTES, read_angle, read_point

SAMPLED_ROWS, MOST_SEARCHED = 200, 100  # the second is of columns, for coordinates in words
_HEMISPHERES = {"E", "W"}, {"N", "S"}
_LABEL = re.compile(r"[NSEW][ -]?\d+")  # S12 is likelier a station than a latitude
_TIME = re.compile(r"time|date|hour|utc|gmt|durat", re.IGNORECASE)


class Table:
    """Columns that are worked out from others, such as a point's x and y, follow the ``width`` that the file has."""

    cells: Cells
    width: int
    names: list[str]  # "" where the header gives none
    rows: Ints  # from the first data to the last
    numeric: list[int]  # columns
    worded: list[int]
    unit = "row"  # what the file's own tools call one
    points_lead = False  # whether any geometry comes before columns with the names of coordinates

    def __init__(self, reading: Reading, description: str, notes: list[str]) -> None:
        self.reading, self.description, self.notes = reading, description, notes
        self.points: list[int] = []  # the x and y of any geometry
        self.crs: Any = None  # theirs, in any form that pyproj takes
        self.doubtful: list[int] = []  # columns that may be angles, or times of day
        self._codes = {code.strip().casefold() for code in reading.nodata}
        self._signs: list[int] = []  # columns of hemispheres
        self._axes: dict[int, Axis] = {}
        self._readers: dict[int, Callable[[Ints], tuple[Floats, Any]]] = {}

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def axis(self, column: int) -> Axis | None:
        return self._axes.get(column) or axis_named(self.names[column])

    def number_of(self, row: int) -> int:
        return row + 1

    def place(self, rows: Any) -> str:
        """Such as "lines 3, 8 and 12 more"."""
        rows = np.ravel(rows)
        more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
        return f"{self.unit}{'s' * (len(rows) > 1)} {', '.join(str(self.number_of(row)) for row in rows[:5])}{more}"

    def leave_out(self, rows: Any, why: str) -> None:
        if len(rows):
            self.notes.append(f"left out {self.place(rows)}: {why}")

    def is_code(self, text: str) -> bool:
        """Whether the user named it as no data."""
        return text.casefold() in self._codes

    def is_word(self, text: str) -> bool:
        return is_word(text) and not self.is_code(text)

    def is_empty(self, column: int) -> bool:
        return column not in (*self.numeric, *self.worded, *self._signs)

    def kind_of(self, texts: Any) -> list[int] | None:
        """The list to which a column with these cells belongs."""
        numbers, words = sum(map(is_meant_as_number, texts)), sum(map(self.is_word, texts))
        return self.numeric if numbers and 3 * numbers >= words else self.worded if words else None

    def sample(self) -> Ints:
        """Rows spread through the table, but for short ones."""
        rows = self.rows[:: 1 + len(self.rows) // SAMPLED_ROWS]
        widths = self.cells.widths[rows]
        return rows[widths >= min(self.width, np.median(widths))] if len(rows) else rows

    def numbers(self, rows: Ints, column: int) -> tuple[Floats, Any]:
        """The value and ``Kind`` of each row's cell."""
        return self._readers[column](rows) if column in self._readers else self.cells.numbers(rows, column)

    def texts(self, rows: Ints, column: int) -> list[str]:
        if column < self.width:
            return self.cells.texts(rows, column)
        return ["" if math.isnan(value) else repr(value) for value in self.numbers(rows, column)[0].tolist()]

    def data_rows(self, chosen: list[int], kinds: Any) -> Bools:
        """Which of the rows are data, given the kinds of their chosen cells."""
        return np.ones(len(self.rows), bool)

    def add_points(self, read: Callable[[int, Ints], tuple[Floats, Any]], *, in_degrees: bool) -> None:
        """``read`` takes the number of an axis, and rows."""
        taken = {name.casefold() for name in self.names}
        for number, name in enumerate(["lon", "lat"] if in_degrees else ["x", "y"]):
            self.points.append(column := len(self.names))
            self.names.append(f"geometry_{name}" if name in taken else name)
            self.numeric.append(column)
            self._axes[column] = Axis(number, "degrees" if in_degrees else "plain", ("geometry",))
            self._readers[column] = partial(read, number)

    def find_places(self) -> None:
        """Among the columns of text."""
        rows, letters, angles = self.sample(), {}, {}
        for column in range(min(self.width, MOST_SEARCHED)):
            texts = self.cells.texts(rows[self.cells.numbers(rows, column)[1] == Kind.TEXT], column)
            if not (texts := [text for text in texts if not self.is_code(text) and text != self.names[column]]):
                continue
            read = [(text, letter) for text in texts for value, letter in [read_angle(text)] if not math.isnan(value)]
            if any(set(map(str.upper, texts)) <= pair for pair in _HEMISPHERES) and column in self.worded:
                letters[column] = int(texts[0].upper() in _HEMISPHERES[1])
            elif 2 * len(read) > len(texts) and (self.axis(column) or not all(map(_LABEL.fullmatch, texts))):
                angles[column] = read
            elif not self.points and 2 * sum(not math.isnan(read_point(text)[0]) for text in texts) > len(texts):
                self._take_points(column, read_point(texts[0])[2])
        self._take_angles(angles)
        self._take_hemispheres(letters)

    def _take_points(self, column: int, crs: str | None) -> None:
        def read(number: int, rows: Ints) -> tuple[Floats, Any]:
            texts = self.cells.texts(rows, column)
            values = np.array([read_point(text)[:2] for text in texts]).reshape(-1, 2)[:, number]
            absent = np.array([not is_word(text) or text.upper().endswith("EMPTY") for text in texts], bool)
            return values, np.select([np.isfinite(values), absent], [Kind.WHOLE, Kind.EMPTY], Kind.TEXT)

        self.crs = crs
        self.add_points(read, in_degrees=crs == "EPSG:4326")

    def _take_angles(self, angles: dict[int, list[tuple[str, str]]]) -> None:
        """12:30:00 may be a time and 12 W a power, so a name must confirm one, or both kinds of letter be there."""
        lettered = {
            column: int(found[0][1] in _HEMISPHERES[1])
            for column, found in angles.items()
            if any({letter for _, letter in found} <= pair for pair in _HEMISPHERES)
        }
        named = {number for column, number in lettered.items() if self.axis(column)}
        lettered = {column: number for column, number in lettered.items() if self.axis(column) or number not in named}
        for column, found in angles.items():
            if column in lettered and len(set(lettered.values())) == 2:
                self._axes[column] = Axis(lettered[column], "degrees")
            axis = self.axis(column)
            if (axis and axis.system == "degrees") or any(MARKED_MINUTES.search(text) for text, _ in found):
                self.read_as_angles(column)
            elif column in self.worded and not _TIME.search(self.names[column]):
                self.doubtful.append(column)

    def read_as_angles(self, column: int) -> None:
        def read(rows: Ints) -> tuple[Floats, Any]:
            values, kinds = self.cells.numbers(rows, column)
            worded = np.flatnonzero(kinds == Kind.TEXT)
            values[worded] = [read_angle(text)[0] for text in self.cells.texts(rows[worded], column)]
            kinds[worded[np.isfinite(values[worded])]] = Kind.WHOLE
            return values, kinds

        self._readers[column] = read
        self.numeric, self.worded = sorted({*self.numeric, column}), [each for each in self.worded if each != column]
        self.notes.append(f"read {self.label(column)} as angles, in decimal degrees")

    def _take_hemispheres(self, letters: dict[int, int]) -> None:
        """Columns of N and S, or E and W, each beside its number."""

        def suits(column: int, number: int) -> bool:
            if column not in self.numeric or np.fmax.reduce(self.numbers(self.sample(), column)[0], initial=0) > 360:
                return False
            axis = self.axis(column)
            return axis[:2] == (number, "degrees") if axis else len(set(letters.values())) == 2

        for side in -1, 1:
            beside = {column: number for column, number in letters.items() if suits(column + side, number)}
            if len(beside) == 2 or (len(beside) == len(letters) == 1):
                for column, number in beside.items():
                    self._sign_by(column + side, column, number)
                return

    def _sign_by(self, column: int, letters: int, number: int) -> None:
        unsigned = self._readers.get(column, lambda rows: self.cells.numbers(rows, column))

        def read(rows: Ints) -> tuple[Floats, Any]:
            values, kinds = unsigned(rows)
            given = np.array([text.upper() for text in self.cells.texts(rows, letters)], str)
            unplaced = ~np.isin(given, list(_HEMISPHERES[number])) & (kinds >= Kind.WHOLE)
            values[unplaced], kinds[unplaced] = np.nan, Kind.MISSING
            return np.where(np.isin(given, ["S", "W"]), -np.abs(values), values), kinds

        self._readers[column], self._axes[column] = read, Axis(number, "degrees")
        self.worded.remove(letters)
        self._signs.append(letters)
        self.notes.append(f"took the sign of {self.label(column)} from {self.label(letters)}")
