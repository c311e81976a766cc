"""Exact penalised least squares, given a kernel matrix and the unpenalised columns.

Both take the smoothing in the kernel's own units: (K + smoothing/w) c + T b = y, with T'c = 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from strewn._base import symmetric
from strewn._base.errors import InputError, SolverError
from strewn._base.memory import available_bytes
from strewn._base.native import NOT_DEFINITE, check, core
from strewn._base.progress import run_monitored
from strewn._base.threads import team_address
from strewn._base.types import Floats
from strewn._fitting.request import Choice, Request, Search

# Makes a new Fortran-ordered kernel matrix, which the engine overwrites. Only its lower triangle is read.
MatrixMaker = Callable[[], Floats]

Whitened = tuple[Floats, Floats]

_RULES = {"fixed": 0, "df": -1}  # as in fortran/gcv/choice.f90; a criterion has its own code
_TRIALS = 120
_LONG_FROM = 1000
_FEWEST_FOR_EIGENVECTORS, _SITES_A_RESPONSE = 8, 40  # responses, and their share of the sites, that repay eigenvectors
# Rounding can make a sound matrix indefinite; these shares of its norm are added in turn.
_JITTERS = (0.0, 2e-16, 3e-15, 5e-14)


class NotDefiniteError(SolverError):
    """The kernel matrix is indefinite by more than rounding explains."""

    def __init__(self, message: str = "the kernel is not conditionally positive definite on these sites") -> None:
        super().__init__(message)


class DenseFit(NamedTuple):
    coefficients: Floats  # (n, k)
    null: Floats  # (h, k)
    roughness: Floats  # (k,)
    choice: Choice
    whitened: Whitened | None = None  # with eigenvalues, if the search found them


def weighted_matrix(make_matrix: MatrixMaker, roots: Floats) -> Floats:
    matrix = make_matrix()
    if (roots != 1).any():
        core.engine_weight(matrix, roots)
    return matrix


def solve(
    make_matrix: MatrixMaker,
    null: Floats,
    values: Floats,
    weights: Floats,
    request: Request,
    workers: int,
    *,
    count: int,
    scatter: Floats,
    ridge_unpenalised: int | None = None,
) -> DenseFit:
    """Fit k responses. ``count`` observations were pooled into these rows, leaving the sums of squares ``scatter``.

    With ``ridge_unpenalised``, the matrix and values are X'X and X'y of a ridge regression from which that many
    columns were projected out, and ``scatter`` is y'y.
    """
    n, h = null.shape
    roots = np.ones(n) if request.interpolates else np.sqrt(weights)  # they cannot matter, and would cost accuracy
    rule = _RULES[request.rule] if request.criterion is None else request.criterion.code

    fixed = request.rule == "fixed"
    spectral = not fixed and values.shape[1] >= max(_FEWEST_FOR_EIGENVECTORS, n / _SITES_A_RESPONSE)
    spectral = spectral and h < n <= symmetric.MOST_EIGENVECTORS and 32.0 * n * n < available_bytes()

    def attempt(jitter: float, monitor: Floats) -> tuple:
        matrix = weighted_matrix(make_matrix, roots)
        coefficients = np.asfortranarray(roots[:, None] * values)  # the engine overwrites the data
        return (
            matrix,
            coefficients,
            *core.engine_fit(
                a=matrix,
                unpenalised_columns=roots[:, None] * null,
                y=coefficients,
                constant=scatter,
                rule=rule,
                goal=request.target,
                jitter=jitter,
                observations=count,
                unpenalised=h + (ridge_unpenalised or 0),
                normal_equations=ridge_unpenalised is not None,
                by_eigenvectors=spectral,
                trials=_TRIALS,
                team=team_address(workers),
                monitor=monitor,
            ),
        )

    found = _with_jitter(attempt, n, "fitting", retry=fixed)
    matrix, coefficients, trend, smoothing, df, roughness, at_limit, curve, spectrum = found
    search = Search(request.rule, curve[:, 0], curve[:, 1], curve[:, 2], at_limit)
    choice = Choice(smoothing) if fixed else Choice(smoothing, df, search)
    return DenseFit(roots[:, None] * coefficients, trend, roughness, choice, (matrix, spectrum) if spectral else None)


def _with_jitter(attempt: Callable[[float, Floats], tuple], n: int, task: str, *, retry: bool = True) -> list:
    for jitter in _JITTERS if retry else _JITTERS[:1]:
        *results, status = run_monitored(lambda monitor: attempt(jitter, monitor), task, long=n >= _LONG_FROM)  # noqa: B023
        if status != NOT_DEFINITE:
            check(status, f"{task} by the dense solver")
            return results
        del results
    raise NotDefiniteError


def whiten(make_matrix: MatrixMaker, null: Floats, smoothing: float | None) -> Whitened:
    """The matrix of fortran/gcv/posterior.f90: triangular for one smoothing, or for None with its eigenvalues."""
    if len(null) < null.shape[1]:
        raise InputError(f"too few distinct sites for the {null.shape[1]} unpenalised terms")

    def attempt(jitter: float, monitor: Floats) -> tuple:
        matrix = make_matrix()
        return matrix, *core.engine_whiten(matrix, null, smoothing is not None, smoothing or 0.0, jitter, monitor)

    matrix, eigenvalues = _with_jitter(attempt, len(null), "factorising")
    return matrix, eigenvalues
