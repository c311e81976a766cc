"""Fits on inputs that no recording covers, against the normal equations solved outright."""

import itertools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gcvpack.recorded import close_to_max
from numpy.testing import assert_allclose, assert_array_equal
from samples import scattered, wave
from scipy.interpolate import make_smoothing_spline
from scipy.linalg import block_diag, null_space
from scipy.spatial.distance import cdist
from strewn import ThinPlateSpline, gcvpack

INVERSE_THETA = {(1, 1): -2, (1, 2): 12, (2, 2): 8 * math.pi, (2, 3): -128 * math.pi, (3, 2): -8 * math.pi}


def kernel(points, sites, m):
    d, r = sites.shape[1], cdist(points, sites)
    return r ** (2 * m - d) * (1 if d % 2 else np.log(r + (r == 0))) / INVERSE_THETA[d, m]


def monomials(points, m):
    axes = range(points.shape[1])
    terms = [term for degree in range(m) for term in itertools.combinations_with_replacement(axes, degree)]
    return np.column_stack([points[:, list(term)].prod(axis=1) for term in terms])


def differences(npar, order):
    rows = np.diff(np.eye(npar), order, axis=0)
    return rows.T @ rows


def check_ridge(fit, x, sigma, y, truth):
    """Everything that a fit reports at its own λ; returns the coefficients of x."""
    n = len(y)
    inverse = np.linalg.solve(x.T @ x + n * fit.dout[0] * sigma, x.T)
    theta, hat = inverse @ y, x @ inverse
    rss, spare = np.sum((y - hat @ y) ** 2), n - np.trace(hat)
    close_to_max(fit.y, hat @ y, 1e-8)
    assert_allclose(fit.adiag, np.diag(hat), atol=1e-8)
    assert_allclose(fit.dout[1:4], [theta @ sigma @ theta, rss, spare], rtol=1e-6)
    assert_allclose(fit.auxtbl[0, 1:], [n * rss / spare**2, np.mean((hat @ y - truth) ** 2)], rtol=1e-6)
    return theta


def replicated(d, seed=1):
    random = np.random.default_rng(seed)
    sites = random.random((25, d))[random.permutation(np.arange(45) % 25)]
    return sites, wave(sites) + 0.1 * random.standard_normal(45), random


@pytest.mark.parametrize(("d", "m"), INVERSE_THETA)
@pytest.mark.parametrize(("driver", "free"), [("dtpss", 0), ("dptpss", 0), ("dptpss", 2)])
def test_splines_with_replicates_and_covariates(d, m, driver, free):
    sites, y, random = replicated(d)
    s = np.column_stack([np.exp(2 * sites[:, 0]), random.standard_normal((45, free))])
    settings = {"job": 1011} if driver == "dtpss" else {"job": 101, "ncov1": 1}
    fit = getattr(gcvpack, driver)(sites, m, y, s=s, adiag=wave(sites), **settings)
    terms = np.hstack([monomials(sites, m), s])
    allowed = null_space(np.column_stack([monomials(fit.des, m), np.exp(2 * fit.des[:, 0])]).T)
    x = np.hstack([terms, kernel(sites, fit.des, m) @ allowed])
    h = terms.shape[1]
    sigma = block_diag(np.zeros((h, h)), allowed.T @ kernel(fit.des, fit.des, m) @ allowed)
    theta = check_ridge(fit, x, sigma, y, wave(sites))
    close_to_max(fit.coef, np.r_[theta[:h], allowed @ theta[h:]], 1e-4)
    close_to_max(gcvpack.dpred(sites, m, fit.des, fit.coef, ps=s).pred, fit.y, 1e-8)


@pytest.mark.parametrize(("nobs", "npar", "nnull"), [(30, 8, 0), (12, 12, 1), (10, 25, 2), (3, 9, 2), (9, 3, 2)])
def test_seminorm_models_of_every_shape(nobs, npar, nnull):
    random = np.random.default_rng(2)
    x, (y, truth) = random.standard_normal((nobs, npar)), random.standard_normal((2, nobs))
    sigma, settings = differences(npar, nnull), {"adiag": truth, "lamlim": [-1, 2], "job": 111}
    fit = gcvpack.dsnsm(x, y, sigma, nnull, **settings)
    close_to_max(fit.coef, check_ridge(fit, x, sigma, y, truth), 1e-8)
    halves = gcvpack.dgcv(pickle.loads(pickle.dumps(gcvpack.ddcom(x, sigma, nnull))), y, **settings)
    close_to_max(halves.coef, fit.coef, 1e-6)


def test_dtpss_is_the_thin_plate_spline():
    sites, y = scattered(300, noise=0.1)
    fit, model = gcvpack.dtpss(sites, 2, y), ThinPlateSpline().fit(sites, y)
    assert 300 * fit.dout[0] == pytest.approx(model.smoothing_, rel=1e-5)
    close_to_max(fit.y, model.predict(sites), 1e-6)


@pytest.mark.parametrize("order", [2, 3, 8, 9, 10, 16, 17, 18, 33, 950, 1217])
def test_every_shape_of_band_keeps_the_spectrum_and_the_score(order, vector_variant):
    """Bands that are padded to whole vectors, blocks that overhang the end, the wider band, and strips."""
    sites, values = scattered(order + 3, noise=0.1)
    fit = gcvpack.dtpss(sites, 2, values)
    basis = null_space(monomials(sites, 2).T)
    spectrum, vectors = np.linalg.eigh(basis.T @ kernel(sites, sites, 2) @ basis)
    close_to_max(fit.svals**2, spectrum[::-1], 1e-13)
    left = 1 / (1 + spectrum / (len(sites) * fit.dout[0]))
    score = len(sites) * np.sum((left * (values @ basis @ vectors)) ** 2) / left.sum() ** 2
    assert fit.auxtbl[0, 1] == pytest.approx(score, rel=1e-9)


def test_one_site_more_than_monomials():
    sites, y = scattered(4)
    fit = gcvpack.dtpss(sites, 2, y, lamlim=[-2, -2], job=110)
    assert_array_equal(fit.iout, [1, 7, 3, 4])
    close_to_max(gcvpack.dpred(sites, 2, sites, fit.coef).pred, fit.y, 1e-12)


@pytest.mark.parametrize("gap", np.geomspace(1e-6, 3e-9, 12))
def test_nearly_singular_kernel_gives_the_spline_or_102(gap):
    sites = np.sort(np.r_[np.linspace(0, 1, 60), 1 / 59 + gap])
    y = np.sin(6 * sites) + 0.1 * np.random.default_rng(3).standard_normal(61)
    fit = gcvpack.dtpss(sites, 2, y, lamlim=[-3, -3], job=110)
    assert fit.info == -1 or (fit.info == 102 and gap < 5e-7)
    if fit.info == -1:
        # The pair acts as one site of double weight.
        weights, pooled = np.r_[1, 2, np.ones(58)], np.r_[y[0], y[1:3].mean(), y[3:]]
        expected = make_smoothing_spline(np.delete(sites, 2), pooled, weights, lam=1e-3)(sites)
        close_to_max(fit.y, expected, 1e-5)
        assert fit.svals[-1] > 0
        assert fit.adiag.sum() == pytest.approx(61 - fit.dout[3])
        assert np.isfinite(gcvpack.dtpss(sites, 2, y, lamlim=[-30, -30], job=110).coef).all()


def test_replicates_chain_and_need_adjacent_rows():
    step = 0.9 * math.sqrt(100 * 2.0**-52 * 2)
    corners = [[0, 0], [0, 1], [1, 0], [1, 1]]
    chain = [[0.3 + 2 * step, 0.5], [0.3, 0.5], [0.3 + step, 0.5]]
    parted = [[0.6, 0.5], [0.6 + step / 4, 0.9], [0.6 + step / 2, 0.5]]
    y = np.arange(10.0) ** 2
    assert_array_equal(gcvpack.dptpss(corners + chain, 2, y[:7]).des, [*corners, [0.3, 0.5]])
    assert gcvpack.dtpss(corners + chain + parted, 2, y, job=1).iout[3] == 8


@pytest.mark.parametrize("unit", [2.0**-600, 2.0**400])
def test_units_of_the_response_do_not_move_lambda(unit):
    sites, y = scattered(40, noise=0.1)
    fit, scaled = gcvpack.dtpss(sites, 2, y), gcvpack.dtpss(sites, 2, unit * y)
    assert scaled.dout[0] == pytest.approx(fit.dout[0], rel=1e-5)
    close_to_max(scaled.y / unit, fit.y, 1e-6)


@pytest.mark.parametrize("plane", [[0, 0, 0], [2, 0, 0], [1, -2, 3]])
def test_a_plane_is_reproduced(plane):
    sites, _ = scattered(30)
    for driver in (gcvpack.dtpss, gcvpack.dptpss):
        assert_allclose(driver(sites, 2, monomials(sites, 2) @ plane).coef, np.r_[plane, np.zeros(30)], atol=1e-9)


def test_limits_far_from_the_spectrum():
    sites, y = scattered(40, noise=0.1)
    fit = gcvpack.dtpss(sites, 2, y, lamlim=[-300, 300], ntbl=601, job=100)
    assert fit.dout[0] == pytest.approx(gcvpack.dtpss(sites, 2, y).dout[0], rel=1e-4)
    assert_allclose(fit.tbl[[0, -1], 1], [fit.auxtbl[1, 1], fit.auxtbl[2, 1] * 40 / 37])
    close_to_max(gcvpack.dtpss(sites, 2, y, lamlim=[-500, -500], job=100).y, y, 1e-12)


def test_dptpss_truncates_on_request():
    sites, y = scattered(25, d=1, noise=0.1)
    sites, y = np.vstack([sites, sites]), np.r_[y, y + 0.1]
    s = np.cos(sites * [5, 9, 13])  # functions of the site: declared free, each adds a singular value of rounding error
    whole, truncated = (gcvpack.dptpss(sites, 3, y, s=s, lamlim=[-6, -6], job=job) for job in (10, 1010))
    assert truncated.iout[0] < whole.iout[0]
    close_to_max(truncated.y, whole.y, 1e-6)


def test_dpred_in_many_chunks(vector_variant):
    random = np.random.default_rng(4)
    sites, points, ps, coef = random.random((600, 2)), random.random((7500, 2)), random.random(7500), random.random(604)
    pred = gcvpack.dpred(points, 2, sites, coef, ps=ps).pred
    some = slice(None, None, 17)
    columns = np.column_stack([monomials(points[some], 2), ps[some], kernel(points[some], sites, 2)])
    close_to_max(pred[some], columns @ coef, 1e-13)
    assert_array_equal(pred[some], gcvpack.dpred(points[some], 2, sites, coef, ps=ps[some]).pred)


def test_threads_share_a_decomposition():
    random = np.random.default_rng(5)
    dec, responses = gcvpack.ddcom(random.random((50, 20)), differences(20, 2), 2), random.random((16, 50))
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda y: gcvpack.dgcv(dec, y).coef, responses))
    assert_array_equal(together, [gcvpack.dgcv(dec, y).coef for y in responses])


# Faults of the original that are mended.


def test_mse_with_replicates_does_not_need_the_hat_digit():
    sites, y, _ = replicated(2)
    fit = gcvpack.dtpss(sites, 2, y, adiag=wave(sites), job=1001)
    assert fit.adiag is None
    assert fit.auxtbl[0, 2] == pytest.approx(np.mean((fit.y - wave(sites)) ** 2))


@pytest.mark.parametrize("driver", [gcvpack.dtpss, gcvpack.dptpss])
def test_rss_near_interpolation_is_not_noise(driver):
    sites, y = scattered(30)
    rss = [driver(sites, 2, y + 1e3, lamlim=[t, t], job=110, adiag=y).dout[2] for t in (-20, -21)]
    assert rss[1] > 0
    assert rss[0] / rss[1] == pytest.approx(100)


@pytest.mark.parametrize("order", [1, 2])
def test_rounding_in_sigma_is_not_rank(order):
    random = np.random.default_rng(6)
    for npar in range(5, 60):
        rows = random.standard_normal((npar - order, npar))
        for sigma in (differences(npar, order), rows.T @ rows):
            dec = gcvpack.ddcom(random.random((8, npar)), sigma, order)
            assert (dec.info, dec.nnull) == (0, order)


def test_truncation_that_finds_nothing_to_drop():
    x, y = np.random.default_rng(7).random((20, 5)), np.arange(20.0)
    assert gcvpack.ddcom(x, np.eye(5), 0, job=1).normk == 0
    fit = gcvpack.dsnsm(x, y, np.eye(5), 0, job=1000)
    assert (fit.iout[0], fit.dout[4]) == (5, 1)


def test_sites_far_from_the_origin():
    sites, y = scattered(60, noise=0.1)
    for driver in (gcvpack.dtpss, gcvpack.dptpss):
        close_to_max(driver(1000 * sites + 1e5, 3, y).y, driver(sites, 3, y).y, 1e-6)


def test_zero_singular_values_are_left_out_of_the_search():
    x, y = np.eye(6, 3) * [2, 1, 0], np.arange(1.0, 7)
    fit, without = gcvpack.dsnsm(x, y, np.eye(3), 0), gcvpack.dsnsm(x[:, :2], y, np.eye(2), 0)
    assert_array_equal(fit.svals, [2, 1, 0])
    assert_allclose(fit.tbl, without.tbl)
    assert_allclose(fit.auxtbl, without.auxtbl, rtol=1e-6)
