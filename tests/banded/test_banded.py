import io
import pickle

import numpy as np
import pytest
import strewn
from banded.twin import spline
from numpy.testing import assert_allclose
from scipy.fft import dct, idct
from scipy.interpolate import CubicSpline
from strewn._solvers.banded import filters

GAPS = {
    "even": np.random.default_rng(0).uniform(0.5, 1, 17),
    "uneven": 10 ** np.random.default_rng(1).uniform(-6, 0, 17),
    "clusters at the ends": np.r_[[1e-5] * 4, np.ones(9), [1e-5] * 4],
}


def banded(**settings):
    return strewn.ThinPlateSpline(solver="banded", **settings)


def sample(n, seed=0, noise=0.1):
    random = np.random.default_rng(seed)
    x = random.permutation((np.arange(n) + random.uniform(0, 0.7, n)) / n)
    return x, np.sin(7 * x) + noise * random.normal(size=n), random.uniform(0.3, 3, n)


def assert_close(actual, expected, tolerance):
    assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize("smoothing", [0, 1e-5, 1e3])
@pytest.mark.parametrize("order", [1, 2, 3, 6])
@pytest.mark.parametrize("layout", GAPS)
def test_matches_the_kernel_form_in_200_digits(layout, order, smoothing):
    x = np.r_[0, np.cumsum(GAPS[layout])] / GAPS[layout].sum()
    _, y, weights = sample(len(x))
    points = np.r_[-0.2, x[:-1] + 0.3 * np.diff(x), x[:-1] + 0.8 * np.diff(x), 1.3]
    smoothing *= (3.0 * order) ** (-2 * order)
    model = banded(order=order, smoothing=smoothing).fit(x, y, weights)
    truth = spline(x, y, weights, order, smoothing, points)
    values, std = model.predict(points, return_std=True)
    assert_close(values, truth["values"], 1e-11)
    assert_close(model.gradient(points)[:, 0], truth["slopes"], 1e-7 if order == 1 else 1e-11)
    assert_close(model.hessian(points)[:, 0, 0], truth["bends"], 1e-11)
    assert_close(model.fitted_, truth["fitted"], 1e-12)
    assert_close(model.leverage_, truth["leverage"], 1e-12)
    assert_close(model.roughness_, truth["roughness"], 1e-9)
    if smoothing:
        assert_allclose(std, model.sigma_ * np.sqrt(truth["variance"]), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::strewn.StrewnWarning")
@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_searched_curve_matches_200_digits(vector_variant, order):
    x = np.r_[0, np.cumsum(GAPS["even"])]
    _, _, weights = sample(len(x))
    y = np.sin(x / 2) + 0.5 * np.random.default_rng(5).normal(size=len(x))
    curve = banded(order=order).fit(x, y, weights).gcv_curve_
    for trial in np.linspace(0, len(curve.df) - 1, 3).astype(int):
        truth = spline(x, y, weights, order, curve.smoothing[trial], x[:1])
        df = truth["leverage"].sum()
        assert curve.df[trial] == pytest.approx(df, abs=1e-11)
        assert curve.gcv[trial] == pytest.approx(len(x) * truth["rss"] / (len(x) - df) ** 2, rel=1e-9)


def covariate_case(name):
    x, y, weights = sample(90)
    if name != "plain":
        x[:25] = x[25:50]
        y[:25] = y[25:50] + 0.1 * np.random.default_rng(3).normal(size=25)
    covariates = None
    if "covariates" in name:
        covariates = np.column_stack([1e3 + np.random.default_rng(4).normal(size=90), 1e-4 * (x > 0.4)])
        covariates[:10] = covariates[25:35]
        y = y + covariates @ [2, 3e3]
    return (
        40 * x + 1e3,
        np.column_stack([y, 1e3 * np.cos(11 * x) + 4e2 * np.random.default_rng(6).normal(size=90)]),
        weights,
        covariates,
    )


@pytest.mark.parametrize("settings", [{}, {"smoothing": "gml"}, {"df": 9.5}, {"smoothing": 3.0}], ids=str)
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("name", ["plain", "replicates", "replicates and covariates"])
def test_agrees_with_the_dense_solver(name, order, settings):
    x, y, weights, covariates = covariate_case(name)
    points, there = np.linspace(995, 1045, 90), covariates
    ours, dense = (
        strewn.ThinPlateSpline(solver=solver, order=order, scale=2.0, **settings).fit(x, y, weights, covariates=there)
        for solver in ("banded", "dense")
    )
    tolerance = 1e-7 if settings.get("smoothing") == 3.0 else 3e-5
    assert ours.solver_ == "banded"
    for learned in "smoothing_", "df_", "gcv_", "sigma_", "roughness_", "leverage_", "covariate_coef_":
        assert_allclose(getattr(ours, learned), getattr(dense, learned), rtol=tolerance, err_msg=learned)
    assert_allclose(ours.gcv_, dense.gcv_, rtol=1e-7 if not settings else tolerance)
    for found, wanted in zip(*(m.predict(points, True, covariates=there) for m in (ours, dense)), strict=True):
        assert_close(found, wanted, tolerance)
    assert_close(ours.gradient(x), dense.gradient(x), tolerance)


@pytest.mark.parametrize("covariates", [None, np.random.default_rng(0).normal(size=30)])
def test_an_interpolant_has_the_dense_solvers_limits(covariates):
    x, y, weights = sample(30)
    ours, dense = (
        strewn.ThinPlateSpline(solver=solver, smoothing=0).fit(x, y, weights, covariates=covariates)
        for solver in ("banded", "dense")
    )
    assert (ours.df_, ours.sigma_) == (30, 0)
    assert ours.gcv_ == pytest.approx(dense.gcv_, rel=1e-7)
    assert_allclose(*(m.predict(x + 0.01, True, covariates=covariates) for m in (ours, dense)), rtol=1e-6)


def test_interpolation_is_the_natural_cubic():
    x, y, _ = sample(3000)
    points = np.linspace(x.min(), x.max(), 7001)
    model, cubic = banded(smoothing=0).fit(x, y), CubicSpline(np.sort(x), y[np.argsort(x)], bc_type="natural")
    assert_close(model.predict(points), cubic(points), 1e-12)
    assert_close(model.hessian(points)[:, 0, 0], cubic(points, 2), 1e-11)
    assert_allclose(model.predict(x), y, atol=1e-15)


def test_differences_within_sites_fix_an_interpolants_covariate():
    x = np.repeat(np.linspace(0, 1, 12), 2)
    covariates = np.column_stack([np.abs(x - 0.5), np.tile([0.0, 1.0], 12)])
    model = banded(smoothing=0).fit(x, 1 + x + covariates @ [2, 3], covariates=covariates)
    assert_allclose(model.covariate_coef_, [2, 3])
    assert model.df_ == pytest.approx(13)


def test_a_saturated_interpolant_with_a_shared_site_has_leverages_of_one():
    covariates = np.random.default_rng(0).normal(size=(4, 2))
    model = banded(order=1, smoothing=0).fit(
        [0, 0, 0.004, 0.8], [1, 2, 0, 5], [6e3, 4, 6e5, 3e-4], covariates=covariates
    )
    assert_allclose(model.leverage_, 1, rtol=1e-9)


def test_a_long_series_of_order_one_matches_the_cosine_transform():
    n, smoothing = 200_000, 1e8
    y = np.sin(np.arange(n) * 2e-5) + np.random.default_rng(0).normal(size=n)
    kept = 1 / (1 + 4 * smoothing * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2)
    model = banded(order=1, smoothing=smoothing).fit(np.arange(n), y)
    assert_allclose(model.fitted_, idct(kept * dct(y)), atol=1e-11)
    assert model.df_ == pytest.approx(kept.sum(), rel=1e-10)


@pytest.mark.parametrize("smoothing", [1e-2, 1e2, 1e8])
def test_heavy_smoothing_of_a_long_series_obeys_the_beam_equation(smoothing):
    n = 200_000
    x = np.linspace(0, 1, n)
    y = np.sin(7 * x) + np.random.default_rng(0).normal(size=n)
    model = banded(smoothing=smoothing).fit(x, y)
    # The bending moment is the second sum of the loads, and vanishes at the free end.
    moments = np.r_[0, np.cumsum(np.cumsum(y - model.fitted_)[:-1] * np.diff(x))]
    assert_close(smoothing * model.hessian(x)[:, 0, 0], moments, 1e-8)
    assert_close(model.gradient(x[1:-1:999])[:, 0], np.gradient(model.fitted_, x)[1:-1:999], 1e-8)


def test_results_depend_on_neither_workers_nor_chunks(monkeypatch):
    x, y, weights = sample(6000)
    one = banded(workers=1).fit(x, y, weights)
    monkeypatch.setattr(filters, "_WORK", 10_000)
    three = banded(workers=3).fit(x, y, weights)
    np.testing.assert_equal(tuple(one.gcv_curve_), tuple(three.gcv_curve_))
    np.testing.assert_equal(one.predict(x + 1e-5, True), three.predict(x + 1e-5, True))


def test_more_columns_than_one_filter_takes():
    x, y, _ = sample(80)
    covariates, y = np.random.default_rng(1).normal(size=(80, 18)), np.outer(y, np.arange(1, 21))
    ours, dense = (
        strewn.ThinPlateSpline(solver=solver, smoothing=1e-3).fit(x, y, covariates=covariates)
        for solver in ("banded", "dense")
    )
    assert_allclose(*(m.predict(x + 0.01, True, covariates=covariates) for m in (ours, dense)), rtol=1e-7)


@pytest.mark.parametrize(("length", "size", "weight"), [(1e-30, 1e100, 1e-90), (1e30, 1e-100, 1e90)])
def test_units_do_not_matter(length, size, weight):
    x, y, weights = sample(200)
    plain, scaled = banded().fit(x, y, weights), banded().fit(length * x, size * y, weight * weights)
    assert_allclose(np.array(scaled.predict(length * x, True)) / size, plain.predict(x, True), atol=1e-8)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_fewest_sites(order):
    n = max(order, 2)
    x, y = np.arange(order + 1.0), np.array([1.0, 3, 2, 7])
    assert_allclose(
        banded(order=order, smoothing=0).fit(x[:n], y[:n]).predict(x[:n], True), [y[:n], 0 * y[:n]], atol=1e-9
    )
    with pytest.warns(strewn.StrewnWarning, match="upper limit"):
        assert banded(order=order).fit(x, y[: order + 1]).df_ == pytest.approx(order, abs=0.02)
    if order > 1:
        with pytest.warns(strewn.StrewnWarning, match="too few sites"):
            assert_allclose(banded(order=order).fit(x[:n], y[:n]).predict(x[:n]), y[:n], atol=1e-9)


@pytest.mark.parametrize("df", [2, 2.001, 49.999, 50])
def test_any_attainable_df(df):
    x, y, _ = sample(50)
    assert banded(df=df).fit(x, y).df_ == pytest.approx(df, rel=1e-6)


@pytest.mark.parametrize("rule", ["gcv", "gml"])
def test_a_constant_and_a_line_are_fitted_exactly(rule):
    x = sample(50)[0]
    assert (banded(smoothing=rule).fit(x, np.full(50, 0.3)).predict([-5.0, 0.5]) == 0.3).all()
    assert_allclose(banded(smoothing=rule).fit(x, 3 - 2 * x).predict([-5.0, 0.5]), [13, 2], rtol=1e-14)


def test_a_saved_model_rebuilds_its_errors():
    x, y, weights, covariates = covariate_case("replicates and covariates")
    model, file = banded().fit(x, y, weights, covariates=covariates), io.BytesIO()
    model.save(file)
    for copy in strewn.load(io.BytesIO(file.getvalue())), pickle.loads(pickle.dumps(model)):
        assert_allclose(*(m.predict(x + 1, True, covariates=covariates) for m in (copy, model)), rtol=1e-12)
        assert_allclose(copy.leverage_, model.leverage_, rtol=1e-12)
