"""Every solver minimises each criterion as `CRITERIA` states it. The terms come from the public hat matrix."""

import numpy as np
import pytest
from every_model.catalogue import ENTRIES
from samples import scattered
from strewn._fitting.criteria import CRITERIA, Terms

X, Y = scattered(60, noise=0.2)
UNPENALISED = {"thin-plate": 3, "knots": 3, "iterative": 3, "banded": 2, "natural": 3, "anova-plane": 3}


def score(entry, criterion, smoothing):
    n, h = len(Y), UNPENALISED[entry.name]
    leftover = np.eye(n) - entry.fit(X, np.eye(n), smoothing=smoothing).fitted_
    residuals, spectrum = leftover @ Y, np.linalg.eigvalsh(leftover)[h:]
    return criterion.value(Terms(residuals @ residuals, Y @ residuals, spectrum.sum(), -np.log(spectrum).sum(), n, h))


@pytest.mark.parametrize("name", CRITERIA)
@pytest.mark.parametrize("entry", [each for each in ENTRIES if each.name in UNPENALISED], ids=lambda each: each.name)
def test_no_smoothing_nearby_scores_better(entry, name):
    chosen = float(np.squeeze(entry.fit(X, Y, smoothing=name).smoothing_))
    lighter, best, heavier = (score(entry, CRITERIA[name], chosen * factor) for factor in (0.7, 1, 1.4))
    assert best < min(lighter, heavier)
