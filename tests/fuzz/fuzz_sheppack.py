"""The SHEPPACK entry points, on awkward nodes and then with the fit's outputs damaged."""

import numpy as np
from strewn import InputError, TooLargeError, sheppack

WILD_REALS = [0.0, -1.0, 5e-324, 1e-300, 1e-20, 1e20, 1e149, 1e300, -1e308, np.inf, np.nan]
WILD_INTEGERS = [0, 1, -1, 2, 41, 10**4, 2**31 - 1, -(2**31)]


def nodes(random, d):
    """Coordinates (d, n) and values. Only over 500 nodes does an evaluator walk the cells."""
    n = random.integers(501, 600) if d < 4 and random.random() < 0.15 else random.integers(0, 60)
    x = random.random((d, n))
    layout = random.integers(8)
    if layout == 0:
        x = np.round(x * random.integers(1, 30))
    elif layout == 1:
        x[-1] = np.round(3 * x[-1]) + 10.0 ** random.integers(-17, 0) * x[-1]
    elif layout == 2:
        x *= 10.0 ** random.integers(-8, 3, n)
    elif layout == 3:
        x = x * 10.0 ** random.integers(-40, 40) + random.choice([0, 1e6])
    return x, random.choice([0, 1, 1, 1e-30, 1e30]) * random.standard_normal(n)


def damage(random, value):
    array = np.array(value)
    wild = random.choice(WILD_INTEGERS if array.dtype.kind == "i" else WILD_REALS)
    kind = random.integers(6)
    if array.ndim == 0:
        return wild
    if kind == 0:
        return array[..., 1:]
    if kind == 1:
        return random.permutation(array.ravel()).reshape(array.shape)
    if kind == 2:
        return np.asarray(array, order="C")[..., ::-1].astype(np.int64 if array.dtype.kind == "i" else float)
    array[random.random(array.shape) < random.choice([0.02, 0.5, 1])] = wild
    return array


def fit(random, routine, x, f):
    """The code, the evaluator as a function of the points and the rest, and that rest."""
    d, n = x.shape
    counts = (random.integers(4, 42), random.integers(0, 42), random.integers(0, 3 + int(n ** (1 / d))))
    if routine == "qshepm":
        rmax, ier, state = sheppack.qshepm(x, f, *counts)
        return ier, lambda p, *rest: sheppack.qsmval(p, *rest[:4], rest[4:]), [x, f, counts[2], rmax, *state]
    if routine in ("lshep", "ripple"):
        a, rw, ier = sheppack.ripple(x, f) if routine == "ripple" else sheppack.lshep(x, f, random.random() < 0.5)
        return int(ier == 1), sheppack.lshepval, [x, f, a, rw]
    *outputs, ier = getattr(sheppack, routine)(*x, f, *counts)
    names = {"qshep2": ["qs2val", "qs2grd"], "qshep3": ["qs3val", "qs3grd"], "cshep2": ["cs2val", "cs2grd", "cs2hes"]}
    evaluator = getattr(sheppack, random.choice(names[routine]))
    return ier, lambda p, *rest: evaluator(*p, *rest), [*x, f, counts[2], *outputs]


def case(random: np.random.Generator) -> None:
    routine = random.choice(["qshep2", "qshep3", "cshep2", "qshepm", "lshep", "ripple"])
    d = {"qshep2": 2, "cshep2": 2, "qshep3": 3}.get(routine) or random.integers(1, 3 if routine == "ripple" else 6)
    x, f = nodes(random, d)
    ier, evaluate, rest = fit(random, routine, x, f)
    assert ier in (0, 1, 2, 3)
    assert all(np.isfinite(part).all() for part in rest)
    m = random.choice([1, 1, 1, 3, 40])
    points = random.random((d, m))
    if len(f):
        points = x[:, random.integers(len(f), size=m)] + random.choice([0, 1e-12, 0.1, 5]) * np.ptp(x) * points
    assert np.isfinite(evaluate(points, *rest)).all()

    for which in random.integers(len(rest), size=random.integers(1, 4)):
        rest[which] = damage(random, rest[which])
    if random.random() < 0.2:
        points = damage(random, points)
    try:
        results = np.array(evaluate(points, *rest), ndmin=2)
    except (InputError, TooLargeError):
        return
    assert np.isfinite(results[:, np.isfinite(points).all(axis=0)]).all()
