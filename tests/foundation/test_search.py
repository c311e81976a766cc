"""The search from few trials, on a problem whose spectrum is known."""

import numpy as np
import pytest
from strewn._fitting.request import Request
from strewn._fitting.smoothing_search import Trial, choose_smoothing


@pytest.mark.parametrize("start", [1e-9, 3e-8, 1e-7, 1e-3, 1.0])
@pytest.mark.parametrize("count", [10**4, 10**6])
def test_a_flat_curve_with_a_steep_side_still_gives_the_best_fit(count, start):
    rank = np.arange(1.0, 8001)
    eigenvalues, signal = count / rank**2, 1e2 * count / rank**5

    def error_and_trial(smoothing):
        kept = eigenvalues / (eigenvalues + smoothing * count)
        bias = np.sum((1 - kept) ** 2 * signal)
        rss = bias + count - np.sum(2 * kept - kept**2)
        return bias + np.sum(kept**2), Trial(kept.sum(), np.array([rss]))

    choice = choose_smoothing(
        lambda s: error_and_trial(s)[1], Request("gcv"), count, (1e-10, 1e3), start, step=1.5, tolerance=0.1
    )
    least = min(error_and_trial(smoothing)[0] for smoothing in np.logspace(-8, 0, 200))
    assert error_and_trial(choice.smoothing[0])[0] < 1.1 * least  # what 0.2 decades cost on this curve
    assert len(choice.search.smoothing) <= 10
