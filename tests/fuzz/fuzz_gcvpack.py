"""strewn.gcvpack on small, degenerate, badly scaled and inconsistent input."""

import numpy as np
from strewn import InputError, gcvpack

CODES = {
    "dtpss": {1, 2, 102, 103, 201, 204, 211, 221},
    "dptpss": {1, 2, 6, 1001, 1134, 1135, 1136, 1137, 1205, 1211, 1221},
    "dsnsm": {1, 4, 111, 134, 135, 136, 137, 205, 211, 221},
    "ddcom": {1, 11, 34, 35, 36, 37},
    "dgcv": {2, 5, 11, 21},
    "dpred": {1, 2},
}


def whole(random, usual):
    return int(usual if random.random() < 0.95 else random.choice([-(2**31), -1, 0, 1, 7, 90, 2**31 - 1, 2**40]))


def numbers(random, *shape):
    if random.random() < 0.01:
        shape = tuple(random.integers(0, 5, random.integers(0, 4)))
    array = np.array(random.standard_normal(shape))
    if array.size == 0 or array.ndim == 0:
        return array
    kind = random.integers(20)
    if kind == 0:
        array = np.round(array)
    elif kind in (1, 2):
        array = array[random.integers(len(array), size=len(array))] + (kind - 1) * 10 ** random.uniform(-12, -5) * array
    elif kind == 3:
        array[..., -1] = array[..., 0] * random.integers(2)
    elif kind == 4:
        array *= 10 ** random.uniform(-320, 305)
    elif kind == 5:
        array += 10 ** random.uniform(0, 17)
    elif kind == 6:
        array.flat[random.integers(array.size)] = random.choice([np.nan, np.inf, 1e308, 1e150, 5e-324])
    return array


def search(random, n):
    limits = random.standard_normal(2) * random.choice([3, 3, 30, 300, 1e307])
    return {
        "ntbl": whole(random, random.choice([0, 1, 2, 15])) % 1000 - (random.random() < 0.02),
        "adiag": numbers(random, n),
        "lamlim": [np.sort(limits), np.sort(limits), limits[[0, 0]], limits][random.integers(4)],
        "job": whole(random, random.integers(2, size=4) @ [1000, 100, 10, 1]),
    }


def call(driver, *arguments, **settings):
    """The result, checked, or None after a failure."""
    result = getattr(gcvpack, driver)(*arguments, **settings)
    if result.info > 0:
        assert result.info in CODES[driver]
        assert driver == "ddcom" or set(result[:-1]) == {None}
        return None
    assert result.info >= -3
    for name in ("y", "adiag", "lamlim", "dout", "coef", "svals", "pred", "normk"):
        value = getattr(result, name, None)
        assert value is None or np.isfinite(value).all(), name
    if hasattr(result, "svals"):
        assert np.all(np.diff(result.svals) <= 0) and result.svals[-1] >= 0
    if hasattr(result, "dout"):
        assert result.dout[2] >= 0 and 0 <= result.dout[3] <= len(result.y) + 1e-6
        assert np.all(result.tbl[:, 1] >= 0) and np.all(result.auxtbl[:, 1] >= 0)
        assert result.adiag is None or np.all(np.abs(result.adiag - 0.5) < 0.5 + 1e-6)
    return result


def spline(random, n):
    d, ncov = random.choice([0, 1, 2, 3, 4], p=[0.01, 0.35, 0.4, 0.2, 0.04]), random.integers(3)
    m = whole(random, d // 2 + random.integers(1, 3))
    settings = {"s": numbers(random, n, ncov), **search(random, n)}
    driver = random.choice(["dtpss", "dptpss"])
    if driver == "dptpss":
        settings["ncov1"] = whole(random, random.integers(ncov + 1))
    if fit := call(driver, numbers(random, n, d), m, numbers(random, n), **settings):
        points = random.integers(6)
        call("dpred", numbers(random, points, d), whole(random, m), fit.des, fit.coef, ps=numbers(random, points, ncov))


def seminorm(random, n):
    npar = random.integers(14)
    nnull = random.integers(min(npar, 3) + 1)
    root = random.standard_normal((npar - nnull, npar)) * 10 ** random.uniform(0, random.choice([0, 9]), npar)
    sigma = root.T @ root
    if random.random() < 0.2:
        sigma = numbers(random, npar, npar) if random.random() < 0.5 else sigma * 10 ** random.uniform(-320, 280)
    x, y, nnull = numbers(random, n, npar), numbers(random, n), whole(random, nnull)
    tau = random.choice([1, 1, 1e3, 1e14, 0, 1e300, -1])
    if random.random() < 0.5:
        call("dsnsm", x, y, sigma, nnull, tau=tau, **search(random, n))
    elif dec := call("ddcom", x, sigma, nnull, tau=tau, job=whole(random, random.integers(2))):
        call("dgcv", dec, y, **search(random, n))


def case(random: np.random.Generator) -> None:
    try:
        (spline if random.random() < 0.6 else seminorm)(random, random.integers(random.choice([8, 45, 45])))
    except InputError as refusal:
        assert str(refusal)
