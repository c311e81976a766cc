"""Saved models, altered: each must be refused, or be safe to use."""

import contextlib
import copy
import functools
import io
import json
import warnings

import numpy as np
import strewn
from archive.make_fixtures import FOLDER
from archive.tampering import pack, unpack

REFUSALS = (strewn.InputError, strewn.TooLargeError, strewn.SolverError)
NUMBERS = [0, 1, -1, 2, 3, 7, 41, 1000, 2**31 - 1, -(2**31), 2**32 + 1, 2**62]
REALS = [0.0, -1.0, 1e-320, 1e-200, 1e200, -1e308, np.nan, np.inf]
NODES = [*NUMBERS, *REALS, 10**30, None, True, "", "dense", [], {}, {"tuple": []}, {"array": "manifest"}]


@functools.cache
def originals():
    files = [(path.read_bytes(), path.with_suffix(".json")) for path in sorted(FOLDER.glob("*.npz"))]
    return [(data, *unpack(data), json.loads(recorded.read_text())["asked"]) for data, recorded in files]


def pick(random, options):
    return options[random.integers(len(options))]


def places(node):
    """Every (container, key) in a manifest."""
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from places(node[key])


def altered_array(random, array):
    array, way = array.copy(), random.integers(8)
    if way < 3 and array.size and array.dtype.kind in "if":
        where = random.integers(array.size) if way else slice(None)
        array.flat[where] = np.array(pick(random, REALS if array.dtype.kind == "f" else NUMBERS)).astype(array.dtype)
        return array
    if way == 3:
        return array.astype(pick(random, ["i1", "u4", "i4", "i8", "f4", "f8", "?", "U3"]))
    if way == 4 or not array.size:
        return pick(random, [array.T, array.ravel(), array[None], np.asfortranarray(array), np.ones((40, 1))])
    axis = random.integers(array.ndim)
    length = array.shape[axis]
    return array.take(random.integers(length, size=pick(random, [0, 1, length - 1, length, length + 1])), axis)


def altered(random, data, manifest, arrays):
    if random.random() < 0.15:
        start = pick(random, [random.integers(len(data)), len(data) - 1 - random.integers(1000)])
        return data[:start] + random.bytes(pick(random, [1, 4])) + data[start + pick(random, [1, 4, 10**9]) :]
    manifest, arrays = copy.deepcopy(manifest), dict(arrays)
    for _ in range(pick(random, [1, 1, 1, 2, 4])):
        if random.random() < 0.6:
            name = pick(random, list(arrays))
            with contextlib.suppress(ValueError):
                arrays[name] = altered_array(random, arrays[name])
            continue
        everywhere = list(places(manifest))
        (node, key), (other, other_key) = pick(random, everywhere), pick(random, everywhere)
        if random.random() < 0.1:
            del node[key]
        else:
            node[key] = copy.deepcopy(pick(random, NODES) if random.random() < 0.7 else other[other_key])
    return pack(manifest, arrays)


def case(random: np.random.Generator) -> None:
    data, manifest, arrays, asked = pick(random, originals())
    # Absurd but finite coefficients may overflow; that is the file's doing.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            model = strewn.load(io.BytesIO(altered(random, data, manifest, arrays)))
        except REFUSALS:
            return
        uses = [lambda: model.predict(**asked, return_std=True), lambda: model.gradient(asked["X"]), model.summary]
        with contextlib.suppress(*REFUSALS):
            assert len(model.predict(**asked)) == 5
            pick(random, uses)()
