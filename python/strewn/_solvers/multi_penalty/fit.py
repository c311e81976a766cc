"""Fits one response with a smoothing for each part, reweighting if its family needs that."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from strewn._base.checks import real_number
from strewn._base.errors import InputError, SolverError
from strewn._base.progress import Progress
from strewn._base.types import Floats
from strewn._data.observations import Pooled
from strewn._fitting.families import Family, working_weights
from strewn._fitting.surface import Request, Search, read_request
from strewn._solvers.dense.surface import require_accuracy

from .design import Design, Problem, Solved
from .newton import Criterion, Descent

MOST_STEPS = 60
MOST_REWEIGHTINGS = 100
FREE_REWEIGHTINGS = 25  # after these the smoothing's steps shrink, in case it is going round in a circle


class Wanted(NamedTuple):
    request: Request
    given: Floats | None  # (parts,) in the user's units, if the rule is "fixed"


def read_smoothings(smoothing: Any, df: Any, names: Sequence[str]) -> Wanted:
    """A rule, one number for all the parts, or a number for each: in order, or by name."""
    several = isinstance(smoothing, Mapping | list | tuple) or getattr(smoothing, "ndim", 0) > 0
    if not several or df is not None:
        request = read_request(smoothing, df)
        return Wanted(request, np.full(len(names), request.target) if request.rule == "fixed" else None)
    if len(smoothing) != len(names) or (isinstance(smoothing, Mapping) and set(smoothing) != set(names)):
        raise InputError(f"smoothing needs one number, or one for each of these {len(names)} parts: {list(names)}")
    entries = [smoothing[name] for name in names] if isinstance(smoothing, Mapping) else smoothing
    given = np.array([real_number(entry, "each smoothing", zero=True) for entry in entries])
    if given.any() and not given.all():
        raise InputError("smoothing must be positive for every part, or 0 for all of them")
    return Wanted(Request("fixed", float(given.max(initial=0))), given)


def mix_of(smoothing: Floats, problem: Problem) -> tuple[Floats, float]:
    """The mix and ρ for smoothings on the parts' own kernels. An interpolant has parts of equal size."""
    if not len(smoothing):
        return smoothing, 1.0
    if not smoothing.all():
        return 1 / problem.sizes, 0.0
    logs = np.log(smoothing) - np.log(problem.sizes)
    return np.exp(logs.min() - logs) / problem.sizes, float(np.exp(np.clip(logs.min(), -230, 230)))


class Outcome(NamedTuple):
    """In the units of the data and of the parts' own kernels."""

    solved: Solved
    smoothing: Floats  # (parts,)
    linear: Floats  # (u,) the linear predictor
    part_df: Floats | None  # (parts,) after a search
    search: Search | None
    iterations: int


class Fitter:
    def __init__(self, design: Design, family: Family, wanted: Wanted, inflation: float) -> None:
        self._design, self._family, self._request = design, family, wanted.request
        self._criterion = Criterion(wanted.request.rule == "gml", family.reweights, inflation)
        units = np.array([part.basis.unit for part in design.parts])
        self._given = units if not len(units) else None
        if wanted.given is not None:
            with np.errstate(over="ignore"):
                self._given = np.clip(wanted.given / units, 1e-300 * wanted.given.all(), 1e300)
        if self._request.interpolates and len(units) and family.reweights:
            raise InputError("only the Gaussian family can interpolate; give a positive smoothing")
        if not len(units):
            self._request.require_df_within(design.null.shape[1], design.null.shape[1])
        design.require_room(search=self._given is None)
        if family.reweights:
            design.keep_features()

    def fit(self, pooled: Pooled, response: int) -> Outcome:
        values = pooled.values[:, response]
        with Progress("choosing the smoothing") as progress:
            if self._family.reweights:
                return self._reweighted(values, pooled.weights, pooled.count, progress)
            return self._gaussian(values, pooled.weights, pooled.scatter[response], pooled.count, progress)

    def _solve(self, problem: Problem, smoothing: Floats) -> tuple[Solved, Floats]:
        """A request for df keeps the ratios of the smoothings, and scales them all."""
        mix, rho = mix_of(smoothing, problem)
        if self._request.rule != "df":
            return problem.solve(mix, Request("fixed", rho)), smoothing
        solved = problem.solve(mix, self._request)
        return solved, smoothing * (solved.engine.smoothing[0] / rho)

    def _gaussian(self, values: Floats, weights: Floats, scatter: float, count: int, progress: Progress) -> Outcome:
        heaviest = weights.max()
        size = np.ldexp(1.0, np.frexp(max(np.abs(values).max(), np.sqrt(scatter / heaviest)))[1])
        problem = self._design.problem(weights / heaviest, values / size, scatter / heaviest / size / size, count)
        steps, part_df, search = 1, None, None
        if self._given is not None:
            solved, smoothing = self._solve(problem, self._given / heaviest)
        else:
            descent = Descent(self._criterion, problem)
            while steps < MOST_STEPS and descent.step(problem):
                progress.show(f"step {(steps := steps + 1)}")
            solved, smoothing = self._solve(problem, np.exp(-descent.logs))
            if self._request.rule != "df" and steps < MOST_STEPS:
                part_df = descent.part_df
            mix, rho = mix_of(smoothing if smoothing.all() else np.exp(-descent.logs), problem)
            curve = solved.engine.search or problem.solve(mix, Request("gcv")).engine.search
            if curve is not None:
                search = replace(curve.in_units(1 / rho), rule=self._request.rule, gcv=curve.gcv * heaviest * size**2)
        linear = self._design.fitted(solved)
        if self._design.exact:
            residuals = solved.engine.smoothing * solved.engine.kernel / problem.weights[:, None]
            require_accuracy(linear[:, None], problem.values[:, None], residuals, problem.weights)
        coefficients = [size * own for own in solved.coefficients]
        solved = Solved(coefficients, size * solved.null, size**2 * solved.roughness, solved.engine)
        return Outcome(solved, smoothing * heaviest, size * linear, part_df, search, steps)

    def _reweighted(self, values: Floats, weights: Floats, count: int, progress: Progress) -> Outcome:
        """Each working problem gives one step for the smoothing, and one for the linear predictor."""
        family, descent = self._family, None
        linear = family.start(values, weights)
        for iteration in range(1, MOST_REWEIGHTINGS + 1):
            progress.show(f"step {iteration}")
            variance = working_weights(family, linear)
            working = linear + (values - family.mean(linear)) / variance
            problem = self._design.problem(weights * variance, working, 0.0, count)
            moved = False
            if self._given is None:
                descent = descent or Descent(self._criterion, problem)
                moved = descent.step(problem, 20 * 0.6 ** max(iteration - FREE_REWEIGHTINGS, 0))
            solved, smoothing = self._solve(problem, np.exp(-descent.logs) if descent else self._given)  # type: ignore[arg-type]
            change = self._design.fitted(solved) - linear
            if not moved and np.abs(change).max() < 1e-5 * (1 + np.abs(linear).max()):
                part_df = descent.part_df if descent and self._request.rule != "df" else None
                return Outcome(solved, smoothing, linear + change, part_df, None, iteration)
            # Full steps overshoot where the weights are small. A row that is all but certain may go further.
            limit = np.maximum(3, np.abs(linear) * (variance < 1e-3 * variance.max()) * (change * linear > 0))
            linear = linear + np.clip(change, -limit, limit)
            if weights @ family.deviance(values, linear) < 1e-9 * weights @ values and np.abs(change).max() > 0.5:
                break
        raise SolverError(
            "the reweighting did not converge. The usual cause is a term that separates the outcomes perfectly "
            "(all zeros on one side), so that no finite fit exists; leave that term out, or give more smoothing="
        )
