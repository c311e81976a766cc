"""Tables: one saved in a random style must read back exactly, and a mangled one must be read or refused."""

import numpy as np
import strewn
from strewn._cli.tables import Reading, Table, choose_columns, read_columns
from strewn._cli.tables.cells import Cells
from strewn._cli.tables.numbers import read_cell

WORDS = "NA -9999 1e999 1.234 1,234 (1) sep=; Total é − PK\3\4 PAR1 \x1a"
SCRAPS = [*(bytes([byte]) for byte in b'\0\t\n\r ",;|#>.-+eD09\xff'), *WORDS.encode().split()]


def pick(random, options):
    return options[random.integers(len(options))]


def saved(random):
    """A table's bytes, and the numbers in it."""
    separator, mark = pick(random, [",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."])
    form = pick(random, ["%r", "%.2f", "%.5E", "%.18e", "%12.4f"])
    numbers = random.standard_normal((random.integers(2, 9), random.integers(3, 6))) * 10.0 ** random.integers(-1, 2)
    rows = [[form % number for number in row] for row in numbers.tolist()]
    expected = np.array(rows, float)[:, :3]
    rows = [[cell.replace(".", mark).replace("E", "D") for cell in row] for row in rows]
    if random.random() < 0.7:
        rows.insert(0, ["x", "y", "höhe", "a", "b"][: len(rows[0])])
    if random.random() < 0.3:
        rows = [[f"pit_{place}", *row] for place, row in enumerate(rows)]
    if random.random() < 0.2:
        rows = [[f'"{cell}"' for cell in row] for row in rows]
    lines = [separator.join(row) for row in rows]
    lines.insert(random.integers(len(lines) + 1), pick(random, ["", " ", "# a remark"]))
    text = pick(random, ["\n", "\r\n", "\r"]).join([pick(random, ["", "Survey", "Survey of 1979"]), *lines])
    return text.encode(pick(random, ["utf-8", "utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"])), expected


def mangled(random, data):
    for _ in range(pick(random, [1, 2, 4, 30])):
        start = random.integers(len(data) + 1)
        data = (
            data[:start]
            + pick(random, SCRAPS) * pick(random, [0, 1, 1, 3])
            + data[start + pick(random, [0, 1, 9, 99]) :]
        )
    return data


def read(data, reading, wanted=None):
    table = Table(data, reading)
    return read_columns(table, choose_columns(table, wanted, 3), coordinates=2).values


def case(random: np.random.Generator) -> None:
    data, expected = saved(random)
    if random.random() < 0.25:
        np.testing.assert_array_equal(read(data, Reading()), expected, err_msg=repr(data))
        return
    data = mangled(random, data)
    # The Fortran reader against its Python twin.
    cells = Cells(data, pick(random, ", \t"))
    values, kinds = cells.numbers(np.arange(len(cells)), 0)
    twin = [read_cell(text) for text in cells.texts(np.arange(len(cells)), 0)]
    assert kinds.tolist() == [kind for kind, _ in twin], data
    assert np.array_equal(values, [value for _, value in twin], equal_nan=True), data

    choices = {"separator": ", ;", "decimal": ".,", "header": [True, False], "skip_rows": [1, 2, 9]}
    choices |= {"nodata": [["none"], ["0", "x"]], "skip_bad_lines": [True]}
    reading = Reading(**{name: pick(random, options) for name, options in choices.items() if random.random() < 0.15})
    try:
        found = read(data, reading, pick(random, [None, None, "123", ["y", "X", "4"]]))
    except (strewn.InputError, strewn.TooLargeError):
        return
    assert len(found) and found.shape[1] == 3 and np.isfinite(found).all(), data
