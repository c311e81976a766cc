"""The criteria that choose a smoothing, as functions of four sums that every solver can supply.

The dense solver evaluates the same formulas in fortran/gcv/choice.f90, where ``code`` picks one.
"""

import math
from typing import NamedTuple

import numpy as np

from strewn._base.types import Floats

_TINY = float(np.finfo(float).tiny)
LEAST_RESIDUAL_DF = 1e-9  # below it, n − df is rounding


class Terms(NamedTuple):
    """One response's fit at one smoothing. Derivatives are by the first four, in this order."""

    rss: float
    deviance: float  # rss plus the penalty
    residual_df: float  # n − df
    log_determinant: float  # of I + kernel/smoothing, up to a constant; NaN if the solver has none
    observations: int  # n
    unpenalised: int


class Criterion:
    label: str
    code: int
    needs_determinant = False
    #: With a known noise level the criterion is linear, with these weights on the four sums.
    known_scale: tuple[float, float, float, float]

    def value(self, terms: Terms) -> float:
        """The score to minimise, as a logarithm."""
        raise NotImplementedError

    def derivatives(self, terms: Terms) -> tuple[Floats, Floats]:
        """The gradient of ``value`` and the diagonal of its Hessian, which has no other entries."""
        raise NotImplementedError

    def descent(self, terms: Terms) -> float:
        """For a criterion that needs a determinant: positive where more smoothing lowers it, found without one."""
        raise NotImplementedError


def gcv_score(count: int, rss: Floats | float, df: Floats | float) -> Floats:
    return count * rss / np.maximum(count - df, LEAST_RESIDUAL_DF) ** 2


def log_odds(df: float, least: int, most: float) -> float:
    """Of the penalised df taken against those left. It is nearly linear in the logarithm of the smoothing."""
    return math.log(max(df - least, 1e-12) / max(most - df, 1e-12))


class Gcv(Criterion):
    """Generalised cross-validation (Craven and Wahba 1979); with a known noise level, the unbiased risk estimate."""

    label, code, known_scale = "GCV", 1, (1, 0, -2, 0)

    def value(self, terms: Terms) -> float:
        if terms.residual_df <= 0:  # as it can be, where each df is counted as more than one
            return math.inf
        return math.log(terms.observations * terms.rss / terms.residual_df**2 + _TINY)

    def derivatives(self, terms: Terms) -> tuple[Floats, Floats]:
        rss, left = terms.rss, terms.residual_df
        return np.array([1 / rss, 0, -2 / left, 0]), np.array([-1 / rss**2, 0, 2 / left**2, 0])


class Gml(Criterion):
    """Generalised maximum likelihood (Wahba 1985)."""

    label, code, known_scale = "GML", 2, (0, 1, 0, 1)
    needs_determinant = True

    def value(self, terms: Terms) -> float:
        return math.log(terms.deviance + _TINY) + terms.log_determinant / max(terms.observations - terms.unpenalised, 1)

    def derivatives(self, terms: Terms) -> tuple[Floats, Floats]:
        deviance, free = terms.deviance, max(terms.observations - terms.unpenalised, 1)
        return np.array([0, 1 / deviance, 0, 1 / free]), np.array([0, -1 / deviance**2, 0, 0])

    def descent(self, terms: Terms) -> float:
        penalty, df = terms.deviance - terms.rss, terms.observations - terms.residual_df
        if not (penalty > 0 and terms.rss > 0):
            return 1.0
        return log_odds(df, terms.unpenalised, terms.observations) - math.log(penalty / terms.rss)


CRITERIA: dict[str, Criterion] = {"gcv": Gcv(), "gml": Gml()}
