"""Counts that scatter more than their family says."""

import numpy as np
import pytest
import strewn
from numpy.testing import assert_allclose
from samples import reloaded, scattered, wave

X = scattered(400)[0]
TABLE, LINEAR = {"a": X[:, 0], "b": X[:, 1]}, 3.5 + wave(X)


def scattered_counts(seed):
    return np.random.default_rng(seed).negative_binomial(3, 3 / (3 + np.exp(LINEAR)))


def test_the_quasi_family_does_as_well_as_fitting_logs():
    counts = np.column_stack([scattered_counts(seed) for seed in range(8)])
    quasi = strewn.AnovaSpline("plane(a, b)", family="quasi-poisson").fit(TABLE, counts)
    logs = strewn.AnovaSpline("plane(a, b)").fit(TABLE, np.log(counts + 0.5))
    errors = [np.std(each.T - LINEAR, axis=1).mean() for each in (np.log(quasi.fitted_), logs.fitted_)]
    assert errors[0] < 1.05 * errors[1]


def test_negative_binomial_counts_are_told_of_and_then_covered():
    counts = scattered_counts(0)
    with pytest.warns(strewn.StrewnWarning, match='dispersion.*family="quasi-poisson"') as caught:
        strewn.AnovaSpline("plane(a, b)", family="poisson").fit(TABLE, counts)
    quasi = reloaded(strewn.AnovaSpline("plane(a, b)", family="quasi-poisson").fit(TABLE, counts))
    assert len(caught) == 1 and "dispersion" in quasi.summary()
    low, high = quasi.interval(TABLE, 0.9)
    assert np.mean((low <= counts) & (counts <= high)) == pytest.approx(0.92, abs=0.05)


@pytest.mark.parametrize("rule", ["gcv", "gml"])
@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_a_known_dispersion_is_found_among_replicates_and_honest_counts_stay_silent(family, rule):
    """Counting each event four times gives a dispersion of 4, and should change nothing else."""
    random, table = np.random.default_rng(1), {name: column[:100].repeat(4) for name, column in TABLE.items()}
    means = 0.5 + 0.4 * wave(X[:100]).repeat(4)
    y = (random.poisson(30 * means) if family == "poisson" else random.binomial(30, means)) / 30
    honest = strewn.AnovaSpline("plane(a, b)", family=family, smoothing=rule).fit(table, y, 30)
    quasi = strewn.AnovaSpline("plane(a, b)", family=f"quasi-{family}", smoothing=rule).fit(table, y, 120)
    assert quasi.sigma_**2 == pytest.approx(4, rel=0.15) and quasi.df_ == pytest.approx(honest.df_, rel=0.1)
    assert_allclose(quasi.predict(table, True), honest.predict(table, True), rtol=0.1)
    with pytest.warns(strewn.StrewnWarning, match=f"quasi-{family}"):
        honest.fit(table, y, 120)
