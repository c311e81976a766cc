"""Which columns are the coordinates and the value."""

import re
from collections.abc import Sequence

import numpy as np

from strewn._base.errors import InputError

from .names import are_x_and_y, axis_named, is_identifier, plain_name, without_units
from .table import Table

_UNNAMED = re.compile(r"|unnamed: 0")
_MINUTES = re.compile(r"min(ute)?s?")


def choose_columns(
    table: Table, wanted: Sequence[str] | None, count: int, usual: Sequence[str] = (), spoken_for: Sequence[int] = ()
) -> list[int]:
    """The ``wanted`` names or numbers; else the ``usual`` names if all are there; else the first ``count`` numeric."""
    named = [found[0] for name in usual if len(found := matching(table, name)) == 1]
    if wanted is not None:
        chosen = [find_column(table, name) for name in wanted]
        if len(set(chosen)) < len(chosen):
            raise InputError("--columns names a column twice")
    elif len(set(named)) == len(usual) > 0 and not (table.points_lead and count == 2):
        chosen = named
    else:
        chosen = _first_numeric(table, count, spoken_for)
        if usual[1:] and are_x_and_y(*map(axis_named, usual[1::-1])) and are_x_and_y(*map(table.axis, chosen[:2])):
            chosen[:2] = chosen[1::-1]
    for column in chosen[:2]:
        _refuse_split_angle(table, column)
    return chosen


def _listing(table: Table, columns: Sequence[int]) -> str:
    return ", ".join(table.label(column) for column in columns[:12]) + ", ..." * (len(columns) > 12)


def matching(table: Table, wanted: str) -> list[int]:
    for simplify in (str.strip, plain_name):
        if found := [column for column, name in enumerate(table.names) if name and simplify(name) == simplify(wanted)]:
            return found
    return [column for column, name in enumerate(table.names) if name and without_units(name) == plain_name(wanted)]


def find_column(table: Table, wanted: str) -> int:
    """By its name, or its number from 1."""
    found, count = matching(table, wanted), len(table.names)
    if len(found) > 1:
        numbers = " and ".join(str(column + 1) for column in found)
        raise InputError(f"columns {numbers} are each called {wanted!r}; give --columns the number of one")
    if not found and wanted.strip() in (numbered := [str(column + 1) for column in range(count)]):
        found = [numbered.index(wanted.strip())]
    if not found:
        names = f"its columns are {_listing(table, range(count))}" if any(table.names) else "it has no header"
        raise InputError(f"it has no column {wanted!r}; {names}, and --columns also takes numbers, 1 to {count}")
    return found[0]


def _refuse_split_angle(table: Table, column: int) -> None:
    axis, following = table.axis(column), table.axis(column + 1) if column + 1 < table.width else None
    if axis and following and axis[:2] == following[:2] and any(map(_MINUTES.fullmatch, following.qualifiers)):
        values = table.numbers(table.sample(), column)[0]
        if not (np.abs(values - np.rint(values)) > 0).any():
            raise InputError(f"{table.label(column)} has its minutes in the next column; convert to decimal degrees")


def _first_numeric(table: Table, count: int, spoken_for: Sequence[int]) -> list[int]:
    numeric = [column for column in table.numeric if column not in spoken_for]
    has_header = any(table.names[: table.width])
    if len(numeric) > count and numeric[0] == 0 and has_header and _UNNAMED.fullmatch(plain_name(table.names[0])):
        table.notes.append("passed over column 1, which has no name and so is taken for an index")
        numeric.pop(0)
    pair = _coordinate_pair(table, numeric) if count > 1 else None
    if not pair and len(table.doubtful) > 1:
        raise InputError(
            f"{_listing(table, table.doubtful)} may be degrees, minutes and seconds; if so, name them as the "
            "coordinates in --columns, longitude first"
        )
    if len(numeric) < count:
        raise InputError(
            f"it needs {count} numeric columns and has {len(numeric)} ({_listing(table, numeric)}); "
            "choose with --columns, or check --separator"
        )
    choice = f"choose with --columns from {_listing(table, numeric)}"
    chosen = (numeric if pair is None else _with_pair_first(table, numeric, pair, count, choice))[:count]
    for place, column in enumerate(chosen):
        name, axis = table.label(column), table.axis(column)
        if len(numeric) > count and (reason := _why_a_label(table, column)) and (count > 1 or table.names[column]):
            raise InputError(f"{name} {reason}, like a label for the rows and not a measurement; {choice}")
        is_plain = axis and axis.system in ("degrees", "map") and not axis.qualifiers
        if axis and is_plain and not pair and count > 1 and axis.number != place:
            raise InputError(f"{name} is named as a coordinate, but is not in that place; {choice}")
    _note_passed_over(table, [column for column in chosen if column < table.width], pair, choice)
    return chosen


def _with_pair_first(table: Table, numeric: list[int], pair: list[int], count: int, choice: str) -> list[int]:
    others = [column for column in numeric if column not in pair and column not in table.points]
    measured = [
        each for each in others if not (_why_a_label(table, each) or (pair == table.points and table.axis(each)))
    ]
    if pair == numeric[:2]:
        return pair + (measured if len(measured) == count - 2 else others)
    others = measured if len(measured) >= count - 2 else others
    said = f"{table.label(pair[0])} and {table.label(pair[1])}"
    if len(others) < count - 2:
        raise InputError(f"it has {said}, but no numbers to map")
    if pair == table.points:
        table.notes.append(f"took {said} from its points")
        if len(others) > count - 2 > 0:
            table.notes.append(f"took the first of {_listing(table, others)} as the value; --values names another")
        return pair + others
    if count > 2 and len(others) > count - 2 and set(pair) != set(numeric[:2]):
        raise InputError(f"its first numeric columns are not {said}, which look like the coordinates; {choice}")
    table.notes.append(f"took {said} as x and y, going by their {'names' if table.names[pair[0]] else 'letters'}")
    return pair + others


def _note_passed_over(table: Table, chosen: list[int], pair: list[int] | None, choice: str) -> None:
    for column in range(max(chosen, default=0)):
        if column in table.worded:
            table.notes.append(f"passed over {table.label(column)}, which holds text")
        elif table.is_empty(column) and (table.names[column] or column > min(chosen)):
            if table.names[column] and not (pair and column < max(pair)):
                raise InputError(f"{table.label(column)} has no values; {choice}")
            table.notes.append(f"passed over {table.label(column)}, which is empty")


def _coordinate_pair(table: Table, numeric: list[int]) -> list[int] | None:
    """Any geometry's, or the earliest two columns that are shown to be x and y."""
    axes = {column: axis for column in numeric if (axis := table.axis(column))}
    pairs = [[x, y] for x in axes for y in axes if are_x_and_y(axes[x], axes[y])]
    return table.points if table.points_lead else min(pairs, key=max, default=None)


def _why_a_label(table: Table, column: int) -> str | None:
    if is_identifier(table.names[column]):
        return "has the name of an identifier"
    if column != table.numeric[0] or table.axis(column):
        return None
    values, *next_two = (table.numbers(table.sample(), each)[0] for each in table.numeric[:3])
    values = values[np.isfinite(values)]
    if len(values) <= 4 or (values != np.rint(values)).any():
        return None
    if (np.diff(values) > 0).all():
        return "is a rising whole number"
    is_odd_one = not table.points and all((np.abs(each - np.rint(each)) > 0).any() for each in next_two)
    return "is a different whole number in each row" if is_odd_one and len(np.unique(values)) == len(values) else None
