"""The branches that only very many sites reach, brought down to a size at which the dense solver can judge them."""

import numpy as np
import pytest
from iterative.layouts import LAYOUTS, gap, inside, tracks
from samples import wave
from strewn import ThinPlateSpline
from strewn._solvers.iterative import preconditioner, solver, trace, trials

SITES = 1500


def survey(layout, noise=0.1):
    random = np.random.default_rng(0)
    sites = layout(SITES, random)
    return sites, wave(sites) + noise * random.standard_normal(SITES)


@pytest.mark.filterwarnings("ignore:.*along tracks")
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("rule", ["gcv", "gml"])
@pytest.mark.parametrize("scanned", [0, SITES])
def test_the_guided_search_with_one_probe(monkeypatch, layout, rule, scanned):
    sites, values = survey(layout, noise=0.003)  # so little that the trace comes from the probe, not from clusters
    monkeypatch.setattr(trials, "_MOST_SITES_SCANNED", scanned)
    monkeypatch.setattr(solver, "MOST_SITES_UNGUIDED", 0)
    monkeypatch.setattr(trace, "_PROBE_ENTRIES", 0)
    model = ThinPlateSpline(solver="iterative", smoothing=rule).fit(sites, values)
    best, exact = (ThinPlateSpline(solver="dense", smoothing=s).fit(sites, values) for s in (rule, model.smoothing_))
    curve = model.gcv_curve_
    assert (scanned or len(curve.df) <= 12) and (np.diff(curve.smoothing) > 0).all() and (np.diff(curve.df) <= 0).all()
    assert exact.gcv_ < 1.005 * best.gcv_
    assert model.df_ == pytest.approx(exact.df_, rel=0.05)
    assert gap(model.predict(inside(sites)), exact.predict(inside(sites))) < 1e-6


@pytest.mark.parametrize("detail", [0, 0.15])
@pytest.mark.parametrize("usual", [SITES, 50], ids=["usual sample", "a share of the sites"])
def test_light_smoothings_are_scanned_only_if_the_residuals_have_a_pattern(monkeypatch, detail, usual):
    monkeypatch.setattr(trials, "_USUALLY_SAMPLED", usual)
    monkeypatch.setattr(trials, "_LEAST_SHARE", 0.5)
    monkeypatch.setattr(solver, "MOST_SITES_UNGUIDED", 0)
    sites, values = survey(LAYOUTS[0], 0.05)
    values += detail * np.sin(70 * sites[:, 0]) * np.sin(70 * sites[:, 1])
    model, best = (ThinPlateSpline(solver=s).fit(sites, values) for s in ("iterative", "dense"))
    assert model.gcv_ == pytest.approx(best.gcv_, rel=0.01)
    assert (model.gcv_curve_.df.max() > 0.8 * SITES) == bool(detail) == (best.df_ > SITES / 3)


def test_the_guide_serves_unlike_responses_and_a_df(monkeypatch):
    monkeypatch.setattr(solver, "MOST_SITES_UNGUIDED", 0)
    sites, values = survey(LAYOUTS[0])
    values = np.column_stack([sites[:, 0], values, survey(LAYOUTS[0], 0.01)[1]])
    model, best = (ThinPlateSpline(solver=s).fit(sites, values) for s in ("iterative", "dense"))
    assert model.gcv_[1:] == pytest.approx(best.gcv_[1:], rel=0.005) and model.df_[0] < 3.1
    assert ThinPlateSpline(solver="iterative").fit(sites, values[:, 0]).df_ < 3.1
    smoothing = ThinPlateSpline(solver="iterative", df=200).fit(sites, values).smoothing_[0]
    assert ThinPlateSpline(smoothing=smoothing).fit(sites, values).df_ == pytest.approx(200, rel=0.02)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("smoothing", [1e-6, 1e-3, 1.0])
def test_the_preconditioner_for_many_sites(monkeypatch, layout, smoothing):
    sites, values = survey(layout)
    monkeypatch.setattr(preconditioner, "_MANY_SITES", 0)
    model, exact = (ThinPlateSpline(solver=s, smoothing=smoothing).fit(sites, values) for s in ("iterative", "dense"))
    assert model.n_iter_ < (130 if layout is tracks else 30)
    assert gap(model.predict(inside(sites)), exact.predict(inside(sites))) < 1e-6
    assert model.df_ == pytest.approx(exact.df_, rel=0.05)
