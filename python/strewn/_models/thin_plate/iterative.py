"""The iterative solver for order 2 in the plane, and the surface that it makes."""

from dataclasses import dataclass, replace

import numpy as np

from strewn._base.checks import binary_size
from strewn._base.errors import InputError, SolverError, TooLargeError
from strewn._base.memory import require_memory
from strewn._base.progress import Progress
from strewn._base.records import lazy
from strewn._base.threads import count_workers, map_ranges
from strewn._base.types import Floats
from strewn._bases.thin_plate import ThinPlateBasis, ThinPlateSurface
from strewn._data.observations import Observations
from strewn._fitting.surface import Request
from strewn._solvers.dense.surface import RESIDUAL_TOLERANCE, require_independent
from strewn._solvers.iterative.conjugate_gradients import BYTES_A_SITE, Goal, Sites, State, System, Trend, dots, largest
from strewn._solvers.iterative.trials import KEPT_SOLUTIONS, Trials, choose, smoothing_limits
from strewn._solvers.iterative.variance import CoarseModel, LocalModel

MOST_SITES = 20_000_000  # the sparse factors have 32-bit indices
_HEAVIEST_SMOOTHING = 1e40  # beyond this, the surface is its trend to every digit
_LIGHTEST_WEIGHT = 1e-40  # of the heaviest


def _sites_of(data: Observations, basis: ThinPlateBasis, workers: int, *, covariates: bool = True) -> Sites:
    """The solver sees weights of at most 1."""
    pooled = data.pooled
    weights = np.maximum(pooled.weights / pooled.weights.max(), _LIGHTEST_WEIGHT)
    null = basis.null(pooled.rows) if covariates else basis.constraints(pooled.sites)
    return Sites(basis.positions(pooled.sites), weights, null, workers)


def _trend_for(sites: Sites, smoothing: float) -> Trend:
    return Trend(sites.null, sites.weights if smoothing else np.ones_like(sites.weights))


def _solve(system: System, values: Floats, tol: float, earlier: list[State]) -> State:
    ranges = np.ptp(values, axis=1)
    goal = Goal(tol * ranges, np.zeros_like(ranges), RESIDUAL_TOLERANCE * ranges)
    with Progress("solving") as progress:
        return system.solve(values, goal, earlier, progress)


class _Variance:
    """The posterior variance at one smoothing, in units in which that of an observation is smoothing/weight."""

    def __init__(self, surface: "IterativeSurface", smoothing: float) -> None:
        self._basis, self._centres, pooled = surface.basis, surface.centres, surface.data.pooled
        sites = _sites_of(surface.data, surface.basis, count_workers(), covariates=False)
        arguments = (sites.points, sites.weights, smoothing)
        self._model = CoarseModel.if_small(*arguments) or LocalModel(*arguments)
        self._kernel = np.empty(pooled.covariates.shape)
        if pooled.covariates.size:
            # The error of the covariates' coefficients acts through what a spline leaves of the covariates.
            given, trend = pooled.covariates[sites.order].T, _trend_for(sites, smoothing)
            system, rough = System(sites, trend, smoothing), trend.removed_from(given)
            state = _solve(system, rough, 1e-6, [])
            self._kernel[sites.order] = state.coefficients.T
            self._plane = trend.coefficients(given - state.sums - system.nuggets * state.coefficients)
            self._covariance = np.linalg.inv(np.einsum("ai,bi->ab", rough, state.coefficients))

    def fill(self, variance: Floats, points: Floats, workers: int) -> None:
        basis = self._basis

        def own(chunk: slice) -> None:
            variance[chunk] = self._model.variances(basis.positions(points[chunk]))

        def of_covariates(chunk: slice) -> None:
            part = points[chunk]
            left = part[:, 2:] - basis.sums(self._centres, self._kernel, part, workers)
            left -= np.einsum("ih,hc->ic", basis.constraints(part), self._plane)
            variance[chunk] += np.einsum("ia,ab,ib->i", left, self._covariance, left)

        # The coarse model runs on the BLAS, which has its own threads.
        map_ranges(own, len(points), 1024, workers if isinstance(self._model, LocalModel) else 1)
        if self._kernel.size:
            map_ranges(of_covariates, len(points), 1 << 20, 1)


@dataclass(frozen=True, eq=False)
class IterativeSurface(ThinPlateSurface, tag="thin-plate-iterative"):
    """The surface is exact to the solver's tolerance. Its df, leverages and standard errors are estimates."""

    approximations = "df by a randomised trace; standard errors and leverages by local kriging"

    def check(self) -> None:
        super().check()
        self.require((self.basis.dimension, self.order) == (2, 2), "basis")
        self.require(self.solver == "iterative" and len(self.centres) <= MOST_SITES, "solver")
        self.require(np.abs(self.basis.positions(self.data.bounds)).max() <= 1, "basis")

    def std(self, points: Floats, workers: int) -> Floats:
        variance = self._variances(points, workers)
        variance *= self._signal_variance
        return np.sqrt(np.maximum(variance, 0, out=variance), out=variance)

    def find_leverage(self) -> Floats:
        pooled = self.data.pooled
        leverage = np.ones(pooled.values.shape)
        if self.smoothing.any():
            scaled = self._variances(pooled.rows, count_workers()) * (pooled.weights / pooled.weights.max())[:, None]
            np.divide(scaled, self._rho, out=leverage, where=self._rho > 0)
            leverage = np.clip(leverage, 0, 1)
            # Their odds are scaled alike until they add up to the df, which is the better estimate.
            for _ in range(8):
                slope = (leverage * (1 - leverage)).sum(axis=0)
                factor = np.exp(np.clip((self.df - leverage.sum(axis=0)) / np.maximum(slope, 1e-9), -1, 1))
                leverage *= factor / (1 + (factor - 1) * leverage)
        return leverage

    def find_df(self) -> Floats:
        n = len(self.centres)
        if not self.smoothing.any():
            return np.full(len(self.smoothing), float(n))
        return np.maximum(n - self._rho * self._traces, len(self.null_coefficients))

    def find_gcv(self) -> Floats:
        """With no replicates, the formula's ratio has a limit at interpolation, and a stable form near it."""
        n, heaviest = len(self.fitted), self.data.pooled.weights.max()
        if len(self.centres) < n:
            return super().find_gcv()
        top = n * heaviest * self._signal_variance
        return np.divide(top, self._traces, out=np.full_like(top, np.nan), where=self._traces > 0)

    @lazy
    def _rho(self) -> Floats:
        return _own_smoothing(self.smoothing, self.data, self.basis)

    @lazy
    def _traces(self) -> Floats:
        """(n − df)/smoothing in the solver's units, which stays finite at interpolation."""
        if self.known_df is not None and self._rho.all():
            return (len(self.centres) - self.known_df) / self._rho
        sites = _sites_of(self.data, self.basis, count_workers())
        nothing = np.empty((0, len(self.centres)))
        traces = {rho: Trials(sites, _trend_for(sites, rho), nothing)(rho).trace for rho in set(self._rho)}
        return np.array([traces[rho] for rho in self._rho])

    @lazy
    def _signal_variance(self) -> Floats:
        """sigma²/smoothing; for an interpolant, the limit of that for the pooled sites."""
        pooled = self.data.pooled
        weights = np.maximum(pooled.weights / pooled.weights.max(), _LIGHTEST_WEIGHT)
        if pooled.count > len(pooled.sites) and self._rho.all():
            return self.variance / pooled.weights.max() / self._rho
        length = (self.kernel_coefficients**2 / weights[:, None]).sum(axis=0)
        return np.divide(length, self._traces, out=np.zeros_like(length), where=self._traces > 0)

    @lazy
    def _models(self) -> dict[float, _Variance]:
        return {rho: _Variance(self, rho) for rho in set(self._rho)}

    def _variances(self, points: Floats, workers: int) -> Floats:
        variance = np.empty((len(points), len(self._rho)))
        for rho, model in self._models.items():
            first, *others = np.flatnonzero(self._rho == rho)
            model.fill(variance[:, first], points, workers)
            variance[:, others] = variance[:, [first]]
        return variance


def _own_smoothing(smoothing: Floats, data: Observations, basis: ThinPlateBasis) -> Floats:
    with np.errstate(over="ignore"):
        return np.clip(smoothing / basis.unit / data.pooled.weights.max(), 0, _HEAVIEST_SMOOTHING)


def _settle(request: Request, data: Observations, basis: ThinPlateBasis, sites: Sites) -> Request:
    """Refuse what cannot be done, and turn the two ends of ``df`` into smoothings."""
    n, h = sites.null.shape
    request.require_df_within(h, n)
    if request == ("df", n):
        request = Request("fixed", 0.0)
    if n == h and request.rule != "fixed":
        raise InputError(
            f"too few sites to choose the smoothing: the {h} unpenalised terms use them all; "
            "add sites or set smoothing=0"
        )
    if request == ("df", h):
        request = Request("fixed", 1e16 * smoothing_limits(sites)[2] * basis.unit * data.pooled.weights.max())
    if request.interpolates and h > 3 and len(np.unique(sites.points, axis=0)) < n:
        raise InputError('a repeated site has different covariates, and cannot be interpolated; use smoothing="gcv"')
    return request


def fit_iterative(
    data: Observations, basis: ThinPlateBasis, request: Request, tol: float, workers: int
) -> IterativeSurface:
    pooled, heaviest = data.pooled, data.pooled.weights.max()
    n, k = pooled.values.shape
    vectors = k * (8 + 2 * KEPT_SOLUTIONS * (request.rule != "fixed")) + 6 * data.covariates.shape[1]
    task, remedy = f"the iterative solver on {n:,} sites", "use knots=, strewn.Shepard, or fewer responses at a time"
    require_memory(n * (BYTES_A_SITE + 8 * vectors), task, remedy)
    if n > MOST_SITES:
        raise TooLargeError(f"{task} passes its limit of {MOST_SITES:,}; {remedy}")
    sites = _sites_of(data, basis, workers)
    if data.covariates.size:
        require_independent(basis, sites.null)
    request = _settle(request, data, basis, sites)
    trend = _trend_for(sites, not request.interpolates)

    # The solver sees values of about unit size, less their trend. What is only rounding is dropped.
    size = binary_size(np.vstack([largest(pooled.values.T), np.sqrt(pooled.scatter / heaviest)]))
    given = np.ascontiguousarray((pooled.values[sites.order] / size).T)
    values = trend.removed_from(trend.removed_from(given))
    values[largest(values) <= 64 * np.finfo(float).eps] = 0

    trials = search = df = None
    if request.rule == "fixed":
        smoothing = np.full(k, request.target)
        rho = _own_smoothing(smoothing, data, basis)
    else:
        trials = Trials(sites, trend, values, fewest_probes=2 if request.rule == "df" else 1)
        rho, search = choose(trials, request, pooled.count, pooled.scatter / heaviest / size / size)
        smoothing, df = rho * heaviest * basis.unit, np.array([trials(each).df for each in rho])
        search = replace(search.in_units(heaviest * basis.unit), gcv=search.gcv * heaviest * size**2)
        if request.rule == "df":
            if search.at_limit[0] < 0 and df[0] < request.target - 0.01 * (n - request.target) - 0.1:
                raise SolverError(f"rounding limits these sites to {df[0]:.6g} df; ask for fewer, or use smoothing=0")
            df[:] = request.target

    coefficients, sums, iterations = np.empty((k, n)), np.empty((k, n)), 0
    for each in np.unique(rho):
        system, rows = System(sites, trend, each), np.flatnonzero(rho == each)
        coefficients[rows], sums[rows] = _solve(system, values[rows], tol, trials.solutions(rows) if trials else [])
        iterations = max(iterations, system.iterations)

    residuals = rho[:, None] * coefficients / sites.weights
    null = trend.coefficients(given - residuals - sums)
    null += trend.coefficients(given - residuals - sums - np.einsum("hk,ih->ki", null, sites.null))
    place = np.argsort(sites.order)
    return IterativeSurface(
        data=data,
        solver="iterative",
        iterations=iterations,
        smoothing=smoothing,
        roughness=np.maximum(dots(coefficients, trend.removed_from(sums)), 0) * size**2 / basis.unit,
        fitted=(given - residuals).T[place[pooled.group]] * size,
        rss=pooled.scatter + dots(residuals, sites.weights * residuals) * heaviest * size**2,
        known_df=df,
        search=search,
        basis=basis,
        centres=pooled.sites,
        kernel_coefficients=coefficients.T[place] * size,
        null_coefficients=null * size,
    )
