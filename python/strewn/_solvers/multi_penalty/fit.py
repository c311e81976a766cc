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
from strewn._fitting.criteria import CRITERIA
from strewn._fitting.families import FAMILIES, Family, working_weights
from strewn._fitting.request import Request, Search, read_request
from strewn._fitting.road import leaves_no_choice, require_df, trend_alone
from strewn._fitting.scaled import Units
from strewn._solvers.dense.exact import checked_residuals

from .design import Design
from .equations import PartsEquations, PartsSolution, pose
from .newton import Descent, Objective

MOST_STEPS = 60
MOST_REWEIGHTINGS = 100
FREE_REWEIGHTINGS = 25  # after these the smoothing's steps shrink, in case it is going round in a circle


class PartsRequest(NamedTuple):
    request: Request
    given: Floats | None  # (parts,) in the user's units, if the rule is "fixed"


def read_smoothings(smoothing: Any, df: Any, names: Sequence[str]) -> PartsRequest:
    """A rule, one number for all the parts, or a number for each: in order, or by name."""
    several = isinstance(smoothing, Mapping | list | tuple) or getattr(smoothing, "ndim", 0) > 0
    if not several or df is not None:
        request = read_request(smoothing, df)
        return PartsRequest(request, np.full(len(names), request.target) if request.rule == "fixed" else None)
    if len(smoothing) != len(names) or (isinstance(smoothing, Mapping) and set(smoothing) != set(names)):
        raise InputError(f"smoothing needs one number, or one for each of these {len(names)} parts: {list(names)}")
    entries = [smoothing[name] for name in names] if isinstance(smoothing, Mapping) else smoothing
    given = np.array([real_number(entry, "each smoothing", zero=True) for entry in entries])
    if given.any() and not given.all():
        raise InputError("smoothing must be positive for every part, or 0 for all of them")
    return PartsRequest(Request("fixed", float(given.max(initial=0))), given)


class ResponseFit(NamedTuple):
    """In the units of the data and of the parts' own kernels."""

    solution: PartsSolution
    smoothing: Floats  # (parts,)
    linear: Floats  # (u,) the linear predictor
    part_df: Floats | None  # (parts,) after a search
    search: Search | None
    iterations: int


def fit_parts(
    design: Design, pooled: Pooled, family: str, wanted: PartsRequest, inflation: float, within: Floats | None = None
) -> tuple[dict[str, Any], list[ResponseFit]]:
    """The fields of a PartsSurface but for its data, centres, fitted values and rss; and each response's fit.

    A quasi family needs the weighted sum of squares ``within`` each pooled row, (u, k).
    """
    within = np.zeros(pooled.values.shape) if within is None else within
    fitter = Fitter(design, FAMILIES[family], wanted, inflation)
    fits = [fitter.fit(pooled, response, within[:, response]) for response in range(pooled.values.shape[1])]
    units = design.units[:, None]
    smoothing = np.column_stack([fit.smoothing for fit in fits]) * units
    searches = [fit.search for fit in fits if fit.search is not None]
    curves = (np.hstack([getattr(one, name) for one in searches]) for name in ("smoothing", "gcv", "df", "at_limit"))
    known = [design.null.shape[1] + fit.part_df.sum() for fit in fits if fit.part_df is not None]
    by_part = zip(*(fit.solution.coefficients for fit in fits), strict=True)
    fields = {
        "solver": "dense" if design.exact else "knots",
        "iterations": max(fit.iterations for fit in fits),
        "smoothing": smoothing if wanted.given is None else np.outer(wanted.given, np.ones(len(fits))),
        "roughness": np.column_stack([fit.solution.roughness for fit in fits]) / units,
        "known_df": np.array(known) if len(known) == len(fits) else None,
        "search": Search(wanted.request.rule, *curves) if len(searches) == len(fits) else None,
        "family": family,
        "coefficients": tuple(np.concatenate(own, 2) for own in by_part),
        "null_coefficients": np.column_stack([fit.solution.null for fit in fits]),
    }
    return fields, fits


class Fitter:
    """Takes the road's steps one response at a time, since each has its own mix of parts."""

    def __init__(self, design: Design, family: Family, wanted: PartsRequest, inflation: float) -> None:
        if wanted.request.interpolates and design.parts and family.reweights:
            raise InputError("only the Gaussian family can interpolate; give a positive smoothing")
        design.require_room(search=wanted.given is None and bool(design.parts))
        self._design, self._family = design, family
        self._request = wanted.request.settle(design.null.shape[1], design.most_df)
        # A request for df keeps the ratios that GCV chooses.
        self._objective = Objective(self._request.criterion or CRITERIA["gcv"], family.known_scale, inflation)
        self._given = wanted.given
        if wanted.given is None and (self._request.interpolates or not design.parts):
            self._given = np.zeros(len(design.parts))
        if family.reweights:
            design.keep_features()

    def fit(self, pooled: Pooled, response: int, within: Floats) -> ResponseFit:
        with Progress("choosing the smoothing") as progress:
            if self._family.reweights:
                return self._reweighted(pooled.values[:, response], pooled.weights, within, pooled.count, progress)
            return self._gaussian(pooled, response, progress)

    def _solve(self, equations: PartsEquations, smoothing: Floats) -> tuple[PartsSolution, Floats]:
        """A request for df scales all the smoothings by one factor."""
        mix, rho = equations.mix_of(smoothing)
        if self._request.rule != "df" or leaves_no_choice(equations.problem, self._design.most_df):
            return equations.solve(mix, Request("fixed", rho)), smoothing
        solution = equations.solve(mix, self._request)
        require_df(solution.engine.choice, self._request)
        return solution, smoothing * (solution.engine.choice.smoothing[0] / rho)

    def _gaussian(self, pooled: Pooled, response: int, progress: Progress) -> ResponseFit:
        design, units = self._design, Units.of(pooled, 1.0)
        units = units._replace(value=units.value[[response]])
        (size,), (scatter,) = units.value, units.squares_in(pooled.scatter[[response]])
        data = pooled.values[:, response] / size, pooled.relative_weights, scatter, pooled.count
        equations = pose(design, *data, interpolates=self._request.interpolates)
        steps, part_df, search = 1, None, None
        if self._given is not None:
            solution, smoothing = self._solve(equations, design.own_smoothing(self._given, units.weight))
        else:
            descent = Descent(self._objective, equations)
            while steps < MOST_STEPS and descent.step(equations):
                progress.show(f"step {(steps := steps + 1)}")
            solution, smoothing = self._solve(equations, np.exp(-descent.logs))
            if self._request.rule != "df" and steps < MOST_STEPS:
                part_df = descent.part_df
            search = self._common_search(equations, solution, smoothing)
            search = replace(search, gcv=units.squares_out(search.gcv))
        linear = design.fitted(solution.coefficients, solution.null)
        if design.exact:
            checked_residuals(solution.engine, linear[:, None] - equations.problem.trend_values, equations.problem)
        coefficients = [size * own for own in solution.coefficients]
        solution = PartsSolution(coefficients, size * solution.null, size**2 * solution.roughness, solution.engine)
        return ResponseFit(solution, units.smoothing_out(smoothing), size * linear, part_df, search, steps)

    def _common_search(self, equations: PartsEquations, solution: PartsSolution, smoothing: Floats) -> Search:
        """The GCV curve as all the smoothings are scaled by one factor, which stands in the place of the smoothing."""
        if leaves_no_choice(equations.problem, self._design.most_df):
            curve, rho = trend_alone(equations.problem, self._request).search, 1.0
        else:
            mix, rho = equations.mix_of(smoothing)
            curve = solution.engine.choice.search or equations.solve(mix, Request("gcv")).engine.choice.search
        assert curve is not None
        return replace(curve, rule=self._request.rule, smoothing=curve.smoothing / rho)

    def _reweighted(
        self, values: Floats, weights: Floats, within: Floats, count: int, progress: Progress
    ) -> ResponseFit:
        """Each working problem gives one step for the smoothing, and one for the linear predictor."""
        family, descent = self._family, None
        linear = family.start(values, weights)
        for iteration in range(1, MOST_REWEIGHTINGS + 1):
            progress.show(f"step {iteration}")
            variance = working_weights(family, linear)
            working = linear + (values - family.mean(linear)) / variance
            equations, moved = pose(self._design, working, weights * variance, np.sum(within / variance), count), False
            if self._given is None:
                descent = descent or Descent(self._objective, equations)
                moved = descent.step(equations, 20 * 0.6 ** max(iteration - FREE_REWEIGHTINGS, 0))
                smoothing = np.exp(-descent.logs)
            else:
                smoothing = self._design.own_smoothing(self._given, 1.0)
            solution, smoothing = self._solve(equations, smoothing)
            change = self._design.fitted(solution.coefficients, solution.null) - linear
            if not moved and np.abs(change).max() < 1e-5 * (1 + np.abs(linear).max()):
                part_df = descent.part_df if descent and self._request.rule != "df" else None
                return ResponseFit(solution, smoothing, linear + change, part_df, None, iteration)
            # Full steps overshoot where the weights are small. A row that is all but certain may go further.
            limit = np.maximum(3, np.abs(linear) * (variance < 1e-3 * variance.max()) * (change * linear > 0))
            linear = linear + np.clip(change, -limit, limit)
            if weights @ family.deviance(values, linear) < 1e-9 * weights @ values and np.abs(change).max() > 0.5:
                break
        raise SolverError(
            "the reweighting did not converge. The usual cause is a term that separates the outcomes perfectly "
            "(all zeros on one side), so that no finite fit exists; leave that term out, or give more smoothing="
        )
