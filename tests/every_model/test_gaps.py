"""Responses that lack different rows, such as days on which some stations were down."""

import numpy as np
import pytest
import strewn
from every_model.catalogue import ENTRIES, Wind
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from samples import reloaded, scattered, wave
from strewn._solvers.dense import engine

X = scattered(70)[0]
P = 0.2 + 0.6 * scattered(20, seed=1)[0]
RANDOM = np.random.default_rng(2)
WHOLE = 3 + wave(X)[:, None] * [1, 2, 1.5, 1] + 0.1 * RANDOM.standard_normal((70, 4))
GAPS = RANDOM.random((70, 4)) < 0.1
GAPS[:, 3], GAPS[9] = GAPS[:, 1], True
Y = np.where(GAPS, np.nan, WHOLE)
pytestmark = pytest.mark.filterwarnings("ignore:.*took .* df of")
each_entry = pytest.mark.parametrize("entry", [e for e in ENTRIES if not isinstance(e, Wind)], ids=lambda e: e.name)


def assert_as_if_alone(entry, responses, **settings):
    model = reloaded(entry.fit(X, Y, missing="per-response", **settings))
    assert np.isfinite(model.score(entry.points(X[:9] / 2 + 0.25), Y[:9])) and "gaps" in model.summary()
    for j in responses:
        alone = entry.fit(X, Y[:, j], missing="drop", **settings)
        pairs = [(entry.predict(model, P), entry.predict(alone, P))]
        if "gradient" not in entry.lacks:
            pairs.append((model.gradient(entry.points(P)), alone.gradient(entry.points(P))))
        if "smoothing" not in entry.lacks:
            pairs += [(model.interval(entry.points(P)), alone.interval(entry.points(P))), (model.df_, alone.df_)]
            for name in "fitted_", "leverage_", "loo_residuals_":
                has = ~np.delete(GAPS[:, j], 9)
                assert np.isnan(getattr(model, name)[~has, j]).all()
                pairs.append((getattr(model, name)[has], getattr(alone, name)))
        for together, by_itself in pairs:
            assert_allclose(np.asarray(together)[..., j], by_itself, rtol=10 * entry.accuracy, atol=entry.accuracy)
    return model


@each_entry
def test_each_response_is_fitted_as_if_alone(entry):
    assert_as_if_alone(entry, [0, 2])


@pytest.mark.parametrize("entry", [ENTRIES[0], *(e for e in ENTRIES if e.name == "auto")], ids=lambda e: e.name)
def test_robust_weights_and_a_transform_are_each_its_own(entry):
    model = assert_as_if_alone(entry, [1, 3], robust="bisquare", transform="box-cox")
    assert model.outliers_.shape == (69, 4)


def test_responses_with_the_same_gaps_share_a_factorisation(monkeypatch):
    shapes, solve = [], engine.solve
    monkeypatch.setattr(
        engine, "solve", lambda *given, **more: shapes.append(given[2].shape[1]) or solve(*given, **more)
    )
    assert_allclose(*strewn.ThinPlateSpline(missing="per-response").fit(X, Y[:, [1, 0, 1]]).predict(P).T[::2])
    assert shapes == [2, 1]


def test_the_rest_of_a_model_serves_each_response():
    model = strewn.KernelSpline(missing="per-response").fit(X, Y, covariates=X[:, 0] ** 2)
    alone = strewn.KernelSpline(missing="drop").fit(X, Y[:, 2], covariates=X[:, 0] ** 2)
    assert model.kernel_[2] == alone.kernel_ and model.covariate_coef_[:, 2] == pytest.approx(alone.covariate_coef_)
    assert_allclose(model.gcv_curve_.gcv[:, 2], alone.gcv_curve_.gcv)
    lattice = {"shape": 9, "region": [0, 1, 0, 1], "covariates": 0.3}
    assert_allclose(model.grid(**lattice)[..., 2], alone.grid(**lattice))
    curve = strewn.ThinPlateSpline(missing="per-response", df=5).fit(X[:, 0], Y)
    dots = curve.plot(Figure().subplots(), response=2).collections[0].get_offsets()
    assert_allclose(np.ma.compressed(dots[:, 1]), Y[~GAPS[:, 2], 2])
    assert (
        np.isnan(strewn.ThinPlateSpline(missing="per-response").fit(X, Y).hessian(X[:9])[:, 0, 0]).tolist()
        == (~GAPS[:9]).tolist()
    )


def test_validation_scores_each_response_on_its_own_rows():
    labels = np.arange(70) % 3
    found = strewn.validate(strewn.ThinPlateSpline(df=12, missing="per-response"), X, Y, holdout=labels)
    alone = strewn.validate(strewn.ThinPlateSpline(df=12, missing="drop"), X, Y[:, 2], holdout=labels)
    assert [each[2] for each in found[:4]] == pytest.approx(alone[:4])
    assert_allclose(found.residuals[:, 2], alone.residuals)


@each_entry
def test_dropping_many_rows_for_a_few_gaps_is_told(entry):
    with pytest.warns(strewn.StrewnWarning, match='left out .* of the 70 rows.*missing="per-response"'):
        entry.fit(X, Y, missing="drop", **({} if "smoothing" in entry.lacks else {"smoothing": 1e-3}))


@pytest.mark.parametrize(("kept", "message"), [(0, "response 2 .* no values"), (2, "response 2 .* 2 rows: too few")])
def test_a_response_with_too_few_rows_is_named(kept, message):
    values = WHOLE.copy()
    values[kept:, 2] = np.nan
    with pytest.raises(strewn.InputError, match=message):
        strewn.ThinPlateSpline(missing="per-response").fit(X, values)
