"""The compiled likelihoods and predictions, against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from strewn._models.kernel_spline.auto import survey as surveys
from strewn._models.kernel_spline.auto.likelihood import Form, Likelihood
from strewn._models.kernel_spline.auto.survey import Survey
from strewn.kernels import Matern, Power, Tension

FORMS = [(Tension(), False, 2), (Power(), True, 3), (Power(), False, 1), (Matern(smoothness=2.5), False, 5)]


def survey_of(n, d):
    random = np.random.default_rng(0)
    places, values = random.standard_normal((n, d)), random.standard_normal((n, 2))
    return Survey(places, values, random.uniform(0.2, 1, n), np.array([2.0, 3.0]), 4, None, 2)


def covariance(field, survey, rows):
    places = survey.places[rows] @ field.rates.T
    return field.kernel._replace(length=1)(places, places) + np.diag(field.nugget / survey.weights[rows])


@pytest.mark.parametrize(("kernel", "free_exponent", "d"), FORMS)
@pytest.mark.parametrize("most_exact", [0, 400], ids=["vecchia", "exact"])
def test_the_deviance_and_its_gradient(kernel, free_exponent, d, most_exact, monkeypatch, vector_variant):
    """Among 25 sites, every earlier one is a neighbour, so Vecchia's likelihood is exact too."""
    monkeypatch.setattr(surveys, "MOST_EXACT", most_exact)
    survey, form = survey_of(25, d), Form(kernel, np.eye(d), d > 1, True, free_exponent)
    likelihood = Likelihood(survey, survey.terms(form.frame), form, 0.3, 2)
    parameters = np.random.default_rng(1).uniform(-0.5, 0.5, len(likelihood._free))

    def plain(parameters):
        field, contrasts = likelihood.field(parameters), np.diff(np.eye(25), axis=0)
        matrix, values = contrasts @ covariance(field, survey, ...) @ contrasts.T, contrasts @ survey.values
        squares = (values * np.linalg.solve(matrix, values)).sum(axis=0) + survey.scatter / field.nugget
        return np.linalg.slogdet(matrix)[1] + 4 * np.log(field.nugget) + 28 * np.log(squares).mean()

    value, slopes = likelihood.deviance(parameters)
    differences = [(plain(parameters + step) - plain(parameters - step)) / 2e-5 for step in 1e-5 * np.eye(len(slopes))]
    assert value == pytest.approx(plain(parameters), rel=1e-11)
    assert_allclose(slopes, differences * likelihood._free, rtol=1e-5, atol=1e-4)


def test_a_sample_of_terms_has_each_sites_nearest_earlier_ones(monkeypatch):
    monkeypatch.setattr(surveys, "_TERMS", 300)
    survey, rates = survey_of(5000, 2), np.array([[3, 1], [0, 0.5]])
    blocks = survey.terms(rates)
    assert 290 < len(blocks.targets) <= 300 and blocks.targets.max() > 4900
    for target, members in list(zip(blocks.targets, blocks.used[blocks.members - 1], strict=True))[30::20]:
        distances = np.linalg.norm((survey.untied[:target] - survey.untied[target]) @ rates.T, axis=1)
        assert members[:-1].tolist() == np.argsort(distances)[:24].tolist()


def test_a_held_out_site_is_kriged_from_outside_its_hole():
    survey, form = survey_of(700, 2), Form(Tension(), np.eye(2))
    blocks, holes = survey.in_gaps(form.frame), survey.holes
    field = Likelihood(survey, blocks, form, 0.1, 1).field(np.array([0.3, -1, 0]))
    deviations, innovations, _ = field.predict(survey, blocks, 2)
    assert (blocks.targets == holes.rows).all()
    for place in range(0, len(holes.rows), 100):
        rows = blocks.used[blocks.members[place][blocks.members[place] > 0] - 1]
        inside = np.linalg.norm(survey.places[rows] - holes.centres[place], axis=1) <= holes.radii[place]
        assert inside.tolist() == [False] * (len(rows) - 1) + [True] and len(set(rows)) == len(rows)
        matrix = covariance(field, survey, rows)
        bordered = np.pad(matrix[:-1, :-1], (0, 1), constant_values=1) - np.diag(np.arange(len(rows)) == len(rows) - 1)
        weights = np.append(-np.linalg.solve(bordered, np.append(matrix[-1, :-1], 1))[:-1], 1)
        assert deviations[place] ** 2 == pytest.approx(weights @ matrix @ weights)
        assert_allclose(deviations[place] * innovations[place], weights @ survey.values[rows], atol=1e-9)
