"""The road from pooled observations to a fit: prepare, choose, solve, restore."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from strewn._base.errors import SolverError, warn
from strewn._base.types import Floats

from .criteria import gcv_score
from .request import Choice, Request, Search
from .scaled import ScaledProblem, Units
from .solver import Equations, Solver

DF_TOLERANCE = 1e-4  # relative

Posed = TypeVar("Posed", bound=Equations)


class UnreachableDfError(SolverError):
    """Rounding keeps the fit from the df that was asked for."""


@dataclass(frozen=True)
class Fit(Generic[Posed]):
    """In the user's units, with rows in the solver's order."""

    method: str
    iterations: int
    smoothing: Floats  # (k,)
    coefficients: Floats  # (..., k)
    null: Floats  # (h, k)
    roughness: Floats  # (k,)
    at_sites: Floats  # (u, k) the fitted values
    fitted: Floats  # (n, k) the same, for each observation
    rss: Floats  # (k,)
    df: Floats | None  # (k,), if the fit worked it out
    search: Search | None
    equations: Posed  # for any work that the posterior can reuse


def fit(solver: Solver[Posed], request: Request) -> Fit[Posed]:
    request = request.settle(solver.least_df, solver.most_df)
    units, problem = prepare(solver, request.interpolates)
    equations = solver.pose(problem)
    given = np.full(len(units.value), request.target)
    if request.rule == "fixed":
        choice = Choice(units.smoothing_in(given))
    elif leaves_no_choice(problem, solver.most_df):
        choice = trend_alone(problem, request)
    else:
        choice = equations.choose(request)
        require_df(choice, request)
    solution = equations.solve(choice.smoothing)

    at_sites = problem.with_trend(solution.fitted) * units.value
    return Fit(
        method=solution.method,
        iterations=solution.iterations,
        smoothing=given if request.rule == "fixed" else units.smoothing_out(choice.smoothing),
        coefficients=solution.coefficients * units.value,
        null=(problem.trend_coefficients + solution.null) * units.value,
        roughness=units.roughness_out(solution.roughness),
        at_sites=at_sites,
        fitted=at_sites.take(solver.pooled.group, axis=0),
        rss=solver.pooled.scatter + units.squares_out(solution.misfit),
        df=choice.df if solution.df is None else solution.df,
        search=None if choice.search is None else units.search_out(choice.search),
        equations=equations,
    )


def prepare(solver: Solver[Posed], interpolates: bool) -> tuple[Units, ScaledProblem]:
    units = Units.of(solver.pooled, solver.unit)
    return units, ScaledProblem.of(solver.pooled, units, solver.trend(interpolates))


def leaves_no_choice(problem: ScaledProblem, most_df: int) -> bool:
    """Whether the unpenalised terms use up the sites, so that every smoothing gives the same surface."""
    return min(len(problem.values), most_df) <= problem.unpenalised


def trend_alone(problem: ScaledProblem, request: Request) -> Choice:
    """The search of one trial that stands for a choice where there is none."""
    h, k = problem.unpenalised, len(problem.scatter)
    if request.rule != "df" and (np.ptp(problem.given, axis=0).any() or problem.scatter.any()):
        warn(
            f"too few sites to choose the smoothing: the {h} unpenalised terms use them all, so the surface is "
            "only their trend. Add sites, or set smoothing=0"
        )
    df = np.full(k, float(h))
    gcv = gcv_score(problem.count, problem.scatter, df) if problem.count > h else np.full(k, np.nan)
    return Choice(np.ones(k), df, Search(request.rule, np.ones((1, k)), gcv[None], df[None], np.zeros(k, int)))


def require_df(choice: Choice, request: Request) -> None:
    if request.rule != "df" or choice.df is None:
        return
    if not abs(choice.df[0] - request.target) <= DF_TOLERANCE * request.target:
        raise UnreachableDfError(
            f"rounding limits these sites to {choice.df[0]:.6g} df; ask for fewer, or use smoothing=0"
        )
