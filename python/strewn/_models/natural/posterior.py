"""The natural-neighbour spline's uncertainty, from the entries of the inverse between neighbours."""

from typing import NamedTuple

import numpy as np

from strewn._base.caching import once
from strewn._base.types import Floats
from strewn._data.observations import Pooled
from strewn._fitting.scaled import own_smoothing
from strewn._fitting.solver import Posterior, Rates
from strewn._solvers.dense.exact import kernel_left_out, kernel_rates

from .interpolant import Covariance, variances
from .layout import SiteLayout
from .penalty import Penalty
from .smoother import Factored, Smoother


class Uncertainty(NamedTuple):
    """What is kept of a factorisation, which is itself too large to keep."""

    leverage: Floats  # (n,), in the order of the mesh
    covariance: Covariance

    @classmethod
    def of(cls, factored: Factored) -> "Uncertainty":
        return cls(factored.leverage, factored.covariance)


class NaturalPosterior(Posterior):
    """Its points are in the frame."""

    def __init__(self, layout: SiteLayout, pooled: Pooled, unit: float, smoothing: Floats, jets: Floats) -> None:
        self._layout, self._pooled, self._jets, self._interpolates = layout, pooled, jets, not smoothing.any()
        self.heaviest = pooled.heaviest
        self.nugget = np.array([Smoother.bounded(each) for each in own_smoothing(smoothing, unit, pooled.heaviest)])

    @property
    def _weights(self) -> Floats:
        return self._pooled.relative_weights[self._layout.order]

    @once
    def uncertainties(self, workers: int) -> list[Uncertainty]:
        """For each response."""
        smoother = Smoother(self._layout.mesh, self._weights, workers)
        found = {each: Uncertainty.of(smoother.at(each)) for each in set(self.nugget.tolist())}
        return [found[each] for each in self.nugget.tolist()]

    def variance(self, points: Floats, workers: int) -> Floats:
        covariances = {each.covariance.smoothing: each.covariance for each in self.uncertainties(workers)}
        found = {
            key: variances(self._layout.mesh, covariance, points, workers) for key, covariance in covariances.items()
        }
        return np.column_stack([found[each.covariance.smoothing] for each in self.uncertainties(workers)])

    def leverage(self, workers: int) -> Floats:
        leverage = np.ones((len(self._layout.order), len(self.nugget)))
        if not self._interpolates:
            leverage[self._layout.order] = np.column_stack([each.leverage for each in self.uncertainties(workers)])
        return leverage

    def left_out(self, workers: int) -> Floats | None:
        if len(self._layout.order) == 3:
            return None
        residuals = np.empty((len(self._layout.order), len(self.nugget)))
        pulls, rates = self._pulls_and_rates(workers)
        residuals[self._layout.order] = kernel_left_out(pulls, self._weights, rates)
        return residuals

    def rates(self, workers: int) -> Rates:
        if len(self._layout.order) == 3:
            return Rates(np.zeros_like(self.nugget), np.zeros_like(self.nugget))
        pulls, rates = self._pulls_and_rates(workers)
        return kernel_rates(pulls, self._weights, rates.sum(axis=0))

    def _pulls_and_rates(self, workers: int) -> tuple[Floats, Floats]:
        """The penalty's pull on each value is weight × residual/smoothing, as a kernel's coefficient is."""
        n, mesh = len(self._layout.order), self._layout.mesh
        penalty = Penalty(mesh, workers)
        rows = penalty.smoothing_blocks(np.zeros(n), np.full(n, np.inf))[:, 0]
        entries = np.array(
            [np.einsum("ea,ea->e", rows, each.covariance.blocks[:, 0]) for each in self.uncertainties(workers)]
        )
        return penalty.apply(self._jets[:n])[0][:, 0], np.add.reduceat(entries.T, mesh.indptr[:-1]) / self.nugget
