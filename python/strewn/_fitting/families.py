"""The distributions of a response, each with its canonical link."""

import numpy as np
from scipy.special import expit, logit, xlogy

from strewn._base.types import Floats


class Family:
    """The Gaussian, and the base of the others. A weight is a precision, a number of trials or an exposure."""

    reweights = False
    limits = (-np.inf, np.inf)

    def start(self, values: Floats, weights: Floats) -> Floats:
        """A first linear predictor."""
        return values

    def mean(self, linear: Floats) -> Floats:
        return linear

    def variance(self, linear: Floats) -> Floats:
        """At unit weight. It is also the derivative of the mean."""
        return np.ones_like(linear)

    def deviance(self, values: Floats, linear: Floats) -> Floats:
        return (values - linear) ** 2


class Binomial(Family):
    reweights = True
    limits = (0.0, 1.0)

    def start(self, values: Floats, weights: Floats) -> Floats:
        trials = np.minimum(weights, 1e6)
        return logit((trials * values + 0.5) / (trials + 1))

    def mean(self, linear: Floats) -> Floats:
        return expit(linear)

    def variance(self, linear: Floats) -> Floats:
        return expit(linear) * expit(-linear)

    def deviance(self, values: Floats, linear: Floats) -> Floats:
        best = xlogy(values, values) + xlogy(1 - values, 1 - values)
        return 2 * np.maximum(best + values * np.logaddexp(0, -linear) + (1 - values) * np.logaddexp(0, linear), 0)


class Poisson(Family):
    reweights = True
    limits = (0.0, np.inf)

    def start(self, values: Floats, weights: Floats) -> Floats:
        # A row with no events starts at half an event, or at the overall rate if that is less.
        return np.log(values + np.minimum(0.5 / weights, np.average(values, weights=weights)))

    def mean(self, linear: Floats) -> Floats:
        return np.exp(np.minimum(linear, 700))

    variance = mean

    def deviance(self, values: Floats, linear: Floats) -> Floats:
        return 2 * np.maximum(xlogy(values, values) - values * linear - values + self.mean(linear), 0)


FAMILIES = {"gaussian": Family(), "binomial": Binomial(), "poisson": Poisson()}


def working_weights(family: Family, linear: Floats) -> Floats:
    """The variance, kept from vanishing where the fit is all but certain."""
    variance = family.variance(linear)
    return np.maximum(variance, 1e-14 * variance.max() + 1e-300)
