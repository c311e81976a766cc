"""The natural-neighbour spline's uncertainty, from the entries of the inverse between neighbours."""

from typing import NamedTuple

import numpy as np

from strewn._base.caching import once
from strewn._base.types import Floats
from strewn._data.observations import Pooled
from strewn._data.tessellation import Tessellation
from strewn._fitting.scaled import own_smoothing
from strewn._fitting.solver import Posterior, Rates
from strewn._solvers.dense.exact import kernel_left_out, kernel_rates

from .covariates import Rows, Slack
from .interpolant import Covariance, interpolate_jets, variances, with_ghosts
from .layout import SiteLayout
from .penalty import Penalty
from .smoother import Factored, Smoother


class Uncertainty(NamedTuple):
    """What is kept of a factorisation, which is itself too large to keep."""

    leverage: Floats  # (n,), in the order of the rows
    covariance: Covariance
    slack: Slack | None

    @classmethod
    def of(cls, rows: Rows, factored: Factored) -> "Uncertainty":
        slack = rows.slack(factored)
        return cls(rows.leverage(factored, slack), factored.covariance, slack)

    def variance(self, mesh: Tessellation, points: Floats, workers: int) -> Floats:
        if self.slack is None:
            return variances(mesh, self.covariance, points, workers)
        places = np.ascontiguousarray(points[:, :2])
        unexplained = np.einsum("ia,ab->ib", points[:, 2:], self.slack.whitener)
        unexplained -= interpolate_jets(mesh, with_ghosts(self.slack.jets), places, workers)[:, 0]
        return variances(mesh, self.covariance, places, workers) + np.sum(unexplained**2, axis=1)


class NaturalPosterior(Posterior):
    """Its points are in the frame, and followed by any centred covariates."""

    def __init__(
        self, layout: SiteLayout, pooled: Pooled, centre: Floats, unit: float, smoothing: Floats, jets: Floats
    ) -> None:
        self._centre = centre
        self._layout, self._pooled, self._jets, self._interpolates = layout, pooled, jets, not smoothing.any()
        self.heaviest = pooled.heaviest
        self.nugget = np.array([Smoother.bounded(each) for each in own_smoothing(smoothing, unit, pooled.heaviest)])

    @property
    def _weights(self) -> Floats:
        return self._pooled.relative_weights[self._layout.order]

    @once
    def uncertainties(self, workers: int) -> list[Uncertainty]:
        """For each response."""
        rows = Rows(self._layout, self._weights, self._pooled.covariates[self._layout.order] - self._centre, workers)
        found = {each: Uncertainty.of(rows, rows.smoother.at(each)) for each in set(self.nugget.tolist())}
        return [found[each] for each in self.nugget.tolist()]

    def variance(self, points: Floats, workers: int) -> Floats:
        distinct = {each.covariance.smoothing: each for each in self.uncertainties(workers)}
        found = {key: each.variance(self._layout.mesh, points, workers) for key, each in distinct.items()}
        return np.column_stack([found[each.covariance.smoothing] for each in self.uncertainties(workers)])

    def leverage(self, workers: int) -> Floats:
        leverage = np.ones((len(self._layout.order), len(self.nugget)))
        if not self._interpolates:
            leverage[self._layout.order] = np.column_stack([each.leverage for each in self.uncertainties(workers)])
        return leverage

    def left_out(self, workers: int) -> Floats | None:
        if len(self._layout.order) == 3 + len(self._centre) or self._layout.is_shared:
            return None
        residuals = np.empty((len(self._layout.order), len(self.nugget)))
        pulls, rates = self._pulls_and_rates(workers)
        residuals[self._layout.order] = kernel_left_out(pulls, self._weights, rates)
        return residuals

    def rates(self, workers: int) -> Rates | None:
        if self._layout.is_shared:
            return None
        if len(self._layout.order) == 3 + len(self._centre):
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
        rates = np.add.reduceat(entries.T, mesh.indptr[:-1]) / self.nugget
        for column, nugget, each in zip(rates.T, self.nugget, self.uncertainties(workers), strict=True):
            if each.slack is not None:
                column -= self._weights * np.sum((each.slack.residuals / nugget) ** 2, axis=1)
        return penalty.apply(self._jets[:n])[0][:, 0], rates
