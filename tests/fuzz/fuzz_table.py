"""Tables: one saved in a random style must read back exactly, and a mangled one must be read or refused."""

import numpy as np
import strewn
from strewn._cli.tables import Reading, choose_columns, open_table, read_columns
from strewn._cli.tables.cells import TextCells
from strewn._cli.tables.numbers import read_cell

WORDS = "NA -9999 1e999 1.234 1,234 (1) sep=; Total é − PK\3\4 PAR1 \x1a ° : S POINT( Line /"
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


def sexagesimal(random, degrees):
    """Two columns of angles, which are whole seconds."""
    form = pick(random, ["{s}{d}:{m:02}:{t:02}", "{d}°{m}′{t}″{h}", "{h}{d} {m:02} {t:02}", "{d}d{m}m{t}s{h}"])
    for pair in np.rint(3600 * degrees).astype(int).tolist():
        parts = [(a < 0, abs(a), letters) for a, letters in zip(pair, ("EW", "NS"), strict=True)]
        yield [form.format(s="-" * s, d=a // 3600, m=a // 60 % 60, t=a % 60, h=h[s]) for s, a, h in parts]


def in_a_dialect(random):
    """As ``saved``, in one of the field's own formats."""
    numbers = np.round(random.uniform(-80, 80, (random.integers(6, 12), 3)), 4)
    rows, kind = [[f"{number:.4f}" for number in row] for row in numbers.tolist()], random.integers(7)
    lines = [" ".join(row) for row in rows]
    if kind == 0:
        for place in random.integers(len(lines), size=2):
            lines.insert(place, pick(random, [">", "> 106", "> -Z5", ">ridge", "> track 7 of 9"]))
    elif kind == 1:
        lines.insert(random.integers(1, len(lines)), pick(random, ["Line 20", "TIE 5.1"]))
        lines = ["/ XYZ EXPORT", "/", "/  X  Y  MAG", "/=== === ===", "Line 10", *lines]
    elif kind == 2:
        lines = [pick(random, ["Pit samples", "Run 7", "2020"]), "3", "East", "North", "Cu grade", *lines]
    elif kind == 3:
        names = ["Ash", "Elm Cross", "Old Oak Hill", "Fir", "Yew"]
        lines = [f"{names[k % 5]:<14}{x:>10}{y:>10}{z:>10}" for k, (x, y, z) in enumerate([["X", "Y", "Z"], *rows])]
    elif kind == 4:
        numbers[:, :2] = np.rint(3600 * numbers[:, :2]) / 3600
        angles = sexagesimal(random, numbers[:, :2])
        lines = ["lat,lon,t", *(f"{y},{x},{row[2]}" for (x, y), row in zip(angles, rows, strict=True))]
    elif kind == 5:
        signed = [(x.lstrip("-"), "EW"[x[0] == "-"], y.lstrip("-"), "NS"[y[0] == "-"], z) for x, y, z in rows]
        lines = ["lon,EW,lat,NS,t", *map(",".join, signed)]
    else:
        lines = ["WKT;t", *(f"{pick(random, ['POINT ', 'Point'])}({x} {y});{z}" for x, y, z in rows)]
    return pick(random, ["\n", "\r\n"]).join(lines).encode(), numbers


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
    table = open_table(data, reading)
    return read_columns(table, choose_columns(table, wanted, 3), coordinates=2).values


def case(random: np.random.Generator) -> None:
    data, expected = pick(random, [saved, in_a_dialect])(random)
    if random.random() < 0.25:
        np.testing.assert_allclose(read(data, Reading()), expected, rtol=1e-15 * (b"lat" in data), err_msg=repr(data))
        return
    data = mangled(random, data)
    # Reading in bulk against reading cell by cell.
    cells = TextCells(data, pick(random, ", \t"))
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
