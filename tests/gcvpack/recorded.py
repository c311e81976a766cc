"""Outputs of the original GCVPACK, and the tolerances to which a replacement must reproduce them.

The checks take the drivers as an argument, so that they serve both Python and a relinked Fortran program.
"""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from samples import DATA

CASES = sorted((DATA / "gcvpack").glob("*.npz"))
THIRD_PARTY = ["dtpss_testtpss.npz", "dptpss_testptpss.npz", "dsnsm_inteqn.npz"]

# Near interpolation the original's rss and V are partly rounding error.
NOISE = {"dtpss_lower_limit": 1e-3, "dtpss_bates_grid": 1e-5}


def load(path, prefix):
    with np.load(path) as file:
        arrays = {key.removeprefix(prefix): file[key] for key in file if key.startswith(prefix)}
    return {key: None if a.shape == (0,) else a.item() if a.ndim == 0 else a for key, a in arrays.items()}


def close_to_max(actual, expected, tolerance):
    assert np.shape(actual) == np.shape(expected)
    assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def compare(result, expected, fixed=False, noise=0.0):
    if expected["info"] > 0:
        assert result._asdict() == {**dict.fromkeys(expected), "info": expected["info"]}
        return
    assert set(result._fields) == set(expected)
    for exact in {"iout", "nnull", "des", "s"} & set(expected):
        assert np.shape(getattr(result, exact)) == np.shape(expected[exact])
        assert_array_equal(getattr(result, exact), expected[exact])
    if "svals" in expected:
        close_to_max(result.svals**2, expected["svals"] ** 2, 1e-12)
    values, coefficients, relative = (1e-8, 1e-7, 1e-8) if fixed else (1e-6, 1e-5, 2e-5)
    close_to_max(result.y, expected["y"], values)
    close_to_max(result.coef, expected["coef"], coefficients)
    if expected["adiag"] is None:
        assert result.adiag is None
    else:
        assert_allclose(result.adiag, expected["adiag"], rtol=0, atol=values)
    assert_allclose(np.delete(result.dout, 2), np.delete(expected["dout"], 2), rtol=relative)
    assert_allclose(result.dout[2], expected["dout"][2], rtol=max(relative, noise))
    assert_allclose(result.auxtbl[:, 0], expected["auxtbl"][:, 0], rtol=0, atol=1e-5)
    assert_allclose(result.auxtbl[0, 1:], expected["auxtbl"][0, 1:], rtol=max(relative, noise))
    assert_allclose(result.auxtbl[1:, 1:], expected["auxtbl"][1:, 1:], rtol=max(1e-5, noise))
    assert result.tbl.shape == expected["tbl"].shape
    if fixed:
        assert result.info == (-3 if expected["info"] == -3 else -1)
        assert_array_equal(result.lamlim, expected["auxtbl"][0, 0])
        assert_array_equal(result.tbl, np.broadcast_to(result.auxtbl[0], result.tbl.shape))
    else:
        assert result.info == expected["info"]
        assert_allclose(result.lamlim, expected["lamlim"], rtol=0, atol=1e-7)
        assert_allclose(result.tbl[:, 0], expected["tbl"][:, 0], rtol=0, atol=1e-7)
        assert_allclose(result.tbl[:, 1:], expected["tbl"][:, 1:], rtol=max(1e-5, noise))


def searched_and_fixed(arguments, expected, limits_digit):
    yield arguments, False
    if expected["info"] <= 0:
        job = arguments["job"] + limits_digit * (arguments["job"] // limits_digit % 10 == 0)
        yield {**arguments, "job": job, "lamlim": np.full(2, expected["auxtbl"][0, 0])}, True


def check_fit(drivers, path, driver):
    given, expected = load(path, "in_"), load(path, "out_")
    for arguments, fixed in searched_and_fixed(given, expected, 100 if driver == "dtpss" else 10):
        result = getattr(drivers, driver)(**arguments)
        compare(result, expected, fixed, NOISE.get(path.stem, 0.0))
        if driver != "dsnsm" and result.info <= 0:
            points, pred = load(path, "dpred_in_"), load(path, "dpred_out_")["pred"]
            ours = drivers.dpred(m=given["m"], desb=result.des, coef=result.coef, **points)
            close_to_max(ours.pred, pred, 1e-8 if fixed else 1e-6)
            theirs = drivers.dpred(m=given["m"], desb=expected["des"], coef=expected["coef"], **points)
            close_to_max(theirs.pred, pred, 1e-8)


def check_prediction(drivers, path):
    result, expected = drivers.dpred(**load(path, "in_")), load(path, "out_")
    assert result.info == expected["info"]
    if expected["info"]:
        assert result.pred is None
    else:
        close_to_max(result.pred, expected["pred"], 1e-8)


def check_decomposition(drivers, path):
    dec, expected = drivers.ddcom(**load(path, "in_")), load(path, "out_")
    assert (dec.info, dec.nnull, dec.npsing) == (expected["info"], expected["nnull"], expected["npsing"])
    close_to_max(dec.svals**2, expected["svals"] ** 2, 1e-12)
    assert_allclose(dec.normk, expected["normk"], rtol=1e-5)
    inputs, outputs = load(path, "dgcv_in_"), load(path, "dgcv_out_")
    for row, y in enumerate(inputs["y"]):
        given = {**inputs, "y": y, "adiag": None if inputs["adiag"] is None else inputs["adiag"][row]}
        expected = {key: None if value is None else value[row] for key, value in outputs.items()}
        for arguments, fixed in searched_and_fixed(given, expected, 10):
            compare(drivers.dgcv(dec, **arguments), expected, fixed)


def check_case(drivers, path):
    """With λ searched as recorded, and again with λ fixed where the original put it."""
    driver = path.stem.split("_")[0]
    if driver == "dpred":
        check_prediction(drivers, path)
    elif driver == "ddcom":
        check_decomposition(drivers, path)
    else:
        check_fit(drivers, path, driver)


def check_zero_column(drivers):
    given, expected = (load(DATA / "dsnsm_zero_column.npz", prefix) for prefix in ("in_", "out_"))
    result = drivers.dsnsm(given["x"], given["y"], given["sigma"], given["nnull"])
    assert result.info == expected["info"][0] and result.svals[-1] == 0
    assert_array_equal(result.iout, expected["iout"])
    assert_allclose(result.lamlim, expected["lamlim"], rtol=0, atol=1e-7)
    close_to_max(result.y, expected["y"], 1e-6)
    close_to_max(result.coef, expected["coef"], 1e-5)
