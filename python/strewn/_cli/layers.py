"""A long table as a wide one: a response for each value of a column, such as a date."""

import re
from typing import Any, NamedTuple

import numpy as np

from strewn._base.errors import InputError
from strewn._base.memory import require_memory
from strewn._base.types import Floats, Ints

from .tables import Table
from .tables.numbers import Kind, read_cell

_ISO_DATE = re.compile(
    r"(\d{4})[-/](\d\d)(?:[-/](\d\d)(?:[T ](\d\d(?::\d\d){0,2}(?:\.\d+)?) ?(Z|UTC|[-+]\d\d:?\d\d)?)?)?"
)
_SITES_INSPECTED, _COLUMNS_INSPECTED = 20, 50


class Layers(NamedTuple):
    column: str
    labels: Any  # an array of dates, numbers or text

    @property
    def names(self) -> list[str]:
        if self.labels.dtype.kind == "M":
            return np.datetime_as_string(self.labels, "auto").tolist()
        return [f"{label:.15g}" if isinstance(label, float) else label for label in self.labels.tolist()]


def read_dates(texts: list[str]) -> Any:
    """In UTC. None unless all are written with the year first, since 01/02/2020 has two meanings."""
    dates = []
    for found in map(_ISO_DATE.fullmatch, texts):
        if not found:
            return None
        zone = re.fullmatch(r"([-+]\d\d):?(\d\d)", found[5] or "")
        ahead = np.timedelta64(60 * int(zone[1]) + int(zone[1][0] + zone[2]) if zone else 0, "m")
        try:
            dates.append(np.datetime64(f"{found[1]}-{found[2]}-{found[3] or '01'}T{found[4] or '00'}", "us") - ahead)
        except ValueError:
            return None
    return np.array(dates)


def read_layers(table: Table, column: int, rows: Ints) -> tuple[Layers, Ints]:
    """And the layer of each row, or −1 for none. Dates and numbers are sorted, and text stays in the table's order."""
    places: dict[str, int] = {}
    place = np.array([places.setdefault(text, len(places)) if text else -1 for text in table.texts(rows, column)])
    if not (texts := list(places)):
        raise InputError(f"{table.label(column)} has no values")
    if (labels := read_dates(texts)) is None:
        kinds, numbers = zip(*map(read_cell, texts), strict=True)
        if not set(kinds) <= {Kind.WHOLE, Kind.POINT, Kind.POINT_OR_GROUPED} or any(re.match(r"0\d", t) for t in texts):
            return Layers(table.label(column), np.array(texts, object)), place
        labels = np.array(numbers)
    labels, ranks = np.unique(labels, return_inverse=True)
    return Layers(table.label(column), labels), np.where(place < 0, -1, ranks[place])


def widen(keys: Floats, values: Floats, layer: Ints, count: int) -> tuple[Ints, Floats]:
    """Rows with equal ``keys`` in different layers become one. Gives a row that stands for each, and their values,
    with a column for each layer of the first value, then of the next."""
    site = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(cell := site * count + layer, kind="stable")
    repeat = np.empty_like(site)  # how many rows of the same site and layer come before
    repeat[order] = np.arange(len(cell)) - np.searchsorted(cell[order], cell[order])
    _, firsts, row = np.unique(repeat * len(site) + site, return_index=True, return_inverse=True)
    require_memory(40.0 * len(firsts) * values.shape[1] * count, f"{count:,} layers", "is --by the right column?")
    wide = np.full((len(firsts), values.shape[1], count), np.nan)
    wide[row, :, layer] = values
    return firsts, wide.reshape(len(firsts), -1)


def separating_column(table: Table, rows: Ints, group: Ints, used: list[int]) -> int | None:
    """One that tells apart the rows of each repeated site, with the same few labels for all."""
    repeated = np.flatnonzero(np.bincount(group) > 1)
    if 2 * len(repeated) <= group.max():
        return None
    inspected = np.flatnonzero(np.isin(group, repeated[:: 1 + len(repeated) // _SITES_INSPECTED]))
    sites, found = group[inspected].tolist(), {}
    for column in set(range(min(table.width, _COLUMNS_INSPECTED))) - set(used):
        texts = table.texts(rows[inspected], column)
        if len(set(zip(sites, texts, strict=True))) == len(sites) and 3 * len(set(texts)) <= len(sites):
            found[column] = len(set(texts))
    return min(found, key=found.__getitem__, default=None)
