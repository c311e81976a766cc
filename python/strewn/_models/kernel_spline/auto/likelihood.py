"""Fits a kernel's length, anisotropy, exponent and nugget by restricted likelihood, under mild priors."""

import math
from typing import NamedTuple

import numpy as np

from strewn._base.square import inverted
from strewn._base.types import Floats
from strewn._bases.stationary import Stationary
from strewn._fitting.quasi_newton import minimise
from strewn._solvers.vecchia import Blocks, Predictions, Whole
from strewn.kernels import Power, Tension

from .survey import Survey, mapped

_MOST_ROTATED, _MOST_STRETCHED = 3, 20  # dimensions with any anisotropy, and with one along the axes
# The logarithm of the anisotropy has a Student prior: few sites keep it mild, and many can take it anywhere.
_PRIOR_DF, _PRIOR_SCALE = 4, 0.35
# Beyond its limits a parameter is pulled back, by a normal prior of this width.
_SLACK = 0.5
_SHORTEST, _LONGEST = 0.5, 8.0  # lengths: in the sites' spacing, and in their radius
_LEAST_NUGGET, _MOST_NUGGET = 1e-6, 9.0  # as a share of the variogram, and as a parameter
_ROUNDING = 1e-11  # of a kernel's size: the nugget that keeps its equations solvable
_EXPONENTS = 0.1, 1.95
_ENOUGH = 0.02  # a gain in deviance
_ROUNDED_TO = 2.0**-10  # so that rounding errors in the data leave no trace in the kernel
_STEP = 1e-7


class Form(NamedTuple):
    """What is to be fitted."""

    kernel: Stationary
    frame: Floats  # (d, d): the map of the places under which the prior is isotropic
    anisotropic: bool = False
    free_length: bool = True
    free_exponent: bool = False
    free_nugget: bool = True


class Guess(NamedTuple):
    nugget: float  # its sinh² is the nugget over the variogram at the sites' spacing, so that zero can be reached
    length: float  # a logarithm
    exponent: float  # a logit
    stretch: Floats  # (d, d): the logarithm of the anisotropy


class Field(NamedTuple):
    """A kernel of length 1 after a linear map of the places, and the nugget of a site of weight 1."""

    kernel: Stationary
    rates: Floats
    nugget: float

    def predict(self, survey: Survey, blocks: Blocks | Whole, workers: int, *, sloped: bool = False) -> Predictions:
        profile, rows = self.kernel._profile(), blocks.used
        sites = mapped(survey.places[rows], profile.stretch * self.rates)
        nuggets = self.nugget / survey.weights[rows]
        return blocks.predict(profile, sites, survey.values[rows], nuggets, workers, sloped=sloped)


class Estimate(NamedTuple):
    form: Form
    guess: Guess
    field: Field
    deviance: float  # −2 log likelihood, up to a constant that the kernels share
    penalty: float  # the same of the prior, and a charge for each parameter


class Likelihood:
    """Its parameters are the first three of a Guess, and then the coordinates of the stretch."""

    def __init__(self, survey: Survey, blocks: Blocks | Whole, form: Form, spacing: float, workers: int) -> None:
        """``spacing`` is that of the sites in the form's frame."""
        self._survey, self._blocks, self._form, self._spacing, self._workers = survey, blocks, form, spacing, workers
        self._directions = _stretches(len(form.frame)) if form.anisotropic else np.empty((0, *form.frame.shape))
        has_length = form.free_length and not isinstance(form.kernel, Power)
        self._free = np.array([form.free_nugget, has_length, form.free_exponent, *[True] * len(self._directions)])

    def maximise(self, start: Guess) -> Estimate:
        stretch = np.einsum("pab,ab->p", self._directions, start.stretch)
        known = np.array([max(abs(start.nugget), 0.3), start.length, start.exponent, *stretch]) * self._free

        def objective(free: Floats) -> tuple[float, Floats]:
            known[self._free] = free
            (deviance, slopes), (penalty, pulls) = self.deviance(known), self._prior(known)
            return deviance + penalty, (slopes + pulls)[self._free]

        if self._free.any():
            known[self._free] = np.round(minimise(objective, known[self._free], _ENOUGH) / _ROUNDED_TO) * _ROUNDED_TO
        guess = Guess(known[0], known[1], known[2], np.einsum("p,pab->ab", known[3:], self._directions))
        # As Akaike's; but the prior already holds the stretch back, so that is charged half.
        penalty = self._prior(known)[0] + 2 * self._free[:3].sum() + len(self._directions)
        return Estimate(self._form, guess, self.field(known), self.deviance(known)[0], penalty)

    def field(self, parameters: Floats) -> Field:
        nugget, length, logit = parameters[:3]
        kernel = self._form.kernel
        if self._form.free_exponent:
            kernel = Power(_EXPONENTS[0] + (_EXPONENTS[1] - _EXPONENTS[0]) / (1 + math.exp(-logit)))
        logs, axes = np.linalg.eigh(np.einsum("p,pab->ab", parameters[3:], self._directions))
        profile, rates = kernel._profile(), (axes * np.exp(-logs - length)) @ axes.T @ self._form.frame
        at_zero, next_door = profile.at(np.array([0, profile.stretch * self._spacing / math.exp(length)]))
        usual = (_LEAST_NUGGET + math.sinh(nugget) ** 2) * max(at_zero - next_door, 0) + _ROUNDING * abs(at_zero)
        return Field(kernel, rates, usual * self._survey.usual_weight)

    def deviance(self, parameters: Floats) -> tuple[float, Floats]:
        """And its gradient, with each response's scale at its best. Replicates count in the share that the terms do."""
        survey, field = self._survey, self.field(parameters)
        deviations, innovations, derivatives = field.predict(survey, self._blocks, self._workers, sloped=True)
        (terms, k), share = innovations.shape, len(deviations) / (len(survey.places) - 1) * self._form.free_nugget
        replicates, scatter = share * survey.replicates, share * survey.scatter / field.nugget
        squares = np.einsum("ik,ik->k", innovations, innovations) + scatter + 1e-200
        logs = 2 * np.log(deviations).sum() + replicates * math.log(field.nugget)
        factors = np.append(1, -(terms + replicates) / squares / k)
        by_nugget = factors @ (derivatives.by_nugget + np.append(replicates, scatter))
        by_exponent, by_map = factors @ derivatives.by_exponent, np.einsum("k,kab->ab", factors, derivatives.by_map)
        # The chain rule, by differences of the cheap step from the parameters to the field.
        slopes, inverse = np.zeros(len(parameters)), inverted(field.rates)
        for free in np.flatnonzero(self._free):
            ahead = self.field(parameters + _STEP * (np.arange(len(parameters)) == free))
            slopes[free] = (
                by_nugget * math.log(ahead.nugget / field.nugget)
                + by_exponent * (getattr(ahead.kernel, "exponent", 0) - getattr(field.kernel, "exponent", 0))
                + np.sum(by_map * ((ahead.rates - field.rates) @ inverse))
            )
        return logs + (terms + replicates) * np.log(squares).mean(), slopes / _STEP

    def _prior(self, parameters: Floats) -> tuple[float, Floats]:
        longest = _LONGEST * (4 if isinstance(self._form.kernel, Tension) else 1)  # it nears its limit slowly
        low, high = [-_MOST_NUGGET, math.log(_SHORTEST * self._spacing), -3], [_MOST_NUGGET, math.log(longest), 3]
        beyond = (parameters[:3] - np.clip(parameters[:3], low, high)) * self._free[:3]
        stretch, spread = parameters[3:], _PRIOR_DF * _PRIOR_SCALE**2
        weight, squared = _PRIOR_DF + len(stretch), stretch @ stretch
        penalty = beyond @ beyond / _SLACK**2 + weight * math.log1p(squared / spread)
        return penalty, np.append(2 * beyond / _SLACK**2, 2 * weight * stretch / (spread + squared))


def can_stretch(d: int) -> bool:
    return 1 < d <= _MOST_STRETCHED


def _stretches(d: int) -> Floats:
    """An orthonormal basis of the symmetric matrices with no trace; in many dimensions, of the diagonal ones."""
    basis = [np.diag(np.append(np.ones(j), [-j, *np.zeros(d - j - 1)])) / math.sqrt(j * j + j) for j in range(1, d)]
    for a, b in zip(*np.triu_indices(d * (d <= _MOST_ROTATED), 1), strict=True):
        basis.append(np.zeros((d, d)))
        basis[-1][[a, b], [b, a]] = math.sqrt(0.5)
    return np.reshape(basis, (-1, d, d))
