"""The choice of smoothing."""

import numpy as np
import pytest
from natural.layouts import close_pairs, uniform
from natural.twin import Twin
from samples import scattered, wave
from strewn import InputError, NaturalNeighborSpline, ThinPlateSpline
from strewn._data.tessellation import box_around
from strewn._models.natural import trials


@pytest.mark.parametrize("layout", [uniform, close_pairs])
@pytest.mark.parametrize("rule", ["gcv", "gml"])
def test_the_choice_minimises_the_twins_criterion(layout, rule):
    random = np.random.default_rng(0)
    sites = layout(48, random)
    y = wave(sites) + 0.15 * random.standard_normal(48)
    twin = Twin(sites, box_around(sites))

    def criterion(smoothing):
        misses = np.eye(48) - twin.smoother(smoothing)[0][::3]
        if rule == "gcv":
            return np.log(48 * np.sum((misses @ y) ** 2) / np.trace(misses) ** 2)
        return np.log(y @ misses @ y) - np.log(np.linalg.eigvalsh(misses)[3:]).mean()

    model = NaturalNeighborSpline(smoothing=rule).fit(sites, y)
    assert criterion(model.smoothing_) < min(criterion(model.smoothing_ * f) for f in (0.01, 0.1, 0.97, 1.03, 10, 1e3))
    if rule == "gcv":
        assert np.log(model.gcv_) == pytest.approx(criterion(model.smoothing_), abs=1e-6)


@pytest.mark.parametrize("df", [3, 3.01, 20, 199.5, 200])
def test_degrees_of_freedom_are_met(df):
    model = NaturalNeighborSpline(df=df).fit(*scattered(noise=0.1))
    assert model.leverage_.sum() == pytest.approx(df, rel=1e-6)


def test_impossible_degrees_of_freedom_are_refused():
    with pytest.raises(InputError, match="between 3"):
        NaturalNeighborSpline(df=201).fit(*scattered())


def test_each_response_has_its_own_smoothing():
    sites, y = scattered(noise=0.05)
    both = np.column_stack([y, scattered(noise=0.3)[1]])
    model = NaturalNeighborSpline().fit(sites, both)
    assert model.smoothing_[1] > 3 * model.smoothing_[0]
    for j, smoothing in enumerate(model.smoothing_):
        alone = NaturalNeighborSpline(smoothing=smoothing).fit(sites, both[:, j])
        np.testing.assert_allclose(np.array(model.predict(sites / 2, True))[..., j], alone.predict(sites / 2, True))
        np.testing.assert_allclose(model.gradient(sites / 2)[..., j], alone.gradient(sites / 2))


def test_the_estimated_trace_chooses_almost_as_well(monkeypatch):
    sites, y = scattered(2000, noise=0.1)
    weights = np.random.default_rng(1).uniform(0.5, 2, 2000)
    exact = NaturalNeighborSpline().fit(sites, y, weights)
    monkeypatch.setattr(trials, "MOST_EXACT_SITES", 0)
    estimated = NaturalNeighborSpline().fit(sites, y, weights)
    assert estimated.gcv_ < 1.001 * exact.gcv_
    assert estimated.df_ == pytest.approx(estimated.leverage_.sum())


def test_fine_detail_under_a_broad_trend_is_found():
    sites, y = scattered(6000, noise=0.1)
    ripple = 0.15 * np.sin(75 * sites[:, 0]) * np.sin(75 * sites[:, 1])
    model = NaturalNeighborSpline().fit(sites, y + ripple)
    assert np.std(model.fitted_ - wave(sites) - ripple) < 0.75 * np.std(ripple)


def test_error_is_close_to_the_thin_plate_splines():
    sites, y = scattered(3000, noise=0.1)
    points = scattered(2000, seed=1)[0]
    ours, theirs = (model().fit(sites, y).predict(points) for model in (NaturalNeighborSpline, ThinPlateSpline))
    assert np.linalg.norm(ours - wave(points)) <= 1.15 * np.linalg.norm(theirs - wave(points))
