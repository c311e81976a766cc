import numpy as np
import pytest
from numpy.testing import assert_array_equal
from samples import scattered
from strewn import InputError, TooLargeError
from strewn.gcvpack import ddcom, dgcv, dpred, dptpss, dsnsm, dtpss

SITES, Y = scattered(12, noise=0.1)
X, SIGMA = np.vander(SITES[:, 0], 4), np.diag([1.0, 1, 0, 0])
TWICE = np.vstack([SITES[:6], SITES[:6]])
LINE = SITES[:, :1] * [1, 0.3] + 0.1
BACKWARDS = {"lamlim": [1, 0], "adiag": Y, "job": 110}
WITH_NAN = np.where(np.arange(12) == 7, np.nan, Y)


@pytest.mark.parametrize(
    ("arguments", "settings", "codes"),
    [
        ((SITES[:0], 2, Y[:0]), {}, (1, 1)),
        ((SITES[:, :0], 2, Y), {}, (1, 1)),
        ((SITES, 0, Y), {}, (1, 1)),
        ((SITES, 1, Y), {}, (1, 1)),
        ((SITES[:3], 2, Y[:3]), {"ntbl": -1}, (1, 1)),
        ((SITES[:3], 2, Y[:3]), {}, (201, 1001)),
        ((SITES[:4], 2, Y[:4]), {"s": Y[:4]}, (201, 1001)),
        ((SITES, 2**31 - 1, Y), {}, (201, 1001)),
        ((0 * SITES, 2, Y), {"job": 1}, (201, 1001)),
        ((SITES, 2, Y), BACKWARDS, (204, 1205)),
        ((LINE, 2, Y), BACKWARDS, (204, 1205)),
        ((LINE, 2, Y), {}, (221, 1221)),
        ((SITES, 2, Y), {"s": np.zeros(12)}, (221, 1221)),
        ((np.linspace(0, 1, 200), 6, np.ones(200)), {}, (102, 6)),
    ],
)
def test_spline_codes(arguments, settings, codes):
    for driver, code in zip((dtpss, dptpss), codes, strict=True):
        assert set(driver(*arguments, **settings)) == {None, code}


def test_covariates_that_differ_among_replicates():
    assert dtpss(TWICE, 2, Y, s=Y, job=1).info == dptpss(TWICE, 2, Y, s=Y, ncov1=1).info == 2
    assert dtpss(TWICE + 1e-12 * Y[:, None], 2, Y, s=Y, job=1).info <= 0


def test_repeated_sites_without_the_digit_always_fail():
    for seed in range(100):
        sites, y = scattered(8, seed=seed)
        sites[7] = sites[2]
        assert dtpss(sites, 2, y).info == 102


@pytest.mark.parametrize(
    ("x", "sigma", "nnull", "tau", "codes"),
    [
        (X[:0], SIGMA, 2, 1, (1, 1)),
        (X[:, :0], SIGMA[:0, :0], 0, 1, (1, 1)),
        (X, SIGMA, -1, -1, (1, 1)),
        (X, SIGMA, 4, 1, (1, 1)),
        (X[:2], SIGMA, 2, 1, (1, 1)),
        (X[:2], SIGMA, 0, 1, (1, 1)),
        (X, 0 * SIGMA, 2, 1, (1, 1)),
        (X, -SIGMA, 2, 1, (1, 1)),
        (X, SIGMA, 3, -1, (4, 1)),
        (X, SIGMA, 3, 1, (111, 11)),
    ],
)
def test_decomposition_codes(x, sigma, nnull, tau, codes):
    assert set(dsnsm(x, Y[: len(x)], sigma, nnull, tau=tau)) == {None, codes[0]}
    dec = ddcom(x, sigma, nnull, tau=tau)
    assert (dec.nnull, dec.npsing, dec.svals, dec.normk, dec.info) == (None, None, None, None, codes[1])


@pytest.mark.parametrize(
    ("x", "settings", "codes"),
    [
        (X, {**BACKWARDS, "ntbl": -1}, (4, 2)),
        (0 * X, BACKWARDS, (205, 5)),
        (0 * X, {}, (211, 11)),
        (X[:, [0, 1, 2, 2]], {}, (221, 21)),
    ],
)
def test_search_codes(x, settings, codes):
    assert set(dsnsm(x, Y, SIGMA, 2, **settings)) == {None, codes[0]}
    assert set(dgcv(ddcom(x, SIGMA, 2), Y, **settings)) == {None, codes[1]}


def test_prediction_codes():
    coef = np.ones(15)
    assert dpred(SITES[:0], 2, SITES, coef) == dpred(SITES, 2, SITES[:0], coef) == (None, 1)
    assert dpred(SITES[:, :0], 2, SITES[:, :0], coef) == dpred(SITES, 1, SITES, coef) == (None, 1)
    assert dpred(SITES, 2, SITES, coef, ps=Y) == dpred(SITES, 2**31 - 1, SITES, coef) == (None, 2)
    assert dpred(SITES, 2, SITES, []) == (None, 2)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: dtpss(SITES, 2, Y[1:]), r"y must have shape \(12,\)"),
        (lambda: dtpss(SITES, 2, Y, s=Y[1:]), "s must have shape"),
        (lambda: dtpss(SITES, 2, WITH_NAN), "y is NaN.* row 7"),
        (lambda: dtpss(np.ma.masked_greater(SITES, 0.9), 2, Y), "des is NaN, infinite or masked"),
        (lambda: dtpss(SITES, 2.5, Y), "m must be a whole number"),
        (lambda: dtpss(SITES, 2, Y, job=1000), "true response in adiag"),
        (lambda: dtpss(SITES, 2, Y, job=100), "lamlim is None"),
        (lambda: dtpss(SITES, 2, Y, job=100, lamlim=[0, np.inf]), "lamlim is NaN, infinite"),
        (lambda: dtpss(1e200 * SITES, 2, Y), "overflowed"),
        (lambda: dtpss(SITES, 2, 1e200 * Y), "overflowed"),
        (lambda: dptpss(1e200 * SITES, 2, Y), "overflowed"),
        (lambda: dptpss(SITES, 2, Y, s=Y, ncov1=2), "ncov1 must be a whole number from 0 to 1"),
        (lambda: dpred(SITES[:, :1], 2, SITES, np.ones(15)), "pdes has 1 columns"),
        (lambda: dpred(1e200 * SITES, 2, SITES, np.ones(15)), "overflowed"),
        (lambda: dsnsm(X, Y, SIGMA[1:, 1:], 2), r"sigma must have shape \(4, 4\)"),
        (lambda: dsnsm(X, Y, SIGMA, 2, tau=np.nan), "tau must be a finite number"),
        (lambda: ddcom(1e200 * X, SIGMA, 2), "overflowed"),
        (lambda: dgcv(ddcom(X, SIGMA, 3), Y), "ddcom failed with info = 11"),
        (lambda: dgcv(X, Y), "result of ddcom"),
    ],
)
def test_what_info_cannot_express(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_too_large_is_refused_before_allocating():
    line = np.arange(4e5)
    for call in (dtpss, dptpss):
        with pytest.raises(TooLargeError, match="fewer sites"):
            call(line, 2, line)
    with pytest.raises(TooLargeError, match="ntbl"):
        dtpss(SITES, 2, Y, ntbl=10**9)


def test_many_replicates_of_few_sites_are_not_too_large():
    rows = np.arange(120_000) % 12
    assert dtpss(SITES[rows], 2, Y[rows], job=1).iout[3] == 12


def test_what_is_not_asked_for_is_not_read():
    expected = dsnsm(X, Y, SIGMA, 2)
    fit = dsnsm(X, Y, np.where(np.tri(4, k=-1), np.nan, SIGMA), 2, adiag=WITH_NAN, lamlim=[1, 0])
    assert_array_equal(fit.tbl, expected.tbl)


def test_any_digit_but_zero_means_yes():
    settings = {"adiag": Y, "lamlim": [-3, 0]}
    for ours, expected in zip(*(dtpss(TWICE, 2, Y, job=job, **settings) for job in (9275, 1111)), strict=True):
        assert_array_equal(ours, expected)


def test_arguments_are_left_alone():
    given = [np.asfortranarray(array).copy("F") for array in (TWICE, Y, TWICE[:, 0] ** 2, 2 * Y, [-3.0, 0], X, SIGMA)]
    before = [array.copy() for array in given]
    sites, y, s, adiag, lamlim, x, sigma = given
    settings = {"adiag": adiag, "lamlim": lamlim, "job": 1111}
    fits = [dtpss(sites, 2, y, s=s, **settings), dptpss(sites, 2, y, s=s, ncov1=1, **settings)]
    fits += [dsnsm(x, y, sigma, 2, **settings), dgcv(ddcom(x, sigma, 2), y, **settings)]
    assert all(fit.info <= 0 for fit in fits)
    for array, original in zip(given, before, strict=True):
        assert_array_equal(array, original)
