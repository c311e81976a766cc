"""The uncertainty of a sum of parts, or of some of them, in units of an observation's variance."""

from collections.abc import Callable, Sequence

import numpy as np

from strewn._base.caching import lazy, once
from strewn._base.types import Floats
from strewn._data.observations import Pooled
from strewn._fitting.request import Request
from strewn._fitting.scaled import require_finite
from strewn._fitting.solver import Posterior, Rates
from strewn._solvers.dense.exact import kernel_left_out, kernel_rates
from strewn._solvers.dense.factors import Factors
from strewn._solvers.dense.regression import in_chunks

from .criterion_terms import mixed
from .design import Layout
from .equations import KnotParts, PartsEquations, pose


class _Exact:
    """One response. An interpolant's observations have no variance, so its unit is the kernel's."""

    def __init__(self, equations: PartsEquations, smoothing: Floats) -> None:
        self._equations, design = equations, equations.design
        self._mix, self._rho = equations.mix_of(smoothing)
        self._unit, weights = self._rho or 1.0, equations.problem.weights
        self._factors = Factors(lambda: mixed(design.kernels, self._mix), design.null, weights, np.array([self._rho]))

    def variance(self, rows: Floats, null: Floats, parts: Sequence[int], workers: int) -> Floats:
        design = self._equations.design
        kernel, prior = np.zeros((len(design.rows), len(rows)), order="F"), np.zeros(len(rows))
        for b in parts:
            part = design.parts[b]
            kernel += self._mix[b] * part.kernel(design.rows, rows, workers)
            prior += self._mix[b] * part.basis.diagonal(rows) * (part.multipliers(rows) ** 2).sum(axis=1)
        return (prior - self._factors.explained(kernel, null)[:, 0]) / self._unit

    @lazy
    def _residual_rates(self) -> Floats:
        return self._factors.residual_rates()[:, 0]

    def leverage(self, workers: int) -> Floats:
        return 1 - self._rho * self._residual_rates

    def df(self) -> float:
        return float(self.leverage(1).sum())

    @lazy
    def _coefficients(self) -> Floats:
        return self._equations.solve(self._mix, Request("fixed", self._rho)).engine.coefficients

    def left_out(self) -> Floats:
        return kernel_left_out(self._coefficients, self._equations.problem.weights, self._residual_rates[:, None])

    def rates(self) -> Rates:
        trace = self._residual_rates.sum(keepdims=True)
        norm, trace = kernel_rates(self._coefficients, self._equations.problem.weights, trace)
        return Rates(self._unit * norm, self._unit * trace)


class _OnKnots:
    """One response."""

    def __init__(self, equations: KnotParts, smoothing: Floats) -> None:
        mix, rho = equations.mix_of(smoothing)
        self._design, self._weights = equations.design, equations.problem.weights
        self._ridge = equations.regression.posterior(np.array([rho]), equations.scales(mix))

    def variance(self, rows: Floats, null: Floats, parts: Sequence[int], workers: int) -> Floats:
        return self._ridge.variance(self._design.features(rows, parts, workers), null)[:, 0]

    def leverage(self, workers: int) -> Floats:
        design = self._design
        variances = [self._ridge.variance(features, design.null[chunk]) for chunk, features in design.chunks(workers)]
        return self._weights * np.concatenate(variances)[:, 0]

    def df(self) -> float:
        return float(self._ridge.df()[0])


class PartsPosterior(Posterior):
    """``smoothing`` is (parts, k). ``working_weights`` gives the factor on each row's weight, (u, k)."""

    def __init__(
        self,
        layout: Layout,
        pooled: Pooled,
        knots: Sequence[Floats] | None,
        smoothing: Floats,
        working_weights: Callable[[int], Floats],
    ) -> None:
        self._layout, self._pooled, self._knots, self._smoothing = layout, pooled, knots, smoothing
        self._working_weights = working_weights
        self.heaviest = pooled.heaviest
        self.nugget = np.where(smoothing.all(axis=0) | (knots is not None), 1.0, 0.0)

    @once
    def _responses(self, workers: int) -> list[_Exact | _OnKnots]:
        pooled, found = self._pooled, list[_Exact | _OnKnots]()
        require_finite(self._smoothing)
        design = self._layout.design(pooled, self._knots, workers)
        design.require_room(search=False)
        for smoothing, values, factors in zip(
            self._smoothing.T, pooled.values.T, self._working_weights(workers).T, strict=True
        ):
            equations = pose(design, values, pooled.relative_weights * factors, 0.0, pooled.count)
            own = design.own_smoothing(smoothing, pooled.heaviest)
            found.append(_OnKnots(equations, own) if isinstance(equations, KnotParts) else _Exact(equations, own))
        return found

    def variance(
        self, points: Floats, workers: int, parts: Sequence[int] | None = None, kept: Floats | float = 1.0
    ) -> Floats:
        """Of the sum of some parts and of the unpenalised functions times ``kept``; by default, of everything."""
        layout, responses = self._layout, self._responses(workers)
        chosen = range(len(layout.parts)) if parts is None else parts

        def at(rows: Floats) -> Floats:
            prepared = layout.prepare(rows)
            null = kept * layout.null(prepared)
            return np.column_stack([response.variance(prepared, null, chosen, workers) for response in responses])

        width = len(self._pooled.sites) * len(layout.parts) if self._knots is None else sum(map(len, self._knots))
        # Where rounding makes a variance negative, its size is the error that the prediction shares.
        return np.abs(in_chunks(at, points, width + 8))

    def leverage(self, workers: int) -> Floats:
        return np.column_stack([response.leverage(workers) for response in self._responses(workers)])

    def df(self, workers: int) -> Floats:
        return np.array([response.df() for response in self._responses(workers)])

    def left_out(self, workers: int) -> Floats | None:
        found = [response.left_out() for response in self._responses(workers) if isinstance(response, _Exact)]
        return np.hstack(found) if found else None

    def rates(self, workers: int) -> Rates | None:
        found = [response.rates() for response in self._responses(workers) if isinstance(response, _Exact)]
        return Rates(*np.concatenate(found, axis=1)) if found else None
