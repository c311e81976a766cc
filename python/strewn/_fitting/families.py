"""The distributions of a response, each with its canonical link."""

import numpy as np
from scipy.special import expit, logit, xlogy

from strewn._base.types import Floats

_MOST_TRIALS = 1000  # more add little to the spread of a proportion, and much to the time


class Family:
    """The Gaussian, and the base of the others. A weight is a precision, a number of trials or an exposure."""

    reweights = False
    limits = (-np.inf, np.inf)

    def __init__(self, *, known_scale: bool = False) -> None:
        """Without it, the variance has a factor to be estimated (Wedderburn 1974)."""
        self.known_scale = known_scale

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

    def quantile(self, probability: float, means: Floats, errors: Floats, weights: Floats | float) -> Floats:
        """Of a new value of some weight, whose mean is known with these standard errors. Only for the others."""
        raise NotImplementedError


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

    def quantile(self, probability: float, means: Floats, errors: Floats, weights: Floats | float) -> Floats:
        from scipy.stats import betabinom

        trials, means = np.clip(np.round(weights), 1, _MOST_TRIALS), np.clip(means, 1e-12, 1 - 1e-12)
        size = np.clip(means * (1 - means) / np.maximum(errors**2, 1e-300) - 1, 1e-3, 1e8)
        return betabinom.ppf(probability, trials, size * means, size * (1 - means)) / trials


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

    def quantile(self, probability: float, means: Floats, errors: Floats, weights: Floats | float) -> Floats:
        from scipy.stats import nbinom

        size = np.clip((means / np.maximum(errors, 1e-100)) ** 2, 1e-3, 1e10)
        return nbinom.ppf(probability, size, size / (size + means * weights)) / weights


FAMILIES = {
    "gaussian": Family(),
    "binomial": Binomial(known_scale=True),
    "poisson": Poisson(known_scale=True),
    "quasi-binomial": Binomial(),
    "quasi-poisson": Poisson(),
}


def working_weights(family: Family, linear: Floats) -> Floats:
    """The variance, kept from vanishing where the fit is all but certain."""
    variance = family.variance(linear)
    return np.maximum(variance, 1e-14 * variance.max() + 1e-300)
