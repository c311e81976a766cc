"""Data as they come from the field: copied rows, broken sensors and skew. Any warning not expected is an error."""

import pkgutil
from unittest import mock

import numpy as np
import pytest
import strewn
from every_model.catalogue import ENTRIES, Line, every_model
from numpy.testing import assert_allclose
from samples import reloaded, scattered, wave
from scipy.stats import norm

X, Y = scattered(200, noise=0.2)
P = 0.1 + 0.8 * scattered(300, seed=1)[0]
treated = pytest.mark.parametrize(
    "entry",
    [e for e in ENTRIES if "robust" in e.make().get_params() and "smoothing" not in e.lacks],
    ids=lambda e: e.name,
)


def truth(entry, points):
    return np.sin(4 * points[:, 0]) if isinstance(entry, Line) else wave(points)


def error(entry, model, expected):
    return np.sqrt(np.mean((entry.predict(model, P) - expected) ** 2))


@every_model("smoothing")
@pytest.mark.parametrize("copied", [[7], range(80)], ids=["one row", "the table"])
def test_copies_leave_the_fit_as_it_was(entry, copied):
    rows = np.array([*copied, *range(80)])
    model, plain = reloaded(entry.fit(X[rows], Y[rows])), entry.fit(X[:80], Y[:80])
    assert_allclose(
        entry.predict(model, P, return_std=True), entry.predict(plain, P, return_std=True), atol=entry.accuracy
    )
    for name in "fitted_", "leverage_", "loo_residuals_":
        assert_allclose(getattr(model, name), getattr(plain, name)[rows], atol=entry.accuracy)
    assert f"{len(copied)} more rows repeat" in model.summary()


@pytest.mark.parametrize("digits", [1, 12])
def test_true_replicates_still_inform_sigma_though_some_are_equal(digits):
    sites = X[:40].repeat(6, axis=0)
    values = (wave(sites) + 0.2 * np.random.default_rng(0).standard_normal(240)).round(digits)
    model, doubled = (
        strewn.ThinPlateSpline().fit(sites, values),
        strewn.ThinPlateSpline().fit(np.vstack([sites, sites]), [*values, *values]),
    )
    assert "copies" not in model.summary() and model.sigma_ == pytest.approx(0.2, rel=0.1)
    assert (doubled.sigma_, doubled.df_) == pytest.approx((model.sigma_, model.df_))


def test_at_a_given_smoothing_a_copy_is_a_weight():
    model = strewn.ThinPlateSpline(smoothing=0.01)
    assert_allclose(
        model.fit(X[[0, *range(200)]], Y[[0, *range(200)]]).predict(P), model.fit(X, Y, [2] + [1] * 199).predict(P)
    )


@treated
@pytest.mark.filterwarnings("ignore:.*(limit of its search|no spatial pattern|close to interpolation)")
def test_broken_sensors_are_told_of_and_resisted(entry):
    values = 20 + 2 * truth(entry, X) + 1.5 * (Y - wave(X))
    values[[5, 60, 130]] = -40, 85, 120
    with pytest.warns(strewn.StrewnWarning, match='rows 5, 60.* 130.*robust="bisquare"'):
        assert not entry.fit(X, values).outliers_.any()
    for loss, bound in ("bisquare", 0.2), ("huber", 0.45):
        model = reloaded(entry.fit(X, values, robust=loss))
        assert np.flatnonzero(model.outliers_).tolist() == [5, 60, 130] and "outliers" in model.summary()
        assert error(entry, model, 20 + 2 * truth(entry, P)) < bound
        assert loss == "huber" or model.sigma_ == pytest.approx(0.3, rel=0.15)


def test_a_no_data_code_is_an_outlier_like_any_other():
    values = Y.copy()
    values[[3, 90]] = -3.4e38, 9
    model = strewn.ThinPlateSpline(robust="bisquare").fit(X, values)
    assert np.flatnonzero(model.outliers_).tolist() == [3, 90]
    assert_allclose(model.predict(P), strewn.ThinPlateSpline().fit(X, Y, ~model.outliers_).predict(P), atol=0.02)


@pytest.mark.parametrize(("kind", "n"), [("ThinPlateSpline", 400), ("ThinPlateSpline", 5000), ("AutoSpline", 300)])
def test_the_bisquare_costs_little_with_outliers_or_without(kind, n):
    (sites, values), random = scattered(n, noise=0.1), np.random.default_rng(1)
    spoilt = values + (random.random(n) < 0.05) * random.choice([-1, 1], n) * random.uniform(1, 10, n)
    plain, clean, dirty = (
        error(ENTRIES[0], getattr(strewn, kind)(robust=loss).fit(sites, each), wave(P))
        for loss, each in [(None, values), ("bisquare", values), ("bisquare", spoilt)]
    )
    assert clean < 1.05 * plain and dirty < 1.3 * plain


@treated
@pytest.mark.parametrize(("name", "forward", "back"), [("log", np.log, np.exp), ("sqrt", np.sqrt, np.square)])
def test_a_transform_is_the_fit_on_that_scale_taken_back(entry, name, forward, back):
    values = np.exp(1 + truth(entry, X) + Y - wave(X))[:80]
    model, bare = reloaded(entry.fit(X[:80], values, transform=name)), entry.fit(X[:80], forward(values))
    points = entry.points(X[:80:4] * 0.9 + 0.05)
    centre, errors = bare.predict(points, return_std=True)
    slopes = (back(centre + 1e-6) - back(centre - 1e-6)) / 2e-6
    assert_allclose(model.predict(points, return_std=True), [back(centre), slopes * errors], rtol=1e-6)
    assert_allclose(
        model.interval(points), back(np.maximum(bare.interval(points), 0 if name == "sqrt" else -np.inf)), rtol=1e-6
    )
    assert_allclose(
        [model.fitted_, values - model.loo_residuals_],
        back([bare.fitted_, forward(values) - bare.loo_residuals_]),
        rtol=1e-6,
    )
    assert model.sigma_ == pytest.approx(bare.sigma_) and name in model.summary()
    if "gradient" not in entry.lacks:
        assert_allclose(model.gradient(points), slopes[:, None] * bare.gradient(points), rtol=1e-6)


@pytest.mark.parametrize("name", ["sqrt", "box-cox"])
def test_second_derivatives_follow_too(name):
    model = strewn.ThinPlateSpline(order=3, transform=name).fit(X, (3 + Y) ** 3)
    differences = [(model.gradient(P + step) - model.gradient(P - step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    assert_allclose(model.hessian(P), np.stack(differences, axis=1), atol=1e-4)


@pytest.mark.parametrize("power", [0, 0.5, 1])
@pytest.mark.parametrize("kind", ["ThinPlateSpline", "AutoSpline"])
def test_box_cox_finds_the_power_in_any_unit_and_beside_outliers(kind, power):
    sites, normal = scattered(150, noise=0.1)
    values = (1.4 + normal) ** (1 / power) if power else np.exp(normal)
    values[9] *= 30
    model, other = (
        getattr(strewn, kind)(transform="box-cox", robust="bisquare").fit(sites, unit * values) for unit in (1, 1e-9)
    )
    assert model._fit.data.treatment.transform.power == pytest.approx(power, abs=0.12) and model.outliers_[9]
    assert_allclose(other.predict(P), 1e-9 * model.predict(P), rtol=1e-5)


def test_rain_is_never_negative_and_its_score_is_that_of_its_quantiles():
    rain = np.maximum(6 * np.exp(-20 * ((X - 0.4) ** 2).sum(axis=1)) - 1 + Y - wave(X), 0) ** 2
    model = strewn.ThinPlateSpline(transform="sqrt", df=40)
    assert model.fit(X, rain).grid(50).min() == 0 and np.min(model.interval(P)) == 0
    found = strewn.validate(model.set_params(transform="log"), X, np.exp(Y), holdout=np.arange(200) % 2)
    model.set_params(transform=None)
    scores = []
    for out in np.arange(200) % 2 == [[0], [1]]:
        centre, errors = model.fit(X[~out], Y[~out]).predict(X[out], return_std=True)
        s = np.hypot(errors, model.sigma_)
        z = (Y[out] - centre) / s  # the lognormal's closed form
        scores += [
            np.exp(Y[out]) * (2 * norm.cdf(z) - 1)
            - 2 * np.exp(centre + s * s / 2) * (norm.cdf(z - s) - norm.sf(s / 2**0.5))
        ]
    assert found.crps == pytest.approx(np.mean(scores), rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "values", "message"),
    [
        ({"robust": "tukey"}, Y, "robust must be"),
        ({"transform": "exp"}, Y, "transform must be"),
        ({"robust": "huber"}, X, "one response"),
        ({"transform": "box-cox"}, X, "one response"),
        ({"robust": "huber", "smoothing": 0}, Y, "needs some smoothing"),
        ({"transform": "log"}, np.arange(200), 'row 0.*"sqrt" takes zeros'),
        ({"transform": "sqrt"}, Y, "negative in"),
    ],
)
def test_refusals(settings, values, message):
    with pytest.raises(strewn.InputError, match=message):
        strewn.ThinPlateSpline(**settings).fit(X, values)


def test_a_refit_does_not_repeat_a_warning():
    with pytest.warns(strewn.StrewnWarning) as caught:
        strewn.ThinPlateSpline(robust="huber", df=20).fit(X * [1, 1e3], Y)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("model", "built"),
    [
        (strewn.NaturalNeighborSpline(), "strewn._models.natural.model.lay_out"),
        (strewn.FiniteWindowSpline(), "strewn._models.finite_window.model.correction"),
        (strewn.ThinPlateSpline(solver="iterative"), "strewn._bases.thin_plate.ThinPlateBasis.operator"),
    ],
)
def test_reweighting_builds_meshes_and_trees_no_more_often_than_one_fit(model, built):
    sites, values = scattered(300, noise=0.05)
    counts = []
    for loss, spoilt in (None, 0), ("bisquare", 3 * (np.arange(300) % 20 == 0)):
        with mock.patch(built, autospec=True, side_effect=pkgutil.resolve_name(built)) as spy:
            model.set_params(robust=loss).fit(sites, values + spoilt)
        counts.append(spy.call_count)
    assert model.outliers_.sum() >= 15 and 1 <= counts[1] <= counts[0]


@pytest.mark.parametrize("metal", ["Cd", "Co", "Cu", "Pb"])
def test_no_interval_for_a_jura_metal_goes_below_zero(metal, reference_data):
    train, test = (np.load(reference_data / "accuracy" / f"jura_{metal}_{part}.npz") for part in ("train", "test"))
    assert strewn.AutoSpline(transform="box-cox").fit(train["X"], train["y"]).interval(test["X"], 0.999)[0].min() >= 0
