"""Chooses the smoothing for the iterative solver, where each trial is a solve started from those before it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from strewn._base.errors import SolverError
from strewn._base.progress import Progress
from strewn._base.types import Floats
from strewn._fitting.smoothing_search import Trial, choose_smoothing, find_crossing
from strewn._fitting.surface import Request, Search

from .conjugate_gradients import Sites, State, System, Trend, dots
from .variance import CoarseModel, draw_probes, randomised_trace, solve_roughly

KEPT_SOLUTIONS = 4
_MOST_SITES_SCANNED = 20_000


class Outcome(NamedTuple):
    trace: float  # (sites − df)/smoothing
    df: float
    misfit: Floats  # (k,) the weighted sum of squares at the distinct sites
    penalty: Floats  # (k,) smoothing times roughness


class Trials:
    """Fits of k responses without trend, and of the probes for the trace, at any smoothings."""

    def __init__(self, sites: Sites, trend: Trend, values: Floats, fewest_probes: int = 1) -> None:
        self.sites, self._trend, self._responses = sites, trend, len(values)
        self._values = np.vstack([values, trend.removed_from(draw_probes(sites.weights, fewest_probes))])
        self._solutions: dict[float, State] = {}
        self.outcomes: dict[float, Outcome] = {}
        self.latest = 0.0  # the smoothing last tried

    def __call__(self, smoothing: float) -> Outcome:
        if smoothing not in self.outcomes:
            self.latest = smoothing
            self.outcomes[smoothing] = self._run(smoothing)
        return self.outcomes[smoothing]

    def solutions(self, rows: slice | np.ndarray) -> list[State]:
        return [State(state.coefficients[rows], state.sums[rows]) for state in self._solutions.values()]

    def _run(self, smoothing: float) -> Outcome:
        sites, k, n = self.sites, self._responses, len(self.sites.points)
        system = System(sites, self._trend, smoothing)
        coarse = CoarseModel.if_small(sites.points, sites.weights, smoothing)
        rows = slice(k if coarse else None)
        state = State(np.zeros(self._values.shape), np.zeros(self._values.shape))
        with Progress(f"smoothing trial {len(self.outcomes) + 1}") as progress:
            solution = solve_roughly(system, self._values[rows], k, self.solutions(rows), progress)
        state.coefficients[rows], state.sums[rows] = solution
        if len(self._solutions) == KEPT_SOLUTIONS:
            del self._solutions[max(self._solutions, key=lambda other: abs(math.log(other / smoothing)))]
        self._solutions[smoothing] = state
        if coarse:
            trace = coarse.trace(n) - system.precondition.covariate_trace
        else:
            trace = randomised_trace(system, self._values[k:], state.coefficients[k:])
        trace = max(trace, 0.0)
        residuals = system.nuggets * state.coefficients[:k]
        return Outcome(
            trace,
            max(n - smoothing * trace, sites.null.shape[1]),
            dots(residuals, sites.weights * residuals),
            smoothing * dots(state.coefficients[:k], self._trend.removed_from(state.sums[:k])),
        )


def smoothing_limits(sites: Sites) -> tuple[float, float, float]:
    """Smoothings that all but interpolate, that give some tenth as many df as sites, and that leave only the trend."""
    weights, n = sites.weights, len(sites.weights)
    centred = sites.points - np.einsum("i,ia->a", weights, sites.points) / weights.sum()
    greatest = 0.02 * np.einsum("i,ia,ia->", weights, centred, centred)  # about the largest eigenvalue
    # Consecutive sites of the quadtree are close, and close pairs set the smallest eigenvalues.
    steps = np.diff(sites.points, axis=0)
    pairs = np.einsum("ia,ia->i", steps, steps) / (1 / weights[1:] + 1 / weights[:-1])
    pairs = pairs[pairs > 0]
    least = max(1e-3 * np.quantile(pairs, 0.01), 16 * np.finfo(float).eps * greatest)
    return least, min(max(np.median(pairs), greatest / n**2, least), greatest), 100 * greatest


def choose(trials: Trials, request: Request, count: int, scatter: Floats) -> tuple[Floats, Search]:
    """The smoothing for each response, and the trials; ``count`` observations left ``scatter`` when pooled."""
    low, start, high = smoothing_limits(trials.sites)
    if request.rule == "df":
        low, high = max(1e-6 * low, 1e-17 * high), 1e6 * high
    while True:
        try:
            return _search(trials, request, count, scatter, low, max(start, low), high)
        except SolverError:
            # Very close sites make the lightest smoothings unsolvable; the search goes on above them.
            low = 30 * max(trials.latest, low)
            if low > 1e-6 * high:
                raise


def _search(
    trials: Trials, request: Request, count: int, scatter: Floats, low: float, start: float, high: float
) -> tuple[Floats, Search]:
    n, unpenalised = trials.sites.null.shape

    if request.rule == "gcv":

        def attempt(smoothing: float) -> Trial:
            return Trial(trials(smoothing).df, scatter + trials(smoothing).misfit)

        scan = n <= _MOST_SITES_SCANNED
        choice = choose_smoothing(
            attempt, request, count, (low, high), start, step=1.5, tolerance=0.04 if scan else 0.1, scan=scan
        )
        return choice.smoothing, choice.search

    def odds(df: float, total: int) -> float:
        return math.log(max(df - unpenalised, 1e-12) / max(total - df, 1e-12))

    def gml_excess(outcome: Outcome, j: int) -> float:
        """GML falls while this is positive. Its slope needs the trace, but no determinant."""
        if not (outcome.penalty[j] > 0 and outcome.misfit[j] > 0):
            return 1.0
        return odds(outcome.df, count) - math.log(outcome.penalty[j] / (scatter[j] + outcome.misfit[j]))

    if request.rule == "df":
        root = _root(trials, lambda outcome: odds(outcome.df, n) - odds(request.target, n), low, start, high)
        chosen = np.full(len(scatter), root)
    else:
        chosen = np.array([_root(trials, lambda o: gml_excess(o, j), low, start, high) for j in range(len(scatter))])  # noqa: B023
    tried = sorted(trials.outcomes)
    df = np.array([[trials(smoothing).df] * len(scatter) for smoothing in tried])
    rss = np.array([scatter + trials(smoothing).misfit for smoothing in tried])
    at_limit = (chosen > 0.999 * high).astype(int) - (chosen < 1.001 * low)
    gcv = count * rss / np.maximum(count - df, 1e-9) ** 2
    return chosen, Search(request.rule, np.outer(tried, np.ones(len(scatter))), gcv, df, at_limit)


def _root(trials: Trials, excess: Callable[[Outcome], float], low: float, start: float, high: float) -> float:
    """Where a falling function of the trials crosses zero, as nearly as a randomised trace can tell."""

    def at(t: float) -> float:
        value = excess(trials(10.0**t))
        progress.show(f"trial {len(trials.outcomes)}, {trials(10.0**t).df:.4g} df")
        # The estimate has small jumps, on which the search must not dwell.
        beside = any(0 < abs(t - other) < 1e-3 for other in seen)
        seen.setdefault(t, 0.0 if abs(value) < 3e-4 or beside else value)
        return seen[t]

    seen: dict[float, float] = {}
    with Progress("choosing the smoothing") as progress:
        return 10.0 ** find_crossing(at, math.log10(start), math.log10(low), math.log10(high), 1.5)
