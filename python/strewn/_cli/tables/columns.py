"""Which columns are the coordinates and the value."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from strewn._base.errors import InputError

from .table import Table

_PAIRS = [
    ({"x"}, {"y"}),
    ({"lon", "long", "lng", "longitude"}, {"lat", "latitude"}),
    ({"e", "east", "easting", "eastings"}, {"n", "north", "northing", "northings"}),
]
_IDENTIFIER = re.compile(r"(.*[ _.-])?id|fid|objectid|index|idx|no\.?|nr\.?|#|row|station|site|sample|point")
_UNNAMED = re.compile(r"|unnamed: 0")


def plain_name(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _without_units(name: str) -> str:
    return re.split(r" ?[(\[]", plain_name(name))[0]


def is_longitude_latitude(names: Sequence[str]) -> bool:
    return len(names) == 2 and all(_without_units(name) in known for name, known in zip(names, _PAIRS[1], strict=True))


def choose_columns(table: Table, wanted: Sequence[str] | None, count: int, usual: Sequence[str] = ()) -> list[int]:
    """The ``wanted`` names or numbers; else the ``usual`` names if all are there; else the first ``count`` numeric."""
    if wanted is not None:
        chosen = [_find(table, name) for name in wanted]
        if len(set(chosen)) < len(chosen):
            raise InputError("--columns names a column twice")
        return chosen
    if usual:
        matches = [_matches(table, name) for name in usual]
        if all(len(found) == 1 for found in matches) and len({found[0] for found in matches}) == len(usual):
            return [found[0] for found in matches]
    return _first_numeric(table, count)


def _listing(table: Table, columns: Sequence[int]) -> str:
    return ", ".join(table.label(column) for column in columns[:12]) + ", ..." * (len(columns) > 12)


def _matches(table: Table, wanted: str) -> list[int]:
    for simplify in (str.strip, plain_name):
        if found := [column for column, name in enumerate(table.names) if name and simplify(name) == simplify(wanted)]:
            return found
    return [column for column, name in enumerate(table.names) if name and _without_units(name) == plain_name(wanted)]


def _find(table: Table, wanted: str) -> int:
    found = _matches(table, wanted)
    if len(found) > 1:
        numbers = " and ".join(str(column + 1) for column in found)
        raise InputError(f"columns {numbers} are each called {wanted!r}; give --columns the number of one")
    if not found and wanted.strip() in (numbered := [str(column + 1) for column in range(table.width)]):
        found = [numbered.index(wanted.strip())]
    if not found:
        names = f"its columns are {_listing(table, range(table.width))}" if any(table.names) else "it has no header"
        raise InputError(f"it has no column {wanted!r}; {names}, and --columns also takes numbers, 1 to {table.width}")
    return found[0]


def _first_numeric(table: Table, count: int) -> list[int]:
    numeric = list(table.numeric)
    if len(numeric) > count and numeric[0] == 0 and any(table.names) and _UNNAMED.fullmatch(plain_name(table.names[0])):
        table.notes.append("passed over column 1, which has no name and so is taken for an index")
        numeric.pop(0)
    if len(numeric) < count:
        raise InputError(
            f"it needs {count} numeric columns and has {len(numeric)} ({_listing(table, numeric)}); "
            "choose with --columns, or check --separator"
        )
    choice = f"choose with --columns from {_listing(table, numeric)}"
    pair = _named_pair(table, numeric) if count > 1 else None
    if pair and pair != numeric[:2]:
        others = [column for column in numeric if column not in pair]
        if len(measured := [column for column in others if not _is_label(table, column)]) >= count - 2:
            others = measured
        said = f"{table.label(pair[0])} and {table.label(pair[1])}"
        if count > 2 and len(others) > count - 2 and set(pair) != set(numeric[:2]):
            raise InputError(f"its first numeric columns are not {said}, which look like the coordinates; {choice}")
        table.notes.append(f"took {said} as x and y, going by their names")
        numeric = pair + others
    chosen = numeric[:count]
    if len(numeric) > count:
        for column in chosen:
            if _is_label(table, column) and (count > 1 or table.names[column]):
                raise InputError(f"{table.label(column)} looks like a label for the rows, not a measurement; {choice}")
    for column in range(max(chosen)):
        if column in table.worded:
            table.notes.append(f"passed over {table.label(column)}, which holds text")
        elif column not in table.numeric and (table.names[column] or column > min(chosen)):
            if table.names[column] and not (pair and column < max(pair)):
                raise InputError(f"{table.label(column)} has no values; {choice}")
            table.notes.append(f"passed over {table.label(column)}, which is empty")
    return chosen


def _named_pair(table: Table, numeric: list[int]) -> list[int] | None:
    """The earliest two columns whose names say that they are x and y."""
    names = {_without_units(table.names[column]): column for column in numeric[::-1]}
    pairs = [[names[x], names[y]] for xs, ys in _PAIRS for x in xs & names.keys() for y in ys & names.keys()]
    return min(pairs, key=max, default=None)


def _is_label(table: Table, column: int) -> bool:
    """By its name, or because it counts the rows."""
    if _IDENTIFIER.fullmatch(plain_name(table.names[column])):
        return True
    if column != table.numeric[0] or _without_units(table.names[column]) in set().union(*(xs for xs, _ in _PAIRS)):
        return False
    values = table.cells.numbers(table.rows[:: 1 + len(table.rows) // 1000], column)[0]
    values = values[np.isfinite(values)]
    return len(values) > 4 and values[0] in (0, 1) and bool((np.diff(values) == 1 + len(table.rows) // 1000).all())
