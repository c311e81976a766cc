"""Degenerate data and requests, which the road settles alike for every solver. Any other warning is an error."""

import io
from contextlib import nullcontext

import numpy as np
import pytest
import strewn
from every_model.catalogue import ENTRIES, Globe, Line, Table
from numpy.testing import assert_allclose, assert_array_equal
from samples import scattered
from strewn._base import threads

X, Y = scattered(40, noise=0.1)
P = 0.2 + 0.6 * scattered(9, seed=1)[0]
SPLINES = [entry for entry in ENTRIES if "smoothing" not in entry.lacks] + [
    Table("anova-knots", "AnovaSpline", {"formula": "plane(a, b)", "knots": 20}, lacks=("interpolation",)),
    Globe("sphere-knots", "SphericalSpline", {"knots": 20}, degree=0, lacks=("interpolation",)),
]
UNPENALISED = {
    "order-3": 6,
    "banded": 2,
    "anova": 4,
    "auto": 1,
    "sphere": 1,
    "kernel-sphere": 1,
    "sphere-knots": 1,
    "wind": 0,
}


def least_df(entry):
    return UNPENALISED.get(entry.name, 3)


def plane(entry, points):
    """Or as much of one as the spline leaves unpenalised."""
    slopes = np.array([2.0, 0 if isinstance(entry, Line) else -3]) * (entry.degree > 0)
    return 5.0 * (entry.degree >= 0) + points @ slopes


def fits_exactly(entry, y, expected):
    for rule in "gcv", "gml":
        model = entry.fit(X, y, smoothing=rule)
        values, errors = entry.predict(model, P, return_std=True)
        assert_allclose(values, expected, rtol=1e-12)
        assert errors.max() < 1e-12 and model.sigma_ < 1e-12 and not np.any(model.roughness_)
        assert least_df(entry) - 1e-6 < model.df_ < least_df(entry) + 0.1 and model.gcv_curve_ is not None


def exact_plane(entry, monkeypatch):
    fits_exactly(entry, plane(entry, X), plane(entry, P))


def constant(entry, monkeypatch):
    level = 0.3 * (entry.degree >= 0)
    fits_exactly(entry, np.full(len(X), level), level)


def fewest_sites(entry, monkeypatch):
    """Three, for most. The unpenalised terms then leave nothing to choose."""
    n = least_df(entry)
    if n < 2:  # two places on the globe are the fewest, and leave a choice
        assert entry.fit(X[:3], Y[:3], df=2).df_ == pytest.approx(2)
        return
    for rule in "gcv", "gml":
        searches = "plane" not in entry.settings.get("formula", "")  # on three sites such a term has no penalised part
        with pytest.warns(strewn.StrewnWarning, match="too few sites to choose") if searches else nullcontext():
            model = entry.fit(X[:n], Y[:n], smoothing=rule)
        assert_allclose(entry.predict(model, X[:n], return_std=True), [Y[:n], np.zeros(n)], atol=1e-7)
        assert model.df_ == pytest.approx(n) and (model.gcv_curve_ is not None) == searches and "df" in model.summary()
    assert_allclose(entry.fit(X[:n], np.ones(n)).fitted_, 1)
    assert_allclose(entry.fit(X[:n], Y[:n], df=n).fitted_, Y[:n])


def least_df_is_the_trend(entry, monkeypatch):
    if not least_df(entry):
        with pytest.raises(strewn.InputError, match="positive"):
            entry.fit(X, Y, df=0)
        return
    model, heavy = entry.fit(X, Y, df=least_df(entry)), entry.fit(X, Y, smoothing=1e15)
    assert model.df_ == pytest.approx(least_df(entry), abs=1e-6) and model.gcv_curve_ is not None
    assert_allclose(entry.predict(model, P), entry.predict(heavy, P), atol=1e-6)
    with pytest.raises(strewn.InputError, match="df must lie between"):
        entry.fit(X, Y, df=least_df(entry) - 0.01)


def most_df_is_no_smoothing(entry, monkeypatch):
    exact = entry.fit(X, Y, smoothing=0)
    most = round(exact.df_)
    same_kernel = {"kernel": exact.kernel_} if entry.kind == "KernelSpline" else {}  # its default length may differ
    model = entry.fit(X, Y, df=most, **same_kernel)
    assert not np.any(model.smoothing_) and model.df_ == pytest.approx(most) and model.gcv_curve_ is None
    assert_array_equal(entry.predict(model, P, return_std=True), entry.predict(exact, P, return_std=True))
    if "interpolation" not in entry.lacks:
        assert model.sigma_ == 0 and model.gcv_ == pytest.approx(
            entry.fit(X, Y, df=most - 1e-3, **same_kernel).gcv_, rel=0.5
        )
    with pytest.raises(strewn.InputError, match="df must lie between"):
        entry.fit(X, Y, df=most + 0.01)


def one_worker(entry, monkeypatch):
    """Nor does the work that is put off use other threads, before saving or after."""
    asked, sites, values = [], *scattered(150 if entry.name == "adaptive" else 600, noise=0.1)
    monkeypatch.setattr(threads, "_quota", lambda: asked.append("every core") or 2)
    monkeypatch.setattr(threads._pool, "submit", lambda *_: asked.append("a thread"))
    model = entry.fit(sites, values, smoothing=1e-3, workers=1)
    model.save(file := io.BytesIO())
    for each in model, strewn.load(file):
        assert np.isfinite([each.leverage_.sum(), each.df_, each.gcv_, each.sigma_]).all()
        assert (entry.predict(each, P, return_std=True)[1] > 0).all()
    assert not asked


CASES = [exact_plane, constant, fewest_sites, least_df_is_the_trend, most_df_is_no_smoothing, one_worker]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
@pytest.mark.parametrize("entry", SPLINES, ids=lambda entry: entry.name)
def test_every_solver_behaves_alike(entry, case, monkeypatch):
    case(entry, monkeypatch)
