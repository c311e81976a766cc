"""Standard errors through the tree, and many responses through eigenvectors, against the direct ways."""

import numpy as np
import pytest
from iterative.layouts import in_dimension, inside
from numpy.testing import assert_allclose
from samples import scattered, wave
from strewn import KernelSpline, ThinPlateSpline
from strewn._solvers.dense import factors, variance_tree
from strewn.kernels import Gaussian, Matern, Multiquadric, Power, Tension

pytestmark = pytest.mark.filterwarnings("ignore::strewn.StrewnWarning")


@pytest.fixture
def both_ways(monkeypatch):
    """The errors through a deep tree and directly; and the number of points that the tree gave up."""
    monkeypatch.setattr(variance_tree, "_BOX_COST", 0)
    in_chunks = variance_tree.in_chunks

    def errors(model, points, **others):
        found, counts = [], []
        monkeypatch.setattr(
            variance_tree, "in_chunks", lambda *given: counts.append(len(given[1])) or in_chunks(*given)
        )
        for by_tree in True, False:
            monkeypatch.setattr(variance_tree, "_tree_is_quicker", lambda *_, by_tree=by_tree: by_tree)
            found.append(model.predict(points, True, **others)[1])
        return *found, sum(counts) - len(points)

    return errors


def survey(layout, d, n=350, m=9000):
    random = np.random.default_rng(0)
    sites = in_dimension(layout, n, d, random)
    points = sites.min(axis=0) + np.ptp(sites, axis=0) * random.uniform(-0.1, 1.1, (m, d))
    return (sites, wave(sites) + 0.1 * random.standard_normal(n), random.uniform(1, 5, n)), np.vstack([sites, points])


@pytest.mark.parametrize(
    ("model", "layout", "d"),
    [
        (ThinPlateSpline(), "clustered", 2),
        (ThinPlateSpline(order=3), "tracks", 2),
        (ThinPlateSpline(), "uniform", 3),
        (ThinPlateSpline(solver="dense"), "uniform", 1),
        (KernelSpline(Tension([[0.3, 0.1], [0.1, 0.2]]), null_basis=2), "boreholes", 2),
        (KernelSpline(Gaussian(0.1), null_basis=-1), "uniform", 2),
        (KernelSpline(Power(0.4), null_basis=0, sphere=True), "uniform", 2),
    ],
    ids=repr,
)
def test_the_tree_agrees_with_the_direct_form(model, layout, d, both_ways):
    data, points = survey(layout, d)
    found, direct, given_up = both_ways(model.fit(*data), points)
    assert given_up == 0 and not np.array_equal(found, direct)
    assert_allclose(found, direct, rtol=1e-4)


def test_on_every_vector_variant_with_covariates_and_a_far_point(both_ways, vector_variant, monkeypatch):
    monkeypatch.setattr(variance_tree, "_POINTS_AT_ONCE", 5000)
    monkeypatch.setattr(variance_tree, "_ENTRIES_AT_ONCE", 50_000)
    monkeypatch.setattr(variance_tree, "_WIDEST_COMPILED", 200)
    data, points = survey("uniform", 2)
    points[-1] = 300
    model = ThinPlateSpline().fit(*data, covariates=np.cos(30 * data[0]))
    assert_allclose(*both_ways(model, points, covariates=np.cos(30 * points))[:2], rtol=1e-4)


@pytest.mark.parametrize("layout", ["uniform", "clustered", "tracks"])
def test_close_to_interpolation(layout, both_ways):
    data, points = survey(layout, 2)
    found, direct, given_up = both_ways(ThinPlateSpline(smoothing=0).fit(*data), points)
    assert given_up < len(points) / 10
    assert_allclose(found, direct, rtol=1e-4, atol=1e-3 * np.quantile(direct, 0.9))


@pytest.mark.parametrize(
    ("kernel", "layout", "d", "noise"), [(Multiquadric(), "clustered", 2, 0.003), (Gaussian(), "tracks", 3, 0.1)]
)
def test_small_errors_beside_the_sites_are_as_accurate_as_large_ones(kernel, layout, d, noise, both_ways):
    (sites, *_), points = survey(layout, d)
    values = wave(sites) + noise * np.random.default_rng(1).standard_normal(len(sites))
    found, direct, given_up = both_ways(KernelSpline(kernel).fit(sites, values), points)
    assert given_up < len(points) / 2
    assert_allclose(found, direct, rtol=1e-4)


def test_errors_on_the_faces_of_boxes_are_within_the_tolerance(monkeypatch):
    """There they are 15 times the worst of the checked ones."""
    random = np.random.default_rng(8)
    sites = in_dimension("clustered", 700, 3, random)
    model = KernelSpline(Tension()).fit(sites, wave(sites) + 0.003 * random.standard_normal(700))
    points = np.vstack([sites[:500] + 1e-3 * random.standard_normal((500, 3)), inside(sites, 60_000)])
    monkeypatch.setattr(variance_tree, "_tree_is_quicker", lambda *_: True)
    found = model.predict(points, True)[1]
    monkeypatch.setattr(variance_tree, "_tree_is_quicker", lambda *_: False)
    assert_allclose(found, model.predict(points, True)[1], rtol=1e-4)


def test_a_tree_that_is_mostly_rounding_is_not_used(both_ways):
    (sites, *_), points = survey("clustered", 2)
    found, direct, given_up = both_ways(KernelSpline(Matern(0.5, 2.5), smoothing=0).fit(sites, wave(sites)), points)
    assert given_up == len(points) and np.array_equal(found, direct)


def test_a_tree_that_misses_its_tolerance_is_not_used(both_ways, monkeypatch):
    data, points = survey("uniform", 2)
    monkeypatch.setitem(variance_tree._DEGREES, 2, (2, 3))
    found, direct, given_up = both_ways(ThinPlateSpline().fit(*data), points)
    assert given_up == len(points) and np.array_equal(found, direct)


@pytest.mark.parametrize("k", [2, 50])
def test_responses_with_their_own_smoothings(k, both_ways):
    (sites, values, weights), points = survey("uniform", 2)
    values = values[:, None] + np.geomspace(0.01, 1, k) * np.random.default_rng(1).standard_normal((350, k))
    found, direct, given_up = both_ways(ThinPlateSpline().fit(sites, values, weights), points)
    assert given_up == 0
    assert_allclose(found, direct, rtol=1e-4)


@pytest.mark.parametrize("settings", [{}, {"smoothing": "gml"}, {"df": 20}, {"knots": 40}], ids=str)
def test_many_responses_share_one_decomposition_and_match_their_own_fits(settings, monkeypatch):
    (sites, values), random = scattered(120), np.random.default_rng(1)
    values = values[:, None] + np.geomspace(0.03, 0.5, 50) * random.standard_normal((120, 50))
    values[:, 1], weights, points = sites @ [1, 2], random.uniform(1, 5, 120), random.random((20, 2))
    with monkeypatch.context() as patch:
        if not settings.keys() & {"df", "knots"}:  # one smoothing for all, or few knots, make a second one cheap
            patch.setattr(factors, "whiten", None)
        model = ThinPlateSpline(**settings).fit(sites, values, weights)
        found = np.array(model.predict(points, return_std=True))
    for j in 0, 1, 49:
        alone = ThinPlateSpline(**settings).fit(sites, values[:, j], weights)
        assert_allclose(found[..., j], alone.predict(points, return_std=True), atol=1e-7)
        assert (model.df_[j], model.roughness_[j]) == pytest.approx((alone.df_, alone.roughness_), rel=1e-6)
