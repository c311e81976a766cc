"""A first fit, of the linear variogram. It settles what all candidates share: the frame, the trend and the terms."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from strewn._base.types import Floats
from strewn._solvers.iterative import local_splines
from strewn._solvers.vecchia import Blocks, Whole
from strewn.kernels import Power

from .likelihood import Estimate, Form, Guess, Likelihood, can_stretch
from .survey import MOST_EXACT, Survey, mapped

_UNLIKE_SPREADS = 3.0  # of the axes, from which their units may differ
# Where noise outweighs the surface, a few neighbours say little. Sites are then averaged in groups across which the
# surface varies by this share of their mean's noise, provided that leaves at most this share of them.
_COARSENESS, _WORTH_AVERAGING = 0.3, 0.5
_MOST_TRENDS = 64  # that are fitted by generalised least squares


class Pilot(NamedTuple):
    survey: Survey
    terms: Blocks | Whole
    spacing: float
    estimate: Estimate


def fit_pilot(survey: Survey, trends: Floats, anisotropy: bool, interpolates: bool) -> Pilot:
    """``trends`` are the unpenalised functions beyond the constant, (n, h)."""
    d, spread = survey.places.shape[1], survey.places.std(axis=0)
    frames, seen = [np.eye(d)], spread > 1e-13
    if anisotropy and survey.globe is None and spread.max() > _UNLIKE_SPREADS * spread[seen].min():
        frames.append(np.diag(1 / np.where(seen, spread, 1) / math.sqrt(d)))
    forms = [Form(Power(1), frame, anisotropy and can_stretch(d), free_nugget=not interpolates) for frame in frames]
    start = Guess(0.7, 0, 0, np.zeros((d, d)))
    pilots = [_refit(survey, form, start, form.frame) for form in forms]
    if len(survey.places) > MOST_EXACT and forms[0].anisotropic:  # with neighbours that are near by the fitted measure
        pilots = [_again(survey, each.estimate) for each in pilots]
    pilot = min(pilots, key=lambda each: each.estimate.deviance + each.estimate.penalty)
    if 0 < trends.shape[1] <= _MOST_TRENDS:
        pilot = _again(_without(trends, pilot), pilot.estimate)
    return pilot if interpolates else _averaged(pilot)


def _refit(survey: Survey, form: Form, start: Guess, rates: Floats) -> Pilot:
    terms, spacing = survey.terms(rates), survey.spacing(form.frame)
    return Pilot(survey, terms, spacing, Likelihood(survey, terms, form, spacing, survey.workers).maximise(start))


def _again(survey: Survey, earlier: Estimate) -> Pilot:
    return _refit(survey, earlier.form, earlier.guess, earlier.field.rates)


def _without(trends: Floats, pilot: Pilot) -> Survey:
    survey, h = pilot.survey, trends.shape[1]
    both = replace(survey, values=np.hstack([trends, survey.values]))
    white = pilot.estimate.field.predict(both, pilot.terms, survey.workers).innovations
    products = np.einsum("ia,ib->ab", white[:, :h], white)
    coefficients = np.linalg.lstsq(products[:, :h], products[:, h:], rcond=None)[0]
    return replace(survey, values=survey.values - np.einsum("ih,hk->ik", trends, coefficients))


def _averaged(pilot: Pilot) -> Pilot:
    survey, field = pilot.survey, pilot.estimate.field
    n, d = survey.places.shape
    if d > 3 or _WORTH_AVERAGING * n < MOST_EXACT:
        return pilot
    rough, sites = local_splines.Field(field.kernel._profile(), 1), mapped(survey.untied, field.rates)
    groups = local_splines.cluster(rough, sites, survey.weights, _COARSENESS * field.nugget, MOST_EXACT)
    if len(groups.totals) > _WORTH_AVERAGING * n:
        return pilot
    earlier = pilot.estimate
    return _refit(survey.averaged(groups.labels), earlier.form, earlier.guess._replace(nugget=0.7), field.rates)
