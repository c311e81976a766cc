"""The fitted surface of any spline that is a kernel and a null space."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from strewn._base.errors import InputError, SolverError
from strewn._base.memory import require_memory
from strewn._base.records import lazy
from strewn._base.threads import count_workers, map_ranges
from strewn._base.types import Floats
from strewn._data.observations import Observations
from strewn._fitting.surface import Request, SmoothSurface
from strewn._solvers.basis import BLOCK_ENTRIES, Basis

from . import engine as dense
from .knots import choose_knots
from .regression import Regression, chunk_rows

RESIDUAL_TOLERANCE = 1e-5  # of the data's range


@dataclass(frozen=True, eq=False)
class KernelSurface(SmoothSurface):
    """Subclasses give a tag, and add derivatives. The solver is "knots" for a regression on knots."""

    basis: Basis
    centres: Floats  # (u, d)
    kernel_coefficients: Floats  # (u, k)
    null_coefficients: Floats  # (h, k)

    def check(self) -> None:
        super().check()
        k = self.data.values.shape[1]
        self.expect(centres=(None, self.data.sites.shape[1]))
        self.require(len(self.centres) > 0, "centres")
        h = self.basis.null(np.hstack([self.data.sites[:1], self.data.covariates[:1]])).shape[1]
        self.expect(kernel_coefficients=(len(self.centres), k), null_coefficients=(h, k))
        self.require(h <= len(self.data.pooled.sites), "null_coefficients")
        if self.solver == "knots":
            self.require(self.basis.constraints(self.centres).shape[1] < len(self.centres), "centres")
        else:
            self.require(len(self.centres) == len(self.data.pooled.sites), "centres")

    def values(self, points: Floats, workers: int) -> Floats:
        return _evaluate(self.basis, self.centres, self.kernel_coefficients, self.null_coefficients, points, workers)

    def std(self, points: Floats, workers: int) -> Floats:
        variance = self._shape_of_variance(points, workers)
        variance *= self.variance if self.solver == "knots" else self._signal
        return np.sqrt(np.maximum(variance, 0, out=variance), out=variance)

    def find_leverage(self) -> Floats:
        if self.solver != "knots":
            return 1 - self._own_smoothing * self._rates
        pooled = self.data.pooled
        return pooled.weights[:, None] * self._shape_of_variance(pooled.rows, count_workers())

    def find_df(self) -> Floats:
        if self.solver == "knots":
            rates = self._posterior.residual_rates()
            unfitted = self._own_smoothing / self.data.pooled.weights.max() * rates.sum(axis=0)
            return len(self.null_coefficients) + len(rates) - unfitted
        return super().find_df() if self.smoothing.any() else np.full(len(self.smoothing), float(len(self.centres)))

    def find_gcv(self) -> Floats:
        """With no replicates, the formula's ratio has a limit at interpolation, and a stable form near it."""
        if self.solver == "knots" or len(self.centres) < len(self.fitted):
            return super().find_gcv()
        trace = self._rates.sum(axis=0)
        return np.divide(len(self.fitted) * self._signal, trace, out=np.full_like(trace, np.nan), where=trace > 0)

    @property
    def _own_smoothing(self) -> Floats:
        return np.minimum(self.smoothing / self.basis.unit, 1e100)

    @lazy
    def _regression(self) -> Regression:
        return Regression(self.basis, self.centres, self.data.pooled, count_workers())

    @lazy
    def _posterior(self) -> dense.Posterior:
        if self.solver == "knots":
            return self._regression.posterior(self._own_smoothing)
        pooled = self.data.pooled
        return dense.Posterior(
            lambda: self.basis.matrix(self.centres, None, count_workers()),
            self.basis.null(pooled.rows),
            pooled.weights,
            self._own_smoothing,
        )

    @lazy
    def _rates(self) -> Floats:
        return self._posterior.residual_rates()

    @lazy
    def _signal(self) -> Floats:
        """sigma²/smoothing; for an interpolant, the limit of that for the pooled sites."""
        pooled, smoothing = self.data.pooled, self._own_smoothing
        if pooled.count > len(pooled.sites) and smoothing.all():
            return self.variance / smoothing
        length = (self.kernel_coefficients**2 / pooled.weights[:, None]).sum(axis=0)
        trace = self._rates.sum(axis=0)
        return np.divide(length, trace, out=np.zeros_like(length), where=trace > 0)

    def _shape_of_variance(self, points: Floats, workers: int) -> Floats:
        """The posterior variance over sigma² (on knots) or over the signal."""
        posterior, basis = self._posterior, self.basis
        variance = np.empty((len(points), len(self.smoothing)))

        def work(chunk: slice) -> None:
            part = points[chunk]
            if self.solver == "knots":
                variance[chunk] = self._regression.variance(posterior, part, workers)
            else:
                explained = posterior.explained(basis.matrix(self.centres, part, workers), basis.null(part))
                variance[chunk] = basis.diagonal(part)[:, None] - explained

        map_ranges(work, len(points), chunk_rows(len(self.centres)), 1)  # the BLAS has its own threads
        return variance


def _evaluate(basis: Basis, centres: Floats, kernel: Floats, null: Floats, points: Floats, workers: int) -> Floats:
    values = basis.sums(centres, kernel, points, workers)

    def add_trend(chunk: slice) -> None:
        values[chunk] += np.einsum("ih,hk->ik", basis.null(points[chunk]), null)

    map_ranges(add_trend, len(points), BLOCK_ENTRIES // max(8, len(null)), workers)
    return values


def require_independent(basis: Basis, null: Floats) -> None:
    """Refuse unpenalised columns that the data cannot tell apart."""
    if len(null) < null.shape[1]:
        raise InputError(
            f"too few sites: {null.shape[1]} distinct ones are needed for the unpenalised terms, "
            f"and X has {len(null)} sample{'s' * (len(null) != 1)}"
        )
    if (column := dense.dependent_column(null)) is not None:
        raise InputError(basis.why_dependent(column))


Kind = TypeVar("Kind", bound=KernelSurface)


def fit_kernel_surface(
    kind: type[Kind], basis: Basis, data: Observations, request: Request, knots: Any, workers: int, *, remedy: str
) -> Kind:
    """Fit exactly if ``knots`` is None, else on knots. ``remedy`` is the advice when memory is short."""
    pooled, own_request = data.pooled, request.in_units(basis.unit)
    rows = pooled.rows
    if knots is None:
        require_memory(8.4 * len(rows) ** 2, f"the dense solver on {len(rows):,} sites", remedy)
    null = basis.null(rows)
    require_independent(basis, null)
    if knots is None:
        centres = pooled.sites
        solution = dense.solve(
            lambda: basis.matrix(centres, None, workers),
            null,
            pooled.values,
            pooled.weights,
            own_request,
            count=pooled.count,
            scatter=pooled.scatter,
        )
    else:
        centres = choose_knots(knots, basis, pooled, workers)
        regression = Regression(basis, centres, pooled, workers)
        solution = regression.solve(own_request)
    fitted = _evaluate(basis, centres, solution.kernel, solution.null, rows, workers)
    rss = pooled.rss(fitted)
    if knots is None:
        residuals = solution.smoothing * solution.kernel / pooled.weights[:, None]
        heeded = pooled.weights if solution.smoothing.any() else np.ones(len(rows))
        require_accuracy(fitted, pooled.values, residuals, heeded)
        # These stay accurate when the residuals are far below the data's rounding.
        rss = pooled.scatter + pooled.weights @ residuals**2
        fitted = np.where(pooled.weights[:, None] > 1e-3 * pooled.weights.max(), pooled.values - residuals, fitted)
    given = np.full(len(rss), request.target)
    surface = kind(
        data=data,
        solver="dense" if knots is None else "knots",
        iterations=1,
        smoothing=given if request.rule == "fixed" else solution.smoothing * basis.unit,
        roughness=solution.roughness / basis.unit,
        fitted=fitted[pooled.group],
        rss=rss,
        known_df=solution.df,
        search=None if solution.search is None else solution.search.in_units(basis.unit),
        basis=basis,
        centres=centres,
        kernel_coefficients=solution.kernel,
        null_coefficients=solution.null,
    )
    if knots is not None:
        surface.remember(_regression=regression)
    return surface


def require_accuracy(fitted: Floats, values: Floats, residuals: Floats, weights: Floats) -> None:
    """The surface must really pass where the equations say that it does."""
    roots = np.sqrt(weights / weights.max())[:, None]
    missed = np.abs(roots * (fitted + residuals - values)).max(axis=0)
    allowed = RESIDUAL_TOLERANCE * np.ptp(values, axis=0) + 1e-9 * np.abs(values).max(axis=0)
    if not (missed <= allowed + 0.1 * np.abs(roots * residuals).max(axis=0)).all():
        raise SolverError(
            f"the equations are too ill-conditioned for so little smoothing: the surface misses the data by "
            f'{missed.max():.3g}. Sites may be very close for this order or kernel; use smoothing="gcv" or more '
            "smoothing, and check that the axes have like units"
        )
