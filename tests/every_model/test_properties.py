"""What mathematics demands of every model."""

import copy
import io
import pickle

import numpy as np
import pytest
import strewn
from every_model.catalogue import Line, every_model
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import scattered

pytestmark = pytest.mark.filterwarnings("ignore::strewn.StrewnWarning")

P = 0.25 + 0.5 * scattered(12, seed=99)[0]


def seeded(test):
    return settings(max_examples=2)(given(seed=st.integers(0, 10**6))(test))


def sample(seed, n=70):
    X, y = scattered(n, noise=0.05, seed=seed)
    return X, y + np.sin(6 * X[:, 0])


@every_model()
@seeded
def test_polynomials_are_reproduced(entry, seed):
    X, _ = sample(seed)
    powers = [(i, j) for i in range(4) for j in range(1 if isinstance(entry, Line) else 4) if i + j <= entry.degree]
    factors = np.random.default_rng(seed).standard_normal(len(powers))

    def polynomial(points):
        return sum(
            (c * (points**power).prod(axis=1) for c, power in zip(factors, powers, strict=True)), 0 * points[:, 0]
        )

    assert_allclose(entry.surface(X, polynomial(X), P), polynomial(P), rtol=0, atol=1e-9)


@every_model("shift", "units")
@seeded
def test_origin_and_units_do_not_matter(entry, seed):
    X, y = sample(seed)
    random = np.random.default_rng(seed)
    unit = 10 ** random.uniform(-4, 4)
    shift = unit * random.uniform(-100, 100, 2)
    moved = entry.surface(unit * X + shift, 1000 * y + 300, unit * P + shift)
    assert_allclose((moved - 300) / 1000, entry.surface(X, y, P), rtol=0, atol=entry.accuracy)


@every_model("smoothing", "df")
def test_tiny_values_get_the_same_smoothing(entry):
    X, y = sample(7)
    assert_allclose(2.0**600 * entry.surface(X, y / 2.0**600, P), entry.surface(X, y, P), rtol=0, atol=entry.accuracy)


@every_model("rotation")
@seeded
def test_rotation_does_not_matter(entry, seed):
    X, y = sample(seed)
    turn = np.linalg.qr(np.random.default_rng(seed).standard_normal((2, 2)))[0]
    assert_allclose(entry.surface(X @ turn, y, P @ turn), entry.surface(X, y, P), rtol=0, atol=entry.accuracy)


@every_model()
@seeded
def test_row_order_and_workers_do_not_matter(entry, seed):
    X, y = sample(seed)
    order = np.random.default_rng(seed).permutation(len(y))
    surface = entry.surface(X, y, P, workers=1)
    assert_array_equal(entry.surface(X, y, P, workers=3), surface)
    assert_allclose(entry.surface(X[order], y[order], P), surface, rtol=0, atol=entry.accuracy)


@every_model("interpolation", "rows")
def test_no_smoothing_interpolates(entry):
    X, y = sample(1, 40)
    assert_allclose(entry.surface(X, y, X, **entry.exact), y, rtol=0, atol=entry.accuracy)


@every_model("smoothing")
def test_endless_smoothing_leaves_the_least_squares_polynomial(entry):
    X, y = sample(2)

    def design(points):
        a, b = points[:, 0], 0 * points[:, 0] if isinstance(entry, Line) else points[:, 1]
        terms = [a**i * b**j for i in range(3) for j in range(3) if i + j <= entry.degree]
        return np.column_stack([0 * a, *terms, *[a * b] * (entry.name == "anova")])

    expected = design(P) @ np.linalg.lstsq(design(X), y, rcond=None)[0]
    assert_allclose(entry.surface(X, y, P, smoothing=1e13), expected, rtol=0, atol=entry.accuracy)


@every_model("smoothing", "df")
def test_learned_values_agree_with_each_other(entry):
    X, y = sample(3)
    w = np.linspace(1, 4, len(y))
    model = entry.fit(X, y, w, df=12)
    rss = w @ (y - model.fitted_) ** 2
    assert model.df_ == pytest.approx(12, abs=0.01)
    assert model.leverage_.sum() == pytest.approx(12, rel=0.1 if entry.name == "iterative" else 1e-3)
    assert model.sigma_**2 == pytest.approx(rss / (len(y) - model.df_), rel=1e-5)
    assert model.gcv_ == pytest.approx(len(y) * rss / (len(y) - model.df_) ** 2, rel=1e-5)
    again = entry.fit(X, y, w, smoothing=model.smoothing_)
    assert_allclose(again.fitted_, model.fitted_, rtol=0, atol=entry.accuracy)


@every_model("smoothing", "df", "exact penalty")
def test_the_fit_minimises_rss_plus_smoothing_times_roughness(entry):
    X, y = sample(4)
    X = X * (1 if "units" in entry.lacks else 37)
    smoothing = entry.fit(X, y, df=12).smoothing_
    fits = [entry.fit(X, y, smoothing=smoothing * factor) for factor in (0.99, 1.01)]
    rss = [np.sum((y - fit.fitted_) ** 2) for fit in fits]
    # At a minimum, d(rss) + smoothing * d(roughness) = 0 along any path.
    assert rss[1] - rss[0] == pytest.approx(np.sum(smoothing * (fits[0].roughness_ - fits[1].roughness_)), rel=2e-3)


@every_model("df", "one kernel")
def test_many_responses_are_fitted_as_each_would_be_alone(entry):
    X, y = sample(8, 40)
    given = {} if "smoothing" in entry.lacks else {"smoothing": np.ravel(entry.fit(X, y, df=12).smoothing_).min()}
    many = np.column_stack([y, np.random.default_rng(0).random((40, 49))])
    assert_allclose(entry.surface(X, many, P, **given)[:, 0], entry.surface(X, y, P, **given), atol=entry.accuracy)


@every_model("gradient")
def test_gradients_match_differences(entry):
    model = entry.fit(*sample(5))
    points = entry.points(P)
    steps = 1e-6 * np.ptp(points) * np.eye(points.shape[1])
    differences = np.column_stack(
        [(model.predict(points + h) - model.predict(points - h)) / (2 * h.sum()) for h in steps]
    )
    assert_allclose(model.gradient(points), differences, rtol=0, atol=1e-5 * abs(differences).max())


@every_model()
def test_copies_are_whole_and_the_callers_arrays_untouched(entry):
    X, y = sample(6)
    model = entry.fit(X, y)
    assert_array_equal(X, sample(6)[0])
    assert_array_equal(y, sample(6)[1])
    options = {"return_std": "std" not in entry.lacks}
    expected = entry.predict(model, P, **options)
    X[:], y[:] = 0, 0
    file = io.BytesIO()
    model.save(file)
    file.seek(0)
    for twin in (model, strewn.load(file), pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert_allclose(entry.predict(twin, P, **options), expected, rtol=1e-9, atol=1e-12)
        assert twin.summary() == model.summary()
