import re
import warnings

import numpy as np
import pytest
import strewn
from samples import scattered
from sklearn.base import clone, is_regressor
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator
from strewn._base.checks import as_floats


def test_clone_keeps_the_settings_and_drops_the_fit():
    model = strewn.ThinPlateSpline(df=9, scale=[1, 2]).fit(*scattered(30))
    copy = clone(model)
    assert is_regressor(copy) and copy.get_params() == model.get_params() and not hasattr(copy, "df_")


def test_a_grid_search_over_a_pipeline_finds_the_moderate_smoothing():
    sites, values = scattered(150, noise=0.3)
    pipeline = make_pipeline(StandardScaler(), strewn.ThinPlateSpline())
    search = GridSearchCV(pipeline, {"thinplatespline__smoothing": [1e-9, 0.1, 1e6]}).fit(sites * [1, 1e4], values)
    assert search.best_params_ == {"thinplatespline__smoothing": 0.1}
    assert "ThinPlateSpline" in search._repr_html_()


def test_score_is_scikit_learn_s_r2():
    model, data = strewn.ThinPlateSpline(df=10), scattered(60, noise=0.1)
    np.testing.assert_allclose(cross_val_score(model, *data), cross_val_score(model, *data, scoring="r2"))


# The others take polygons, named columns, or a y of exactly two columns, which no check supplies.
MODELS = [
    "ThinPlateSpline",
    "Shepard",
    "NaturalNeighborSpline",
    "FiniteWindowSpline",
    "SphericalSpline",
    "KernelSpline",
    "AutoSpline",
]
BY_DESIGN = {
    "check_estimators_nan_inf": "a query point with a NaN gives NaN, as a masked grid needs",
    "check_fit1d": "X of shape (n,) is n sites in one dimension",
    "check_fit2d_predict1d": "X of shape (d,) is one point",
}
# Many checks use 3 to 30 columns and a few rows. A planar model takes two columns, and a spline needs more sites
# than its polynomial has terms. Such a check must end in that refusal, and is then run on two of its columns.
UNSUITABLE_DATA = "needs X with 2 columns|too few sites|columns and the limit"
NOT_ON_THE_GLOBE = "latitudes beyond"  # some checks draw X near 100
ON_TWO_COLUMNS = {
    "check_n_features_in_after_fitting": "it counts the columns that were cut off",
    "check_regressors_train": "the column that explains its y was cut off",
    "check_sample_weight_equivalence_on_dense_data": "a search ignores a copied row, unlike a weight of 2",
}


def on_two_columns(kind):
    def cut(X):
        return as_floats(X, "X")[:, :2] if np.ndim(as_floats(X, "X")) == 2 else X

    def fit(self, X, y, sample_weight=None):
        return kind.fit(self, cut(X), y, sample_weight)

    def points(self, X):
        return kind._points(self, cut(X))

    globals()["Planar"] = type("Planar", (kind,), {"fit": fit, "_points": points, "__module__": __name__})  # for pickle
    return globals()["Planar"]


def failures(model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = check_estimator(model, on_fail=None)
    assert len(results) > 50
    failed = {result["check_name"]: result["exception"] for result in results if result["status"] == "failed"}
    return {check: error for check, error in failed.items() if NOT_ON_THE_GLOBE not in f"{error} {error.__cause__}"}


@pytest.mark.parametrize("name", MODELS)
def test_check_estimator(name):
    kind = getattr(strewn, name)
    refused = {check: failure for check, failure in failures(kind()).items() if check not in BY_DESIGN}
    if name == "AutoSpline":  # it takes any number of columns, and so gets as far as this check's own reason to fail
        del refused["check_sample_weight_equivalence_on_dense_data"]
    for check, failure in refused.items():
        assert re.search(UNSUITABLE_DATA, f"{failure} {failure.__cause__}"), f"{check}: {failure!r}"
    left = {} if not refused else failures(on_two_columns(kind)())
    assert not {check: left[check] for check in refused.keys() & left.keys() - ON_TWO_COLUMNS.keys()}


def test_metadata_routing_carries_weights_and_covariates():
    from sklearn import config_context
    from sklearn.model_selection import cross_validate

    X, y = scattered(60, noise=0.05)
    weights, height = np.random.default_rng(0).uniform(0.5, 2, (2, 60))
    halves = [(np.arange(40), np.arange(40, 60))]
    direct = strewn.ThinPlateSpline(df=12).fit(X[:40], y[:40], weights[:40], covariates=height[:40])
    with config_context(enable_metadata_routing=True):
        assert make_pipeline(StandardScaler(), strewn.Shepard()).fit(X, y).score(X, y) == pytest.approx(1)
        model = strewn.ThinPlateSpline(df=12).set_fit_request(sample_weight=True, covariates=True)
        model.set_score_request(sample_weight=False, covariates=True)
        found = cross_validate(model, X, y, cv=halves, params={"sample_weight": weights, "covariates": height})
    predicted = direct.predict(X[40:], covariates=height[40:])
    assert found["test_score"][0] == pytest.approx(1 - np.mean((predicted - y[40:]) ** 2) / np.var(y[40:]))
    with pytest.raises(strewn.InputError, match="no argument 'weights'"):
        model.set_fit_request(weights=True)


def test_a_search_can_set_a_kernels_own_settings():
    kernel = strewn.kernels.Matern(smoothness=2.5)
    search = GridSearchCV(strewn.KernelSpline(kernel, smoothing=1e-3), {"kernel__length": [1e-3, 0.5]}, cv=3)
    assert search.fit(*scattered(60)).best_estimator_.kernel_ == strewn.kernels.Matern(0.5, 2.5)
    assert kernel.length is None
    assert strewn.KernelSpline("gaussian").set_params(kernel__length=2).kernel == strewn.kernels.Gaussian(2)
    with pytest.raises(strewn.InputError, match="no setting 'kernel__width'"):
        strewn.KernelSpline().set_params(kernel__width=2)
