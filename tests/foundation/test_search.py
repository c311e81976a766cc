"""The search from few trials, on a problem whose spectrum is known; and the road's other steps."""

import numpy as np
import pytest
from strewn._fitting.probes import random_signs
from strewn._fitting.request import Request
from strewn._fitting.scaled import ScaledProblem
from strewn._fitting.smoothing_search import Plan, Trial, choose_smoothing
from strewn._fitting.trend import Trend


@pytest.mark.parametrize("start", [1e-9, 3e-8, 1e-7, 1e-3, 1.0])
@pytest.mark.parametrize("count", [10**4, 10**6])
def test_a_flat_curve_with_a_steep_side_still_gives_the_best_fit(count, start):
    rank = np.arange(1.0, 8001)
    eigenvalues, signal = count / rank**2, 1e2 * count / rank**5

    def error_and_trial(smoothing):
        kept = eigenvalues / (eigenvalues + smoothing * count)
        bias = np.sum((1 - kept) ** 2 * signal)
        rss = bias + count - np.sum(2 * kept - kept**2)
        return bias + np.sum(kept**2), Trial(kept.sum(), np.array([rss]), np.array([np.nan]))

    problem = ScaledProblem(np.ones((1, 1)), np.ones(1), np.zeros(1), count, Trend(np.empty((1, 0))))
    plan = Plan((1e-10, 1e3), start, step=1.5, tolerance=0.1)
    choice = choose_smoothing(lambda s: error_and_trial(s)[1], plan, Request("gcv"), problem, count)
    least = min(error_and_trial(smoothing)[0] for smoothing in np.logspace(-8, 0, 200))
    assert error_and_trial(choice.smoothing[0])[0] < 1.1 * least  # what 0.2 decades cost on this curve
    assert len(choice.search.smoothing) <= 10


def test_the_probes_are_those_that_saved_models_were_fitted_with():
    assert (
        "".join("-+"[int(sign > 0)] for sign in random_signs(1991, (3, 11)).ravel())
        == "-++++-++++++--+--+-++-++++--+--+-"
    )


@pytest.mark.parametrize("heavy", [1.0, 1e6, 1e30])
def test_a_trend_is_weighted_least_squares_whatever_the_weights(heavy):
    random = np.random.default_rng(0)
    null, values = np.column_stack([np.ones(30), random.random((30, 2))]), random.normal(size=(30, 2))
    weights = np.where(np.arange(30) == 17, 1, 1 / heavy)
    residuals, coefficients = Trend(null, weights).split(values)
    np.testing.assert_allclose(null @ coefficients + residuals, values, atol=1e-14)
    # Less the heavy row, the slopes' normal equations are free of its weight.
    np.testing.assert_allclose((null - null[17]).T @ residuals, 0, atol=1e-13)
    np.testing.assert_allclose(weights @ residuals, 0, atol=1e-14)
