"""What a solver supplies: a solve, a trace and a variance. All else is on the road.

A solver works in its own units (``scaled.py``), on pooled rows in its own order. k is the number of responses.
"""

from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from strewn._base.types import Floats
from strewn._data.observations import Pooled

from .request import Choice, Request
from .scaled import ScaledProblem
from .trend import Trend


class Solution(NamedTuple):
    """The fit to a ScaledProblem's values."""

    method: str  # what ``solver_`` reports
    coefficients: Floats  # (..., k): whatever fixes the penalised part, and is linear in the data
    null: Floats  # (h, k): any further trend
    fitted: Floats  # (u, k)
    misfit: Floats  # (k,): the weighted sum of squared residuals, accurate even when they are below rounding
    roughness: Floats  # (k,)
    df: Floats | None = None  # (k,), if it came at no cost
    iterations: int = 1


class Equations(Protocol):
    """One problem, posed to one solver."""

    def choose(self, request: Request) -> Choice:
        """Apply a criterion, or match a df. Most solvers hand their trials to ``choose_smoothing``."""

    def solve(self, smoothing: Floats) -> Solution:
        """At a smoothing for each response."""


Posed_co = TypeVar("Posed_co", bound=Equations, covariant=True)


class Solver(Protocol[Posed_co]):
    """What the sites and weights fix, whatever the values."""

    pooled: Pooled  # in the solver's order
    unit: float  # the user's smoothing for a smoothing of 1, at unit weight
    least_df: int
    most_df: int

    def trend(self, interpolates: bool) -> Trend:
        """The unpenalised functions at the rows, with the weights under which to remove them."""

    def pose(self, problem: ScaledProblem) -> Posed_co: ...


class Rates(NamedTuple):
    """The residuals and residual df of the pooled rows, over the nugget. Both have limits at interpolation."""

    norm: Floats  # (k,): the root of the weighted sum of squares, in the units of y
    trace: Floats  # (k,)


class Posterior:
    """The uncertainty of a fit, for a smoothing for each response. Nothing is worked out until it is asked for."""

    heaviest: Floats | float  # the user's weight that counts as 1 here
    nugget: Floats  # (k,): the variance of an observation of that weight, in the units of ``variance``

    def variance(self, points: Floats, workers: int) -> Floats:
        """Of the surface, unscaled, (m, k)."""
        raise NotImplementedError

    def leverage(self, workers: int) -> Floats:
        """The hat matrix's diagonal, (u, k), in the order of the observations' own pooled rows."""
        raise NotImplementedError

    def df(self, workers: int) -> Floats:
        """Its trace, (k,)."""
        return self.leverage(workers).sum(axis=0)

    def left_out(self, workers: int) -> Floats | None:
        """The pooled rows' leave-one-out residuals, (u, k), by a formula that holds where leverages reach 1."""
        return None

    def rates(self, workers: int) -> Rates | None:
        """Asked only of fits that all but interpolate. None from a solver that cannot."""
        return None


def by_smoothing(smoothing: Floats) -> list[tuple[float, slice | np.ndarray]]:
    """Each distinct smoothing, with an index of the responses that share it."""
    distinct = np.unique(smoothing).tolist()
    return [(each, slice(None) if len(distinct) == 1 else np.flatnonzero(smoothing == each)) for each in distinct]
