"""The branches that only very many sites reach, brought down to a size at which the dense solver can judge them."""

import numpy as np
import pytest
from iterative.layouts import LAYOUTS, gap, inside, tracks
from samples import wave
from strewn import ThinPlateSpline
from strewn._solvers.iterative import preconditioner, trace, trials

SITES = 1500


def survey(layout, noise=0.1):
    random = np.random.default_rng(0)
    sites = layout(SITES, random)
    return sites, wave(sites) + noise * random.standard_normal(SITES)


@pytest.mark.filterwarnings("ignore:.*along tracks")
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("rule", ["gcv", "gml"])
def test_the_search_without_a_scan_and_with_one_probe(monkeypatch, layout, rule):
    sites, values = survey(layout, noise=0.003)  # so little that the trace comes from the probe, not from clusters
    monkeypatch.setattr(trials, "_MOST_SITES_SCANNED", 0)
    monkeypatch.setattr(trace, "_PROBE_ENTRIES", 0)
    model = ThinPlateSpline(solver="iterative", smoothing=rule).fit(sites, values)
    best, exact = (ThinPlateSpline(solver="dense", smoothing=s).fit(sites, values) for s in (rule, model.smoothing_))
    assert len(model.gcv_curve_.df) <= 12
    assert exact.gcv_ < 1.005 * best.gcv_
    assert model.df_ == pytest.approx(exact.df_, rel=0.05)
    assert gap(model.predict(inside(sites)), exact.predict(inside(sites))) < 1e-6


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("smoothing", [1e-6, 1e-3, 1.0])
def test_the_preconditioner_for_many_sites(monkeypatch, layout, smoothing):
    sites, values = survey(layout)
    monkeypatch.setattr(preconditioner, "_MANY_SITES", 0)
    model, exact = (ThinPlateSpline(solver=s, smoothing=smoothing).fit(sites, values) for s in ("iterative", "dense"))
    assert model.n_iter_ < (130 if layout is tracks else 30)
    assert gap(model.predict(inside(sites)), exact.predict(inside(sites))) < 1e-6
    assert model.df_ == pytest.approx(exact.df_, rel=0.05)
