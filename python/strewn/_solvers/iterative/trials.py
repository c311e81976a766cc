"""Trials of the smoothing for the iterative solver, where each is a solve started from those before it."""

import math
from typing import NamedTuple

import numpy as np

from strewn._base.caching import lazy
from strewn._base.progress import Progress
from strewn._base.threads import map_ranges
from strewn._base.types import Floats, Ints
from strewn._data.gaps import site_tree
from strewn._fitting.request import Request
from strewn._fitting.smoothing_search import Plan
from strewn._fitting.trend import Trend

from .conjugate_gradients import Sites, State, System, dots
from .trace import draw_probes, randomised_trace, solve_roughly
from .variance import CoarseModel

KEPT_SOLUTIONS = 4
_MOST_SITES_SCANNED = 20_000
_USUALLY_SAMPLED, _RUN, _NEIGHBOURS = 8000, 500, 9  # sites in which to look for a pattern
_LEAST_SHARE = 0.1  # of the sites, that are sampled
# In standard errors, for the usual sample. A false alarm costs only time, but among very many sites much of it. So a
# larger sample spends half its gain on a higher bar, and half on seeing fainter patterns.
_PATTERN = 2.0
_STEP_TO_A_LEAST, _STEP_TO_A_ROOT = 0.4, 0.15  # in decades: about the error of a guess
_BIAS_OF_A_LEAST = 2.0  # the preconditioner smooths more than the spline does, and so guesses too lightly


class Estimate(NamedTuple):
    trace: float  # (sites − df)/smoothing
    df: float
    misfit: Floats  # (k,) the weighted sum of squares at the distinct sites
    penalty: Floats  # (k,) smoothing times roughness


class Trials:
    """Fits of k responses without trend, and of the probes for the trace, at any smoothings."""

    def __init__(self, sites: Sites, trend: Trend, values: Floats, fewest_probes: int = 1) -> None:
        self.sites, self._trend, self._responses = sites, trend, len(values)
        self._values = np.vstack([values, trend.removed_from_rows(draw_probes(sites.weights, fewest_probes))])
        self._solutions: dict[float, State] = {}
        self._estimates: dict[float, Estimate] = {}
        self._guesses: dict[float, tuple[Estimate, Floats]] = {}

    def __call__(self, smoothing: float) -> Estimate:
        if smoothing not in self._estimates:
            self._estimates[smoothing] = self._run(smoothing)
        return self._estimates[smoothing]

    def guess(self, smoothing: float) -> Estimate:
        """Of the smoother that the preconditioner is by itself. Its best smoothing is near the spline's."""
        if smoothing not in self._guesses:
            system, values = System(self.sites, self._trend, smoothing), self._values[: self._responses]
            coefficients = system.precondition(values)
            residuals = system.nuggets * coefficients
            estimate = self._estimate(system, system.precondition.trace, coefficients, values - residuals)
            self._guesses[smoothing] = estimate, self._likeness(residuals)
        return self._guesses[smoothing][0]

    def leave_a_pattern(self, guesses: Floats) -> bool:
        """Whether near sites have like residuals at a response's own guess. Finer detail may then be hidden in them."""
        bar = _PATTERN * max(len(self._neighbours) / _USUALLY_SAMPLED, 1) ** 0.25
        return any(self._guesses[each][1][j] > bar for j, each in enumerate(guesses.tolist()))

    def _likeness(self, residuals: Floats) -> Floats:
        """The correlation with the nearest site's, or with the sum of several if that is more, in standard errors."""
        near = residuals[:, self._neighbours] * np.sqrt(self.sites.weights[self._neighbours])
        products = near[:, :, :1] * np.stack([near[:, :, 1], near[:, :, 1:].sum(axis=2)], axis=2)
        return (products.sum(axis=1) / np.sqrt(2 * np.sum(products**2, axis=1) + 1e-300)).max(axis=1)

    @lazy
    def _neighbours(self) -> Ints:
        """Each of a sample of the sites, and then its nearest. A few runs of the operator's order are compact."""
        points = self.sites.points
        every = min(math.ceil(len(points) / _USUALLY_SAMPLED), round(1 / _LEAST_SHARE))
        rows = np.flatnonzero(np.arange(len(points)) // _RUN % every == 0)
        sample, count = points[rows], min(_NEIGHBOURS, len(rows))
        tree = site_tree(sample)
        found = map_ranges(lambda part: tree.query(sample[part], count)[1], len(rows), 2 * _RUN, self.sites.workers)
        return rows[np.concatenate(found)]

    def solutions(self, rows: slice | np.ndarray) -> list[State]:
        return [State(state.coefficients[rows], state.sums[rows]) for state in self._solutions.values()]

    def _run(self, smoothing: float) -> Estimate:
        sites, k, n = self.sites, self._responses, len(self.sites.points)
        system = System(sites, self._trend, smoothing)
        coarse = CoarseModel.if_small(sites.field, sites.points, sites.weights, smoothing)
        rows = slice(k if coarse else None)
        state = State(np.zeros(self._values.shape), np.zeros(self._values.shape))
        with Progress(f"smoothing trial {len(self._estimates) + 1}") as progress:
            solution = solve_roughly(system, self._values[rows], k, self.solutions(rows), progress)
        state.coefficients[rows], state.sums[rows] = solution
        if len(self._solutions) == KEPT_SOLUTIONS:
            del self._solutions[max(self._solutions, key=lambda other: abs(math.log(other / smoothing)))]
        self._solutions[smoothing] = state
        if coarse:
            trace = coarse.trace(n) - system.precondition.further_trace
        else:
            trace = randomised_trace(system, self._values[k:], state.coefficients[k:])
        return self._estimate(system, trace, state.coefficients[:k], state.sums[:k])

    def _estimate(self, system: System, trace: float, coefficients: Floats, sums: Floats) -> Estimate:
        (n, unpenalised), residuals, trace = self.sites.null.shape, system.nuggets * coefficients, max(trace, 0.0)
        return Estimate(
            trace,
            max(n - system.smoothing * trace, unpenalised),
            dots(residuals, self.sites.weights * residuals),
            system.smoothing * dots(coefficients, self._trend.removed_from_rows(sums)),
        )


def smoothing_limits(sites: Sites) -> tuple[float, float, float]:
    """Smoothings that all but interpolate, that give some tenth as many df as sites, and that leave only the trend."""
    weights, n = sites.weights, len(sites.weights)
    centred = sites.points - np.einsum("i,ia->a", weights, sites.points) / weights.sum()
    radius, field = np.sqrt(np.einsum("i,ia,ia->", weights, centred, centred) / weights.sum()), sites.field
    at_zero, across = field.profile.at(np.array([0, radius]))
    # About the largest eigenvalue. Where planes or constants are penalised, they have it.
    left_over = abs(at_zero - across) * (field.unpenalised <= 1) + abs(at_zero) * (field.unpenalised == 0)
    greatest = float(weights.sum() * (0.02 * field.bending(radius) + left_over))
    # Consecutive sites of the operator's order are close, and close pairs set the smallest eigenvalues.
    steps = np.diff(sites.points, axis=0)
    lengths = np.sqrt(np.einsum("ia,ia->i", steps, steps))
    pairs = (lengths > 0) * field.bending(lengths) / (1 / weights[1:] + 1 / weights[:-1])
    pairs = pairs[pairs > 0]
    least = max(1e-3 * np.quantile(pairs, 0.01), 16 * np.finfo(float).eps * max(greatest, abs(at_zero) * weights.sum()))
    return least, min(max(np.median(pairs), greatest / n**2, least), greatest), 100 * greatest


def plan(sites: Sites, request: Request) -> Plan:
    low, start, high = smoothing_limits(sites)
    if request.rule == "df":
        low, high = max(1e-6 * low, 1e-17 * high), high * (1e16 if request.target == sites.null.shape[1] else 1e6)
    scan = len(sites.weights) <= _MOST_SITES_SCANNED
    return Plan((low, high), start, step=1.5, tolerance=0.04 if scan else 0.1, scan=scan, estimated=True)


def plan_to_guess(everywhere: Plan, *, light: bool) -> Plan:
    """Light smoothings cost the most and differ the least, so a scan takes few of them, and only if asked."""
    decades = np.array([-3, -1.5, 0][: 3 * light] + [1.5, 2.5] + [4, 5.5][: 2 * bool(everywhere.scan)])
    scan = np.clip(everywhere.start * 10**decades, *everywhere.limits).tolist()
    return everywhere._replace(start=scan[3 * light], scan=scan, step=1.0, tolerance=0.2)


def plan_near(guesses: Floats, everywhere: Plan, request: Request) -> Plan:
    """Responses with like guesses share their trials."""
    if not len(guesses):
        return everywhere._replace(start=everywhere.limits[1], scan=False)
    step = _STEP_TO_A_ROOT if request.criterion is None or request.criterion.needs_determinant else _STEP_TO_A_LEAST
    guesses = guesses * (_BIAS_OF_A_LEAST if step == _STEP_TO_A_LEAST else 1)
    steps = np.unique(np.round(np.log10(guesses / guesses[0]) / step))
    starts = np.clip(guesses[0] * 10 ** (step * steps), *everywhere.limits)
    return everywhere._replace(start=guesses[0], step=step, tolerance=0.1, scan=starts.tolist(), interpolated=True)
