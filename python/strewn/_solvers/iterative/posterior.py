"""Estimates of the df, leverages and variances of an iterative fit."""

import numpy as np

from strewn._base.caching import once
from strewn._base.square import inverted
from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._data.observations import Pooled
from strewn._fitting.scaled import own_smoothing
from strewn._fitting.solver import Posterior, Rates, by_smoothing
from strewn._solvers.basis import RadialBasis
from strewn._solvers.dense.exact import kernel_left_out, kernel_rates

from .conjugate_gradients import Sites, System
from .solver import HEAVIEST_SMOOTHING, LIGHTEST_WEIGHT, IterativeSolver
from .trace import SITES_TO_SETTLE, settled_trace
from .trials import Trials, smoothing_limits
from .variance import variance_model

_COVARIATE_TOL = 1e-6
_MATCHING_STEPS = 8  # of Newton's method, to make the leverages add up to the df


class _Variance:
    """The posterior variance at one smoothing, in units in which that of an observation is smoothing/weight."""

    def __init__(self, basis: RadialBasis, pooled: Pooled, sites: Sites, smoothing: float, blended: bool) -> None:
        """``pooled`` is in the order of ``sites``."""
        self._basis, self._centres, self._field, self._further = basis, pooled.sites, sites.field, sites.further
        self._model = variance_model(
            sites.field, sites.points, sites.weights, smoothing, sites.workers, blended=blended
        )
        self._kernel = sites.null[:, sites.further]
        if self._kernel.size:
            # The error of further terms' coefficients acts through what a spline leaves of those terms.
            given = np.ascontiguousarray(self._kernel.T)
            sites = sites._replace(null=sites.field.null(sites.points), further=slice(0))
            trend = sites.trend(not smoothing)
            system, rough = System(sites, trend, smoothing), trend.removed_from_rows(given)
            state = system.solve_closely(rough, _COVARIATE_TOL, [])
            self._kernel = state.coefficients.T
            self._plane = trend.split((given - state.sums - system.nuggets * state.coefficients).T)[1]
            self._covariance = inverted(np.einsum("ai,bi->ab", rough, state.coefficients))

    def at(self, points: Floats, workers: int) -> Floats:
        basis = self._basis
        variance = self._model.variances(basis.embed(points), workers)

        def of_further_terms(chunk: slice) -> None:
            part = points[chunk]
            left = basis.null(part)[:, self._further] - basis.sums(self._centres, self._kernel, part, workers)
            left -= np.einsum("ih,hc->ic", self._field.null(basis.embed(part)), self._plane)
            variance[chunk] += np.einsum("ia,ab,ib->i", left, self._covariance, left)

        if self._kernel.size:
            map_ranges(of_further_terms, len(points), 1 << 20, 1)
        return variance


class IterativePosterior(Posterior):
    """``known_df`` is the search's estimate."""

    def __init__(
        self,
        basis: RadialBasis,
        pooled: Pooled,
        smoothing: Floats,
        coefficients: Floats,
        known_df: Floats | None,
        blended: bool,
    ) -> None:
        self._basis, self._pooled, self._blended = basis, pooled, blended
        self._coefficients, self._known_df, self.heaviest = coefficients, known_df, pooled.heaviest
        self.nugget = np.minimum(own_smoothing(smoothing, basis.unit, pooled.heaviest), HEAVIEST_SMOOTHING)

    def variance(self, points: Floats, workers: int) -> Floats:
        variance = np.empty((len(points), len(self.nugget)))
        for shared, responses in by_smoothing(self.nugget):
            variance[:, responses] = self._variances(workers)[shared].at(points, workers)[:, None]
        return variance

    def leverage(self, workers: int) -> Floats:
        pooled, leverage = self._pooled, np.ones(self._coefficients.shape)
        if self.nugget.any():
            scaled = self.variance(pooled.rows, workers) * pooled.relative_weights[:, None]
            np.divide(scaled, self.nugget, out=leverage, where=self.nugget > 0)
            leverage, df = np.clip(leverage, 0, 1), self.df(workers)
            # Their odds are scaled alike until they add up to the df, which is the better estimate.
            for _ in range(_MATCHING_STEPS):
                slope = (leverage * (1 - leverage)).sum(axis=0)
                factor = np.exp(np.clip((df - leverage.sum(axis=0)) / np.maximum(slope, 1e-9), -1, 1))
                leverage *= factor / (1 + (factor - 1) * leverage)
        return leverage

    def df(self, workers: int) -> Floats:
        n, unpenalised = len(self._coefficients), self._basis.null(self._pooled.rows[:1]).shape[1]
        if not self.nugget.any():
            return np.full(len(self.nugget), float(n))
        return np.maximum(n - self.nugget * self._traces(workers), unpenalised)

    def left_out(self, workers: int) -> Floats:
        """At a smoothing just heavy enough for local kriging to tell a leverage from 1."""
        solver, rates = self._solver(workers), np.empty(self._coefficients.shape)
        weights = np.maximum(self._pooled.relative_weights, LIGHTEST_WEIGHT)
        least = max(0.1 * smoothing_limits(solver.sites)[0], 1e-11 * abs(self._basis.profile.at(np.zeros(1))[0]))
        for shared, responses in by_smoothing(np.maximum(self.nugget, least)):
            variance = _Variance(self._basis, solver.pooled, solver.sites, shared, False).at(self._pooled.rows, workers)
            rates[:, responses] = (1 - variance * weights / shared)[:, None] / shared
        return kernel_left_out(self._coefficients, weights, rates)

    def rates(self, workers: int) -> Rates:
        weights = np.maximum(self._pooled.relative_weights, LIGHTEST_WEIGHT)
        return kernel_rates(self._coefficients, weights, self._traces(workers))

    def _solver(self, workers: int) -> IterativeSolver:
        """Not kept, as its operator may store much of the kernel."""
        return IterativeSolver(self._basis, self._pooled, _COVARIATE_TOL, workers)

    @once
    def _traces(self, workers: int) -> Floats:
        """(n − df)/smoothing, which stays finite at interpolation."""
        n = len(self._coefficients)
        if self._known_df is not None and self.nugget.all():
            return (n - self._known_df) / self.nugget
        sites, traces = self._solver(workers).sites, np.empty(len(self.nugget))
        for shared, responses in by_smoothing(self.nugget):
            trend = sites.trend(not shared)
            if self._blended and not shared and n in SITES_TO_SETTLE:
                traces[responses] = settled_trace(System(sites, trend, shared), trend)
            else:
                traces[responses] = Trials(sites, trend, np.empty((0, n)))(shared).trace
        return traces

    @once
    def _variances(self, workers: int) -> dict[float, _Variance]:
        solver = self._solver(workers)
        shared = self._basis, solver.pooled, solver.sites
        return {each: _Variance(*shared, each, self._blended) for each in set(self.nugget.tolist())}
