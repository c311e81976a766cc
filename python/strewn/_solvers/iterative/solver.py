"""The iterative solver's place on the road."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import qr

from strewn._base.caching import reused
from strewn._base.errors import InputError, TooLargeError
from strewn._base.memory import require_memory
from strewn._base.types import Floats, Ints
from strewn._data.covariates import CANNOT_INTERPOLATE
from strewn._data.observations import Pooled
from strewn._fitting.request import Choice, Request
from strewn._fitting.scaled import ScaledProblem
from strewn._fitting.smoothing_search import Plan, Trial, choose_smoothing
from strewn._fitting.solver import Solution, by_smoothing
from strewn._fitting.trend import Trend
from strewn._solvers.basis import RadialBasis

from .conjugate_gradients import ApproximateInverse, Sites, System, dots
from .local_splines import Field
from .trials import KEPT_SOLUTIONS, Estimate, Trials, plan, plan_near, plan_to_guess

BYTES_A_SITE = 2000.0  # besides the vectors, and entries of the kernel stored only if there is room
MOST_SITES = 20_000_000  # the sparse factors have 32-bit indices
# Beyond these the surface is its trend, and a site is ignored, to every digit; and the iteration would overflow.
HEAVIEST_SMOOTHING, LIGHTEST_WEIGHT = 1e40, 1e-40
# Among more sites, the preconditioner alone first shows where to look.
MOST_SITES_UNGUIDED = 4000


def require_room(pooled: Pooled, request: Request) -> None:
    n, k = pooled.values.shape
    vectors = k * (8 + 2 * KEPT_SOLUTIONS * (request.rule != "fixed")) + 6 * pooled.covariates.shape[1]
    task, remedy = f"the iterative solver on {n:,} sites", "use knots=, strewn.Shepard, or fewer responses at a time"
    require_memory(n * (BYTES_A_SITE + 8 * vectors), task, remedy)
    if n > MOST_SITES:
        raise TooLargeError(f"{task} passes its limit of {MOST_SITES:,}; {remedy}")


InverseMaker = Callable[[Sites, float], ApproximateInverse]  # for a smoothing


class IterativeSolver:
    """``tol`` is the residual at which the final solve stops, over the range of the data.

    That solve is preconditioned by ``make_inverse``, if it is given. All others need the trace of the usual inverse.
    """

    def __init__(
        self, basis: RadialBasis, pooled: Pooled, tol: float, workers: int, make_inverse: InverseMaker | None = None
    ) -> None:
        inputs, reserved = (basis.embed(pooled.sites), basis.profile), BYTES_A_SITE * len(pooled.sites)
        operator = reused("operator", inputs, lambda: basis.operator(pooled.sites, reserved, workers))
        self.pooled = pooled.reordered(operator.order)
        self.unit = basis.unit
        self._tol = tol
        self._make_inverse = make_inverse
        weights, null = np.maximum(self.pooled.relative_weights, LIGHTEST_WEIGHT), basis.null(self.pooled.rows)
        field, further = _split_trend(basis, null, operator.points)
        self.sites = Sites(operator, field, weights, null, further, workers)
        self.most_df, self.least_df = null.shape

    def trend(self, interpolates: bool) -> Trend:
        covariates = self.pooled.covariates.size
        if interpolates and covariates and len(np.unique(self.sites.points, axis=0)) < self.most_df:
            raise InputError(CANNOT_INTERPOLATE)
        return self.sites.trend(interpolates)

    def pose(self, problem: ScaledProblem) -> "IterativeEquations":
        return IterativeEquations(self.sites, problem, self._tol, self._make_inverse)


def _split_trend(basis: RadialBasis, null: Floats, points: Floats) -> tuple[Field, slice | Ints]:
    """The field with as much of a plane as is unpenalised, and the columns that add to that."""
    d = points.shape[1]
    if basis.degree is not None:
        field = Field.of_degree(basis.profile, basis.degree, d)
        return field, slice(field.unpenalised, None)
    plane = np.column_stack([np.ones(len(points)), points - points.mean(axis=0)])
    held = np.abs(Trend(null).split(plane)[0]).max(axis=0) < 1e-9 * np.abs(plane).max(axis=0)
    field = Field.of_degree(basis.profile, 1 if held.all() else 0 if held[0] else -1, d)
    rest = Trend(plane[:, : field.unpenalised]).split(null / np.abs(null).max(axis=0))[0]
    pivots = qr(rest, mode="economic", pivoting=True)[2] if rest.size else np.empty(0, int)
    return field, pivots[: null.shape[1] - field.unpenalised]


class IterativeEquations:
    def __init__(self, sites: Sites, problem: ScaledProblem, tol: float, make_inverse: InverseMaker | None) -> None:
        self._sites, self._problem, self._tol, self._make_inverse = sites, problem, tol, make_inverse
        self._values = np.ascontiguousarray(problem.values.T)
        self._trials: Trials | None = None

    def choose(self, request: Request) -> Choice:
        sites, problem = self._sites, self._problem
        self._trials = trials = Trials(sites, problem.trend, self._values, fewest_probes=1 + (request.rule == "df"))

        def search(estimate: Callable[[float], Estimate], where: Plan) -> Choice:
            def trial(smoothing: float) -> Trial:
                _, df, misfit, penalty = estimate(smoothing)
                return Trial(df, problem.scatter + misfit, problem.scatter + misfit + penalty)

            return choose_smoothing(trial, where, request, problem, len(sites.weights))

        everywhere = plan(sites, request)
        if len(sites.weights) <= MOST_SITES_UNGUIDED:
            return search(trials, everywhere)
        guide = search(trials.guess, plan_to_guess(everywhere, light=False))
        if request.criterion is not None and trials.leave_a_pattern(guide.smoothing):
            guide = search(trials.guess, plan_to_guess(everywhere, light=True))
        choice = search(trials, plan_near(guide.smoothing[problem.has_signal], everywhere, request))
        return choice._replace(search=choice.search and guide.search and choice.search.flanked_by(guide.search))

    def solve(self, smoothing: Floats) -> Solution:
        sites, trend, values = self._sites, self._problem.trend, self._values
        smoothing = np.minimum(smoothing, HEAVIEST_SMOOTHING)
        coefficients, sums, iterations = np.empty(values.shape), np.empty(values.shape), 0
        for shared, rows in by_smoothing(smoothing):
            system = System(sites, trend, shared, self._make_inverse(sites, shared) if self._make_inverse else None)
            earlier = self._trials.solutions(rows) if self._trials else []
            coefficients[rows], sums[rows] = system.solve_closely(values[rows], self._tol, earlier)
            iterations = max(iterations, system.iterations)
        residuals = smoothing[:, None] * coefficients / sites.weights
        return Solution(
            method="iterative",
            coefficients=coefficients.T,
            null=trend.split((values - residuals - sums).T)[1],
            fitted=(values - residuals).T,
            misfit=dots(residuals, sites.weights * residuals),
            roughness=np.maximum(dots(coefficients, trend.removed_from_rows(sums)), 0),
            iterations=iterations,
        )
